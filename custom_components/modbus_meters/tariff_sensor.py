"""Finds the sensor that a device's tariff triggers and conditions look at."""

from typing import Final

from homeassistant.components.device_automation import InvalidDeviceAutomationConfig
from homeassistant.components.sensor import ATTR_OPTIONS
from homeassistant.const import CONF_DEVICE_ID, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.translation import async_translate_state
from homeassistant.helpers.typing import ConfigType
import voluptuous as vol

from .const import DOMAIN
from .meters.quantities import TARIFF

CONF_TARIFF: Final = "tariff"


@callback
def async_find(hass: HomeAssistant, device_id: str) -> er.RegistryEntry | None:
    """Return a device's tariff sensor, if it has one that is enabled."""
    for entity in er.async_entries_for_device(er.async_get(hass), device_id):
        ours = (entity.platform, entity.domain) == (DOMAIN, Platform.SENSOR)
        if ours and entity.unique_id.endswith(f"-{TARIFF.key}"):
            return entity
    return None


@callback
def async_require(hass: HomeAssistant, config: ConfigType) -> er.RegistryEntry:
    """Return the sensor for a trigger or a condition, or raise if it cannot work."""
    if not (sensor := async_find(hass, config[CONF_DEVICE_ID])):
        raise InvalidDeviceAutomationConfig(
            translation_domain=DOMAIN, translation_key="no_tariff_sensor"
        )
    if CONF_TARIFF in config and config[CONF_TARIFF] not in tariffs(sensor):
        raise InvalidDeviceAutomationConfig(
            translation_domain=DOMAIN,
            translation_key="unknown_tariff",
            translation_placeholders={
                "tariff": config[CONF_TARIFF],
                "options": ", ".join(tariffs(sensor)),
            },
        )
    return sensor


def tariffs(sensor: er.RegistryEntry) -> list[str]:
    """Return the tariffs that a meter has."""
    return list((sensor.capabilities or {})[ATTR_OPTIONS])


@callback
def async_choice(hass: HomeAssistant, device_id: str) -> dict[str, vol.Schema]:
    """Return the editor's field for a tariff, named as the sensor names them."""
    sensor = async_require(hass, {CONF_DEVICE_ID: device_id})
    names = {
        tariff: async_translate_state(
            hass, tariff, sensor.domain, DOMAIN, sensor.translation_key, None
        )
        for tariff in tariffs(sensor)
    }
    return {"extra_fields": vol.Schema({vol.Required(CONF_TARIFF): vol.In(names)})}
