"""Device conditions: a meter is in a given tariff."""

from homeassistant.const import CONF_CONDITION, CONF_DEVICE_ID, CONF_DOMAIN, CONF_TYPE
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import condition, config_validation as cv
from homeassistant.helpers.typing import ConfigType, TemplateVarsType
import voluptuous as vol

from .const import DOMAIN
from .hub import tariff_sensor
from .hub.tariff_sensor import CONF_TARIFF

IS_TARIFF = "is_tariff"

CONDITION_SCHEMA = cv.DEVICE_CONDITION_BASE_SCHEMA.extend(
    {vol.Required(CONF_TYPE): IS_TARIFF, vol.Required(CONF_TARIFF): cv.string}
)


async def async_get_conditions(
    hass: HomeAssistant, device_id: str
) -> list[dict[str, str]]:
    """List a device's conditions."""
    if not tariff_sensor.async_find(hass, device_id):
        return []
    base = {CONF_CONDITION: "device", CONF_DOMAIN: DOMAIN, CONF_DEVICE_ID: device_id}
    return [base | {CONF_TYPE: IS_TARIFF}]


async def async_get_condition_capabilities(
    hass: HomeAssistant, config: ConfigType
) -> dict[str, vol.Schema]:
    """List the fields that a condition has in the editor."""
    return tariff_sensor.async_choice(hass, config[CONF_DEVICE_ID])


async def async_validate_condition_config(
    hass: HomeAssistant, config: ConfigType
) -> ConfigType:
    """Refuse a condition that could never hold."""
    validated: ConfigType = CONDITION_SCHEMA(config)
    tariff_sensor.async_require(hass, validated)
    return validated


@callback
def async_condition_from_config(
    hass: HomeAssistant, config: ConfigType
) -> condition.ConditionCheckerType:
    """Return a test that fails while the tariff is not known."""

    @callback
    def is_tariff(hass: HomeAssistant, variables: TemplateVarsType) -> bool:
        sensor = tariff_sensor.async_find(hass, config[CONF_DEVICE_ID])
        return bool(
            sensor and hass.states.is_state(sensor.entity_id, config[CONF_TARIFF])
        )

    return is_tariff
