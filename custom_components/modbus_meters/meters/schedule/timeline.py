"""Turns the days of a meter's calendar into periods of true time."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import groupby
from typing import NamedTuple, Protocol, Self

from .model import DISPUTED, TARIFFS, UNKNOWN_DAY, Day

MINUTE = timedelta(minutes=1)
HORIZON = timedelta(days=367)


class Outlook(Protocol):
    """What is known of a meter's coming days. Equal knowledge compares equal."""

    @property
    def follows_summer_time(self) -> bool:
        """Return whether the meter's clock changes with the site's."""

    def tariffs_on(self, day: date) -> Day:
        """Return a day's tariffs, with what is not certain as `DISPUTED`."""


class Period(NamedTuple):
    """A time with one tariff."""

    start: datetime
    end: datetime
    tariff: int


class Prospect(NamedTuple):
    """Where a meter stands in its calendar. None is not known, or left to the meter."""

    tariff: int | None = None
    next_tariff: int | None = None
    next_change: datetime | None = None
    holds_until: datetime | None = None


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
        return (each for each in self._stretches(start, end) if each.tariff in TARIFFS)

    def prospect(self, now: datetime) -> Prospect:
        """Return the running period and what follows it."""
        start = now.replace(second=0, microsecond=0)
        stretches = self._stretches(start, start + HORIZON)
        running, coming = next(stretches), next(stretches, None)
        tariff = running.tariff if running.tariff in TARIFFS else None
        if not coming or (running.tariff | coming.tariff) & DISPUTED:
            return Prospect(tariff, holds_until=running.end)
        return Prospect(tariff, coming.tariff or None, running.end, running.end)

    def _stretches(self, start: datetime, end: datetime) -> Iterator[Period]:
        pieces = self._pieces(start.astimezone(UTC), end.astimezone(UTC))
        for tariff, group in groupby(pieces, lambda piece: piece.tariff):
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


class Rule(NamedTuple):
    """The hours that a meter's history has from a Unix time on."""

    start: int
    label: str = "unknown"
    """The same for the same hours, also after a restart."""
    tariffs_on: Callable[[date], Day] = lambda _: UNKNOWN_DAY
    zone: tzinfo = UTC
    lead: int = 0
    """The seconds by which the meter's clock is ahead of that zone's."""


def tariffs_between(
    tariffs_on: Callable[[date], Day], zone: tzinfo, start: float, end: float
) -> set[int]:
    """Return all that some days hold between two Unix times."""
    found: set[int] = set()
    minute, stop = int(start // 60), int(-(-end // 60))
    while minute < stop:
        shown = datetime.fromtimestamp(60 * minute, zone)
        # Hour by hour, since that is where a clock may jump.
        count = min(60 - shown.minute, stop - minute)
        place = 60 * shown.hour + shown.minute
        found.update(tariffs_on(shown.date())[place : place + count])
        minute += count
    return found


def only_tariff(rules: Sequence[Rule], start: int, end: int) -> int | None:
    """Return the one tariff that ruled between two Unix times, if it is known."""
    index = bisect_right(rules, start, key=lambda rule: rule.start)
    if not index:
        return None
    found: set[int] = set()
    while start < end:
        _, _, tariffs_on, zone, lead = rules[index - 1]
        stop = min(rules[index].start, end) if index < len(rules) else end
        found |= tariffs_between(tariffs_on, zone, start + lead, stop + lead)
        start, index = stop, index + 1
    return found.pop() if len(found) == 1 and found <= {*TARIFFS} else None


def midnight(zone: tzinfo, moment: float, days_later: int = 0) -> int:
    """Return when the day of a Unix time began, or when a later one does."""
    day = datetime.fromtimestamp(moment, zone).date() + timedelta(days_later)
    return int(datetime.combine(day, time(), zone).timestamp())
