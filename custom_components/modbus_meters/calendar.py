"""The calendar of a meter's coming tariff periods."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from typing import override

from homeassistant.components.calendar import (
    CalendarEntity,
    CalendarEntityDescription,
    CalendarEvent,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .coordinator import HubEntry
from .entity import MeterEntity, async_add_for_each_meter, naming
from .hub.runtime import MeterRuntime
from .meters.meter import Meter
from .meters.schedule import TariffCalendar
from .meters.schedule.calendar import UnreadableCalendarError
from .meters.schedule.timeline import Period, Timeline

PARALLEL_UPDATES = 0
HORIZON = timedelta(days=367)
LOOK_BACK = timedelta(days=8)
"""Finds the start of any period that comes back each week."""


def describe(
    meter: Meter,
) -> Iterator[tuple[TariffCalendar, CalendarEntityDescription]]:
    """Yield the calendar entity of a meter that has one."""
    if calendar := meter.calendar:
        yield calendar, CalendarEntityDescription(**naming(meter, calendar.quantity))


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the calendars."""
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            MeterCalendar(runtime, *pair) for pair in describe(runtime.meter)
        ),
    )


class TariffEvent(CalendarEvent):
    """An event that stays right in the repeated hour of autumn.

    Times in one zone are compared by their digits alone, which there would refuse
    a period or misplace it. Times with a fixed offset are compared truly.
    """

    @override
    def __post_init__(self) -> None:
        """Leave out the check that the end follows the start on the wall clock."""

    @property
    @override
    def start_datetime_local(self) -> datetime:
        assert isinstance(self.start, datetime)
        return self.start

    @property
    @override
    def end_datetime_local(self) -> datetime:
        assert isinstance(self.end, datetime)
        return self.end


class MeterCalendar(MeterEntity, CalendarEntity):
    """The periods that the meter will count, by its own clock."""

    def __init__(
        self,
        runtime: MeterRuntime,
        calendar: TariffCalendar,
        description: CalendarEntityDescription,
    ) -> None:
        super().__init__(runtime, calendar.quantity, description)
        self._calendar = calendar
        clock = runtime.meter.clock
        self._drift = clock.drift if clock else None
        self._fields = [
            field
            for field in (calendar.tables, calendar.in_force, self._drift)
            if field
        ]
        self._is_readable = False
        self._timeline: Timeline | None = None
        self._since = dt_util.utcnow()
        """What came before may have followed another schedule."""

    @property
    @override
    def available(self) -> bool:
        return self._is_readable

    @property
    @override
    def event(self) -> CalendarEvent | None:
        period = next(self._periods_after(dt_util.utcnow()), None)
        return _event(period) if period else None

    @override
    async def async_get_events(
        self, hass: HomeAssistant, start_date: datetime, end_date: datetime
    ) -> list[CalendarEvent]:
        events: list[CalendarEvent] = []
        for period in self._periods_after(max(start_date, self._since)):
            if period.start >= end_date:
                break
            events.append(_event(period))
        return events

    @override
    async def async_added_to_hass(self) -> None:
        for field in self._fields:
            self.async_on_remove(self._runtime.async_listen(field, self._refresh))

    async def async_update(self) -> None:
        """Read the calendar now, for the action that updates an entity."""
        await self._runtime.async_poll(*{f.quantity.pace for f in self._fields})

    @callback
    def _refresh(self) -> None:
        if self._calendar.is_in_use:
            return
        values = self._runtime.poller.values
        self._is_readable = all(values.get(field) is not None for field in self._fields)
        try:
            if self._is_readable and (timeline := self._read()) != self._timeline:
                self._timeline, self._since = timeline, dt_util.utcnow()
        except UnreadableCalendarError:
            self._is_readable = False
        self.async_write_ha_state()

    def _read(self) -> Timeline | None:
        calendar, values = self._calendar, self._runtime.poller.values
        if calendar.in_force and not values[calendar.in_force]:
            return None
        return Timeline.from_now(
            calendar.outlook(values[calendar.tables]),
            self._runtime.meter.zone,
            values[self._drift] if self._drift else 0,
        )

    def _periods_after(self, moment: datetime) -> Iterator[Period]:
        if not (self._timeline and self.available):
            return
        first = dt_util.start_of_local_day(dt_util.as_local(moment) - LOOK_BACK)
        last = dt_util.start_of_local_day() + HORIZON
        for period in self._timeline.periods(first, last):
            if period.end > moment:
                yield period


def _event(period: Period) -> TariffEvent:
    start, end = _with_offset(period.start), _with_offset(period.end)
    return TariffEvent(start, end, summary=f"T{period.tariff}")


def _with_offset(moment: datetime) -> datetime:
    offset = dt_util.as_local(moment).utcoffset()
    return moment.astimezone(timezone(offset or timedelta()))
