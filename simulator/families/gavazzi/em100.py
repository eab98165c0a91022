"""The one-phase EM110, EM111, EM112 and ET112."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, Unpack, override

from simulator.counters import whole
from simulator.meter import ILLEGAL_ADDRESS, RefusalError
from simulator.words import table

from .layout import SPLIT_COUNTERS, rows, zeros
from .series import WIDE, Series, SeriesOptions
from .settings import FLAG, UNIT_RATIO, Rule

ENGINEERING_SAMPLES = (111, 112)
WITH_TRANSFORMER = 114
FINE_COUNTERS_FROM = (1, 10)
FINEST_COUNTERS_FROM = (1, 25)

TARIFFS_ENABLED = 0x1101
MODE = 0x1103
TARIFF_VIA_SERIAL = 0x1200
TARIFF = 0x1201
RESET_PARTIALS = 0x4000
RESET_TOTALS = 0x4001
RESET_HOURS = 0x4002
SERIAL = 0x5000

_IMPORTS = "energy_import", "reactive_energy_import"
_PARTIALS = "energy_import_partial", "reactive_energy_import_partial"

LAYOUT = {
    0x0000: rows("voltage", "current_l1", "power", "apparent_power", "reactive_power"),
    0x000A: rows("demand", "peak_demand") + rows("power_factor", "frequency", size=1),
    0x0010: rows(*_IMPORTS, *_PARTIALS, "energy_import_t1", "energy_import_t2"),
    0x001C: zeros(2) + rows("energy_export", "reactive_energy_export") + zeros(4),
    0x002C: rows("hours") + zeros(4),
}

FINE_LAYOUT = LAYOUT | {
    0x0500: rows(*_IMPORTS, *_PARTIALS, size=WIDE),
    0x051C: rows("energy_export", size=WIDE),
    0x0524: rows("reactive_energy_export", size=WIDE),
}


class Em100(Series):
    """A meter of the 100 series. Its firmware decides which fine counters it has."""

    names: ClassVar = (
        dict.fromkeys((100, 110), "EM110")
        | dict.fromkeys((101, 103, 111, 114), "EM111")
        | dict.fromkeys((102, 104, 112), "EM112")
        | dict.fromkeys((120, 121), "ET112")
    )
    phase_count = 1
    read_limit = 50
    signed_current = True

    def __init__(
        self,
        model: int = 104,
        *,
        serial: str = "112560W",
        firmware: tuple[int, int] = FINEST_COUNTERS_FROM,
        mid: Literal["A", "B"] | None = None,
        selects_tariff: bool = True,
        **options: Unpack[SeriesOptions],
    ) -> None:
        super().__init__(model, serial, **options)
        self.high_word_first = model in ENGINEERING_SAMPLES
        self.firmware = firmware
        """The version, where 0 is A, and the revision."""
        self.mid = mid
        self.mode = int(mid != "A")
        self.selects_tariff = selects_tariff and self.name in ("EM112", "ET112")
        self.tariff_via_serial = 1
        self.short_serials = 0
        """How many of the next reads give only the serial number's first letter."""
        self.layout = FINE_LAYOUT if self._has_fine_counters else LAYOUT

    @property
    @override
    def bidirectional(self) -> bool:
        return bool(self.mode)

    @property
    def _has_fine_counters(self) -> bool:
        return self.name in ("EM111", "EM112") and self.firmware >= FINE_COUNTERS_FROM

    @override
    def reset_from_keypad(self) -> None:
        super().reset_from_keypad()
        self.tariffs.clear()
        self.demand.clear()

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        words = super().words(address, count)
        if address == SERIAL and self.short_serials:
            self.short_serials -= 1
            return words | table(SERIAL + 1, [0] * 6)
        return words

    @override
    def lone_words(self) -> dict[int, int]:
        return table(0x0302, self.firmware)

    @override
    def setting_words(self) -> dict[int, int]:
        words = {
            TARIFFS_ENABLED: self.tariffs_enabled,
            MODE: self.mode,
            0x2004: self.read_limit,
            RESET_PARTIALS: 0,
            RESET_TOTALS: 0,
        }
        if self.selects_tariff:
            words |= {TARIFF_VIA_SERIAL: self.tariff_via_serial, TARIFF: self.tariff}
        if self.code == WITH_TRANSFORMER:
            words |= table(0x1003, self.encode(20 * UNIT_RATIO, 2))
        if self.name == "EM111":
            words[0x5010] = 2023
        if self.name == "ET112":
            words[RESET_HOURS] = 0
        return words | table(SERIAL, (self.serial or "").ljust(7, "\0").encode())

    @override
    def values(self) -> dict[str, float]:
        values = super().values()
        if self.name != "EM111":
            values["power_factor"] = abs(values["power_factor"])
        if self.name != "ET112":
            del values["hours"]
        return values

    @override
    def measured_words(self, values: Mapping[str, float]) -> dict[int, int]:
        words = super().measured_words(values)
        if self._has_fine_counters:
            for start, name in SPLIT_COUNTERS.items():
                parts = divmod(whole(values.get(name, 0)), 1000)
                words |= table(start, *(self.encode(part, 2, name) for part in parts))
        if self.name == "EM112" and self.firmware >= FINEST_COUNTERS_FROM:
            for start, name in ((0x0600, "energy_import"), (0x0604, "energy_export")):
                tenths = whole(10 * values.get(name, 0))
                words |= table(start, self.encode(tenths, WIDE, name))
        return words

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        (value,) = words
        if address == TARIFFS_ENABLED:
            self.tariffs_enabled = FLAG(value)
        elif address == MODE:
            if self.mid is None:
                # A second 1 switches the mode again.
                self.mode = int(value == 1 and not self.mode)
        elif address == TARIFF_VIA_SERIAL and self.selects_tariff:
            self.tariff_via_serial = FLAG(value)
        elif address == TARIFF and self.selects_tariff and self.tariff_via_serial:
            self.tariff = Rule((1, 2), 1)(value)
        elif RESET_PARTIALS <= address <= RESET_HOURS and address in (
            self.setting_words()
        ):
            if value == 1:
                self._reset(address)
        else:
            raise RefusalError(ILLEGAL_ADDRESS)

    def _reset(self, command: int) -> None:
        if command == RESET_PARTIALS:
            self.reset_from_keypad()
        elif command == RESET_HOURS:
            self.hours = 0.0
        elif self.mid is None:
            self.lifetime.clear()
