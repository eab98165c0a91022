"""Gives a ring's points their true times.

The records name each change of the clock with its old and its new time. Going back
from the present through those changes dates the points, whether the meter follows
summer time by itself, is set by hand days later, or has lost its clock.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise
import time
from typing import NamedTuple

from ..history.stamps import LONGEST_OUTAGE, moments, utc_offset
from ..times import HOUR
from .curve_ring import Event, Record, Ring, Walk

MOST_DRIFT = 900
"""A clock this near to a whole hour's offset is left to say when the hours begin."""

_CHANGES = {
    Event.PERIOD_CHANGED: "configuration_changed",
    Event.QUANTITY_CHANGED: "configuration_changed",
}
_OPENINGS = {**_CHANGES, Event.NEW_DATE: "clock_set", Event.POWER_ON: "power_up"}
_CLOSINGS = {**_CHANGES, Event.OLD_DATE: "clock_set", Event.POWER_CUT: "power_down"}


class Interval(NamedTuple):
    """The time that one point covers."""

    start: int
    end: int
    seconds: int
    flags: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Run:
    """The points between two records, numbered from the oldest."""

    ring: Ring
    head: int
    back: int
    """The words from its first point to the head."""
    length: int
    record: Record
    opener: Record | None
    offset: int
    """How far the meter's clock was ahead of UTC."""
    floor: int = 0
    """The end of the run before, which a corrected clock can seem to overlap."""

    @property
    def start(self) -> int:
        """Return when its first point begins."""
        return self.interval(0).start

    @property
    def end(self) -> int:
        """Return when its last point ends."""
        return self.interval(self.length - 1).end

    def interval(self, index: int) -> Interval:
        """Return a point's time. An event cuts the points on both its sides short."""
        record, opener = self.record, self.opener
        periods = _periods_until(record.date, record.period) - (self.length - index)
        start = periods * record.period
        end = min(start + record.period, record.date)
        flags = []
        if opener and start <= opener.date:
            start = opener.date
            flags.append(_OPENINGS.get(opener.event))
        if index == self.length - 1:
            flags.append(_CLOSINGS.get(record.event))
        if end - start < record.period:
            flags.append("incomplete")
        return Interval(
            max(start - self.offset, self.floor),
            max(end - self.offset, self.floor + 1),
            end - start,
            tuple(dict.fromkeys(filter(None, flags))),
        )


def without_drift(offset: float, zone: tzinfo, now: float) -> int:
    """Return the nearest offset that is whole hours from the site's."""
    site = utc_offset(now, zone)
    return site + round((offset - site) / HOUR) * HOUR


def runs(ring: Ring, walk: Walk, offset: int, zone: tzinfo) -> list[Run]:
    """Return a ring's runs, oldest first, given the clock's present offset."""
    found: list[Run] = []
    for run in reversed(list(_runs_backwards(ring, walk, offset, zone))):
        found.append(replace(run, floor=found[-1].end) if found else run)
    return found


def _runs_backwards(ring: Ring, walk: Walk, offset: int, zone: tzinfo) -> Iterator[Run]:
    reached = time.time()
    older = [*(record for record, _ in walk.records[1:]), None, None]
    for (record, back), (opener, before) in zip(
        walk.records, pairwise(older), strict=False
    ):
        later, reached = reached, record.date - offset
        if not later - LONGEST_OUTAGE <= reached <= later + 2 * MOST_DRIFT:
            return
        steady = without_drift(offset, zone, reached)
        if abs(offset - steady) <= MOST_DRIFT:
            offset = steady
        if opener is None:
            # Without the record before it, the first point's length is not known.
            length = min(record.points - 1, ring.room(back)) if walk.is_full else 0
        elif record.points and record.points != _points_between(opener, record):
            return
        else:
            length = record.points
        if length > 0:
            on_grid = steady + round((offset - steady) / record.period) * record.period
            first = back + length * ring.point_words
            yield Run(ring, walk.head, first, length, record, opener, on_grid)
        if opener:
            offset = _offset_before(record, opener, before, offset, zone)


def _offset_before(
    record: Record, opener: Record, before: Record | None, offset: int, zone: tzinfo
) -> int:
    if record.event is Event.NEW_DATE:
        return offset - (record.date - opener.date)
    then = record.date - offset
    # A meter without power records neither a change of time nor losing its clock.
    if record.event is Event.POWER_ON and (
        record.date < opener.date or offset == utc_offset(then, zone)
    ):
        options = moments(opener.date, zone)
        if earlier := [moment for moment in options if moment <= then + MOST_DRIFT]:
            # A cut in the second of autumn's twin hours follows a record in them.
            is_second = before and len(moments(before.date, zone)) > 1
            return opener.date - earlier[-1 if is_second else 0]
    return offset


def _periods_until(date: int, period: int) -> int:
    return -(-date // period)


def _points_between(opener: Record, record: Record) -> int:
    return _periods_until(record.date, record.period) - opener.date // record.period
