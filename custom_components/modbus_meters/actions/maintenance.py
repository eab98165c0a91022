"""The actions that destroy counts or restart a meter."""

from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.helpers import config_validation as cv
import voluptuous as vol

from ..hub.runtime import MeterRuntime
from ..meters.fields import Pace
from .common import async_register_risky, offered

ATTR_SYSTEM = "system"


@callback
def async_register(hass: HomeAssistant) -> None:
    """Register the actions."""
    async_register_risky(hass, "reset_totals", _reset_totals)
    async_register_risky(hass, "reset_hour_counter", _reset_hour_counter)
    async_register_risky(hass, "store_and_restart", _store_and_restart)
    async_register_risky(
        hass,
        "set_measuring_system",
        _set_measuring_system,
        {vol.Required(ATTR_SYSTEM): cv.string},
    )


async def _reset_totals(runtime: MeterRuntime, call: ServiceCall) -> None:
    await runtime.commands.reset(offered(runtime.meter.reset_totals))
    runtime.store.async_save_soon()


async def _reset_hour_counter(runtime: MeterRuntime, call: ServiceCall) -> None:
    await runtime.commands.reset(offered(runtime.meter.reset_hour_counter))
    runtime.store.async_save_soon()


async def _set_measuring_system(runtime: MeterRuntime, call: ServiceCall) -> None:
    setting = offered(runtime.meter.measuring_system)
    system = call.data[ATTR_SYSTEM]
    setting.check(system)
    # Even the same system is not written, since a write may clear the counters.
    if (await runtime.commands.read([setting.field]))[setting.field] == system:
        return
    await runtime.commands.set(setting, system)
    await runtime.async_poll(*Pace)


async def _store_and_restart(runtime: MeterRuntime, call: ServiceCall) -> None:
    write = offered(runtime.meter.store_and_restart)
    async with runtime.commands.turn() as registers:
        await write(registers)
        await runtime.commands.await_meter(registers)
    await runtime.async_poll(*Pace)
