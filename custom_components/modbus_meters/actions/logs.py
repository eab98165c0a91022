"""The action that fetches a meter's dated records."""

from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, callback
from homeassistant.helpers import config_validation as cv
import voluptuous as vol

from ..runtime import MeterRuntime
from .common import async_register_query, offered

ATTR_LOG = "log"


@callback
def async_register(hass: HomeAssistant) -> None:
    """Register the action."""
    async_register_query(hass, "get_log", _get_log, {vol.Required(ATTR_LOG): cv.string})


async def _get_log(runtime: MeterRuntime, call: ServiceCall) -> ServiceResponse:
    field = offered(runtime.meter.records.get(call.data[ATTR_LOG]))
    poller = runtime.poller
    entries = (await poller.reader.read(poller.registers, [field]))[field]
    return {
        "entries": [
            {"event": entry.event, "time": entry.time.isoformat(), **entry.details}
            for entry in entries
        ]
    }
