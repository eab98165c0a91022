"""Reads and writes the EM341's tariff calendar."""

import asyncio
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Container,
    Mapping,
    Sequence,
)
from contextlib import asynccontextmanager, suppress
from datetime import date, datetime
from functools import partial
from typing import NamedTuple, override

from ...bus.errors import BusError, GarbledReplyError, RefusedError
from ...bus.planner import ReadRules
from ..codecs import WORD, Source, combine, unpack_words
from ..readback import CHECK_DELAY, outlast_cache
from ..registers import Registers
from ..schedule.calendar import TariffCalendar, UnreadableCalendarError
from ..schedule.editor import ROUNDS, Editor, Part
from ..schedule.model import SEASON_NAMES, YEARS, Holiday, Schedule
from ..schedule.spelling import spell_days
from . import calendar_tables as codec
from .calendar_layout import YEAR_COUNT, Em341Outlook, Layout, Period, by_year, lay_out
from .calendar_tables import DayType, Words
from .em341 import DAY_TYPE, WALL_TIME

TARIFFS_ENABLED = 0x1101
DAY_TYPES = range(0x6000, 0x6003)
SEASONS = range(0x6004, 0x600C)
SLOTS = range(0x6010, 0x60E8)
FIRST_YEAR = range(0x60E8, 0x60E9)
SELECTED_YEAR = 0x60E9
HOLIDAYS = range(SELECTED_YEAR, 0x60FF)
SUMMER_TIME = 0x6507

_SCHEDULE_TABLES = (DAY_TYPES, SEASONS, SLOTS)
_HOLIDAY_TABLES = range(FIRST_YEAR.start, HOLIDAYS.stop)
_DAY_TYPE_CODES = {1: DayType.WORKING, 2: DayType.FESTIVE, 3: DayType.PRE_FESTIVE}

type _Years = dict[int, tuple[Holiday, ...]]


class _Polled(NamedTuple):
    day_types: Words
    seasons: Words
    slots: Words
    holidays: Words
    """The first year, the selected year and its table."""
    summer_time: int
    today: date
    day_type_code: int


class _Learnt(NamedTuple):
    """The holidays of all years, and how the action that saw them left the meter."""

    years: _Years
    left: Words


class Em341Calendar(TariffCalendar):
    """Tables that apply once written whole, and holidays that show a year at a time."""

    def __init__(self, rules: ReadRules, absent: Container[int]) -> None:
        is_on = WORD.whole(TARIFFS_ENABLED).equals(1)
        super().__init__(rules, None if TARIFFS_ENABLED in absent else is_on)
        self._learnt: _Learnt | None = None
        self._selection: int | None = None
        """The year to select again. It outlasts an action that was cut off."""

    @override
    def outlook(self, tables: _Polled) -> Em341Outlook:
        first_year, *selected = tables.holidays
        years = _years_from(first_year)
        holidays: Mapping[int, Sequence[Holiday]] = {}
        # Any difference means that another program has been at the holidays.
        if self._learnt and self._learnt.left == tables.holidays:
            holidays = self._learnt.years
        elif selected[0] in years:
            holidays = {selected[0]: _readable(codec.decode_holidays(selected))}
        layout = _layout(tables.day_types, tables.seasons, tables.slots)
        outlook = Em341Outlook(layout, years, holidays, tables.summer_time != 0)
        day_type = _DAY_TYPE_CODES.get(tables.day_type_code)
        return outlook if day_type is None else outlook.knowing(tables.today, day_type)

    @override
    def fingerprint(self, tables: _Polled) -> int:
        return super().fingerprint(tables._replace(today=date.min, day_type_code=0))

    @override
    async def read_schedule(self, registers: Registers) -> Schedule:
        tables = [await self._read_words(registers, at) for at in _SCHEDULE_TABLES]
        return _layout(*tables).schedule()

    @override
    async def read_holidays(self, registers: Registers) -> list[Holiday]:
        async with self._visiting_years(registers) as seen:
            (first_year,) = await self._read_words(registers, FIRST_YEAR)
            for year in _years_from(first_year):
                words = await self._read_year(registers, year)
                seen[year] = _readable(codec.decode_holidays(words))
        return [holiday for holidays in seen.values() for holiday in holidays]

    @override
    def _polled(self) -> Source[_Polled]:
        tables = (*_SCHEDULE_TABLES, _HOLIDAY_TABLES)
        return combine(
            _Polled,
            *(self._words(at).map(unpack_words) for at in tables),
            WORD.whole(SUMMER_TIME),
            # The date is read first, so a midnight in between only affects the past.
            WALL_TIME.map(datetime.date),
            DAY_TYPE,
        )

    @override
    async def _edit_schedule(self, editor: Editor, schedule: Schedule) -> None:
        held: dict[int, int] = {}
        for at in _SCHEDULE_TABLES:
            words = await self._read_words(editor.registers, at)
            held.update(zip(at, words, strict=True))
        changes = []

        def plan[T](
            at: range,
            wanted: T,
            decode: Callable[[Words], T | None],
            encode: Callable[[T], Words],
        ) -> None:
            if decode(present := [held[address] for address in at]) != wanted:
                part = Part(
                    partial(self._read_words, addresses=at), _sequence(at), decode
                )
                changes.append(partial(editor.change, part, present, encode(wanted)))

        layout = lay_out(schedule, codec.decode_day_types([held[a] for a in DAY_TYPES]))
        named = schedule[0].name is not None
        # A table is filled before a weekday or a season is pointed at it.
        for season, period in layout.periods.items():
            for day_type, day in zip(DayType, period.days, strict=True):
                label = spell_days(layout.days_of(day_type))
                label = f"{SEASON_NAMES[season]} {label}" if named else label
                encode = partial(codec.encode_slots, label=label)
                plan(SLOTS[_slots(season, day_type)], day, codec.decode_slots, encode)
        plan(
            DAY_TYPES, layout.day_types, codec.decode_day_types, codec.encode_day_types
        )
        for season in range(len(SEASON_NAMES)):
            dates = tuple(p.dates for n, p in layout.periods.items() if n == season)
            plan(SEASONS[_dates(season)], dates, codec.decode_dates, codec.encode_dates)
        for change in changes:
            await change()

    @override
    async def _edit_holidays(self, editor: Editor, holidays: Sequence[Holiday]) -> None:
        wanted = by_year(holidays)
        registers = editor.registers
        # Undoing selects years too, so it has to end before the visit does.
        async with self._visiting_years(registers) as seen, editor.all_or_nothing():
            first = present = await self._read_words(registers, FIRST_YEAR)
            if not wanted.keys() <= set(_years_from(*present)):
                first = (min(wanted),)
                # What a new first year does to the tables is not known.
                for year in _years_from(*present):
                    part = self._year(year)
                    editor.protect(part, await part.read(registers))
            read_first = partial(self._read_words, addresses=FIRST_YEAR)
            await editor.change(Part(read_first, _sequence(FIRST_YEAR)), present, first)
            for year in _years_from(*first):
                part = self._year(year)
                seen[year] = wanted.get(year, ())
                words = codec.encode_holidays(year, seen[year])
                await editor.change(part, await part.read(registers), words)

    def _year(self, year: int) -> Part[Words]:
        read = partial(self._read_year, year=year)
        return Part(read, _sequence(HOLIDAYS), codec.decode_holidays)

    @asynccontextmanager
    async def _visiting_years(self, registers: Registers) -> AsyncIterator[_Years]:
        """Put the selection back afterwards, and keep what was seen for `outlook`."""
        self._learnt = None
        if self._selection is None:
            (self._selection,) = await self._read_words(registers, HOLIDAYS[:1])
        selection = self._selection
        seen: _Years = {}
        try:
            yield seen
        except Exception:
            with suppress(BusError):
                await registers.write(SELECTED_YEAR, selection)
                self._selection = None
            raise
        if selection in seen:
            await self._read_year(registers, selection)
        else:
            # A year that is no longer kept, or the unknown code for fixed holidays.
            with suppress(RefusedError):
                await registers.write(SELECTED_YEAR, selection)
        self._selection = None
        self._learnt = _Learnt(seen, await self._read_words(registers, _HOLIDAY_TABLES))

    async def _read_year(self, registers: Registers, year: int) -> Words:
        for _ in range(ROUNDS):
            await registers.write(SELECTED_YEAR, year)
            words = await self._read_words(registers, HOLIDAYS)
            if words[0] == year:
                return words
            # All years are read by one request. Polls get their turn before the wait.
            await asyncio.sleep(CHECK_DELAY)
            outlast_cache(registers)
        raise GarbledReplyError(f"the holidays of {words[0]} instead of {year}")

    async def _read_words(self, registers: Registers, addresses: range) -> Words:
        return unpack_words(await self._read(registers, addresses))


def _layout(day_types: Words, seasons: Words, slots: Words) -> Layout:
    periods = {
        season: Period(
            dates,
            [_readable(codec.decode_slots(slots[_slots(season, t)])) for t in DayType],
        )
        for season in range(len(SEASON_NAMES))
        for dates in _readable(codec.decode_dates(seasons[_dates(season)]))
    }
    return Layout(codec.decode_day_types(day_types), periods)


def _sequence(addresses: range) -> Callable[[Registers, Words], Awaitable[None]]:
    """Return the write of a table. A word sent twice would break its sequence."""

    async def write(registers: Registers, words: Words) -> None:
        for address, word in zip(addresses, words, strict=True):
            await registers.command(address, word)

    return write


def _slots(season: int, day_type: DayType) -> slice:
    size = 3 * codec.SLOTS
    start = (day_type * len(SEASON_NAMES) + season) * size
    return slice(start, start + size)


def _dates(season: int) -> slice:
    return slice(2 * season, 2 * season + 2)


def _years_from(first: int) -> range:
    return range(max(first, YEARS.start), min(first + YEAR_COUNT, YEARS.stop))


def _readable[T](decoded: T | None) -> T:
    if decoded is None:
        raise UnreadableCalendarError
    return decoded
