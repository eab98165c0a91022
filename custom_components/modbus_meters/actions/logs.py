"""The action that fetches a meter's dated records."""

from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, callback
from homeassistant.helpers import config_validation as cv
import voluptuous as vol

from ..hub.runtime import MeterRuntime
from ..meters.errors import InvalidRequestError
from .common import async_register_query, offered

ATTR_LOG = "log"


@callback
def async_register(hass: HomeAssistant) -> None:
    """Register the action."""
    async_register_query(hass, "get_log", _get_log, {vol.Required(ATTR_LOG): cv.string})


async def _get_log(runtime: MeterRuntime, call: ServiceCall) -> ServiceResponse:
    logs, name = offered(runtime.meter.records or None), call.data[ATTR_LOG]
    if not (field := logs.get(name)):
        raise InvalidRequestError("invalid_option", value=name, options=", ".join(logs))
    poller = runtime.poller
    # The records of another meter at this address must not pass for this one's.
    await poller.verify()
    entries = (await poller.reader.read(poller.registers, [field]))[field]
    return {
        "entries": [
            {"event": entry.event, "time": entry.logged_at, **entry.details}
            for entry in entries
        ]
    }
