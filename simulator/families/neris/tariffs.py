"""Which tariff runs.

A forced tariff comes first. In auto it is a holiday's, else that of the first
range that covers the time, else the input's, else tariff 1. Days count from
Monday as 1 unless they are bits, and a range may run past midnight and past Sunday.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from .clock import dial, from_bcd, to_bcd
from .settings import AUTO, Settings

TARIFFS = (1, 2, 3, 4)
RANGE_COUNT = 28
HOLIDAY_COUNT = 160
INPUT_LIVE, INPUT_DEAD, RS485 = 0b01, 0b10, 0b11
_DAY_MINUTES = 1440


def _parse_head(word: int) -> tuple[bool, int]:
    active, tariff = divmod(word, 0x100)
    if active > 1 or tariff not in TARIFFS:
        raise ValueError(word)
    return bool(active), tariff


def _minutes_word(minutes: int) -> int:
    return to_bcd(minutes // 60 * 100 + minutes % 60)


def _parse_minutes(word: int) -> int:
    hours, minutes = divmod(from_bcd(word), 100)
    if minutes > 59:
        raise ValueError(word)
    return 60 * hours + minutes


@dataclass(frozen=True, slots=True)
class TariffRange:
    """One entry of the weekly schedule, with times in minutes."""

    active: bool = False
    tariff: int = 1
    start: int = 0
    duration: int = 0
    weekday: int = 1

    @classmethod
    def parse(cls, words: Sequence[int], *, bits: bool = False) -> Self:
        """Return the entry that four words hold, or raise `ValueError`."""
        head, start, duration, weekday = words
        if start >= 0x2400 or not 1 <= weekday <= (0x7F if bits else 7):
            raise ValueError(words)
        return cls(
            *_parse_head(head), _parse_minutes(start), _parse_minutes(duration), weekday
        )

    def words(self) -> list[int]:
        """Return the entry's four words."""
        return [
            self.active << 8 | self.tariff,
            _minutes_word(self.start),
            _minutes_word(self.duration),
            self.weekday,
        ]

    def covers(self, weekday: int, minute: int, *, bits: bool = False) -> bool:
        """Return whether a minute of a day lies in the range."""
        named = [day + 1 for day in range(7) if self.weekday >> day & 1]
        return any(
            ((weekday - first) * _DAY_MINUTES + minute - self.start)
            % (7 * _DAY_MINUTES)
            < self.duration
            for first in (named if bits else [self.weekday])
        )


@dataclass(frozen=True, slots=True)
class Holiday:
    """A day with one tariff. Written a word at a time, its date may not exist."""

    active: bool = False
    tariff: int = 1
    day: int = 1
    month: int = 1
    year: int = 2015

    @classmethod
    def parse(cls, words: Sequence[int]) -> Self:
        """Return the entry that three words hold, or raise `ValueError`."""
        head, day_and_month, year = words
        day, month = divmod(from_bcd(day_and_month), 100)
        if not (1 <= day <= 31 and 1 <= month <= 12):
            raise ValueError(words)
        return cls(*_parse_head(head), day, month, from_bcd(year))

    def words(self) -> list[int]:
        """Return the entry's three words."""
        return [
            self.active << 8 | self.tariff,
            to_bcd(100 * self.day + self.month),
            to_bcd(self.year),
        ]


class Calendar:
    """The weekly schedule and the holidays."""

    weekday_bits = False

    def __init__(self) -> None:
        self.ranges = [TariffRange()] * RANGE_COUNT
        self.holidays = [Holiday()] * HOLIDAY_COUNT
        self.holiday_names = [""] * HOLIDAY_COUNT

    def tariff_at(self, wall: float) -> int | None:
        """Return the tariff that the calendar asks for, if any."""
        time = dial(wall)
        today = (time.day, time.month, time.year)
        for holiday in self.holidays:
            if holiday.active and (holiday.day, holiday.month, holiday.year) == today:
                return holiday.tariff
        minute = 60 * time.hour + time.minute
        for entry in self.ranges:
            if entry.active and entry.covers(
                time.isoweekday(), minute, bits=self.weekday_bits
            ):
                return entry.tariff
        return None


class BitCalendar(Calendar):
    """One whose ranges name their days as a mask."""

    weekday_bits = True


def running_tariff(
    settings: Settings, calendar: Calendar, wall: float, *, input_live: bool
) -> int:
    """Return the tariff that counts at a wall-clock time."""
    if settings.tariff_command != AUTO:
        return settings.tariff_command
    source = INPUT_LIVE if input_live else INPUT_DEAD
    return calendar.tariff_at(wall) or next(
        (tariff for tariff in TARIFFS if settings.tariff_source(tariff) == source), 1
    )
