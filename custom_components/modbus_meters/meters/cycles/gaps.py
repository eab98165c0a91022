"""Finds the maps of a span of time from the profile and the counters.

Each stored interval belongs to one tariff, so the right maps explain the rise of each
tariff's counter to the Wh. Only a tariff that also ruled outside the intervals at hand
may have risen by more.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import accumulate, permutations
import math
from typing import NamedTuple

from ..history.intervals import Interval
from ..history.source import CLOCK_TOLERANCE, WH
from ..schedule.timeline import midnight
from ..times import DAY
from .maps import Cycles, TariffMap
from .verdict import Clue

LEAST_MISFIT = 50
"""Fewer Wh than this are no reason to believe in a change, or that no map fits."""


class Gap(NamedTuple):
    """The Wh of each tariff between two Unix times; from 0, in the meter's life."""

    start: int
    end: int
    rises: Sequence[int]
    was_watched: bool = False


@dataclass(frozen=True, slots=True)
class _Sum:
    """What a map makes of some days."""

    energy: Counter[int] = field(default_factory=Counter)
    uncovered: frozenset[int] = frozenset()

    def __add__(self, other: _Sum) -> _Sum:
        return _Sum(self.energy + other.energy, self.uncovered | other.uncovered)


class _Theory(NamedTuple):
    """One map up to a day, and another from then on."""

    old: TariffMap
    new: TariffMap
    day: int
    total: _Sum


def clues_of(cycles: Cycles, gap: Gap, stored: Iterable[Interval]) -> list[Clue]:
    """Return what the intervals, oldest first, show of a gap. It may be nothing."""
    first, last = gap.start + CLOCK_TOLERANCE, gap.end - CLOCK_TOLERANCE
    start, end = gap.start - CLOCK_TOLERANCE, gap.end + CLOCK_TOLERANCE
    inside = [each for each in stored if first <= each.start and each.end <= last]
    # Rounding can move a Wh at each change of tariff, either way.
    rounding = 2 + math.sqrt(len(inside) / 12)
    if (
        not inside
        or sum(each.energy // WH for each in inside) > sum(gap.rises) + rounding
    ):
        return []
    rises = dict(zip(cycles.titles, gap.rises, strict=True))
    edges = [max(start, inside[0].start - DAY) if gap.start else inside[0].start]
    while edges[-1] < end:
        edges.append(min(midnight(cycles.zone, edges[-1], 1), end))
    theories = list(_theories(cycles, edges, inside))

    def fitting(free: Set[int], wh: float = rounding) -> list[_Theory]:
        return [
            theory
            for theory in theories
            if _error(rises, theory.total, free)
            <= (wh if theory.day else max(wh, LEAST_MISFIT))
        ]

    # The profile of a new meter holds all that it has ever counted.
    found = fitting(frozenset()) if start >= edges[0] or not gap.start else []
    if not found and start < edges[0]:
        found = fitting(rises.keys())
    # A profile that only lacks energy shows nothing; other hours move it about.
    if not found and fitting(rises.keys(), LEAST_MISFIT):
        return []
    clues: list[Clue] = []
    for day in range(len(edges) - 1):
        fits = frozenset(t.new if day >= t.day else t.old for t in found)
        began = max(edges[day], inside[0].start)
        ended = min(edges[day + 1], inside[-1].end)
        if began < ended and len(fits) < len(cycles.maps):
            clues += Clue(began, fits), Clue(ended - 1, fits)
    return clues


def _theories(
    cycles: Cycles, edges: Sequence[int], intervals: Sequence[Interval]
) -> Iterator[_Theory]:
    until, since = {}, {}
    for each in cycles.maps:
        days = list(_days(cycles, each, edges, intervals))
        until[each] = list(accumulate(days))
        since[each] = list(accumulate(reversed(days)))[::-1]
        yield _Theory(each, each, 0, since[each][0])
    for old, new in permutations(cycles.maps, 2):
        for day in range(1, len(edges) - 1):
            yield _Theory(old, new, day, until[old][day - 1] + since[new][day])


def _days(
    cycles: Cycles, of: TariffMap, edges: Sequence[int], intervals: Sequence[Interval]
) -> Iterator[_Sum]:
    index, reached = 0, edges[0]
    for edge in edges[1:]:
        energy: Counter[int] = Counter()
        uncovered: set[int] = set()
        while index < len(intervals) and intervals[index].end <= edge:
            start, end, amount = intervals[index]
            index += 1
            tariffs = cycles.tariffs_between(of, start, end)
            if len(tariffs) == 1:
                energy[tariffs.pop()] += amount // WH
                uncovered |= cycles.tariffs_between(of, reached, start)
                reached = end
        uncovered |= cycles.tariffs_between(of, reached, edge)
        reached = edge
        yield _Sum(energy, frozenset(uncovered))


def _error(rises: Mapping[int, int], total: _Sum, free: Set[int]) -> int:
    """Return the most Wh by which a counter is amiss."""
    free = total.uncovered | free
    rests = {tariff: rise - total.energy[tariff] for tariff, rise in rises.items()}
    return max(-rest if tariff in free else abs(rest) for tariff, rest in rests.items())
