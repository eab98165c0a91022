"""What the live power says of the time between two readings of a counter."""

from collections import deque
import math

from ..times import HOUR, QUARTER_HOUR

LONGEST_SILENCE = 35.0
"""Seconds for which a reading of the power is taken to hold."""
MEMORY = QUARTER_HOUR + 60
"""Counters are read at least once in a quarter hour."""


class Flow:
    """The power in one direction, for as long as it has been read without a break."""

    def __init__(self) -> None:
        self._changes: deque[tuple[float, float]] = deque()
        self._read_at = -math.inf

    def note(self, moment: float, power: float | None) -> None:
        """Take a reading, or None if there is none to be had."""
        changes = self._changes
        if power is None or self.power(moment) is None:
            changes.clear()
        if power is not None and (not changes or changes[-1][1] != power):
            changes.append((moment, power))
        while len(changes) > 1 and changes[1][0] < moment - MEMORY:
            changes.popleft()
        self._read_at = moment

    def power(self, now: float) -> float | None:
        """Return the latest reading, unless it is too old."""
        is_fresh = self._changes and now - self._read_at <= LONGEST_SILENCE
        return self._changes[-1][1] if is_fresh else None

    def energy(self, start: float, end: float) -> float | None:
        """Return what flowed between two moments, if it was read all that time."""
        if self.power(end) is None:
            return None
        energy = 0.0
        for moment, power in reversed(self._changes):
            if moment < end:
                energy += power * (end - max(moment, start)) / HOUR
                end = moment
            if moment <= start:
                return energy
        return None
