"""What a simulated meter has to measure."""

from dataclasses import dataclass
import math
from typing import Protocol

DAY = 86400


@dataclass(frozen=True, slots=True)
class Phase:
    """One phase's volts, watts and var. Import is positive."""

    voltage: float = 230.0
    active: float = 0.0
    reactive: float = 0.0

    @property
    def apparent(self) -> float:
        """Return the apparent power in VA."""
        return math.hypot(self.active, self.reactive)

    @property
    def current(self) -> float:
        """Return the unsigned current in A."""
        return self.apparent / self.voltage if self.voltage else 0.0

    @property
    def power_factor(self) -> float:
        """Return the unsigned power factor, which is 1 when nothing flows."""
        return abs(self.active) / self.apparent if self.apparent else 1.0

    @property
    def signed_power_factor(self) -> float:
        """Return the power factor as the IEC signs it: negative while exporting."""
        return -self.power_factor if self.active < 0 else self.power_factor


@dataclass(frozen=True, slots=True)
class Sample:
    """The state of the supply at one moment."""

    phases: tuple[Phase, ...]
    frequency: float = 50.0

    @property
    def total(self) -> Phase:
        """Return the vector sum of the phases, at their mean voltage."""
        return Phase(
            sum(phase.voltage for phase in self.phases) / len(self.phases),
            sum(phase.active for phase in self.phases),
            sum(phase.reactive for phase in self.phases),
        )

    @property
    def apparent_sum(self) -> float:
        """Return the phases' VA added up, which some makes give as the total."""
        return sum(phase.apparent for phase in self.phases)

    @property
    def line_voltages(self) -> tuple[float, ...]:
        """Return L1-L2, L2-L3 and L3-L1, for phases 120 degrees apart."""
        volts = [phase.voltage for phase in self.phases]
        return tuple(
            math.sqrt(a * a + b * b + a * b)
            for a, b in zip(volts, volts[1:] + volts[:1], strict=True)
        )

    @property
    def neutral_current(self) -> float:
        """Return the current that unbalance sends through the neutral."""
        turn = complex(-0.5, math.sqrt(3) / 2)
        return abs(
            sum(
                complex(phase.active, phase.reactive) / phase.voltage * turn**index
                for index, phase in enumerate(self.phases)
                if phase.voltage
            )
        )


class Load(Protocol):
    """Three phases over time. A single-phase meter sees the first."""

    def __call__(self, now: float) -> Sample:
        """Return the supply at a Unix time."""


@dataclass(frozen=True, slots=True)
class SteadyLoad:
    """A load that never changes; by default every quantity has its own value."""

    phases: tuple[Phase, ...] = (
        Phase(230.1, 1200.0, 350.0),
        Phase(231.2, 2400.0, 700.0),
        Phase(229.3, 800.0, -600.0),
    )
    frequency: float = 50.1

    def __call__(self, now: float) -> Sample:
        """Return the same sample at any time."""
        return Sample(self.phases, self.frequency)


IDLE = SteadyLoad((Phase(230.1), Phase(231.2), Phase(229.3)))


@dataclass(frozen=True, slots=True)
class HouseholdLoad:
    """A home with morning and evening peaks, appliances and optional solar panels."""

    seed: int = 0
    scale: float = 1.0
    solar_peak: float = 0.0
    """Watts per phase at noon on a clear day."""

    def __call__(self, now: float) -> Sample:
        """Return a sample that depends on the time and the seed alone."""
        hour = now % DAY / 3600
        habit = 1 + 2 * _bell(hour, 7.5, 1.0) + 4 * _bell(hour, 19.5, 2.0)
        clear_sky = 0.4 + 0.6 * self._noise(now // DAY, 0)
        solar = self.solar_peak * clear_sky * _bell(hour, 12.5, 2.2)
        phases = []
        for index in (1, 2, 3):
            appliance = 1500 if self._noise(now // 600, index) > 0.93 else 0
            ripple = 0.85 + 0.3 * self._noise(now // 5, index)
            used = self.scale * (110 * habit * ripple + appliance)
            voltage = 231 + 2 * math.sin(now / 700 + 2 * index) - used / 1500
            phases.append(Phase(voltage, used - solar, 0.25 * used - 30))
        return Sample(tuple(phases), 50 + 0.04 * math.sin(now / 45))

    def _noise(self, slot: float, channel: int) -> float:
        return math.sin(slot * 12.9898 + channel * 78.233 + self.seed) * 43758.5453 % 1


def _bell(value: float, centre: float, width: float) -> float:
    return math.exp(-(((value - centre) / width) ** 2) / 2)
