"""The calendar of a meter's coming tariff periods."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from typing import override

from homeassistant.components.calendar import (
    CalendarEntity,
    CalendarEntityDescription,
    CalendarEvent,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .coordinator import HubEntry
from .entity import TariffEntity, async_add_for_each_meter, naming
from .hub.runtime import MeterRuntime
from .hub.tariffs.following import tariffs_of
from .meters.fields import Quantity
from .meters.meter import Meter
from .meters.schedule import TariffCalendar
from .meters.schedule.timeline import HORIZON, Period

PARALLEL_UPDATES = 0
LOOK_BACK = timedelta(days=8)
"""Finds the start of any period that comes back each week."""


def describe(meter: Meter) -> Iterator[tuple[Quantity, CalendarEntityDescription]]:
    """Yield the calendar entity of a meter that has one."""
    if meter.calendar or meter.cycles:
        quantity = TariffCalendar.quantity
        yield quantity, CalendarEntityDescription(**naming(meter, quantity))


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the calendars."""
    await async_add_for_each_meter(entry, _entities)


def _entities(runtime: MeterRuntime) -> Iterator[CalendarEntity]:
    if tariffs := tariffs_of(runtime):
        for pair in describe(runtime.meter):
            yield MeterCalendar(runtime, tariffs, *pair)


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


class MeterCalendar(TariffEntity, CalendarEntity):
    """The periods that the meter will count, by its own clock."""

    @property
    @override
    def event(self) -> CalendarEvent | None:
        period = next(self._periods_after(dt_util.utcnow()), None)
        return self._event(period) if period else None

    @override
    async def async_get_events(
        self, hass: HomeAssistant, start_date: datetime, end_date: datetime
    ) -> list[CalendarEvent]:
        events: list[CalendarEvent] = []
        for period in self._periods_after(max(start_date, self._tariffs.since)):
            if period.start >= end_date:
                break
            events.append(self._event(period))
        return events

    def _periods_after(self, moment: datetime) -> Iterator[Period]:
        if not ((timeline := self._tariffs.timeline) and self.available):
            return
        first = dt_util.start_of_local_day(dt_util.as_local(moment) - LOOK_BACK)
        last = dt_util.start_of_local_day() + HORIZON
        for period in timeline.periods(first, last):
            if period.end > moment:
                yield period

    def _event(self, period: Period) -> TariffEvent:
        return TariffEvent(
            _with_offset(period.start),
            _with_offset(period.end),
            summary=f"T{period.tariff}",
            description=self._tariffs.titles.get(period.tariff),
        )


def _with_offset(moment: datetime) -> datetime:
    offset = dt_util.as_local(moment).utcoffset()
    return moment.astimezone(timezone(offset or timedelta()))
