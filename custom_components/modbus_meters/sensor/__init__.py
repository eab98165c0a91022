"""Sensors: what the meters measure and count, and what follows from that."""

from collections.abc import Iterator

from homeassistant.components.sensor import SensorEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..const import CONF_LISTEN_ONLY
from ..coordinator import HubEntry
from ..entity import async_add_for_each_meter
from ..hub.runtime import MeterRuntime
from . import history, prices, quarter_hour, tariffs
from .line import LINE_SENSORS, LineSensor, LinkQualitySensor
from .readings import MeterSensor, describe as describe

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the sensors."""
    if not entry.data.get(CONF_LISTEN_ONLY):
        async_add_entities(LineSensor(entry.runtime_data, d) for d in LINE_SENSORS)
    await async_add_for_each_meter(entry, _entities)
    await entry.runtime_data.hub.async_attach(prices.async_watch)


def _entities(runtime: MeterRuntime) -> Iterator[SensorEntity]:
    for field, description in describe(runtime.meter):
        yield MeterSensor(runtime, field, description)
    if not runtime.entry.data.get(CONF_LISTEN_ONLY):
        yield LinkQualitySensor(runtime)
    for module in (history, quarter_hour, tariffs, prices):
        yield from module.entities(runtime)
