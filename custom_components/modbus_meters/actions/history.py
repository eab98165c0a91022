"""The action that returns what a meter has stored about a span of time."""

from datetime import datetime

from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.util import dt as dt_util
from homeassistant.util.json import JsonValueType
import voluptuous as vol

from ..bus.scheduler import Priority
from ..hub.runtime import MeterRuntime
from ..meters.errors import InvalidRequestError
from ..meters.history import Entry
from ..meters.history.source import KWH
from .common import async_register_query, offered

ATTR_START = "start"
ATTR_END = "end"


@callback
def async_register(hass: HomeAssistant) -> None:
    """Register the action."""
    async_register_query(
        hass,
        "get_load_profile",
        _get_load_profile,
        {vol.Required(ATTR_START): cv.datetime, vol.Optional(ATTR_END): cv.datetime},
    )


async def _get_load_profile(
    runtime: MeterRuntime, call: ServiceCall
) -> ServiceResponse:
    history = offered(runtime.meter.history)
    start = _unix_time(call.data[ATTR_START])
    end = _unix_time(call.data.get(ATTR_END) or dt_util.utcnow())
    if start >= end:
        raise InvalidRequestError("start_after_end")
    registers = runtime.poller.registers.but(priority=Priority.BACKGROUND)
    await runtime.poller.verify(registers)
    entries = await history.entries(registers, start, end)
    return {"entries": [_describe(entry) for entry in entries]}


def _unix_time(moment: datetime) -> int:
    """Take a time without a zone as the site's."""
    zone = moment.tzinfo or dt_util.get_default_time_zone()
    return int(moment.replace(tzinfo=zone).timestamp())


def _describe(entry: Entry) -> JsonValueType:
    def local(moment: int) -> str | None:
        shown = dt_util.as_local(dt_util.utc_from_timestamp(moment))
        return shown.isoformat() if entry.is_dated else None

    return {
        "start": local(entry.start),
        "end": local(entry.end),
        "flags": [*entry.flags],
        **{key: round(energy / KWH, 6) for key, energy in entry.energy.items()},
        **entry.values,
    }
