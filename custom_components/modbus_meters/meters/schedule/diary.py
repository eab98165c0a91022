"""Remembers which hours a meter's own calendar had, for as long as it was seen to rule.

It keeps a week of tariffs, and a new one from each day that departs from it. So it
needs to know nothing of seasons and holidays.
"""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, NamedTuple
from zlib import crc32
from zoneinfo import ZoneInfo

from ..times import HOUR
from .model import DAY_MINUTES, WEEK, Day, agreed, runs
from .timeline import Outlook, Rule, midnight


class Sight(NamedTuple):
    """A calendar that rules."""

    outlook: Outlook
    fingerprint: int
    zone: tzinfo
    lead: int
    """The seconds by which the meter's clock is ahead, in whole hours.

    A smaller error is in the stamps of its history too, and so cancels out.
    """

    def week_from(self, first: date) -> list[Day]:
        """Return the tariffs of seven days, by weekday."""
        days = sorted((first + timedelta(n) for n in WEEK), key=date.weekday)
        return [self.outlook.tariffs_on(day) for day in days]


class _Page(NamedTuple):
    start: int
    week: Sequence[Day] = ()
    zone: str = "UTC"
    lead: int = 0

    def rule(self) -> Rule:
        if not self.week:
            return Rule(self.start)
        label = f"{self.zone} {self.lead} {crc32(b''.join(self.week)):08x}"
        week, zone = self.week, ZoneInfo(self.zone)
        return Rule(self.start, label, lambda d: week[d.weekday()], zone, self.lead)


class Diary:
    """A calendar that is the same before and after an outage has ruled in between."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._pages = [
            _Page(start, [*map(_unpacked, week)], zone, lead)
            for start, week, zone, lead in stored.get("pages", ())
        ]
        self._stored_pages = stored.get("pages", [])
        self.rules = [page.rule() for page in self._pages]
        self._mark: str | None = stored.get("mark")
        self._since: int = stored.get("since", 0)
        self.seen: int = stored.get("seen", 0)

    def as_json(self) -> dict[str, Any]:
        """Return what has to outlast a restart."""
        return {
            "pages": self._stored_pages,
            "mark": self._mark,
            "since": self._since,
            "seen": self.seen,
        }

    def note(self, now: int, sight: Sight | None, lag: int) -> None:
        """Take what rules now. A change may have been missed for `lag` seconds."""
        if now < self.seen:
            return
        mark = sight and f"{sight.fingerprint} {sight.zone} {sight.lead}"
        if mark != self._mark:
            if self._mark:
                self._doubt(max(self.seen - lag, self._since), now, sight)
            self._mark, self._since, self.seen = mark, now, now
        if sight:
            self._follow(now, sight)
        self.seen = now

    def _doubt(self, start: int, now: int, sight: Sight | None) -> None:
        """Keep of a short time what the old and the new calendar agree on."""
        old = self._pages[-1]
        week: list[Day] = []
        if sight and now - start < HOUR and old[2:] == (str(sight.zone), sight.lead):
            new = sight.week_from(_day_at(start, sight))
            week = [agreed(pair) for pair in zip(old.week, new, strict=True)]
        self._turn_to(old._replace(start=start, week=week))

    def _follow(self, now: int, sight: Sight) -> None:
        zone, lead = sight.zone, sight.lead
        today = midnight(zone, now + lead) - lead
        start = min(midnight(zone, self.seen + lead, 1) - lead, today)
        while start <= today:
            day, last = _day_at(start, sight), self._pages[-1] if self._pages else None
            if (
                not last
                or last.start < self._since
                or not last.week
                or last.week[day.weekday()] != sight.outlook.tariffs_on(day)
            ):
                week = sight.week_from(day)
                self._turn_to(_Page(max(start, self._since), week, str(zone), lead))
            start = midnight(zone, start + lead, 1) - lead

    def _turn_to(self, page: _Page) -> None:
        self._pages = [*(p for p in self._pages if p.start < page.start), page]
        self._stored_pages = [
            [start, [*map(_packed, week)], zone, lead]
            for start, week, zone, lead in self._pages
        ]
        self.rules = [page.rule() for page in self._pages]


def _packed(day: Day) -> list[list[int]]:
    return [[*run] for run in runs(day)]


def _unpacked(packed: Sequence[Sequence[int]]) -> Day:
    day = bytearray(DAY_MINUTES)
    for start, length, value in packed:
        day[start : start + length] = bytes([value]) * length
    return bytes(day)


def _day_at(moment: int, sight: Sight) -> date:
    return datetime.fromtimestamp(moment + sight.lead, sight.zone).date()
