"""How the line and each meter's link are doing."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import PERCENTAGE, EntityCategory, UnitOfTime
from homeassistant.core import callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..const import DOMAIN
from ..coordinator import HubCoordinator, LineStatus
from ..entity import (
    MeterEntity,
    naming,
)
from ..hub.runtime import MeterRuntime
from ..meters import quantities as q
from ..meters.fields import Kind

LINK_QUALITY_INTERVAL = timedelta(minutes=1)
LINK_QUALITY = q.diagnostic("link_quality", Kind.MEASUREMENT, PERCENTAGE)


@dataclass(frozen=True, kw_only=True)
class LineSensorDescription(SensorEntityDescription):
    """Describes a sensor of the hub."""

    value_fn: Callable[[LineStatus], float | None]


LINE_SENSORS = (
    LineSensorDescription(
        key="line_load",
        translation_key="line_load",
        entity_category=EntityCategory.DIAGNOSTIC,
        state_class=SensorStateClass.MEASUREMENT,
        native_unit_of_measurement=PERCENTAGE,
        value_fn=lambda status: status.load,
    ),
    LineSensorDescription(
        key="refresh_time",
        translation_key="refresh_time",
        entity_category=EntityCategory.DIAGNOSTIC,
        device_class=SensorDeviceClass.DURATION,
        state_class=SensorStateClass.MEASUREMENT,
        native_unit_of_measurement=UnitOfTime.SECONDS,
        suggested_display_precision=1,
        value_fn=lambda status: status.refresh_time,
    ),
)


class LinkQualitySensor(MeterEntity, SensorEntity):
    """The share of recent requests that a meter has answered."""

    def __init__(self, runtime: MeterRuntime) -> None:
        description = SensorEntityDescription(
            **naming(runtime.meter, LINK_QUALITY),
            state_class=SensorStateClass.MEASUREMENT,
            native_unit_of_measurement=PERCENTAGE,
        )
        super().__init__(runtime, LINK_QUALITY, description)

    @property
    @override
    def available(self) -> bool:
        return True

    @override
    async def async_added_to_hass(self) -> None:
        self._attr_native_value = self._percentage
        self.async_on_remove(self._runtime.async_listen(None, self._show_change))
        self.async_on_remove(
            async_track_time_interval(
                self.hass, self._show_change, LINK_QUALITY_INTERVAL
            )
        )

    async def async_update(self) -> None:
        """Take the present share, for the action that updates an entity."""
        self._attr_native_value = self._percentage

    @property
    def _percentage(self) -> int | None:
        quality = self._runtime.poller.registers.unit.statistics.quality
        return None if quality is None else round(100 * quality)

    @callback
    def _show_change(self, _: datetime | None = None) -> None:
        if self._percentage != self._attr_native_value:
            self._attr_native_value = self._percentage
            self.async_write_ha_state()


class LineSensor(CoordinatorEntity[HubCoordinator], SensorEntity):
    """How well the line keeps up."""

    _attr_has_entity_name = True
    entity_description: LineSensorDescription

    def __init__(
        self, coordinator: HubCoordinator, description: LineSensorDescription
    ) -> None:
        super().__init__(coordinator)
        self.entity_description = description
        entry_id = coordinator.config_entry.entry_id
        self._attr_unique_id = f"{entry_id}-{description.key}"
        self._attr_device_info = DeviceInfo(identifiers={(DOMAIN, entry_id)})
        self._attr_native_value = description.value_fn(coordinator.data)

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        value = self.entity_description.value_fn(self.coordinator.data)
        if value != self._attr_native_value:
            self._attr_native_value = value
            self.async_write_ha_state()
