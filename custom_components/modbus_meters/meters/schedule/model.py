"""What a schedule and a holiday are, however they are typed or stored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
import re
from typing import Final, NamedTuple

DAY_MINUTES: Final = 24 * 60
LEAP_YEAR: Final = 2000
YEAR_DAYS: Final = 366
YEARS: Final = range(2000, 2100)
ONE_DAY: Final = timedelta(days=1)

TARIFFS: Final = range(1, 5)
NO_TARIFF: Final = 0
DISPUTED: Final = 0x80
"""Marks a place where a meter's entries disagree. No document says which one wins."""

WEEK: Final = range(7)
SATURDAY, SUNDAY, HOLIDAY, EVE = range(5, 9)
SEASON_NAMES: Final = ("spring", "summer", "autumn", "winter")

type Day = bytes
"""The tariff of each minute of a day."""

UNKNOWN_DAY: Final[Day] = bytes([DISPUTED]) * DAY_MINUTES


class Run(NamedTuple):
    """Some minutes or days in a row that have one value."""

    start: int
    length: int
    value: int

    @property
    def stop(self) -> int:
        """Return the place after the last, which may lie in the next round."""
        return self.start + self.length


class Dates(NamedTuple):
    """Two days, both included, counted through a leap year. They may span New Year."""

    first: int
    last: int

    @property
    def length(self) -> int:
        """Return the number of days."""
        return (self.last - self.first) % YEAR_DAYS + 1

    def covers(self, day: date) -> bool:
        """Return whether a day of any year is among them."""
        return (day_of_year(day.month, day.day) - self.first) % YEAR_DAYS < self.length


ALL_YEAR: Final = Dates(0, YEAR_DAYS - 1)


@dataclass(frozen=True, slots=True)
class Season:
    """The tariffs of a part of the year. One that lasts all year needs no name."""

    days: Mapping[int, Day]
    """Monday to Sunday, and `HOLIDAY` and `EVE` if they have tariffs of their own."""
    name: str | None = None
    dates: Dates = ALL_YEAR


type Schedule = tuple[Season, ...]


class Holiday(NamedTuple):
    """One or more days off the weekly schedule."""

    first: date
    last: date
    name: str | None = None
    tariff: int | None = None
    eve: bool = False

    @property
    def days(self) -> list[date]:
        """Return each of its days."""
        count = (self.last - self.first).days + 1
        return [self.first + index * ONE_DAY for index in range(count)]


def day_of_year(month: int, day: int) -> int:
    """Return a day's place in a leap year, or raise `ValueError`."""
    return (date(LEAP_YEAR, month, day) - date(LEAP_YEAR, 1, 1)).days


def leap_date(place: int) -> date:
    """Return the day at a place in a leap year."""
    return date(LEAP_YEAR, 1, 1) + place * ONE_DAY


def paint(size: int, entries: Iterable[Run]) -> bytes:
    """Lay entries on a ring. Where they disagree, the first is kept as `DISPUTED`."""
    ring = bytearray(size)
    for start, length, value in entries:
        for place in range(start, start + length):
            if not (held := ring[place % size]):
                ring[place % size] = value
            elif held != value:
                ring[place % size] |= DISPUTED
    return bytes(ring)


def agreed(days: Iterable[Day]) -> Day:
    """Return the tariffs that some days share, and `DISPUTED` where they differ."""
    minutes = map(set, zip(*days, strict=True))
    return bytes(each.pop() if len(each) == 1 else DISPUTED for each in minutes)


def settled(values: bytes) -> bytes:
    """Give each disputed place to the first entry that claims it."""
    return bytes(value & ~DISPUTED for value in values)


def runs(values: bytes) -> list[Run]:
    """Return the stretches of equal values, without those of zero."""
    return [
        Run(found.start(), len(found[0]), found[0][0])
        for found in re.finditer(rb"([^\0])\1*", values)
    ]


def ring_runs(values: bytes) -> list[Run]:
    """Return the runs of a ring, whose last may go on into its beginning."""
    found = runs(values)
    if len(found) > 1 and values[0] and values[0] == values[-1]:
        first, *middle, last = found
        return [*middle, last._replace(length=last.length + first.length)]
    return found
