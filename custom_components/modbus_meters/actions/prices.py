"""The actions that enter, return and remove a meter's prices."""

from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, callback
from homeassistant.helpers import config_validation as cv
import voluptuous as vol

from ..hub.prices.fields import (
    FIELDS,
    VALID_FROM,
    async_read_set,
    async_spell_set,
    read_valid_from,
    spell_valid_from,
)
from ..hub.runtime import MeterRuntime
from ..meters.errors import InvalidRequestError
from ..statistics.prices.pricing import pricing_of
from .common import async_register_change, async_register_query


@callback
def async_register(hass: HomeAssistant) -> None:
    """Register the actions. The handlers check values, to translate the errors."""
    async_register_query(hass, "get_prices", _get_prices)
    async_register_change(
        hass,
        "set_prices",
        _set_prices,
        {vol.Optional(name): cv.match_all for name in FIELDS},
    )
    async_register_change(
        hass, "remove_prices", _remove_prices, {vol.Optional(VALID_FROM): cv.match_all}
    )


async def _get_prices(runtime: MeterRuntime, call: ServiceCall) -> ServiceResponse:
    return {
        "currency": call.hass.config.currency,
        "prices": [async_spell_set(call.hass, s) for s in pricing_of(runtime).sets],
    }


async def _set_prices(runtime: MeterRuntime, call: ServiceCall) -> None:
    await pricing_of(runtime).async_change(add=async_read_set(runtime, call.data))


async def _remove_prices(runtime: MeterRuntime, call: ServiceCall) -> None:
    pricing = pricing_of(runtime)
    valid_from = read_valid_from(call.data.get(VALID_FROM))
    if not pricing.set_from(valid_from):
        dates = filter(None, (spell_valid_from(s.valid_from) for s in pricing.sets))
        raise InvalidRequestError("price_set_unknown", dates=", ".join(dates) or "—")
    await pricing.async_change(remove=valid_from)
