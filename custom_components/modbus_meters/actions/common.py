"""Finds an action's meter, and guards the actions that can do harm."""

from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import config_validation as cv, service
from homeassistant.helpers.typing import VolDictType
import voluptuous as vol

from ..const import DOMAIN
from ..hub.errors import translated_errors
from ..hub.hub import running_meters
from ..hub.runtime import MeterRuntime
from ..meters.errors import InvalidRequestError

ATTR_CONFIRM = "confirm"

type Handler = Callable[[MeterRuntime, ServiceCall], Awaitable[ServiceResponse]]


def offered[T](capability: T | None) -> T:
    """Return a meter's capability, or say that it lacks it."""
    if capability is None:
        raise InvalidRequestError("not_supported")
    return capability


@callback
def async_register_query(
    hass: HomeAssistant, name: str, handler: Handler, fields: VolDictType | None = None
) -> None:
    """Register an action that returns something from a meter."""
    hass.services.async_register(
        DOMAIN, name, _for_meter(handler), _schema(fields), SupportsResponse.ONLY
    )


@callback
def async_register_change(
    hass: HomeAssistant, name: str, handler: Handler, fields: VolDictType | None = None
) -> None:
    """Register an action that configures a meter, for administrators."""
    service.async_register_admin_service(
        hass, DOMAIN, name, _for_meter(handler), _schema(fields)
    )


@callback
def async_register_risky(
    hass: HomeAssistant, name: str, handler: Handler, fields: VolDictType | None = None
) -> None:
    """Register an action that can destroy data or cut the connection."""

    async def confirmed(runtime: MeterRuntime, call: ServiceCall) -> ServiceResponse:
        if not call.data[ATTR_CONFIRM]:
            raise InvalidRequestError("confirmation_required")
        return await handler(runtime, call)

    confirm: VolDictType = {vol.Optional(ATTR_CONFIRM, default=False): cv.boolean}
    async_register_change(hass, name, confirmed, {**(fields or {}), **confirm})


def _schema(fields: VolDictType | None) -> vol.Schema:
    return vol.Schema({vol.Required(ATTR_DEVICE_ID): cv.string, **(fields or {})})


def _for_meter(
    handler: Handler,
) -> Callable[[ServiceCall], Coroutine[Any, Any, ServiceResponse]]:
    async def run(call: ServiceCall) -> ServiceResponse:
        runtime = _find_meter(call.hass, call.data[ATTR_DEVICE_ID])
        with translated_errors(runtime.name):
            return await handler(runtime, call)

    return run


def _find_meter(hass: HomeAssistant, device_id: str) -> MeterRuntime:
    device, entry = service.async_get_device_and_config_entry(hass, DOMAIN, device_id)
    if runtime := running_meters(entry).get(device.config_subentry_id or ""):
        return runtime
    raise ServiceValidationError(
        translation_domain=DOMAIN, translation_key="not_a_meter"
    )
