"""Works out from clues which map a meter followed when.

1. A map is believed for as long as it fits every clue. A clue that fits none of those
   that are left starts a new reign, and so does another name of the calendar.
2. Among the maps that fit, the owner's choice goes first, then the name, then the date.
3. A map changes at midnight, unless the clues show otherwise. For as long as it may
   have been either, both are believed.
4. A map that follows another, and fails within a day, has only fitted by chance. Then
   none is believed until one has lasted a day.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import groupby, pairwise
import math
from typing import NamedTuple

from ..history.source import CLOCK_TOLERANCE
from ..schedule.timeline import midnight
from ..times import DAY, QUARTER_HOUR, quarter_of
from .maps import Cycles, Maps, TariffMap

NONE: Maps = frozenset()


class Clue(NamedTuple):
    """The maps that explain what a meter did at a Unix time."""

    time: int
    fits: Maps
    name: str | None = None


class Belief(NamedTuple):
    """From a Unix time on, the meter followed one of some maps, or none."""

    start: int
    maps: Maps


@dataclass(slots=True)
class Reign:
    """Clues in a row that one map can explain, or that none can."""

    fits: Maps
    name: str | None = None
    clues: list[Clue] = field(default_factory=list)
    is_void: bool = False

    def takes(self, clue: Clue) -> bool:
        """Return whether a clue continues it."""
        if self.name and clue.name and self.name != clue.name:
            return False
        return bool(self.fits & clue.fits) or not (self.fits or clue.fits)

    def is_renamed(self, later: Reign) -> bool:
        """Return whether the meter has announced the change to another."""
        return bool(self.name and later.name and self.name != later.name)

    def against(self, candidate: TariffMap) -> list[int]:
        """Return the times at which a map did not fit."""
        return [clue.time for clue in self.clues if candidate not in clue.fits]


def reigns_of(cycles: Cycles, clues: Iterable[Clue]) -> list[Reign]:
    """Divide clues that are in the order of time."""
    reigns: list[Reign] = []
    for clue in clues:
        if not reigns or not reigns[-1].takes(clue):
            reigns.append(Reign(clue.fits, is_void=not clue.fits))
        reign = reigns[-1]
        reign.fits &= clue.fits
        reign.name = reign.name or clue.name
        reign.clues.append(clue)
    for before, reign, after in zip(reigns, reigns[1:], reigns[2:], strict=False):
        if not before.is_renamed(reign) and not reign.is_renamed(after):
            reign.is_void |= not _has_lasted(cycles, reign)
    for void, beside in (*pairwise(reigns), *pairwise(reversed(reigns))):
        if void.is_void and not void.is_renamed(beside):
            beside.is_void |= not _has_lasted(cycles, beside)
    return reigns


def _has_lasted(cycles: Cycles, reign: Reign) -> bool:
    """Ask for every tariff, since a meter that is stuck fits a whole Sunday."""
    first, last = reign.clues[0].time, reign.clues[-1].time
    return last - first >= DAY and any(
        cycles.tariffs_between(each, first, min(last, first + 3 * DAY))
        >= cycles.titles.keys()
        for each in reign.fits
    )


def essentials(reigns: Sequence[Reign], cuts: Sequence[int]) -> Iterator[Clue]:
    """Yield the few clues that say it all, also if more are added at some times."""
    for reign in reigns:
        clues = reign.clues
        if reign.is_void and reign is not reigns[-1]:
            clues = [clue._replace(fits=NONE) for clue in clues]
        for _, group in groupby(clues, lambda clue: bisect_right(cuts, clue.time)):
            part = list(group)
            maps = NONE.union(*(clue.fits for clue in part))
            against = ([c for c in part if each not in c.fits] for each in maps)
            kinds = (part, [clue for clue in part if clue.name], *against)
            kept = {clue for kind in kinds for clue in (*kind[:1], *kind[-1:])}
            yield from (clue for clue in dict.fromkeys(part) if clue in kept)


def beliefs(cycles: Cycles, reigns: Sequence[Reign], choice: Maps) -> list[Belief]:
    """Return what is believed of all time, oldest first."""
    found: list[Belief] = []
    name = None
    for before, reign in zip([None, *reigns], reigns, strict=False):
        name = reign.name or name
        named = cycles.hint(name).maps if name else NONE
        maps = NONE if reign.is_void else reign.fits
        for preferred in (choice, named, _usual(maps, reign.clues[-1].time)):
            maps = maps & preferred or maps
        steps = (
            _change(cycles.zone, before, found[-1].maps, reign, maps)
            if before
            else _beginning(cycles.zone, reign, maps)
        )
        for step in steps:
            while found and found[-1].start >= step.start:
                found.pop()
            if not found or found[-1].maps != step.maps:
                found.append(step)
    return found


def _usual(maps: Maps, moment: float) -> Maps:
    return frozenset(m for m in maps if m.usual_from <= moment < m.usual_until)


def _beginning(zone: tzinfo, reign: Reign, maps: Maps) -> Iterator[Belief]:
    """Allow that the first map that was seen has only lately replaced another."""
    older = {each.replaces for each in maps if each.replaces}
    either = maps | older
    certain = max(
        (min(reign.against(each), default=reign.clues[0].time) for each in older),
        default=0,
    )
    dates = {date for each in either for date in (each.usual_from, each.usual_until)}
    # The official dates say nothing of a meter that has changed before them.
    is_usual = all(each.usual_from <= certain for each in maps)
    for start in sorted({0, *map(int, filter(math.isfinite, dates))}):
        yield Belief(start, (is_usual and _usual(either, start)) or either)
    yield Belief(midnight(zone, certain) if older else 0, maps)


def _change(
    zone: tzinfo, before: Reign, old: Maps, reign: Reign, new: Maps
) -> Iterator[Belief]:
    latest = reign.clues[0].time
    if not (old and new):
        ended = before.clues[-1].time - CLOCK_TOLERANCE
        yield Belief(quarter_of(ended), NONE)
        yield Belief(_next_quarter_hour(latest), new)
        return
    named = [c.time for c in before.clues if c.name and before.is_renamed(reign)]
    seen_last = min(
        max((*before.against(each), *named), default=before.clues[0].time)
        for each in new
    )
    # The meter's clock may be off, and its name is not read at every poll.
    earliest = seen_last - 2 * CLOCK_TOLERANCE
    first, last = midnight(zone, earliest, 1), midnight(zone, latest + CLOCK_TOLERANCE)
    if first > last:
        first = quarter_of(earliest)
        last = _next_quarter_hour(latest)
    yield Belief(first, old | new)
    yield Belief(last, new)


def _next_quarter_hour(moment: int) -> int:
    return -(-moment // QUARTER_HOUR) * QUARTER_HOUR
