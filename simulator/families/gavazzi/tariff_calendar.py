"""The EM341's seasons, day types, time slots and holidays."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from enum import IntEnum
from typing import NamedTuple

SEASONS = 4
SLOTS = 6
HOLIDAYS = 10
HOLIDAY_YEARS = 11
DISABLED = 4
FIRST_DATE = 101
LAST_MINUTE = 2359


class DayType(IntEnum):
    """The values of the day type register."""

    WORKING = 1
    FESTIVE = 2
    PRE_FESTIVE = 3


class Dates(NamedTuple):
    """Two days as mmdd, both included. The range may span the new year."""

    start: int = 0
    stop: int = 0

    def covers(self, day: date) -> bool:
        """Return whether the range is enabled and holds a day."""
        if min(self) < FIRST_DATE:
            return False
        today = day.month * 100 + day.day
        if self.start <= self.stop:
            return self.start <= today <= self.stop
        return today >= self.start or today <= self.stop


class Slot(NamedTuple):
    """Two times as hhmm, and a tariff that counts from 0."""

    start: int = 0
    stop: int = 0
    tariff: int = DISABLED

    def covers(self, moment: datetime) -> bool:
        """Return whether the slot runs. Only a stop of 23:59 is itself included."""
        if self.tariff == DISABLED:
            return False
        now = moment.hour * 100 + moment.minute
        stop = 2400 if self.stop == LAST_MINUTE else self.stop
        if self.start <= stop:
            return self.start <= now < stop
        return now >= self.start or now < stop


class Holidays(NamedTuple):
    """One year's holidays, and a bit for each whose eve is pre-festive."""

    dates: tuple[Dates, ...] = (Dates(),) * HOLIDAYS
    eves: int = 0


class Position(NamedTuple):
    """Where a moment falls. Season and slot count from 0, the tariff from 1."""

    season: int
    day_type: DayType
    slot: int | None
    tariff: int


def _empty_slots() -> dict[tuple[DayType, int], list[Slot]]:
    return {
        (day_type, season): [Slot()] * SLOTS
        for day_type in DayType
        for season in range(SEASONS)
    }


@dataclass(slots=True)
class TariffCalendar:
    """The applied calendar. Where ranges overlap, the first one counts."""

    first_holiday_year: int
    working_days: int = 0b0111110
    pre_festive_days: int = 0b1000000
    festive_days: int = 0b0000001
    seasons: list[Dates] = field(default_factory=lambda: [Dates()] * SEASONS)
    slots: dict[tuple[DayType, int], list[Slot]] = field(default_factory=_empty_slots)
    holidays: dict[int, Holidays] = field(default_factory=dict)
    fixed_holidays: Holidays = field(default_factory=Holidays)
    """Those of every year. The document gives no code that selects them."""
    default_tariff: int = 1
    """Runs outside all slots. The document gives it no register."""

    @property
    def holiday_years(self) -> range:
        """Return the years for which the meter keeps holidays."""
        return range(self.first_holiday_year, self.first_holiday_year + HOLIDAY_YEARS)

    def position(self, moment: datetime) -> Position:
        """Look up a time of the meter's clock."""
        day_type = self._day_type(moment.date())
        for season, dates in enumerate(self.seasons):
            if dates.covers(moment):
                for index, slot in enumerate(self.slots[day_type, season]):
                    if slot.covers(moment):
                        return Position(season, day_type, index, slot.tariff + 1)
                return Position(season, day_type, None, self.default_tariff)
        return Position(0, day_type, None, self.default_tariff)

    def _day_type(self, day: date) -> DayType:
        weekday = 1 << day.isoweekday() % 7
        if self.festive_days & weekday or self._is_holiday(day):
            return DayType.FESTIVE
        tomorrow = day + timedelta(days=1)
        if self.pre_festive_days & weekday or self._is_holiday(tomorrow, with_eve=True):
            return DayType.PRE_FESTIVE
        return DayType.WORKING

    def _is_holiday(self, day: date, *, with_eve: bool = False) -> bool:
        tables = [self.fixed_holidays]
        if day.year in self.holidays and day.year in self.holiday_years:
            tables.append(self.holidays[day.year])
        return any(
            dates.covers(day) and (not with_eve or holidays.eves >> index & 1)
            for holidays in tables
            for index, dates in enumerate(holidays.dates)
        )
