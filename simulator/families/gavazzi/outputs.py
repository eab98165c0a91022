"""The EM341's two outputs, each for pulses or an alarm."""

from collections.abc import Mapping
from dataclasses import dataclass

from .layout import LINES, PHASES

ALARM = 3

VARIABLES = (
    "power",
    "line_voltage",
    "voltage",
    "power_factor",
    "frequency",
    "reactive_power",
    "apparent_power",
    "demand",
    *(f"apparent_power_{phase}" for phase in PHASES),
    *(f"reactive_power_{phase}" for phase in PHASES),
    *(f"power_factor_{phase}" for phase in PHASES),
    *(f"voltage_{phase}" for phase in (*PHASES, *LINES)),
    *(f"current_{phase}" for phase in PHASES),
    *(f"power_{phase}" for phase in PHASES),
)


@dataclass(slots=True)
class Output:
    """One output's register values and the state of its alarm."""

    function: int = 0
    pulse_length: int = 0
    pulse_rate: int = 10
    variable: int = 0
    on_level: int = 0
    """Set point 1, in tenths of the displayed unit: kW, V, A and so on."""
    off_level: int = 0
    delay: int = 1
    normally_energised: int = 0
    alarm: bool = False
    _tripped_for: float = 0.0

    @property
    def status(self) -> int:
        """Return the two status bits: alarm on, contact closed."""
        if self.function != ALARM:
            return 0
        return self.alarm | (self.alarm != self.normally_energised) << 1

    def watch(self, values: Mapping[str, float], seconds: float) -> None:
        """Follow a steady value. A set point 1 below set point 2 is a low alarm."""
        name = VARIABLES[self.variable]
        in_thousands = "factor" not in name and ("power" in name or name == "demand")
        level = values.get(name, 0) / (100 if in_thousands else 0.1)
        sign = 1 if self.on_level >= self.off_level else -1
        if sign * level > sign * self.on_level:
            self._tripped_for += seconds
            self.alarm |= self._tripped_for >= self.delay
        else:
            self._tripped_for = 0.0
            self.alarm &= sign * level > sign * self.off_level
