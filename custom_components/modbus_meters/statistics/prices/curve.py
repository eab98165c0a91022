"""A price that changes in steps."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

type Step = tuple[int, float | None]
"""From which Unix time which price holds; None where it is not known."""

# No market changes its price twice in this time, so a restart leaves no gap.
LONGEST_BRIDGE = 600
# It divides every meter's interval, so a mean over it loses nothing.
SLOT = 300
MOST_STEPS_IN_SLOT = 3


def pieces(
    times: Sequence[int], start: int, end: int
) -> Iterator[tuple[int, int, int]]:
    """Cut a span at some sorted times. Yield each piece's index, start and end.

    The index is -1 before the first time. An empty span is one piece.
    """
    first = bisect_right(times, start) - 1
    for index in range(first, max(bisect_left(times, end) - 1, first)):
        yield index, start, times[index + 1]
        first, start = index + 1, times[index + 1]
    yield first, start, end


def weighted_mean(parts: Sequence[tuple[float | None, int]]) -> float | None:
    """Return the mean of some prices by their seconds, if all are known."""
    if len(parts) == 1:
        return parts[0][0]
    total = 0.0
    for price, seconds in parts:
        if price is None:
            return None
        total += price * seconds
    return total / sum(seconds for _, seconds in parts)


@dataclass(slots=True)
class PriceCurve:
    """The price is unknown before the first step, and the last one has no end."""

    times: list[int] = field(default_factory=list)
    prices: list[float | None] = field(default_factory=list)

    @classmethod
    def of(cls, steps: Iterable[Step]) -> Self:
        """Return the curve of some steps, oldest first."""
        curve = cls()
        for step in steps:
            curve.add(*step)
        return curve

    def mean(self, start: int, end: int) -> float | None:
        """Return the mean over a span of time, if the price is known throughout."""
        return weighted_mean(
            [
                (self.prices[index] if index >= 0 else None, until - since)
                for index, since, until in pieces(self.times, start, end)
            ]
        )

    def part(self, start: int, end: int) -> PriceCurve:
        """Return a copy that is unknown from `end` on, and may be before `start`."""
        first = max(bisect_right(self.times, start) - 1, 0)
        last = bisect_left(self.times, end)
        return PriceCurve(
            [*self.times[first:last], end], [*self.prices[first:last], None]
        )

    def add(self, moment: int, price: float | None) -> None:
        """Let a price hold from some time on, in place of any later steps."""
        self._cut(moment)
        times, prices = self.times, self.prices
        if prices[-2:] == [price, None] and moment - times[-1] <= LONGEST_BRIDGE:
            self._cut(times[-1])
        elif price != (prices[-1] if prices else None):
            self._thin_before(moment)
            times.append(moment)
            prices.append(price)

    def fill(self, start: int, end: int, other: PriceCurve) -> None:
        """Replace the prices of a span of time."""
        former = PriceCurve(self.times.copy(), self.prices.copy())
        self._go_on_as(other, start)
        self._go_on_as(former, end)

    def _go_on_as(self, other: PriceCurve, start: int) -> None:
        first = bisect_right(other.times, start)
        self.add(start, other.mean(start, start))
        if first < len(other.times):
            # Only this step can close a gap; the rest are as tidy as they can be.
            self.add(other.times[first], other.prices[first])
            self.times += other.times[first + 1 :]
            self.prices += other.prices[first + 1 :]

    def _cut(self, moment: int) -> None:
        index = bisect_left(self.times, moment)
        del self.times[index:], self.prices[index:]

    def _thin_before(self, moment: int) -> None:
        """Keep only the mean of a past slot in which the price was restless."""
        if not self.times:
            return
        start = self.times[-1] - self.times[-1] % SLOT
        end = start + SLOT
        steps = len(self.times) - bisect_left(self.times, start)
        if end <= moment and steps > MOST_STEPS_IN_SLOT:
            mean, last = self.mean(start, end), self.prices[-1]
            self._cut(start)
            self.times.append(start)
            self.prices.append(mean)
            if end < moment:
                self.times.append(end)
                self.prices.append(last)
