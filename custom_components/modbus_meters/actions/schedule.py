"""The actions that get and set a meter's tariff schedule and holidays."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, callback
from homeassistant.helpers import config_validation as cv
import voluptuous as vol

from ..hub.runtime import MeterRuntime
from ..meters.fields import UNAVAILABLE, Pace
from ..meters.registers import Registers
from ..meters.schedule import TariffCalendar
from ..meters.schedule.describing import describe_holidays, describe_schedule
from ..meters.schedule.parsing import parse_holidays, parse_schedule
from .common import async_register_change, async_register_query, offered

ATTR_DEFAULT_TARIFF = "default_tariff"
ATTR_HOLIDAYS = "holidays"
ATTR_PERIODS = "periods"
ATTR_SEASONS = "seasons"


@callback
def async_register(hass: HomeAssistant) -> None:
    """Register the actions."""
    async_register_query(hass, "get_tariff_schedule", _get_schedule)
    async_register_query(hass, "get_holidays", _get_holidays)
    # The handlers check the values, since a schema's errors are not translated.
    async_register_change(
        hass,
        "set_tariff_schedule",
        _set_schedule,
        {
            vol.Required(ATTR_PERIODS): cv.match_all,
            vol.Optional(ATTR_SEASONS): cv.match_all,
            vol.Optional(ATTR_DEFAULT_TARIFF): cv.match_all,
        },
    )
    async_register_change(
        hass,
        "set_holidays",
        _set_holidays,
        {
            vol.Required(ATTR_HOLIDAYS): cv.match_all,
            vol.Optional(ATTR_DEFAULT_TARIFF): cv.match_all,
        },
    )


async def _get_schedule(runtime: MeterRuntime, call: ServiceCall) -> ServiceResponse:
    calendar = offered(runtime.meter.calendar)
    async with runtime.commands.turn() as registers:
        return describe_schedule(await calendar.read_schedule(registers))


async def _set_schedule(runtime: MeterRuntime, call: ServiceCall) -> None:
    calendar = offered(runtime.meter.calendar)
    schedule = parse_schedule(
        call.data[ATTR_PERIODS],
        call.data.get(ATTR_SEASONS),
        call.data.get(ATTR_DEFAULT_TARIFF),
    )
    async with _turn(runtime, calendar) as registers:
        await calendar.write_schedule(registers, schedule)


async def _get_holidays(runtime: MeterRuntime, call: ServiceCall) -> ServiceResponse:
    calendar = offered(runtime.meter.calendar)
    async with _turn(runtime, calendar) as registers:
        return describe_holidays(await calendar.read_holidays(registers))


async def _set_holidays(runtime: MeterRuntime, call: ServiceCall) -> None:
    calendar = offered(runtime.meter.calendar)
    holidays = parse_holidays(
        call.data[ATTR_HOLIDAYS], call.data.get(ATTR_DEFAULT_TARIFF)
    )
    async with _turn(runtime, calendar) as registers:
        await calendar.write_holidays(registers, holidays)


@asynccontextmanager
async def _turn(
    runtime: MeterRuntime, calendar: TariffCalendar
) -> AsyncIterator[Registers]:
    """Take the meter's turn, and have the entity wait for a poll that follows it."""
    try:
        with calendar.in_use():
            try:
                async with runtime.commands.turn() as registers:
                    yield registers
            finally:
                # A poll that misses one reply keeps the old value, which is now wrong.
                runtime.poller.publish({calendar.tables: UNAVAILABLE})
                await runtime.async_poll(Pace.SLOW, Pace.ENERGY)
    finally:
        runtime.values_changed([calendar.tables])
