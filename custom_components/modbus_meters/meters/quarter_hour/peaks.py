"""The highest quarter hour of each month, and what gaps leave open about it."""

from dataclasses import astuple, dataclass
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

MONTHS_KEPT = 3
"""This one, the last, and one that a wrong clock has led to."""
TOLERANCE = 80
"""The W by which two equal quarter hours can differ on the coarsest counter."""


class Stretch(NamedTuple):
    """Some quarter hours by their starts, and the bounds of the highest mean power."""

    first: int
    last: int
    least: float
    most: float


@dataclass(slots=True)
class Month:
    """The highest quarter hour that was measured, and the bounds of all others."""

    highest: float | None = None
    start: int | None = None
    least: float = 0
    most: float = 0

    @property
    def peak(self) -> float | None:
        """Return the highest, unless a gap is known to have held a higher one."""
        if self.highest is None or self.least > self.highest + TOLERANCE:
            return None
        return self.highest

    @property
    def at_least(self) -> float:
        """Return what the peak is sure to have reached."""
        return self.least if self.peak is None else self.peak

    @property
    def is_complete(self) -> bool:
        """Return whether no gap can have held a higher one."""
        return self.most <= (self.highest or 0)


class Peaks:
    """The latest months of the local calendar."""

    def __init__(self, zone: tzinfo, stored: list[Any]) -> None:
        self._zone = zone
        self._months = {number: Month(*month) for number, *month in stored}

    def as_json(self) -> list[Any]:
        """Return what the constructor needs to go on from here."""
        return [[number, *astuple(month)] for number, month in self._months.items()]

    def month(self, moment: float, back: int = 0) -> Month:
        """Return the month of a moment, or one before it."""
        return self._months.get(self._number(moment) - back) or Month()

    def note(self, stretch: Stretch) -> None:
        """Take a quarter hour that has ended, or a gap."""
        first, last, least, most = stretch
        numbers = sorted({self._number(first), self._number(last)})
        for number in numbers:
            month = self._months[number] = self._months.pop(number, Month())
            if first == last and least == most:
                if month.highest is None or round(least) > month.highest:
                    month.highest, month.start = round(least), first
                continue
            month.most = max(month.most, most)
            # Of a gap across midnight, either month may have had all the energy.
            if len(numbers) == 1:
                month.least = max(month.least, least)
        for number in list(self._months)[:-MONTHS_KEPT]:
            del self._months[number]

    def _number(self, moment: float) -> int:
        local = datetime.fromtimestamp(moment, self._zone)
        return 12 * local.year + local.month
