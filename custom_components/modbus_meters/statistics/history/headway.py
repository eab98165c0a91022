"""Notices an import that works, but no longer gets anywhere."""

import asyncio

from ...meters.history.source import CLOCK_TOLERANCE
from ...meters.times import HOUR


class _Mark:
    """The latest time that was seen, and when it last moved on."""

    def __init__(self) -> None:
        self._latest = 0
        self.restart()

    def restart(self) -> None:
        self._moved = asyncio.get_running_loop().time()

    def note(self, moment: int) -> None:
        if moment > self._latest:
            self._latest = moment
            self.restart()

    @property
    def age(self) -> float:
        return asyncio.get_running_loop().time() - self._moved


class Headway:
    """Counts only the time that it has watched, as the meter may have been off."""

    def __init__(self) -> None:
        self.period = HOUR
        self.entries = _Mark()
        self.rows = _Mark()

    def restart(self) -> None:
        """Count from now."""
        self.entries.restart()
        self.rows.restart()

    @property
    def has_ceased(self) -> bool:
        """Return whether new entries are overdue, or new rows in the recorder."""
        patience = 2 * self.period + CLOCK_TOLERANCE
        # One hour that is not whole may lie between two rows.
        between_rows = 2 * max(self.period, HOUR)
        return self.entries.age > patience or self.rows.age > between_rows + patience
