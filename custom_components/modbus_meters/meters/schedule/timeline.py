"""Turns the days of a meter's calendar into periods of true time."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from itertools import groupby
from typing import NamedTuple, Protocol, Self

from .model import TARIFFS, Day

MINUTE = timedelta(minutes=1)


class Outlook(Protocol):
    """What is known of a meter's coming days. Equal knowledge compares equal."""

    @property
    def follows_summer_time(self) -> bool:
        """Return whether the meter's clock changes with the site's."""

    def tariffs_on(self, day: date) -> Day:
        """Return a day's tariffs, leaving out what is not certain."""


class Period(NamedTuple):
    """A time with one tariff."""

    start: datetime
    end: datetime
    tariff: int


@dataclass(frozen=True, slots=True)
class Timeline:
    """An outlook, and the clock by which the meter follows it."""

    outlook: Outlook
    zone: tzinfo
    lead: timedelta
    """The whole minutes by which that clock is ahead."""

    @classmethod
    def from_now(cls, outlook: Outlook, zone: tzinfo, drift: float) -> Self:
        """Return the timeline of a meter whose clock is now some seconds ahead."""
        lead = round(drift / 60) * MINUTE
        if not outlook.follows_summer_time:
            shown = (datetime.now(UTC) + lead).astimezone(zone)
            zone = timezone(shown.utcoffset() or timedelta())
        return cls(outlook, zone, lead)

    def periods(self, start: datetime, end: datetime) -> Iterator[Period]:
        """Yield the periods from one whole minute to another, cut off at both."""
        pieces = self._pieces(start.astimezone(UTC), end.astimezone(UTC))
        for tariff, group in groupby(pieces, lambda piece: piece.tariff):
            if tariff in TARIFFS:
                joined = list(group)
                yield Period(joined[0].start, joined[-1].end, tariff)

    def _pieces(self, start: datetime, end: datetime) -> Iterator[Period]:
        while start < end:
            shown = self._shown(start)
            day = self.outlook.tariffs_on(shown.date())
            rest = day[60 * shown.hour + shown.minute :]
            minutes = len(rest) - len(rest.lstrip(rest[:1]))
            stop = min(start + self._until_clock_change(start, minutes) * MINUTE, end)
            yield Period(start, stop, rest[0])
            start = stop

    def _until_clock_change(self, start: datetime, minutes: int) -> int:
        """Return how many of the next minutes pass without a jump of the clock."""
        offset = self._shown(start).utcoffset()

        def has_jumped(minute: int) -> bool:
            return self._shown(start + minute * MINUTE).utcoffset() != offset

        if not has_jumped(minutes):
            return minutes
        return bisect_left(range(minutes), True, key=has_jumped)

    def _shown(self, moment: datetime) -> datetime:
        return (moment + self.lead).astimezone(self.zone)
