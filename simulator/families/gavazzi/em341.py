"""The registers that only the EM341 has."""

from calendar import monthrange
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from itertools import batched, chain

from simulator.meter import ILLEGAL_ADDRESS, RefusalError
from simulator.words import table

from .logger import DayLogger
from .outputs import VARIABLES, Output
from .settings import FLAG, Rule
from .tariff_calendar import (
    DISABLED,
    HOLIDAYS,
    SEASONS,
    SLOTS,
    Dates,
    DayType,
    Holidays,
    Position,
    Slot,
    TariffCalendar,
)

HOLIDAY_YEAR = 0x60E9
OUTPUT_STATUS = 0x6508
LOG_ENTRIES = 0x6101
NO_SLOT = 0xFF
SLOT_TABLES = {
    DayType.WORKING: 0x6010,
    DayType.PRE_FESTIVE: 0x6058,
    DayType.FESTIVE: 0x60A0,
}

_ANY = Rule(range(1 << 16), 0)
_WEEKDAYS = Rule(range(1 << 7), 0)
_LEVEL = Rule(range(10000), 0)
_TIME = Rule({hour * 100 + minute for hour in range(24) for minute in range(60)}, 0)
_DATE = Rule(
    {
        month * 100 + day + 1
        for month in range(1, 13)
        for day in range(monthrange(2000, month)[1])
    }
    | set(range(101)),
    0,
)


@dataclass(frozen=True, slots=True)
class Group:
    """Words that apply only once all have been written, one by one and in order."""

    start: int
    rules: Sequence[Rule]
    read: Callable[[], Sequence[int]]
    apply: Callable[[Sequence[int]], None]


def _attributes(start: int, owner: object, **rules: Rule) -> Group:
    def apply(values: Sequence[int]) -> None:
        for name, value in zip(rules, values, strict=True):
            setattr(owner, name, value)

    return Group(
        start, [*rules.values()], lambda: [getattr(owner, n) for n in rules], apply
    )


class Em341:
    """Clock, outputs, tariff calendar and logger."""

    def __init__(
        self, now: Callable[[], float], time_zone: tzinfo, logger: DayLogger
    ) -> None:
        self.time_zone = time_zone
        self.clock_error = 0.0
        """Seconds by which the clock is ahead of the time zone's."""
        self.fixed_offset: timedelta | None = None
        """The offset from UTC that stays while summer time is not automatic."""
        self._now = now
        self.logger = logger
        self.outputs = (Output(pulse_length=1), Output())
        self.calendar = TariffCalendar(self.wall_time.year)
        self.holiday_year = self.calendar.first_holiday_year
        self._groups = [
            *self._clock_groups(),
            *self._output_groups(),
            *self._calendar_groups(),
            _attributes(0x60FF, logger, by_tariff=FLAG),
            _attributes(0x6100, logger, content=Rule(range(5), 0)),
        ]
        self._pending: list[int] = []
        self._next_address: int | None = None

    @property
    def wall_time(self) -> datetime:
        """Return what the meter's clock shows."""
        moment = datetime.fromtimestamp(self._now() + self.clock_error, UTC)
        if self.fixed_offset is None:
            return moment.astimezone(self.time_zone).replace(tzinfo=None)
        return moment.replace(tzinfo=None) + self.fixed_offset

    def follow_clock(self) -> Position:
        """Turn the logger's day, and return the place in the calendar."""
        moment = self.wall_time
        self.logger.turn_to(moment.date())
        return self.calendar.position(moment)

    def words(self) -> dict[int, int]:
        """Return the applied values; a half-written group does not show."""
        season, day_type, slot, _ = self.follow_clock()
        status = self.outputs[0].status | self.outputs[1].status << 2
        words = table(
            OUTPUT_STATUS, (status, season, day_type, NO_SLOT if slot is None else slot)
        )
        words |= table(
            LOG_ENTRIES,
            *(
                (entry & 0xFFFF, entry >> 16 & 0xFFFF)
                for entry in self.logger.entries()
            ),
        )
        for group in self._groups:
            words |= table(group.start, group.read())
        return words

    def write(self, address: int, value: int) -> None:
        """Take one word. One that is out of turn drops its group, unreported."""
        for group in self._groups:
            if 0 <= (index := address - group.start) < len(group.rules):
                break
        else:
            raise RefusalError(ILLEGAL_ADDRESS)
        if address == HOLIDAY_YEAR:
            # The year also selects what is read, so it cannot wait for the rest.
            years = self.calendar.holiday_years
            self.holiday_year = Rule(years, years.start)(value)
        if index and address != self._next_address:
            self.drop_sequence()
            return
        self._pending[index:] = [group.rules[index](value)]
        self._next_address = address + 1
        if len(self._pending) == len(group.rules):
            group.apply(self._pending)
            self.drop_sequence()

    def drop_sequence(self) -> None:
        """Forget a half-written group."""
        self._next_address = None

    def _clock_groups(self) -> Iterator[Group]:
        yield Group(
            0x6500,
            (Rule(range(2009, 2100), 2009), Rule(range(1, 13), 1), _ANY),
            lambda: self.wall_time.timetuple()[:3],
            self._set_date,
        )
        yield Group(
            0x6503,
            (Rule(range(24), 0), Rule(range(60), 0), Rule(range(60), 0)),
            lambda: self.wall_time.timetuple()[3:6],
            self._set_time,
        )
        yield Group(
            0x6507,
            [Rule(range(2), 1)],
            lambda: [self.fixed_offset is None],
            self._set_automatic_summer_time,
        )

    def _set_date(self, values: Sequence[int]) -> None:
        year, month, day = values
        day = Rule(range(1, monthrange(year, month)[1] + 1), 1)(day)
        self._set_clock(self.wall_time.replace(year, month, day))

    def _set_time(self, values: Sequence[int]) -> None:
        hour, minute, second = values
        self._set_clock(
            self.wall_time.replace(
                hour=hour, minute=minute, second=second, microsecond=0
            )
        )

    def _set_automatic_summer_time(self, values: Sequence[int]) -> None:
        moment = self.wall_time
        self.fixed_offset = None if values[0] else self.time_zone.utcoffset(moment)
        self._set_clock(moment)

    def _set_clock(self, moment: datetime) -> None:
        if self.fixed_offset is None:
            moment = moment.replace(tzinfo=self.time_zone)
        else:
            moment = moment.replace(tzinfo=UTC) - self.fixed_offset
        self.clock_error = moment.timestamp() - self._now()

    def _output_groups(self) -> Iterator[Group]:
        yield Group(
            0x6510,
            (Rule(range(4), 0), Rule(range(4), 1)),
            lambda: [output.function for output in self.outputs],
            self._set_functions,
        )
        for index, least_rate in enumerate((10, 100)):
            yield self._pulse_group(0x6512 + 2 * index, self.outputs[index], least_rate)
            yield _attributes(
                0x6516 + 5 * index,
                self.outputs[index],
                variable=Rule(range(len(VARIABLES)), 0),
                on_level=_LEVEL,
                off_level=_LEVEL,
                delay=Rule(range(1, 256), 1),
                normally_energised=FLAG,
            )

    def _set_functions(self, values: Sequence[int]) -> None:
        for output, function in zip(self.outputs, values, strict=True):
            output.function = function

    @staticmethod
    def _pulse_group(start: int, output: Output, least_rate: int) -> Group:
        def apply(values: Sequence[int]) -> None:
            output.pulse_length, rate = values
            rates = range(least_rate, 501 if output.pulse_length else 1501)
            output.pulse_rate = Rule(rates, 10)(rate)

        return Group(
            start, (FLAG, _ANY), lambda: (output.pulse_length, output.pulse_rate), apply
        )

    def _calendar_groups(self) -> Iterator[Group]:
        yield _attributes(
            0x6000,
            self.calendar,
            working_days=_WEEKDAYS,
            pre_festive_days=_WEEKDAYS,
            festive_days=_WEEKDAYS,
        )
        for season in range(SEASONS):
            yield Group(
                0x6004 + 2 * season,
                (_DATE, _DATE),
                partial(self._season, season),
                partial(self._set_season, season),
            )
            for day_type, start in SLOT_TABLES.items():
                yield Group(
                    start + 3 * SLOTS * season,
                    (_TIME, _TIME, Rule(range(DISABLED + 1), DISABLED)) * SLOTS,
                    partial(self._slots, day_type, season),
                    partial(self._set_slots, day_type, season),
                )
        yield _attributes(
            0x60E8, self.calendar, first_holiday_year=Rule(range(2000, 2100), 2000)
        )
        yield Group(
            HOLIDAY_YEAR,
            (_ANY, *[_DATE] * 2 * HOLIDAYS, Rule(range(1 << HOLIDAYS), 0)),
            self._holidays,
            self._set_holidays,
        )

    def _season(self, season: int) -> Sequence[int]:
        return self.calendar.seasons[season]

    def _set_season(self, season: int, values: Sequence[int]) -> None:
        self.calendar.seasons[season] = Dates(*values)

    def _slots(self, day_type: DayType, season: int) -> Sequence[int]:
        return [*chain(*self.calendar.slots[day_type, season])]

    def _set_slots(self, day_type: DayType, season: int, values: Sequence[int]) -> None:
        self.calendar.slots[day_type, season] = [
            Slot(*slot) for slot in batched(values, 3, strict=True)
        ]

    def _holidays(self) -> Sequence[int]:
        holidays = self.calendar.holidays.get(self.holiday_year, Holidays())
        return [self.holiday_year, *chain(*holidays.dates), holidays.eves]

    def _set_holidays(self, values: Sequence[int]) -> None:
        dates = tuple(Dates(*pair) for pair in batched(values[1:-1], 2, strict=True))
        self.calendar.holidays[self.holiday_year] = Holidays(dates, values[-1])
