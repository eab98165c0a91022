"""Holds weeks of a meter's intervals until the maps have been checked against them."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import NamedTuple

from ..history.intervals import Interval, pack, unpack
from ..times import DAY

MOST_INTERVALS = 20_000


class _Day(NamedTuple):
    size: int
    packed: str


class KeptProfile:
    """Each day is one packed text, so a save copies nothing and an entry little."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._days: dict[int, _Day] = {}
        for text in texts:
            self.add(unpack(text))

    @property
    def texts(self) -> list[str]:
        """Return the packed days, oldest first."""
        return [self._days[start].packed for start in sorted(self._days)]

    def add(self, intervals: Iterable[Interval]) -> None:
        """Keep some intervals in place of those that start with them, unless full."""
        days = self._days
        for start, added in groupby(intervals, lambda each: each.start // DAY * DAY):
            if sum(day.size for day in days.values()) >= MOST_INTERVALS:
                return
            before = unpack(days[start].packed) if start in days else ()
            by_start = {each.start: each for each in (*before, *added)}
            days[start] = _Day(len(by_start), pack(sorted(by_start.values())))

    def prune(self, is_needed: Callable[[int, int], bool]) -> None:
        """Drop the days of which no part is needed."""
        self._days = {s: day for s, day in self._days.items() if is_needed(s, s + DAY)}
