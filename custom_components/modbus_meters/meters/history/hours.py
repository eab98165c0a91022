"""Adds entries up to finished hours."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..times import HOUR
from .intervals import Interval
from .source import Entry


def hour_of(end: int) -> int:
    """Return the start of the hour in which an interval with some end is booked."""
    return (end - 1) // HOUR * HOUR


class Hour(NamedTuple):
    """A finished hour's watt-seconds, and those of all hours up to its end."""

    start: int
    energy: int
    total: int
    intervals: list[Interval]


@dataclass(slots=True)
class Account:
    """The hours of one key. An entry is booked in the hour in which it ends."""

    key: str
    booked_until: int = 0
    total: int = 0
    finished: list[Hour] = field(default_factory=list)
    _begun: bool = False
    _open: list[Interval] = field(default_factory=list)

    def add(self, entry: Entry) -> None:
        """Take the next entry that has a true time."""
        energy = entry.energy.get(self.key)
        hour = hour_of(entry.end)
        if entry.follows_loss or not self._begun:
            self._begun, self._open = True, []
            if (entry.end if energy is None else entry.start) > hour:
                # The entries set in within this hour, so its energy is not known.
                self.booked_until = max(self.booked_until, hour + HOUR)
        if self._open and hour_of(self._open[0].end) < hour:
            self._finish()
        if hour < self.booked_until:
            return
        if energy is not None:
            self._open.append(Interval(entry.start, entry.end, energy))
        if self._open and entry.end == hour + HOUR:
            self._finish()

    def _finish(self) -> None:
        start = hour_of(self._open[0].end)
        energy = sum(interval.energy for interval in self._open)
        self.total += energy
        self.finished.append(Hour(start, energy, self.total, self._open))
        self.booked_until = start + HOUR
        self._open = []
