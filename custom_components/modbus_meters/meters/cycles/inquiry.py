"""Gathers the clues to the map that one meter follows, and remembers them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, compress
from typing import Any, NamedTuple

from .. import quantities as q
from ..history import Entry
from ..history.intervals import Interval, unpack
from ..history.source import CLOCK_TOLERANCE, WH
from ..times import HOUR
from .gaps import Gap
from .maps import Cycles, Maps, NameHint
from .profile import KeptProfile
from .verdict import NONE, Belief, Clue, beliefs, essentials, reigns_of

SAMPLE_TIME = 60
CONFIRMATION_TIME = 240
"""A map is only ruled out if it fits no reading for so long, and at least two."""
LONGEST_UNWATCHED = 2 * HOUR
"""Readings that are further apart have a gap between them."""
AUDIT_TIME = 12 * HOUR
"""The profile shows hours that are a little off, which polls put down to the clock."""
MOST_GAPS = 10


class _Count(NamedTuple):
    time: int
    counters: Sequence[int]

    def since(self, earlier: _Count) -> list[int]:
        return [b - a for a, b in zip(earlier.counters, self.counters, strict=True)]


class Inquiry:
    """It is told what the meter shows, and asks it nothing."""

    def __init__(self, cycles: Cycles, stored: Mapping[str, Any]) -> None:
        self._cycles = cycles
        self.choice = cycles.named(stored.get("choice", ()))
        self.name: str | None = None
        self._clues = [self._clue(*row) for row in stored.get("clues", ())]
        self._first = [self._clue(*row) for row in stored.get("first", ())]
        """The first readings, which stand in until a clue is confirmed."""
        self._counted = set[int](stored.get("counted", ()))
        self._count = _Count(*row) if (row := stored.get("count")) else None
        self._audited = _Count(*row) if (row := stored.get("audited")) else None
        self._gaps = [Gap(*row) for row in stored.get("gaps", ())]
        self._profile = KeptProfile(stored.get("days", ()))
        # An earlier release stored a row of Wh for each interval.
        rows = stored.get("profile", ())
        self._profile.add(Interval(start, end, wh * WH) for start, end, wh in rows)
        self._has_seen_oldest: bool = stored.get("has_seen_oldest", False)
        self._read_until = 0
        self._samples: list[Clue] = []
        self._sampled_at = 0
        self.beliefs: list[Belief] = []
        self.is_misfit = False
        """Whether a meter that should follow one of the maps follows none."""
        self._conclude()

    @property
    def is_confirmed(self) -> bool:
        """Return whether the beliefs rest on more than the first few readings."""
        return not self._first

    def as_json(self) -> dict[str, Any]:
        """Return what has to outlast a restart."""
        keys = self._cycles.keys
        return {
            "choice": keys(self.choice),
            "clues": [[c.time, keys(c.fits), c.name] for c in self._clues],
            "first": [[c.time, keys(c.fits), c.name] for c in self._first],
            "counted": sorted(self._counted),
            "count": self._count and [*self._count],
            "audited": self._audited and [*self._audited],
            "gaps": [[*gap] for gap in self._gaps],
            "days": self._profile.texts,
            "has_seen_oldest": self._has_seen_oldest,
        }

    def choose(self, choice: Maps, now: int) -> None:
        """Prefer a map wherever it fits, or none."""
        self.choice = choice
        if choice and not (self._clues or self._first):
            self._first = [Clue(now, frozenset(self._cycles.maps))]
        self._conclude()

    def learn_name(self, name: str) -> None:
        """Take the name of the meter's calendar."""
        self.name = name
        self._first = [clue._replace(name=name) for clue in self._first]
        self._conclude()

    def observe(
        self, now: int, tariff: int | None, counters: Sequence[int] | None
    ) -> None:
        """Take the running tariff and each tariff's Wh, as far as they are known."""
        if self._samples and abs(now - self._sampled_at) < SAMPLE_TIME:
            return
        self._sampled_at = now
        shown = [(now, {tariff})] if tariff else []
        if counters and (rise := self._rise(_Count(now, counters))):
            shown.append(rise)
        if shown:
            self._counted.update(*(tariffs for _, tariffs in shown))
            self._take(Clue(now, self._fitting(shown, now)))
        self._conclude()

    def entry_read(self, entry: Entry, *, is_oldest: bool) -> None:
        """Keep a stored interval until the gap that it may lie in is closed."""
        self._has_seen_oldest |= is_oldest
        energy = entry.energy.get(q.ENERGY_IMPORT.key)
        if energy is not None and self._is_needed(entry.start, entry.end):
            self._profile.add([Interval(entry.start, entry.end, energy)])

    def reading_ended(self, until: int) -> None:
        """Note up to when the profile has been seen."""
        self._read_until = until

    def ripe_gap(self) -> tuple[Gap, Iterator[Interval]] | None:
        """Return a gap of which no more will be seen, with the intervals at hand.

        Those are unpacked only as they are read, which any thread may do.
        """
        for gap in self._gaps:
            is_begun = gap.start or self._has_seen_oldest
            if is_begun and self._read_until > gap.end - HOUR / 2:
                return gap, chain.from_iterable(map(unpack, self._profile.texts))
        return None

    def close(self, gap: Gap, clues: Iterable[Clue]) -> None:
        """Take what has been found out about a gap."""
        self._gaps = [other for other in self._gaps if other != gap]
        if gap.was_watched:
            # It can only add that none fits, where the polls have seen no change.
            seen = [c.fits for c in self._clues if gap.start <= c.time <= gap.end]
            is_steady = frozenset(self._cycles.maps).intersection(*seen)
            clues = [clue for clue in clues if is_steady and not clue.fits]
        self._clues += clues
        self._conclude()

    def _clue(self, time: int, keys: list[str], name: str | None) -> Clue:
        return Clue(time, self._cycles.named(keys), name)

    def _rise(self, count: _Count) -> tuple[int, set[int]] | None:
        """Return since when which tariffs have counted, if that was a short time."""
        last, self._count = self._count, count
        self._counted |= self._having(count.counters)
        audited, self._audited = self._audited, count
        if not (last and audited):
            self._open(Gap(0, count.time, count.counters))
            return None
        rises = count.since(last)
        if min(rises) < 0 or count.time < last.time:
            return None
        if count.time - last.time > LONGEST_UNWATCHED:
            self._open(Gap(last.time, count.time, rises))
            return None
        if count.time - audited.time < AUDIT_TIME:
            self._audited = audited
        else:
            self._open(Gap(audited.time, count.time, count.since(audited), True))
        return (last.time, self._having(rises)) if any(rises) else None

    def _having(self, amounts: Sequence[int]) -> set[int]:
        return set(compress(self._cycles.titles, amounts))

    def _open(self, gap: Gap) -> None:
        """Keep few, since none is closed while the import is off."""
        others = [other for other in self._gaps if not other.was_watched]
        self._gaps = [*others, gap][-MOST_GAPS:]

    def _fitting(self, shown: Sequence[tuple[int, set[int]]], now: int) -> Maps:
        between, end = self._cycles.tariffs_between, now + CLOCK_TOLERANCE
        return frozenset(
            each
            for each in self._cycles.maps
            if all(
                tariffs <= between(each, since - CLOCK_TOLERANCE, end)
                for since, tariffs in shown
            )
        )

    def _take(self, sample: Clue) -> None:
        samples = self._samples
        # Readings on both sides of an outage do not vouch for each other.
        if samples and not 0 <= sample.time - samples[-1].time < LONGEST_UNWATCHED:
            samples.clear()
        samples.append(sample)
        while samples[1:] and sample.time - samples[1].time >= CONFIRMATION_TIME:
            del samples[0]
        fits = NONE.union(*(each.fits for each in samples))
        clue = Clue(samples[0].time, fits, self.name)
        if sample.time - clue.time >= CONFIRMATION_TIME:
            self._clues.append(clue)
            self._first = []
        elif self._first or not self._clues:
            self._first = [clue]

    def _is_needed(self, start: int, end: int) -> bool:
        """Return whether a span reaches into a gap, or may into the next one."""
        if self._cycles.counters and (not self._audited or end > self._audited.time):
            return True
        return any(gap.start < end and start < gap.end for gap in self._gaps)

    def _hint(self, name: str | None) -> NameHint:
        return self._cycles.hint(name) if name else NameHint()

    def _is_other_kind(self, name: str | None) -> bool:
        """Return whether a calendar says that it has not the maps' tariffs."""
        return self._hint(name).rates not in (None, len(self._cycles.titles))

    def _conclude(self) -> None:
        cycles = self._cycles
        self._profile.prune(self._is_needed)
        clues = [
            clue._replace(fits=NONE) if self._is_other_kind(clue.name) else clue
            for clue in sorted(self._clues + self._first, key=lambda clue: clue.time)
        ]
        reigns = reigns_of(cycles, clues)
        if self.is_confirmed:
            cuts = [time for gap in self._gaps for time in (gap.start, gap.end)]
            cuts.append(self._audited.time if self._audited else 0)
            self._clues = list(essentials(reigns, sorted(cuts)))
        names = [clue.name for clue in clues if clue.name]
        # A meter with fewer rates fits a map for hours, but does not follow it.
        has_all_rates = (
            self.choice
            or self._counted >= cycles.titles.keys()
            or any(self._hint(name).rates == len(cycles.titles) for name in names)
        )
        self.beliefs = beliefs(cycles, reigns, self.choice) if has_all_rates else []
        self.is_misfit = (
            bool(self.beliefs and self.is_confirmed)
            and not self.beliefs[-1].maps
            and not self._is_other_kind(names[-1] if names else None)
            # Whatever its name says, one that never left tariff 1 has a single rate.
            and self._counted != {min(cycles.titles)}
        )
