"""Splits intervals by tariff, prices them, and only then adds them up to hours."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...hub.prices.sets import POSSIBLE_TARIFFS, Direction
from ...meters import quantities as q
from ...meters.fields import Quantity
from ...meters.history.intervals import Interval
from ...meters.history.source import KWH, NET_EXPORT, NET_IMPORT
from ...meters.times import HOUR, QUARTER_HOUR
from ..prices.pricing import PriceOf

type TariffOf = Callable[[int, int], int | None]
type Span = tuple[int, int]


class WholeHour(Interval):
    """Stands in for the intervals of a row, where those were not kept."""

    __slots__ = ()


class Billed(NamedTuple):
    """An imported energy that is on a bill."""

    energy: Quantity
    direction: Direction

    @property
    def cost(self) -> Quantity:
        """Return the quantity of its money, whose unit is the site's."""
        return self.energy.but(name=f"{self.energy.name}_cost", unit=None)

    def shares(self) -> dict[int, Quantity]:
        """Return its part in each tariff that a meter can have."""
        numbers = POSSIBLE_TARIFFS if self.direction == "import" else ()
        return {number: self.energy.tariff(number) for number in numbers}


BILLED = {
    billed.energy.key: billed
    for billed in (
        Billed(q.ENERGY_IMPORT, "import"),
        Billed(q.ENERGY_EXPORT, "export"),
        Billed(NET_IMPORT, "import"),
        Billed(NET_EXPORT, "export"),
    )
}
WORKED_OUT = {
    quantity.key: quantity
    for billed in BILLED.values()
    for quantity in (billed.cost, *billed.shares().values())
}
COST_KEYS = frozenset(billed.cost.key for billed in BILLED.values())


@dataclass(slots=True)
class Bill:
    """The amounts of some hours. What is not known is left out, and noted."""

    tariffs: Collection[int]
    """Empty for a meter whose history is not split."""
    tariff_of: TariffOf
    priced: Collection[Direction]
    price_of: PriceOf
    amounts: dict[str, dict[int, float]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """The kWh or the money of each hour, by key."""
    in_use: set[str] = field(default_factory=set)
    """The keys that are worth a statistic: not those of a tariff that never ruled."""
    without_tariff: set[Span] = field(default_factory=set)
    without_price: set[Span] = field(default_factory=set)
    _ruling: dict[Span, int | None] = field(default_factory=dict)

    def add(self, billed: Billed, hours: dict[int, Sequence[Interval]]) -> None:
        """Take the intervals of some hours."""
        shares = billed.shares()
        if keys := {n: shares[n].key for n in self.tariffs if n in shares}:
            for hour, intervals in hours.items():
                self._split(keys, hour, intervals)
        if billed.direction in self.priced:
            key = billed.cost.key
            for hour, intervals in hours.items():
                if costs := [*self._costs(billed.direction, intervals)]:
                    self.amounts[key][hour] = sum(costs)
                    self.in_use.add(key)

    def _split(
        self, keys: dict[int, str], hour: int, intervals: Sequence[Interval]
    ) -> None:
        energies: dict[int, int] = {}
        for start, end, energy in intervals:
            if (tariff := self._tariff(start, end)) in keys:
                energies[tariff] = energies.get(tariff, 0) + energy
                self.in_use.add(keys[tariff])
            elif energy:
                self.without_tariff.add((start, end))
        if energies:
            for tariff, key in keys.items():
                self.amounts[key][hour] = energies.get(tariff, 0) / KWH

    def _costs(
        self, direction: Direction, intervals: Sequence[Interval]
    ) -> Iterator[float]:
        for interval in intervals:
            start, end, energy = interval
            if isinstance(interval, WholeHour) or end - start > HOUR:
                price = self._only_price(direction, start, end)
            else:
                price = self.price_of(direction, start, end, self._tariff(start, end))
            if price is not None:
                yield price * energy / KWH
            elif energy:
                self.without_price.add((start, end))

    def _only_price(self, direction: Direction, start: int, end: int) -> float | None:
        """Return the price of a span too long for a mean, if it had only one.

        Each quarter hour is asked at its middle, as an entity may change a little late.
        """
        whole, prices = self._tariff(start, end), set()
        for begin in range(start, end, QUARTER_HOUR):
            tariff = whole or self._tariff(begin, begin + QUARTER_HOUR)
            middle = begin + QUARTER_HOUR // 2
            prices.add(self.price_of(direction, middle, middle + 1, tariff))
        return prices.pop() if len(prices) == 1 else None

    def _tariff(self, start: int, end: int) -> int | None:
        """Ask once for an interval, however many energies it has."""
        if (span := (start, end)) not in self._ruling:
            self._ruling[span] = self.tariff_of(start, end)
        return self._ruling[span]
