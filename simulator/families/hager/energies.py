"""The tables of energy counters and of their overflows."""

from collections.abc import Iterable
from dataclasses import dataclass

from simulator.counters import (
    FLOAT_ERROR,
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
    WHOLE_METER,
    Counters,
    Flow,
    Kind,
)
from simulator.words import to_words

from .measures import NOT_AVAILABLE
from .models import Build

ACTIVE: tuple[Kind, ...] = ((Flow.IMPORT,), (Flow.EXPORT,))
ALL_KINDS = (*ACTIVE, REACTIVE_IMPORT, REACTIVE_EXPORT)
TOTALS_ORDER = (ACTIVE[0], REACTIVE_IMPORT, ACTIVE[1], REACTIVE_EXPORT)
INPUTS = (1, 2, 3)


@dataclass(frozen=True, slots=True)
class Energies:
    """A meter's counters as one side of its CTs shows them."""

    build: Build
    lifetime: Counters
    partial: Counters
    netted: Counters
    ratio: float
    secondary: bool

    def totals(self, *, wh_registers: bool = False) -> list[int]:
        """Return 0xB060 or 0xB2B0."""
        words = self._row(_wh(self.lifetime, kind) for kind in TOTALS_ORDER)
        words += self._row(
            (_wh(self.partial, kind) for kind in ACTIVE), self.build.has_partials
        )
        if wh_registers and not self.build.triple:
            netted = [_wh(self.netted, kind) for kind in ACTIVE]
            words += self._wh_row(_wh(self.lifetime, kind) for kind in ACTIVE)
            words += self._row(netted, self.build.three_phase)
            words += self._wh_row(netted, self.build.three_phase)
        return words

    def by_tariff(self) -> list[int]:
        """Return 0xB0C0 or 0xB2D0."""
        return self._row(
            _wh(self.lifetime, kind, t) for kind in ALL_KINDS for t in range(1, 9)
        )

    def partials_by_tariff(self) -> list[int]:
        """Return 0xB140 or 0xB350."""
        return self._row(
            (_wh(self.partial, kind, t) for kind in ACTIVE for t in range(1, 9)),
            self.build.has_partials,
        )

    def by_phase(self) -> list[int]:
        """Return 0xB180 or 0xB390."""
        return self._row(
            (_wh(self.lifetime, kind, None, n) for kind in ALL_KINDS for n in INPUTS),
            self.build.three_phase,
        )

    def channel_totals(self) -> list[int]:
        """Return 0xB080."""
        return self._channel_row(
            _wh(bank, kind, None, channel)
            for bank in (self.lifetime, self.partial)
            for kind in ACTIVE
            for channel in INPUTS
        )

    def channels_by_tariff(self, bank: Counters) -> list[int]:
        """Return 0xB1B0 from the lifetime bank, or 0xB210 from the partial one."""
        return self._channel_row(
            _wh(bank, kind, tariff, channel)
            for channel in INPUTS
            for kind in ACTIVE
            for tariff in range(1, 5)
        )

    def overflows(self) -> list[int]:
        """Return 0xC010."""
        words = to_words(self.build.overflow, 2)
        if not self.build.triple:
            return words + [self._turns(kind, WHOLE_METER) for kind in TOTALS_ORDER]
        imported, exported = ACTIVE
        words += [
            self._turns(imported, channel) << 8 | self._turns(exported, channel)
            for channel in INPUTS
        ]
        return [*words, NOT_AVAILABLE]

    @property
    def _span(self) -> float:
        """Return the Wh on the primary side after which a counter starts again."""
        return 1000 * self.build.overflow * self.ratio

    def _turns(self, kind: Kind, phase: int) -> int:
        return int(_wh(self.lifetime, kind, None, phase) // self._span) % 256

    def _row(self, amounts: Iterable[float], available: bool = True) -> list[int]:
        """Return counters that triple meters lack."""
        shown = not self.build.triple and (self.build.has_cts or not self.secondary)
        unit = 10 * self.ratio if self.secondary else 1000
        return _words((wh % self._span / unit for wh in amounts), available and shown)

    def _channel_row(self, amounts: Iterable[float]) -> list[int]:
        return _words((wh % self._span / 1000 for wh in amounts), self.build.triple)

    def _wh_row(self, amounts: Iterable[float], available: bool = True) -> list[int]:
        return _words((wh % self.build.wh_overflow for wh in amounts), available)


def _wh(
    bank: Counters, kind: Kind, tariff: int | None = None, phase: int = WHOLE_METER
) -> float:
    return bank.total(*kind, tariff=tariff, phase=phase) + FLOAT_ERROR


def _words(values: Iterable[float], available: bool) -> list[int]:
    return [
        word if available else NOT_AVAILABLE
        for value in values
        for word in to_words(value, 2)
    ]
