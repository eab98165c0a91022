"""A Socomec Countis on the line."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
import math
from typing import Unpack, override

from simulator.counters import Counters
from simulator.load import Sample
from simulator.meter import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    MeterOptions,
    RefusalError,
)
from simulator.words import WRITE_MANY, WordMeter

from .cells import Cell, Rows, lay_out, text, u16
from .energy import MAIN_KINDS, TARIFFS, EnergyTables
from .metrology import metrology, secondary_currents, short_metrology
from .models import COMMANDS, FOREIGN_MODELS, MODELS, Table
from .settings import PARAMETERS, Settings

FACTORY_ADDRESS = 5
BUSY_AFTER_LONG_READ = 0.3
"""Seconds from the request: a long reply at 9600 baud, and 100 ms more."""

SET_TARIFF = 0x9E21
PARTIAL_RESET = 0x9E40
ACTION = 0xE200
RESET_KINDS = 0xE222
RESET_TARIFFS = 0xE224
STORE = 0xA1
RESTART = 0xB2
PARTIAL_ENERGIES = 0x20
ALL_TARIFFS = 0xFFFF
COMMAND_VALUES: dict[int, Sequence[int]] = {
    SET_TARIFF: TARIFFS,
    PARTIAL_RESET: (0, 0x01, PARTIAL_ENERGIES),
    ACTION: (STORE, RESTART),
    RESET_KINDS: range(1 << len(MAIN_KINDS)),
    RESET_TARIFFS: (0, *TARIFFS, ALL_TARIFFS),
}


class Socomec(WordMeter):
    """A Countis, or a product of another range, chosen by its short name."""

    functions = frozenset({3, 6, WRITE_MANY})
    nets_phases = True

    def __init__(
        self,
        model: str = "E23",
        *,
        serial: str = "1942030104D2",
        millihertz: bool | None = None,
        lacking: Iterable[Table] = (),
        unavailable: Iterable[int] = (),
        overflow_wh: int = 1_000_000_000,
        time_zone: tzinfo = UTC,
        **options: Unpack[MeterOptions],
    ) -> None:
        options.setdefault("unit_id", FACTORY_ADDRESS)
        super().__init__(**options)
        self.model = (MODELS | FOREIGN_MODELS)[model]
        self.name = self.model.name
        self.phase_count = self.model.phase_count
        if not 0 <= int(serial, 16) < 1 << 48:
            raise ValueError(f"The serial number {serial} does not fit its registers")
        self.serial = serial
        """Up to twelve hexadecimal digits, for the three words from 0xC358."""
        self.version = (3, 0)
        self.mid = self.model.mid
        self.industrial_mode = False
        self.ct_ratio = self.model.ct_ratio
        self.millihertz = self.model.millihertz if millihertz is None else millihertz
        self.tables = set(self.model.tables) - set(lacking)
        self.unavailable = {*self.model.unavailable, *unavailable}
        """The first addresses of the values that read as "not available"."""
        self.overflow_wh = overflow_wh
        self.residuals_step_back = self.model.residuals_step_back
        """Whether every second read of a table has its residuals 1 Wh lower."""
        self.long_read = self.model.long_read
        """The number of words from which a read costs the request right after it."""
        self.tariff_from_input = False
        """True acknowledges a tariff command, and ignores it."""
        self.tariff_hours = dict.fromkeys(TARIFFS, 0.0)
        self.tariff_partial = Counters()
        self.banks.append(self.tariff_partial)
        self.time_zone = time_zone
        self.clock_error = 0.0
        """Seconds by which the clock is ahead of the time zone's."""
        self.year_base = 0
        """2000 for a clock with a two-digit year; the document does not say."""
        self.locked = False
        self.settings = Settings(self.unit_id)
        self.stored_settings = replace(self.settings)
        self.address_needs_restart = True
        """False moves to a written address at once, without store and restart."""
        self.restart_time = 0.0
        self.restarts = 0
        self._reads: Counter[Table] = Counter()
        self._misses_until = -math.inf
        self._restarting_until = -math.inf

    @property
    def wall_time(self) -> datetime:
        """Return what the meter's clock shows."""
        moment = datetime.fromtimestamp(self.now + self.clock_error, self.time_zone)
        return moment.replace(tzinfo=None)

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        super().measure(sample, seconds)
        self.tariff_hours[self.tariff] += seconds / 3600

    @override
    def reset_from_keypad(self) -> None:
        super().reset_from_keypad()
        self.tariff_partial.clear()

    @override
    def respond(self, request: bytes) -> bytes | None:
        missed = self.now < max(self._misses_until, self._restarting_until)
        self._misses_until = -math.inf
        if missed:
            return None
        if (
            request[0] == WRITE_MANY
            and len(request) > 5
            and self._table_at(int.from_bytes(request[1:3])) in COMMANDS
        ):
            raise RefusalError(ILLEGAL_FUNCTION)
        return super().respond(request)

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        table = self._table_at(address, count)
        if table in COMMANDS:
            raise RefusalError(ILLEGAL_ADDRESS)
        if self.long_read is not None and count >= self.long_read:
            self._misses_until = self.now + BUSY_AFTER_LONG_READ
        self._reads[table] += 1
        return lay_out(table, self._rows(table), self.unavailable)

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        table = self._table_at(address, len(words))
        is_setting = table is Table.CLOCK or self._has_parameters(table)
        if table is Table.DNS or not (is_setting or table in COMMANDS):
            raise RefusalError(ILLEGAL_ADDRESS)
        if self.locked and (is_setting or table is Table.RESERVED_CLOCK):
            raise RefusalError(ILLEGAL_FUNCTION)
        if not is_setting:
            self._command(address, words[0])
            return
        written = lay_out(table, self._rows(table), ())
        written.update(enumerate(words, address))
        if table is Table.CLOCK:
            self._set_clock(*written.values())
            return
        old_address = self.settings.address
        values = {p.name: p.decode(written, at) for at, p in PARAMETERS[table].items()}
        for name, value in values.items():
            setattr(self.settings, name, value)
        if self.settings.address != old_address and not self.address_needs_restart:
            self.unit_id = self.settings.address

    def _table_at(self, address: int, count: int = 1) -> Table:
        for table in self.tables:
            if address in table.addresses and address + count <= table.addresses.stop:
                return table
        raise RefusalError(ILLEGAL_ADDRESS)

    def _has_parameters(self, table: Table) -> bool:
        if table is Table.SPECIFIC:
            return not self.model.counts_overflows
        return table in PARAMETERS

    def _rows(self, table: Table) -> Rows:
        energy = self._energy(table)
        per_hertz = 1000 if self.millihertz else 100
        if self._has_parameters(table):
            rows: Rows = {
                start: parameter.cells(self.settings)
                for start, parameter in PARAMETERS[table].items()
            }
            return rows | energy.pulse_index() if table is Table.SPECIFIC else rows
        match table:
            case Table.PRODUCT:
                return self._product()
            case Table.METROLOGY:
                return metrology(self.sample, per_hertz)
            case Table.SHORT_METROLOGY:
                return short_metrology(self.sample, per_hertz) | energy.megawatt_hours()
            case Table.SECONDARY_CURRENTS:
                return secondary_currents(self.sample, self.ct_ratio)
            case Table.SPECIFIC:
                return energy.overflows()
            case Table.MID_STATUS:
                return {table.start: u16(self.industrial_mode, self.mid)}
            case Table.COM_BOARD:
                return {table.start: u16(1)}
            case Table.CLOCK:
                return {table.start: self._clock()}
        return energy.rows(table)

    def _energy(self, table: Table) -> EnergyTables:
        lifetime, partial, by_tariff = self.lifetime, self.partial, self.tariff_partial
        if self.counters_blank:
            lifetime = partial = by_tariff = Counters()
        return EnergyTables(
            lifetime,
            partial,
            by_tariff,
            self.tariff,
            self.tariff_hours,
            self.overflow_wh,
            step_back=self.residuals_step_back and self._reads[table] % 2 == 0,
        )

    def _product(self) -> Rows:
        major, minor = self.version
        return {
            0xC350: u16(*b"SOCO"),
            # The product's id, code and VLO are made up: no source gives real ones.
            0xC354: u16(self.model.order_id, 1000, 101, major * 100 + minor),
            0xC358: [Cell(int(self.serial, 16), 3), Cell(0, 2), Cell(0, 4)],
            0xC362: u16(major, minor),
            0xC36E: text("880100", 4),
            0xC37A: text("SOCOMEC", 8),
            0xC382: text(self.model.name.split()[0].upper(), 8),
            0xC38A: text(self.name, 8),
        }

    def _clock(self) -> list[Cell]:
        now = self.wall_time
        return u16(
            *(now.day, now.month, now.year - self.year_base),
            *(now.hour, now.minute, now.second, now.microsecond // 1000),
        )

    def _set_clock(self, *words: int) -> None:
        day, month, year, hour, minute, second, milliseconds = words
        year += self.year_base
        if not 2000 <= year <= 2099:
            raise RefusalError(ILLEGAL_VALUE)
        try:
            moment = datetime(
                *(year, month, day, hour, minute, second, milliseconds * 1000),
                tzinfo=self.time_zone,
            )
        except ValueError:
            raise RefusalError(ILLEGAL_VALUE) from None
        self.clock_error = moment.timestamp() - self.now

    def _command(self, address: int, value: int) -> None:
        """Carry out a command. The reserved words beside them do nothing."""
        if value not in COMMAND_VALUES.get(address, (value,)):
            raise RefusalError(ILLEGAL_VALUE)
        if address == SET_TARIFF and not self.tariff_from_input:
            self.tariff = value
        elif address == PARTIAL_RESET and value == PARTIAL_ENERGIES:
            self.reset_from_keypad()
        elif address == RESET_KINDS:
            for bit, kind in enumerate(MAIN_KINDS):
                if value >> bit & 1:
                    self.partial.clear(*kind)
        elif address == RESET_TARIFFS and value:
            self.tariff_partial.clear(tariff=None if value == ALL_TARIFFS else value)
        elif address == ACTION and value == STORE:
            self.stored_settings = replace(self.settings)
        elif address == ACTION:
            self._restart()

    def _restart(self) -> None:
        self.settings = replace(self.stored_settings)
        self.unit_id = self.settings.address
        self.restarts += 1
        self._restarting_until = self.now + self.restart_time
