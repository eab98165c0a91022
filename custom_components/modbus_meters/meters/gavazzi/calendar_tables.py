"""The EM341's day types, seasons, time slots and holidays, to and from words.

A decoder returns None for words that mean nothing.
"""

from calendar import isleap
from collections.abc import Sequence
from datetime import date
from enum import IntEnum
from itertools import batched

from ..errors import InvalidRequestError
from ..schedule.model import (
    DAY_MINUTES,
    ONE_DAY,
    TARIFFS,
    WEEK,
    Dates,
    Day,
    Holiday,
    Run,
    day_of_year,
    leap_date,
    paint,
    ring_runs,
    runs,
)

type Words = Sequence[int]

SLOTS = 6
HOLIDAYS_A_YEAR = 10
_UNUSED_SLOT = (0, 0, 4)
_FIRST_DATE = 101
_END_OF_DAY = 2359


class DayType(IntEnum):
    """The kinds of day, in the order of their tables."""

    WORKING = 0
    PRE_FESTIVE = 1
    FESTIVE = 2


def decode_day_types(masks: Words) -> tuple[DayType, ...]:
    """Return the type of each weekday; of two that claim it, the more festive."""
    return tuple(
        max((t for t in DayType if masks[t] & _bit(day)), default=DayType.WORKING)
        for day in WEEK
    )


def encode_day_types(types: Sequence[DayType]) -> Words:
    """Return a mask of weekdays for each type."""
    return [sum(_bit(day) for day in WEEK if types[day] is t) for t in DayType]


def decode_dates(words: Words) -> tuple[Dates, ...] | None:
    """Return a season's or a holiday's dates, or nothing if it is switched off."""
    if min(words) < _FIRST_DATE:
        return ()
    try:
        return (Dates(*(day_of_year(*divmod(word, 100)) for word in words)),)
    except ValueError:
        return None


def encode_dates(dates: tuple[Dates, ...]) -> Words:
    """Return the words for what `decode_dates` gives."""
    return [_mmdd(leap_date(place)) for place in dates[0]] if dates else [0, 0]


def decode_slots(words: Words) -> Day | None:
    """Return a day's tariffs. A slot that passes midnight stays in its own day."""
    slots = []
    for start, stop, code in batched(words, 3, strict=True):
        if code + 1 not in TARIFFS:
            continue
        if not all(time < 2400 and time % 100 < 60 for time in (start, stop)):
            return None
        first = _minutes(start)
        length = (
            DAY_MINUTES - first
            if stop == _END_OF_DAY
            else (_minutes(stop) - first) % DAY_MINUTES
        )
        slots.append(Run(first, length, code + 1))
    return paint(DAY_MINUTES, slots)


def encode_slots(day: Day, label: str) -> Words:
    """Return a day's table. The label names the day in errors."""
    slots = runs(day)
    # The document does not say that a slot may pass midnight, so that is a last resort.
    if len(slots) > SLOTS:
        slots = ring_runs(day)
    if len(slots) > SLOTS:
        raise InvalidRequestError(
            "gavazzi_too_many_slots", day=label, count=len(slots), maximum=SLOTS
        )
    words: list[int] = []
    for slot in slots:
        if slot.stop % DAY_MINUTES == DAY_MINUTES - 1:
            raise InvalidRequestError("gavazzi_last_minute", day=label)
        stop = (
            _END_OF_DAY if slot.stop == DAY_MINUTES else _hhmm(slot.stop % DAY_MINUTES)
        )
        words += (_hhmm(slot.start), stop, slot.value - 1)
    return [*words, *_UNUSED_SLOT * (SLOTS - len(slots))]


def decode_holidays(words: Words) -> tuple[Holiday, ...] | None:
    """Return the holidays of the year in the first word, joining any that overlap."""
    year, *pairs, eves = words
    found: list[Holiday] = []
    for index, pair in enumerate(batched(pairs, 2, strict=True)):
        if (entry := decode_dates(pair)) is None:
            return None
        for dates in entry:
            eve = bool(eves >> index & 1)
            found += (Holiday(*days, eve=eve) for days in _days_in(year, dates))
    joined: list[Holiday] = []
    for holiday in sorted(found, key=lambda holiday: (holiday.first, not holiday.eve)):
        if joined and holiday.first <= joined[-1].last:
            joined[-1] = joined[-1]._replace(last=max(joined[-1].last, holiday.last))
        else:
            joined.append(holiday)
    return tuple(joined)


def encode_holidays(year: int, holidays: Sequence[Holiday]) -> Words:
    """Return a year's table."""
    dates = [
        _mmdd(day) for holiday in holidays for day in (holiday.first, holiday.last)
    ]
    eves = sum(holiday.eve << index for index, holiday in enumerate(holidays))
    return [year, *dates, *[0] * (2 * HOLIDAYS_A_YEAR - len(dates)), eves]


def _days_in(year: int, dates: Dates) -> list[tuple[date, date]]:
    """Return the first and last day of each stretch that dates cover in one year."""
    new_year = date(year, 1, 1)
    covered = bytes(
        dates.covers(new_year + index * ONE_DAY) for index in range(365 + isleap(year))
    )
    return [
        (new_year + run.start * ONE_DAY, new_year + (run.stop - 1) * ONE_DAY)
        for run in runs(covered)
    ]


def _bit(weekday: int) -> int:
    return 1 << (weekday + 1) % 7


def _mmdd(day: date) -> int:
    return 100 * day.month + day.day


def _hhmm(minutes: int) -> int:
    return minutes // 60 * 100 + minutes % 60


def _minutes(hhmm: int) -> int:
    return hhmm // 100 * 60 + hhmm % 100
