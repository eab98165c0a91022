"""Checks the curves' energy against the live counters.

The annex gives the points neither a unit nor an order of words.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..history import Entry
from ..history.source import KWH, WH

MARGIN = 0.05
SLACK = 2 * WH
LEAST_ENERGY = 10 * WH
LEAST_POWER = 10


class Sighting(NamedTuple):
    """A counter's kWh, at a time on the curves' own clock."""

    time: float
    reading: float


def agrees_with_counter(
    entries: Sequence[Entry], key: str, sightings: Sequence[Sighting]
) -> bool | None:
    """Return whether a counter rose by what the points say, if that can be told."""
    if not entries or any(entry.is_skipped for entry in entries):
        return None
    covered = [s for s in sightings if entries[0].start <= s.time <= entries[-1].end]
    if len(covered) < 2 or covered[-1].reading < covered[0].reading:
        return None
    first, last = covered[0], covered[-1]
    rise = (last.reading - first.reading) * KWH
    touched = [e for e in entries if e.end > first.time and e.start < last.time]
    within = [e for e in touched if e.start >= first.time and e.end <= last.time]
    least, most = (sum(e.energy[key] for e in some) for some in (within, touched))
    if not (1 - MARGIN) * least - SLACK <= rise <= (1 + MARGIN) * most + SLACK:
        return False
    return True if least >= LEAST_ENERGY else None


def agrees_with_average(point: float | None, average: float | None) -> bool:
    """Return whether the newest point is the mean that the meter shows in watts."""
    return bool(
        point
        and average
        and average >= LEAST_POWER
        and abs(point - average) <= MARGIN * average
    )
