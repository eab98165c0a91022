"""The EM24's two maps, and the EM300 "series 27", which borrows from one of them."""

from collections.abc import Sequence
from typing import ClassVar, Unpack, override

from simulator.meter import ILLEGAL_ADDRESS, RefusalError
from simulator.words import table, text_words

from .layout import PHASES, SHARED_START, each, rows, zeros
from .series import Series, SeriesOptions
from .settings import PHASES_OF_SYSTEM, UNIT_RATIO

APPLICATION_H = 7
PFA_APPLICATIONS = (0, 1, 2, 6)
FIRST_X_VARIANT = 64
LOCKED = 3
INPUT_CHOOSES_TARIFF = 1
TARIFF_KEY = 0x5A
TARIFFS = ("t1", "t2", "t3", "t4")

RS485_LAYOUT = SHARED_START | {
    0x002E: rows("demand") + zeros(1) + each("power_factor", size=1),
    0x0035: rows("power_factor", "phase_sequence", "frequency", size=1),
    0x0038: rows("peak_demand") + zeros(2),
    0x003E: rows("energy_import", "reactive_energy_import"),
    0x0042: rows("energy_import_partial", "reactive_energy_import_partial"),
    0x0046: each("energy_import", PHASES + TARIFFS),
    0x0054: each("reactive_energy_import", TARIFFS),
    0x005C: rows("energy_export", "reactive_energy_export", "hours") + zeros(3),
}

EMULATOR_LAYOUT = SHARED_START | {
    0x002E: each("power_factor", size=1),
    0x0031: rows("power_factor", "phase_sequence", "frequency", size=1),
    0x0034: rows("energy_import", "reactive_energy_import", "demand") + zeros(3),
    0x0040: each("energy_import") + zeros(4) + rows("energy_export"),
}

ETHERNET_LAYOUT = EMULATOR_LAYOUT | {
    0x0050: rows("reactive_energy_export"),
    0x005A: rows("hours"),
}


class _Em24(Series):
    """The settings that both kinds have, each in its own place."""

    application = APPLICATION_H
    measuring_system = 0
    selector = 0
    ct_ratio = UNIT_RATIO
    vt_ratio = UNIT_RATIO

    @property
    @override
    def bidirectional(self) -> bool:
        return self.application == APPLICATION_H

    @property
    @override
    def wired_phases(self) -> int:
        return (3, 3, 2, 1, 3)[self.measuring_system]

    def _ratio_words(self, start: int) -> dict[int, int]:
        return table(
            start, self.encode(self.ct_ratio, 2), self.encode(self.vt_ratio, 2)
        )

    def _serial_words(self, start: int) -> dict[int, int]:
        return table(start, text_words(self.serial, 7)) if self.serial else {}

    def _set_application(self, value: int, *, pfa: bool) -> None:
        if self.selector != LOCKED and value in (PFA_APPLICATIONS if pfa else range(8)):
            self.application = value


class Em24(_Em24):
    """The EM24 for RS-485. A unit without a serial number lacks its registers."""

    names: ClassVar = {71: "EM24", 72: "EM24", 73: "EM24"}
    layout = RS485_LAYOUT
    read_limit = 11

    def __init__(
        self,
        model: int = 71,
        *,
        serial: str | None = "BN1230045001K",
        application: int = APPLICATION_H,
        variant: int = FIRST_X_VARIANT + 2,
        **options: Unpack[SeriesOptions],
    ) -> None:
        super().__init__(model, serial, **options)
        self.application = application
        self.variant = variant
        self.revision = 3
        self.input_modes = [0, 0]
        if model != 71:
            self.ct_ratio = 20 * UNIT_RATIO

    @override
    def lone_words(self) -> dict[int, int]:
        return table(
            0x0301, (self.tariff - 1, self.variant, self.revision, self.selector)
        )

    @override
    def setting_words(self) -> dict[int, int]:
        return (
            table(0x1101, (self.application, self.measuring_system))
            | table(0x1121, self.input_modes)
            | self._ratio_words(0x112C)
            | self._serial_words(0x1300)
        )

    @override
    def values(self) -> dict[str, float]:
        values = super().values()
        for suffix in ("", "_l1", "_l2", "_l3"):
            if (name := f"power_factor{suffix}") in values:
                leads = values[f"power{suffix}"] * values[f"reactive_power{suffix}"] < 0
                values[name] = abs(values[name]) * (-1 if leads else 1)
        return values

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        (value,) = words
        if address == 0x1101:
            self._set_application(value, pfa=self.variant < FIRST_X_VARIANT)
        elif address == 0x1127:
            index, key = divmod(value, 256)
            free = INPUT_CHOOSES_TARIFF not in self.input_modes
            if free and key == TARIFF_KEY and index < len(TARIFFS):
                self.tariff = index + 1
        elif address not in (0x3000, 0x3001, 0x3002, 0x3003, 0x3005):
            raise RefusalError(ILLEGAL_ADDRESS)
        elif value == 1:
            self._reset(address)

    def _reset(self, command: int) -> None:
        if command in (0x3000, 0x3001):
            self.lifetime.clear()
            self.tariffs.clear()
        if command in (0x3000, 0x3002):
            self.partial.clear()
        if command == 0x3003:
            self.hours = 0.0
        if command == 0x3005:
            self.demand.peak = 0.0


class Em24Ethernet(_Em24):
    """The EM24 E1, or a hobbyist's `emulator` of it, which has only the first table."""

    names: ClassVar = dict.fromkeys(range(1648, 1654), "EM24-E1")
    signed_current = True

    def __init__(
        self,
        model: int = 1648,
        *,
        serial: str | None = "BV2340067001T",
        application: int = APPLICATION_H,
        emulator: bool = False,
        **options: Unpack[SeriesOptions],
    ) -> None:
        super().__init__(model, serial, **options)
        self.application = application
        self.emulator = emulator
        self.layout = EMULATOR_LAYOUT if emulator else ETHERNET_LAYOUT
        self.measuring_version = 0x101E
        self.network_version = 0x1803
        if model >= 1651:
            self.ct_ratio = 20 * UNIT_RATIO

    @override
    def lone_words(self) -> dict[int, int]:
        versions = {0x0302: self.measuring_version, 0x0304: self.network_version}
        return {} if self.emulator else versions

    @override
    def setting_words(self) -> dict[int, int]:
        if self.emulator:
            return {}
        words = {
            0x1002: self.measuring_system,
            0x1201: self.tariff if self.tariffs_enabled else 0,
            0xA000: self.application,
            0xA100: self.selector,
        }
        return words | self._ratio_words(0x1003) | self._serial_words(0x5000)

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        if address != 0xA000 or self.emulator:
            raise RefusalError(ILLEGAL_ADDRESS)
        self._set_application(words[0], pfa=self.code in (1649, 1652))


class Series27(Series):
    """The little that one driver tells of it; the rest follows the RS-485 EM24."""

    names: ClassVar = {338: "EM300-27", 348: "EM300-27"}
    layout = RS485_LAYOUT
    read_limit = 11
    signed_current = True

    def __init__(
        self,
        model: int = 338,
        *,
        serial: str = "271560W",
        **options: Unpack[SeriesOptions],
    ) -> None:
        super().__init__(model, serial, **options)
        self.measuring_system = 0
        self.mode = 1

    @property
    @override
    def bidirectional(self) -> bool:
        return bool(self.mode)

    @property
    @override
    def wired_phases(self) -> int:
        return PHASES_OF_SYSTEM[self.measuring_system]

    @override
    def lone_words(self) -> dict[int, int]:
        return {0x0302: 1}

    @override
    def setting_words(self) -> dict[int, int]:
        words = {0x1002: self.measuring_system, 0x1103: self.mode}
        return words | table(0x5000, text_words(self.serial or "", 7))

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        raise RefusalError(ILLEGAL_ADDRESS)
