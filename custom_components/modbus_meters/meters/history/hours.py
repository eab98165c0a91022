"""Adds entries up to finished hours."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .source import HOUR, Entry


class Hour(NamedTuple):
    """A finished hour's watt-seconds, and those of all hours up to its end."""

    start: int
    energy: int
    total: int


@dataclass(slots=True)
class Account:
    """The hours of one key. An entry is booked in the hour in which it ends."""

    key: str
    booked_until: int = 0
    total: int = 0
    finished: list[Hour] = field(default_factory=list)
    _begun: bool = False
    _open: tuple[int, int] | None = None

    def add(self, entry: Entry) -> None:
        """Take the next entry that has a true time."""
        energy = entry.energy.get(self.key)
        hour = (entry.end - 1) // HOUR * HOUR
        if entry.follows_loss or not self._begun:
            self._begun, self._open = True, None
            if (entry.end if energy is None else entry.start) > hour:
                # The entries set in within this hour, so its energy is not known.
                self.booked_until = max(self.booked_until, hour + HOUR)
        if self._open and self._open[0] < hour:
            self._finish(*self._open)
        if hour < self.booked_until:
            return
        if energy is not None:
            self._open = hour, energy + (self._open[1] if self._open else 0)
        if self._open and entry.end == hour + HOUR:
            self._finish(*self._open)

    def _finish(self, start: int, energy: int) -> None:
        self.total += energy
        self.finished.append(Hour(start, energy, self.total))
        self.booked_until = start + HOUR
        self._open = None
