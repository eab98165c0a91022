"""The rows of the weekly schedule and of the holidays, to and from bytes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from enum import Enum, auto
import struct

from ..codecs import from_bcd, to_bcd
from ..errors import InvalidRequestError
from ..schedule.model import (
    DAY_MINUTES,
    SUNDAY,
    TARIFFS,
    WEEK,
    Holiday,
    Run,
    Schedule,
    ring_runs,
    runs,
)

RANGE_COUNT = 28
HOLIDAY_COUNT = 160
NAME_LENGTH = 20
WEEK_MINUTES = 7 * DAY_MINUTES
LONGEST_DURATION = 99 * 60 + 59

_RANGE = struct.Struct(">BBHHH")
_HOLIDAY = struct.Struct(">BBBBH")
_ACTIVE = 1
_EVERY_DAY = 0x7F
# The factory's contents, since a row that is switched off may still be checked.
UNUSED_RANGE = bytes.fromhex("0001000000000001")
UNUSED_HOLIDAY = bytes.fromhex("000101012015")


class Weekdays(Enum):
    """How a range names its day. The document shows only Monday 1 and Tuesday 2."""

    NUMBERS = auto()
    BITS = auto()

    @classmethod
    def of(cls, table: Iterable[bytes]) -> Weekdays:
        """Return what some ranges show; without evidence, days are numbered."""
        return cls.BITS if any(map(shows_bits, table)) else cls.NUMBERS

    def decode(self, word: int) -> list[int]:
        """Return the days that a word names, or raise `ValueError`."""
        if self is Weekdays.NUMBERS and word - 1 in WEEK:
            return [word - 1]
        if self is Weekdays.BITS and word <= _EVERY_DAY:
            return [day for day in WEEK if word >> day & 1]
        raise ValueError(word)

    def encode(self, day: int) -> int:
        """Return the word for one day."""
        return 1 << day if self is Weekdays.BITS else day + 1

    @property
    def unused_range(self) -> bytes:
        """Return a range that is switched off, and keeps the evidence for bits."""
        if self is Weekdays.NUMBERS:
            return UNUSED_RANGE
        return UNUSED_RANGE[:-2] + self.encode(SUNDAY).to_bytes(2)


def shows_bits(row: bytes) -> bool:
    """Return whether a range, on or off, is sound but for a day beyond the seventh."""
    try:
        decode_range(row, Weekdays.BITS)
    except ValueError:
        return False
    return row[0] <= _ACTIVE and int.from_bytes(row[-2:]) > len(WEEK)


def split(table: bytes, size: int) -> list[bytes]:
    """Return the rows of a table."""
    return [table[start : start + size] for start in range(0, len(table), size)]


def is_active(row: bytes) -> bool:
    """Return whether a range or a holiday is switched on."""
    return row[0] == _ACTIVE


def decode_range(row: bytes, weekdays: Weekdays) -> list[Run]:
    """Return a range in minutes of the week for each day, or raise `ValueError`."""
    _, tariff, start, duration, days = _RANGE.unpack(row)
    start, duration = _minutes(start), _minutes(duration)
    if tariff not in TARIFFS or start >= DAY_MINUTES:
        raise ValueError(row)
    return [
        Run(day * DAY_MINUTES + start, duration, tariff)
        for day in weekdays.decode(days)
    ]


def decode_holiday(row: bytes) -> tuple[date, int]:
    """Return a holiday's date and tariff, or raise `ValueError`."""
    _, tariff, day, month, year = _HOLIDAY.unpack(row)
    if tariff not in TARIFFS:
        raise ValueError(row)
    return date(from_bcd(year), from_bcd(month), from_bcd(day)), tariff


def week_of(schedule: Schedule) -> bytes:
    """Return the tariff of each minute of the week, if that is all there is to it."""
    season, *others = schedule
    if others or season.name:
        raise InvalidRequestError("neris_no_seasons")
    if len(season.days) > len(WEEK):
        raise InvalidRequestError("neris_no_holiday_periods")
    return b"".join(season.days[day] for day in WEEK)


def encode_week(week: bytes, weekdays: Weekdays) -> list[bytes]:
    """Return a week's rows.

    The document does not say that a range may pass midnight, last over a day or name
    several days, so each is only relied on when the rows would not suffice otherwise.
    """
    within_days = [
        run._replace(start=day * DAY_MINUTES + run.start)
        for day, minutes in enumerate(split(week, DAY_MINUTES))
        for run in runs(minutes)
    ]
    whole = ring_runs(week)
    cuts = (within_days, [*_cut(whole, DAY_MINUTES)], [*_cut(whole, LONGEST_DURATION)])
    choices = [[_encode_range(run, weekdays) for run in ranges] for ranges in cuts]
    if weekdays is Weekdays.BITS:
        choices += [_join_days(table) for table in choices]
    for table in choices:
        # Nothing but the rows tells the next reader that days are bits.
        count = len(table) + (Weekdays.of(table) is not weekdays)
        if count <= RANGE_COUNT:
            return table
    raise InvalidRequestError("neris_too_many_ranges", count=count, maximum=RANGE_COUNT)


def encode_holidays(holidays: Sequence[Holiday]) -> dict[bytes, str]:
    """Return the name for each row; there is one for every day."""
    if (count := sum(len(holiday.days) for holiday in holidays)) > HOLIDAY_COUNT:
        raise InvalidRequestError(
            "neris_too_many_holidays", count=count, maximum=HOLIDAY_COUNT
        )
    rows = {}
    for holiday in holidays:
        name = holiday.name or ""
        if not holiday.tariff:
            raise InvalidRequestError("neris_holiday_tariff", date=holiday.first)
        if holiday.eve:
            raise InvalidRequestError("neris_no_eves", date=holiday.first)
        if len(name) > NAME_LENGTH or not (name.isascii() and name.isprintable()):
            raise InvalidRequestError(
                "neris_holiday_name", date=holiday.first, maximum=NAME_LENGTH
            )
        for day in holiday.days:
            digits = map(to_bcd, (day.day, day.month, day.year))
            rows[_HOLIDAY.pack(_ACTIVE, holiday.tariff, *digits)] = name
    return rows


def _cut(ranges: Sequence[Run], longest: int) -> Iterator[Run]:
    for run in ranges:
        for start in range(run.start, run.stop, longest):
            yield Run(start % WEEK_MINUTES, min(longest, run.stop - start), run.value)


def _encode_range(run: Run, weekdays: Weekdays) -> bytes:
    day, start = divmod(run.start, DAY_MINUTES)
    times = _hhmm(start), _hhmm(run.length)
    return _RANGE.pack(_ACTIVE, run.value, *times, weekdays.encode(day))


def _join_days(table: Iterable[bytes]) -> list[bytes]:
    """Return one row for all that differ only in their day's bit."""
    days = defaultdict[bytes, int](int)
    for row in table:
        days[row[:-2]] |= int.from_bytes(row[-2:])
    return [rest + bits.to_bytes(2) for rest, bits in days.items()]


def _hhmm(minutes: int) -> int:
    return to_bcd(minutes // 60 * 100 + minutes % 60)


def _minutes(word: int) -> int:
    hours, minutes = divmod(from_bcd(word), 100)
    if minutes >= 60:
        raise ValueError(word)
    return 60 * hours + minutes
