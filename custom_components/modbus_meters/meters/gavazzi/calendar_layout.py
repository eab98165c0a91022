"""Fits a schedule and holidays into what an EM341 can hold, and reads them out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import NamedTuple, Self

from ..errors import InvalidRequestError
from ..schedule.model import (
    ALL_YEAR,
    DAY_MINUTES,
    EVE,
    HOLIDAY,
    ONE_DAY,
    SATURDAY,
    SEASON_NAMES,
    SUNDAY,
    UNKNOWN_DAY,
    WEEK,
    YEAR_DAYS,
    Dates,
    Day,
    Holiday,
    Run,
    Schedule,
    Season,
    paint,
    ring_runs,
    settled,
)
from ..schedule.spelling import spell_days
from .calendar_tables import HOLIDAYS_A_YEAR, DayType

YEAR_COUNT = 11

type _Pattern = tuple[Day, ...]
"""One kind of day through all seasons."""


class Period(NamedTuple):
    """A season that is switched on, and its day of each type."""

    dates: Dates
    days: Sequence[Day]


@dataclass(frozen=True, slots=True)
class Layout:
    """A schedule as the meter keeps it."""

    day_types: tuple[DayType, ...]
    periods: Mapping[int, Period]

    def days_of(self, day_type: DayType) -> list[int]:
        """Return the days of a schedule that have a type."""
        special = {DayType.FESTIVE: [HOLIDAY], DayType.PRE_FESTIVE: [EVE]}
        weekdays = [day for day in WEEK if self.day_types[day] is day_type]
        return weekdays + special.get(day_type, [])

    def schedule(self) -> Schedule:
        """Return the schedule that this layout runs."""
        dates = self._dates_without_overlaps()
        return tuple(
            Season(
                {d: settled(period.days[t]) for t in DayType for d in self.days_of(t)},
                None if dates == {0: ALL_YEAR} else SEASON_NAMES[index],
                dates[index],
            )
            for index, period in self.periods.items()
            if index in dates
        )

    def _dates_without_overlaps(self) -> dict[int, Dates]:
        """Give a day in two seasons to the first, unless that splits the second."""
        entries = (
            Run(period.dates.first, period.dates.length, index + 1)
            for index, period in self.periods.items()
        )
        dates: dict[int, Dates] = {}
        for run in ring_runs(settled(paint(YEAR_DAYS, entries))):
            index = run.value - 1
            left = Dates(run.start, (run.stop - 1) % YEAR_DAYS)
            dates[index] = self.periods[index].dates if index in dates else left
        return dates


@dataclass(frozen=True, slots=True)
class Em341Outlook:
    """A layout, and the holidays as far as they are known."""

    layout: Layout
    years: range
    """The years that can have holidays."""
    holidays: Mapping[int, Sequence[Holiday]]
    follows_summer_time: bool
    told: tuple[date, DayType] | None = None
    """A day whose type the meter has stated, where the tables do not give it."""

    def knowing(self, day: date, day_type: DayType) -> Self:
        """Add the meter's own word, which covers the holidays that cannot be seen."""
        if self._possible_types(day) == {day_type}:
            return self
        return replace(self, told=(day, day_type))

    def tariffs_on(self, day: date) -> Day:
        """Return a day's tariffs, unless they depend on something unknown."""
        possible = {
            period.days[day_type]
            for period in self.layout.periods.values()
            if period.dates.covers(day)
            for day_type in self._possible_types(day)
        }
        if len(possible) > 1:
            return UNKNOWN_DAY
        return possible.pop() if possible else bytes(DAY_MINUTES)

    def _possible_types(self, day: date) -> set[DayType]:
        if self.told and self.told[0] == day:
            return {self.told[1]}
        usual = self.layout.day_types[day.weekday()]
        tomorrow = day + ONE_DAY
        if usual is DayType.FESTIVE or self._holiday_on(day):
            return {DayType.FESTIVE}
        coming = self._holiday_on(tomorrow)
        types: set[DayType] = {DayType.PRE_FESTIVE if coming and coming.eve else usual}
        if self._is_unknown(day.year):
            types.add(DayType.FESTIVE)
        if self._is_unknown(tomorrow.year):
            types.add(DayType.PRE_FESTIVE)
        return types

    def _holiday_on(self, day: date) -> Holiday | None:
        holidays = self.holidays.get(day.year, ())
        return next((h for h in holidays if h.first <= day <= h.last), None)

    def _is_unknown(self, year: int) -> bool:
        return year in self.years and year not in self.holidays


def lay_out(schedule: Schedule, present: Sequence[DayType]) -> Layout:
    """Share three day types among the days; a weekday keeps its type if it can."""
    patterns = {
        day: tuple(season.days[day] for season in schedule) for day in schedule[0].days
    }
    tables = _choose_tables(patterns)
    usual = {SATURDAY: DayType.PRE_FESTIVE, SUNDAY: DayType.FESTIVE}
    day_types = tuple(
        next(
            day_type
            for day_type in (present[day], usual.get(day, DayType.WORKING), *DayType)
            if tables[day_type] == patterns[day]
        )
        for day in WEEK
    )
    periods = {
        SEASON_NAMES.index(season.name) if season.name else 0: Period(
            season.dates, [table[index] for table in tables]
        )
        for index, season in enumerate(schedule)
        if season.name or any(any(day) for day in season.days.values())
    }
    return Layout(day_types, periods)


def _choose_tables(patterns: Mapping[int, _Pattern]) -> Sequence[_Pattern]:
    """Unless told, let holidays follow Sunday and eves Saturday where that fits."""
    week = [patterns[day] for day in WEEK]

    def choices(special: int, usual: int) -> list[_Pattern]:
        return (
            [patterns[special]] if special in patterns else [week[usual], *week[::-1]]
        )

    for festive, eve, working in product(
        choices(HOLIDAY, SUNDAY), choices(EVE, SATURDAY), week
    ):
        if {working, eve, festive}.issuperset(week):
            return working, eve, festive
    alike = defaultdict(list)
    for day, pattern in patterns.items():
        alike[pattern].append(day)
    raise InvalidRequestError(
        "gavazzi_too_many_day_types", days=" / ".join(map(spell_days, alike.values()))
    )


def by_year(holidays: Sequence[Holiday]) -> dict[int, tuple[Holiday, ...]]:
    """Return each year's holidays; one that spans New Year becomes two."""
    years: defaultdict[int, list[Holiday]] = defaultdict(list)
    for holiday in holidays:
        if holiday.name:
            raise InvalidRequestError("calendar_no_names", date=holiday.first)
        if holiday.tariff:
            raise InvalidRequestError("gavazzi_holiday_tariff", date=holiday.first)
        for year in range(holiday.first.year, holiday.last.year + 1):
            first = max(holiday.first, date(year, 1, 1))
            last = min(holiday.last, date(year, 12, 31))
            eve = holiday.eve and first == holiday.first
            years[year].append(Holiday(first, last, eve=eve))
    for year, own in years.items():
        if len(own) > HOLIDAYS_A_YEAR:
            raise InvalidRequestError(
                "gavazzi_too_many_holidays",
                year=year,
                count=len(own),
                maximum=HOLIDAYS_A_YEAR,
            )
    if years and max(years) - min(years) >= YEAR_COUNT:
        raise InvalidRequestError(
            "gavazzi_too_many_years",
            first=min(years),
            last=max(years),
            maximum=YEAR_COUNT,
        )
    return {year: tuple(own) for year, own in years.items()}
