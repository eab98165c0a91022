"""What the meters measure and count. All of it is in input registers."""

from collections.abc import Iterator
from dataclasses import dataclass
import math

from .. import quantities as q
from ..codecs import Float, Source, combine
from ..fields import PHASE_PAIRS, PHASES, Field, Kind, Quantity
from .models import Has, Model

TABLES = (
    range(0x0058),
    range(0x00C8, 0x00F6),
    range(0x0156, 0x018E),
    range(0x0500, 0x0504),
)
"""Unused rows between the listed ones read zero."""
VOLTAGE = 0x0000
TOTAL_POWER = 0x0034
FREQUENCY = 0x0046
IMPORT, EXPORT, BALANCE = 0x0048, 0x004A, 0x018C
DEMAND_PEAK = 0x0056
ONE_PHASE, THREE_WIRES, FOUR_WIRES = 1, 2, 3
WATT_HOUR = 0.001

ENERGY_PARTIAL = q.partial(q.counter("energy", "kWh"))
REACTIVE_ENERGY_PARTIAL = q.partial(q.counter("reactive_energy", "kvarh"))


@dataclass(frozen=True, slots=True)
class Rows:
    """The rows of one meter. Those that its wiring lacks would read zero."""

    model: Model
    has: Has
    number: Float
    wiring: int
    energy_scale: int
    signs_lead: bool
    """Whether the sign of a power factor tells leading from lagging."""

    def measurements(self) -> Iterator[Field]:
        """Yield the values that follow the load."""
        number = self.number
        if Has.CIRCUIT in self.has:
            yield from self._circuit()
        else:
            yield Field(q.POWER, number(TOTAL_POWER, 0.01))
        if Has.DIRECTIONS in self.has:
            yield Field(q.POWER_IMPORT, number(0x0500, 0.01))
            yield Field(q.POWER_EXPORT, number(0x0502, 0.01))
        if Has.DEMAND in self.has:
            yield Field(q.DEMAND, number(0x0054, 0.01))
            yield Field(q.DEMAND_PEAK, number(DEMAND_PEAK, 0.01))
        if Has.ANALYSIS in self.has:
            for at, n in self._phases(with_neutral=True):
                yield Field(q.VOLTAGE_THD.phase(n), number(0x00EA + at, 0.01))
            for at, n in self._phases():
                yield Field(q.CURRENT_THD.phase(n), number(0x00F0 + at, 0.01))

    def counters(self) -> Iterator[Field]:
        """Yield the counters."""
        yield self._counter(q.ENERGY_IMPORT, IMPORT)
        yield self._counter(q.ENERGY_EXPORT, EXPORT)
        if Has.REACTIVE_ENERGY in self.has:
            yield self._counter(q.REACTIVE_ENERGY_IMPORT, 0x004C)
            yield self._counter(q.REACTIVE_ENERGY_EXPORT, 0x004E)
        if Has.ANALYSIS in self.has:
            for at, n in self._phases(with_neutral=True):
                yield self._counter(q.ENERGY_IMPORT.phase(n), 0x015A + at)
                yield self._counter(q.ENERGY_EXPORT.phase(n), 0x0160 + at)
        if Has.PARTIAL_SUMS in self.has:
            yield self._counter(ENERGY_PARTIAL, 0x0180)
            yield self._counter(REACTIVE_ENERGY_PARTIAL, 0x0182)
        if Has.DIRECTIONS in self.has:
            yield self._counter(ENERGY_PARTIAL, 0x0180)
            yield self._counter(q.partial(q.ENERGY_IMPORT), 0x0184)
            yield self._counter(q.partial(q.ENERGY_EXPORT), 0x0186)
        if Has.DIRECTIONS | Has.CIRCUIT in self.has:
            yield Field(q.ENERGY_NET, self.number(BALANCE, WATT_HOUR))

    def _circuit(self) -> Iterator[Field]:
        number = self.number
        for at, n in self._phases():
            yield Field(q.CURRENT.phase(n), number(0x0006 + at, 0.001))
        for at, n in self._phases(with_neutral=True):
            yield Field(q.VOLTAGE.phase(n), number(VOLTAGE + at, 0.01))
            yield from self._powers(n, *(row + at for row in (0x0C, 0x12, 0x18, 0x1E)))
        yield Field(q.FREQUENCY, number(FREQUENCY, 0.01))
        if Has.THREE_PHASES not in self.has:
            return
        yield from self._powers(None, TOTAL_POWER, 0x0038, 0x003C, 0x003E)
        if self.wiring != ONE_PHASE:
            for i, pair in enumerate(PHASE_PAIRS):
                yield Field(q.VOLTAGE.of(pair), number(0x00C8 + 2 * i, 0.01))
        if self.wiring == FOUR_WIRES:
            yield Field(q.CURRENT_NEUTRAL, number(0x00E0, 0.001))

    def _powers(
        self, n: int | None, active: int, apparent: int, reactive: int, factor: int
    ) -> Iterator[Field]:
        power, ratio = self.number(active, 0.01), self.number(factor, 0.001)
        yield Field(q.POWER.phase(n), power)
        yield Field(q.APPARENT_POWER.phase(n), self.number(apparent, 0.01))
        yield Field(q.REACTIVE_POWER.phase(n), self.number(reactive, 0.01))
        yield Field(
            q.POWER_FACTOR.phase(n), _signed(ratio, power) if self.signs_lead else ratio
        )

    def _phases(self, *, with_neutral: bool = False) -> list[tuple[int, int | None]]:
        """Return the offset of each phase's row, and its number in a key."""
        if Has.THREE_PHASES not in self.has:
            return [(0, None)]
        if with_neutral and self.wiring == THREE_WIRES:
            return []
        return [(2 * n - 2, n) for n in ((1,) if self.wiring == ONE_PHASE else PHASES)]

    def _counter(self, quantity: Quantity, address: int) -> Field:
        source = self.number.counter(address, WATT_HOUR, self.energy_scale)
        # A partial counter that starts again is taken for one that was reset.
        is_lifetime = quantity.kind is Kind.LIFETIME
        return Field(
            quantity, source, wraps_at=self.model.wraps_at if is_lifetime else ()
        )


def _signed(ratio: Source[float], power: Source[float]) -> Source[float]:
    """Return a power factor that is negative while exporting, as on other meters."""
    return combine(lambda size, sign: math.copysign(size, sign) + 0.0, ratio, power)
