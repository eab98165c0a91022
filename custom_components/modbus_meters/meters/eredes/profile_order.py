"""Finds where a meter keeps its oldest entry.

The document puts it in the first place. A meter that shows its ring as it is stored,
or counts from the newest entry, gives itself away by its stamps.
"""

from collections.abc import Awaitable, Callable
from typing import NamedTuple


class Order(NamedTuple):
    """How positions, which count from the oldest entry, map to the meter's places."""

    newest_first: bool = False
    turn: int = 0
    """The places before that of the oldest entry."""

    def places(self, position: int, most: int, in_use: int) -> range:
        """Return adjacent places that hold some entries from a position on."""
        count = min(most, in_use - position + 1)
        if self.newest_first:
            stop = in_use - position + 2
            return range(stop - count, stop)
        first = (position - 1 + self.turn) % in_use + 1
        return range(first, min(first + count, in_use + 1))


DOCUMENTED = Order()


async def find_order(
    end_at: Callable[[int], Awaitable[int | None]], in_use: int, period: int
) -> Order:
    """Return the documented order, unless the stamps in some places prove another."""
    # The last place is left alone, since it may be refused.
    low, high = 1, in_use - 1
    if high - low < 2:
        return DOCUMENTED
    first, late = await end_at(low), await end_at(high)
    if not (first and late and first > late):
        return DOCUMENTED
    if first > (await end_at(2) or 0) > late:
        return Order(newest_first=True)
    # In a ring, the first place goes on from the last.
    if first - late != 2 * period:
        return DOCUMENTED
    while high - low > 1:
        middle = (low + high) // 2
        if (await end_at(middle) or first) >= first:
            low = middle
        else:
            high = middle
    return Order(turn=low)
