"""Finds out how the EM341's logger is to be read, which no document says."""

from collections.abc import Sequence
from itertools import pairwise, product, starmap, takewhile
from typing import NamedTuple

UNITS = (1, 10, 100, 1000)
CLEAR_SIGNAL = 5
"""A day's energy must be this many times the doubt about it to prove anything."""


class Bounds(NamedTuple):
    """The Wh between which a counter stood."""

    low: int
    high: int


class Watch(NamedTuple):
    """What the live counter has shown."""

    now: Bounds
    midnight: Bounds | None
    midnight_before: Bounds | None


class LogFormat(NamedTuple):
    """One way in which the entries may be meant."""

    unit: int
    cumulative: bool
    newest_first: bool
    includes_today: bool

    def finished(self, log: Sequence[int]) -> list[int]:
        """Return the entries of the finished days, newest first."""
        return self._ordered(log)[self.includes_today :]

    def days(self, log: Sequence[int]) -> Sequence[int | None]:
        """Return the Wh of the finished days as far as known, newest first."""
        entries = [entry * self.unit for entry in _used(self.finished(log))]
        if self.cumulative:
            # A zero among counters may be a day without an entry.
            return [
                after - before if before or not after else None
                for after, before in pairwise(entries)
            ]
        return entries

    def fits(self, log: Sequence[int], watch: Watch) -> bool | None:
        """Return whether the counter bears this reading out, if that can be told."""
        if not (midnight := watch.midnight):
            return None
        yesterday, today = midnight, watch.now
        if not self.cumulative:
            if not watch.midnight_before:
                return None
            yesterday = _rise(watch.midnight_before, midnight)
            today = _rise(midnight, watch.now)
        # An entry for today may lag behind the counter.
        lagging = Bounds(midnight.low if self.cumulative else 0, today.high)
        expected = [lagging, yesterday] if self.includes_today else [yesterday]
        if not all(
            low - self.unit <= entry * self.unit <= high + self.unit
            for entry, (low, high) in zip(self._ordered(log), expected, strict=False)
        ):
            return False
        doubt = yesterday.high - yesterday.low + self.unit
        return True if yesterday.low >= CLEAR_SIGNAL * doubt else None

    def _ordered(self, log: Sequence[int]) -> list[int]:
        if self.newest_first:
            return [*log]
        used = _used(log)
        return [*reversed(used), *log[len(used) :]]


FORMATS = tuple(starmap(LogFormat, product(UNITS, *[(False, True)] * 3)))


def only_fitting(log: Sequence[int], watch: Watch) -> LogFormat | None:
    """Return the format that the counter bears out, unless several do."""
    fitting = [way for way in FORMATS if way.fits(log, watch)]
    return fitting[0] if len(fitting) == 1 else None


def _used(log: Sequence[int]) -> Sequence[int]:
    """Leave out the places that have yet to be filled."""
    unused = sum(1 for _ in takewhile(lambda entry: not entry, reversed(log)))
    return log[: len(log) - unused]


def _rise(before: Bounds, after: Bounds) -> Bounds:
    return Bounds(after.low - before.high, after.high - before.low)
