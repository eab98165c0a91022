"""The tables of counters."""

from collections.abc import Mapping
from dataclasses import dataclass

from simulator.counters import (
    APPARENT,
    FLOAT_ERROR,
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
    WHOLE_METER,
    Counters,
    Flow,
    Kind,
    whole,
)

from .cells import Cell, Rows, s32, u16, u32
from .models import LINES, Table

IMPORT: Kind = (Flow.IMPORT,)
EXPORT: Kind = (Flow.EXPORT,)
LAGGING_IMPORT: Kind = (Flow.Q1,)
LEADING_IMPORT: Kind = (Flow.Q2,)
LAGGING_EXPORT: Kind = (Flow.Q3,)
LEADING_EXPORT: Kind = (Flow.Q4,)

MAIN_KINDS = (IMPORT, REACTIVE_IMPORT, APPARENT, EXPORT, REACTIVE_EXPORT)
"""In the order of the energy tables, and of the reset command's bits."""
_DIRECTIONS = (IMPORT, REACTIVE_IMPORT, EXPORT, REACTIVE_EXPORT)
_RESIDUAL_KINDS = (
    *(IMPORT, EXPORT, REACTIVE_IMPORT, REACTIVE_EXPORT, APPARENT),
    *(LAGGING_IMPORT, LAGGING_EXPORT, LEADING_IMPORT, LEADING_EXPORT),
)
_TARIFF_RUNS: dict[Table, dict[int, Kind]] = {
    Table.TARIFF_ACTIVE: {0x6701: IMPORT, 0x6711: EXPORT},
    Table.TARIFF_REACTIVE: {
        0x6721: REACTIVE_IMPORT,
        0x6731: LAGGING_IMPORT,
        0x6741: LEADING_IMPORT,
        0x6751: REACTIVE_EXPORT,
        0x6761: LAGGING_EXPORT,
        0x6771: LEADING_EXPORT,
    },
    Table.TARIFF_APPARENT: {0x6781: APPARENT},
}
TARIFFS = (1, 2)

# Counters are handled in tenths of a Wh, the unit of the residuals.
WH = 10
KWH = 1000 * WH


@dataclass(frozen=True, slots=True)
class EnergyTables:
    """A meter's counters as one read sees them."""

    lifetime: Counters
    partial: Counters
    tariff_partial: Counters
    tariff: int
    tariff_hours: Mapping[int, float]
    overflow_wh: int
    step_back: bool

    def rows(self, table: Table) -> Rows:
        """Return one of the tables that hold nothing but counters."""
        start = table.start
        match table:
            case Table.ENERGIES | Table.FINE_ENERGIES:
                unit = KWH if table is Table.ENERGIES else 10 * WH
                banks = self.lifetime, self.partial
                shown = (self._shown(b, kind) for b in banks for kind in MAIN_KINDS)
                return {start + 2: u32(*(value // unit for value in shown))}
            case Table.TARIFFS | Table.FINE_TARIFFS:
                unit = KWH if table is Table.TARIFFS else 10 * WH
                hours = (whole(self.tariff_hours[tariff] * 100) for tariff in TARIFFS)
                return {
                    start: u16(len(TARIFFS), self.tariff),
                    start + 2: self._by_tariff(IMPORT, unit),
                    start + 18: self._by_tariff(REACTIVE_IMPORT, unit),
                    start + 34: u32(*hours),
                }
            case Table.TOTALS | Table.LINE_1 | Table.LINE_2 | Table.LINE_3:
                phase = LINES.index(table) + 1 if table in LINES else WHOLE_METER
                return {
                    start + 3 * place: self._with_residual(
                        self._shown(self.lifetime, kind, phase=phase)
                    )
                    for place, kind in enumerate(_RESIDUAL_KINDS, 1)
                }
            case Table.TARIFF_PARTIALS:
                return {
                    first + 3 * (tariff - 1): self._with_residual(
                        self._shown(self.tariff_partial, kind, tariff)
                    )
                    for first, kind in ((0x8000, IMPORT), (0x8018, EXPORT))
                    for tariff in TARIFFS
                }
            case Table.NET_BALANCE:
                return {
                    0x8100: self._balance(IMPORT, EXPORT),
                    0x8103: self._balance(REACTIVE_IMPORT, REACTIVE_EXPORT),
                }
        rows: Rows = {
            first: self._by_tariff(kind, KWH)
            for first, kind in _TARIFF_RUNS[table].items()
        }
        if table is Table.TARIFF_ACTIVE:
            rows[start] = u16(self.tariff)
        return rows

    def megawatt_hours(self) -> Rows:
        """Return the counters at the end of the one-word metrology table."""
        shown = (self._shown(self.lifetime, kind) for kind in _DIRECTIONS)
        return {0xC86F: u16(*(value // (1000 * KWH) for value in shown))}

    def overflows(self) -> Rows:
        """Return where the counters wrap, and how often they have."""
        counted = [_tenths(self.lifetime, kind) for kind in (*_DIRECTIONS, APPARENT)]
        counted += [_tenths(self.lifetime, IMPORT, tariff) for tariff in TARIFFS]
        wraps = (value // (self.overflow_wh * WH) % 256 for value in counted)
        return {0x9000: u32(self.overflow_wh // 10) + u16(*wraps)}

    def pulse_index(self) -> Rows:
        """Return the Wh counter that an E03 has among its port settings."""
        return {0x9004: u32(self._shown(self.lifetime, IMPORT) // WH)}

    def _shown(
        self,
        bank: Counters,
        kind: Kind,
        tariff: int | None = None,
        phase: int = WHOLE_METER,
    ) -> int:
        return _tenths(bank, kind, tariff, phase) % (self.overflow_wh * WH)

    def _by_tariff(self, kind: Kind, unit: int) -> list[Cell]:
        return u32(*(self._shown(self.lifetime, kind, n) // unit for n in TARIFFS))

    def _with_residual(self, value: int) -> list[Cell]:
        units, residual = divmod(value, KWH)
        return u32(units) + u16(max(residual - WH, 0) if self.step_back else residual)

    def _balance(self, plus: Kind, minus: Kind) -> list[Cell]:
        """Round the signed kWh down, so that the residual always adds to them."""
        balance = _tenths(self.lifetime, plus) - _tenths(self.lifetime, minus)
        units, residual = divmod(balance, KWH)
        return s32(units) + u16(residual)


def _tenths(
    bank: Counters, kind: Kind, tariff: int | None = None, phase: int = WHOLE_METER
) -> int:
    return int((bank.total(*kind, tariff=tariff, phase=phase) + FLOAT_ERROR) * WH)
