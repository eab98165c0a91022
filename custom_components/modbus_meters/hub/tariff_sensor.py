"""Finds the sensor that a device's tariff triggers and conditions look at."""

from collections.abc import Callable
from typing import Final

from homeassistant.components.device_automation import InvalidDeviceAutomationConfig
from homeassistant.components.sensor import ATTR_OPTIONS
from homeassistant.const import CONF_DEVICE_ID, Platform
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, State, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.helpers.translation import async_translate_state
from homeassistant.helpers.typing import ConfigType
import voluptuous as vol

from ..const import DOMAIN
from ..meters.quantities import TARIFF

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


@callback
def async_follow(
    hass: HomeAssistant, device_id: str, report: Callable[[State], None]
) -> CALLBACK_TYPE:
    """Report a device's known tariff, now and later, whatever its sensor is called."""
    sensor: er.RegistryEntry | None = None
    stop_tracking: CALLBACK_TYPE | None = None

    @callback
    def show(state: State | None) -> None:
        if sensor and state and state.state in tariffs(sensor):
            report(state)

    @callback
    def track(found: er.RegistryEntry | None) -> None:
        nonlocal sensor, stop_tracking
        if stop_tracking:
            stop_tracking()
        sensor, stop_tracking = found, None
        if sensor:
            stop_tracking = async_track_state_change_event(
                hass, sensor.entity_id, callback(lambda e: show(e.data["new_state"]))
            )
            show(hass.states.get(sensor.entity_id))

    @callback
    def registry_changed(event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        if (found := async_find(hass, device_id)) is not sensor:
            track(found)

    @callback
    def stop() -> None:
        stop_listening()
        track(None)

    stop_listening = hass.bus.async_listen(
        er.EVENT_ENTITY_REGISTRY_UPDATED, registry_changed
    )
    track(async_find(hass, device_id))
    return stop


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
