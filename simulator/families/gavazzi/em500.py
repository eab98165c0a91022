"""The EM530 and EM540."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Unpack, override

from simulator.load import Sample
from simulator.meter import ILLEGAL_ADDRESS, RefusalError
from simulator.words import table, text_words

from .layout import PHASES, SHARED_START, each, rows
from .series import WIDE, Series, SeriesOptions
from .settings import THREE_WIRE, UNIT_RATIO

X_CODES = (1744, 1760, 1856)
MODE_A, MODE_B, MODE_C = range(3)
MID_MODES = {1745: MODE_A, 1761: MODE_A, 1747: MODE_C, 1763: MODE_C}
FILLED = dict.fromkeys(range(0x0078), 0xFFFF)

TARIFFS_ENABLED = 0x1101
MODE = 0x1103
INPUT_FUNCTION = 0x1200
TARIFF = 0x1201
RESETS = range(0x4003, 0x4007)

_IMPORTS = "energy_import", "reactive_energy_import"
_PARTIALS = "energy_import_partial", "reactive_energy_import_partial"
_EXPORTS = "energy_export", "reactive_energy_export"
_APPARENT = "apparent_energy", "apparent_energy_partial"

LAYOUT = SHARED_START | {
    0x002E: each("power_factor", size=1),
    0x0031: rows("power_factor", "phase_sequence", "frequency", size=1),
    0x0034: rows(*_IMPORTS, "demand", "peak_demand", *_PARTIALS),
    0x0040: each("energy_import", (*PHASES, "t1", "t2")),
    0x004E: rows(*_EXPORTS, "energy_export_partial", "reactive_energy_export_partial"),
    0x0056: rows(*_APPARENT, "hours", "hours_export"),
    0x0082: each("thd_current"),
    0x008A: each("thd_voltage"),
    0x0098: rows("current_n"),
    0x0500: rows(*_IMPORTS, *_PARTIALS, size=WIDE) + each("energy_import", size=WIDE),
    0x051C: rows("energy_export", "energy_export_partial", size=WIDE),
    0x0524: rows("reactive_energy_export", "reactive_energy_export_partial", size=WIDE),
    0x052C: rows(*_APPARENT, size=WIDE) + rows("hours", "hours_export"),
}


class Em500(Series):
    """A meter of the 500 series. Only the X models let their mode be changed."""

    names: ClassVar = dict.fromkeys(
        (1744, 1745, 1746, 1747, 1749, 1750, 1856), "EM530"
    ) | dict.fromkeys((1760, 1761, 1762, 1763, 1765, 1766), "EM540")
    layout = LAYOUT

    def __init__(
        self,
        model: int = 1760,
        *,
        serial: str = "KZ3450089001X",
        mode: int | None = None,
        **options: Unpack[SeriesOptions],
    ) -> None:
        super().__init__(model, serial, **options)
        self.mode = MID_MODES.get(model, MODE_B) if mode is None else mode
        self.firmware = 0x1403
        self.year = 2023
        self.measuring_system = 0
        self.input_function = 1
        """With 0 the input chooses the tariff, and a written one is ignored."""
        self.phase_sequence = 1
        self.hours_export = 0.0
        self.thd_current = (12.5, 8.25, 20.75)
        self.thd_voltage = (1.5, 2.1, 1.8)

    @property
    @override
    def bidirectional(self) -> bool:
        return self.mode != MODE_A

    @property
    @override
    def wired_phases(self) -> int:
        return (3, 3, 2)[self.measuring_system]

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        self.nets_phases = self.mode == MODE_C
        super().measure(sample, seconds)

    @override
    def count_hours(self, sample: Sample, hours: float) -> None:
        if sample.total.active < 0:
            self.hours_export += hours
        else:
            super().count_hours(sample, hours)

    @override
    def lone_words(self) -> dict[int, int]:
        return table(0x0301, (self.tariff * self.tariffs_enabled, self.firmware))

    @override
    def setting_words(self) -> dict[int, int]:
        words = {
            0x1002: self.measuring_system,
            TARIFFS_ENABLED: self.tariffs_enabled,
            MODE: self.mode,
            INPUT_FUNCTION: self.input_function,
            TARIFF: self.tariff,
        }
        if self.name == "EM530":
            words |= table(0x1003, self.encode(20 * UNIT_RATIO, 2))
        return words | table(0x5000, text_words(self.serial or "", 7), [self.year])

    @override
    def values(self) -> dict[str, float]:
        sample = self.sample
        values = super().values() | {"hours_export": self.hours_export}
        # In the capture the total is the phases' sum, not a vector's length.
        if apparent := sample.apparent_sum:
            values["apparent_power"] = apparent
            values["power_factor"] = sample.total.active / apparent
        if self.measuring_system != THREE_WIRE:
            values["current_n"] = sample.neutral_current
        for index, phase in enumerate(PHASES[: self.wired_phases]):
            values[f"thd_current_{phase}"] = self.thd_current[index]
            values[f"thd_voltage_{phase}"] = self.thd_voltage[index]
        return values

    @override
    def measured_words(self, values: Mapping[str, float]) -> dict[int, int]:
        millihertz = self.encode(round(1000 * values["frequency"]), 2, "frequency")
        return FILLED | super().measured_words(values) | table(0x053C, millihertz)

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        (value,) = words
        if address == TARIFFS_ENABLED:
            self.tariffs_enabled = int(value == 1)
        elif address == INPUT_FUNCTION:
            self.input_function = value
        elif address == MODE:
            if self.code in X_CODES and value <= MODE_C:
                self.mode = value
        elif address == TARIFF:
            if self.tariffs_enabled and self.input_function and value in (1, 2):
                self.tariff = value
        elif address not in RESETS:
            raise RefusalError(ILLEGAL_ADDRESS)
        elif value == 1:
            self._reset(address)

    def _reset(self, command: int) -> None:
        if command == 0x4003 and self.code in X_CODES:
            self.lifetime.clear()
            self.partial.clear()
        elif command == 0x4004:
            self.partial.clear()
        elif command == 0x4005:
            self.demand.clear()
        elif command == 0x4006:
            self.tariffs.clear()
