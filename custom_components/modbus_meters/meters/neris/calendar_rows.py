"""The rows of the weekly schedule and of the holidays, to and from bytes."""

from collections.abc import Iterator, Sequence
from datetime import date
import struct

from ..codecs import from_bcd, to_bcd
from ..errors import InvalidRequestError
from ..schedule.model import DAY, TARIFFS, WEEK, Holiday, Run, Schedule, ring_runs, runs

RANGE_COUNT = 28
HOLIDAY_COUNT = 160
NAME_LENGTH = 20
WEEK_MINUTES = 7 * DAY
LONGEST_DURATION = 99 * 60 + 59

_RANGE = struct.Struct(">BBHHH")
_HOLIDAY = struct.Struct(">BBBBH")
_ACTIVE = 1
# The factory's contents, since a row that is switched off may still be checked.
UNUSED_RANGE = bytes.fromhex("0001000000000001")
UNUSED_HOLIDAY = bytes.fromhex("000101012015")


def split(table: bytes, size: int) -> list[bytes]:
    """Return the rows of a table."""
    return [table[start : start + size] for start in range(0, len(table), size)]


def is_active(row: bytes) -> bool:
    """Return whether a range or a holiday is switched on."""
    return row[0] == _ACTIVE


def decode_range(row: bytes) -> Run:
    """Return a range in minutes of the week, or raise `ValueError`."""
    _, tariff, start, duration, weekday = _RANGE.unpack(row)
    if tariff not in TARIFFS or weekday - 1 not in WEEK or _minutes(start) >= DAY:
        raise ValueError(row)
    return Run((weekday - 1) * DAY + _minutes(start), _minutes(duration), tariff)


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


def encode_week(week: bytes) -> list[bytes]:
    """Return a week's rows.

    The document does not say that a range may pass midnight or last over a day, so
    each is only relied on when the rows would not suffice otherwise.
    """
    within_days = [
        run._replace(start=day * DAY + run.start)
        for day, minutes in enumerate(split(week, DAY))
        for run in runs(minutes)
    ]
    whole = ring_runs(week)
    for ranges in (within_days, [*_cut(whole, DAY)], [*_cut(whole, LONGEST_DURATION)]):
        if len(ranges) <= RANGE_COUNT:
            return [_encode_range(run) for run in ranges]
    raise InvalidRequestError(
        "neris_too_many_ranges", count=len(ranges), maximum=RANGE_COUNT
    )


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


def _encode_range(run: Run) -> bytes:
    day, start = divmod(run.start, DAY)
    return _RANGE.pack(_ACTIVE, run.value, _hhmm(start), _hhmm(run.length), day + 1)


def _hhmm(minutes: int) -> int:
    return to_bcd(minutes // 60 * 100 + minutes % 60)


def _minutes(word: int) -> int:
    hours, minutes = divmod(from_bcd(word), 100)
    if minutes >= 60:
        raise ValueError(word)
    return 60 * hours + minutes
