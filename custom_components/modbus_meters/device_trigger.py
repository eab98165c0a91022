"""Device triggers: a meter's tariff changes."""

from typing import cast

from homeassistant.components.device_automation import DEVICE_TRIGGER_BASE_SCHEMA
from homeassistant.const import CONF_DEVICE_ID, CONF_DOMAIN, CONF_PLATFORM, CONF_TYPE
from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, State, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.trigger import TriggerActionType, TriggerInfo
from homeassistant.helpers.typing import ConfigType
import voluptuous as vol

from .const import DOMAIN
from .hub import tariff_sensor
from .hub.tariff_sensor import CONF_TARIFF

TARIFF_CHANGED = "tariff_changed"
TARIFF_CHANGED_TO = "tariff_changed_to"

_ANY_CHANGE = DEVICE_TRIGGER_BASE_SCHEMA.extend({vol.Required(CONF_TYPE): str})
TRIGGER_SCHEMA = cv.key_value_schemas(
    CONF_TYPE,
    {
        TARIFF_CHANGED: _ANY_CHANGE,
        TARIFF_CHANGED_TO: _ANY_CHANGE.extend({vol.Required(CONF_TARIFF): cv.string}),
    },
)


async def async_get_triggers(
    hass: HomeAssistant, device_id: str
) -> list[dict[str, str]]:
    """List a device's triggers."""
    if not tariff_sensor.async_find(hass, device_id):
        return []
    base = {CONF_PLATFORM: "device", CONF_DOMAIN: DOMAIN, CONF_DEVICE_ID: device_id}
    return [base | {CONF_TYPE: kind} for kind in (TARIFF_CHANGED, TARIFF_CHANGED_TO)]


async def async_get_trigger_capabilities(
    hass: HomeAssistant, config: ConfigType
) -> dict[str, vol.Schema]:
    """List the fields that a trigger has in the editor."""
    if config[CONF_TYPE] != TARIFF_CHANGED_TO:
        return {}
    return tariff_sensor.async_choice(hass, config[CONF_DEVICE_ID])


async def async_validate_trigger_config(
    hass: HomeAssistant, config: ConfigType
) -> ConfigType:
    """Refuse a trigger that could never fire."""
    validated = cast(ConfigType, TRIGGER_SCHEMA(config))
    tariff_sensor.async_require(hass, validated)
    return validated


async def async_attach_trigger(
    hass: HomeAssistant,
    config: ConfigType,
    action: TriggerActionType,
    trigger_info: TriggerInfo,
) -> CALLBACK_TYPE:
    """Fire when the tariff differs from the last known one.

    A state trigger would either fire whenever the meter returns, or miss a change
    that took place while it was away.
    """
    tariff_sensor.async_require(hass, config)
    job = HassJob(action, f"{DOMAIN} trigger {trigger_info['name']}")
    last: str | None = None

    @callback
    def tariff_shown(state: State) -> None:
        nonlocal last
        tariff = state.state
        before, last = last, tariff
        if before in (None, tariff) or config.get(CONF_TARIFF, tariff) != tariff:
            return
        trigger = {
            **trigger_info["trigger_data"],
            **config,
            "entity_id": state.entity_id,
            "from_tariff": before,
            "to_tariff": tariff,
            "description": f"tariff of {state.entity_id}",
        }
        hass.async_run_hass_job(job, {"trigger": trigger}, state.context)

    return tariff_sensor.async_follow(hass, config[CONF_DEVICE_ID], tariff_shown)
