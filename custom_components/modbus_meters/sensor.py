"""Sensors: what the meters measure and count, and how the line is doing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import PERCENTAGE, EntityCategory, UnitOfTime
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.helpers.typing import StateType
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .backfill.entities import history_sensors
from .const import DOMAIN
from .coordinator import HubCoordinator, HubEntry, LineStatus
from .entity import FieldEntity, MeterEntity, async_add_for_each_meter, naming
from .meters import quantities as q
from .meters.codecs import decimals
from .meters.fields import Field, Kind
from .meters.meter import Meter
from .runtime import MeterRuntime

PARALLEL_UPDATES = 0

LINK_QUALITY_INTERVAL = timedelta(minutes=1)
LINK_QUALITY = q.diagnostic("link_quality", Kind.MEASUREMENT, PERCENTAGE)
MOST_DECIMALS = 3

_CLASSES_BY_UNIT = {
    "V": SensorDeviceClass.VOLTAGE,
    "A": SensorDeviceClass.CURRENT,
    "W": SensorDeviceClass.POWER,
    "var": SensorDeviceClass.REACTIVE_POWER,
    "VA": SensorDeviceClass.APPARENT_POWER,
    q.RATIO: SensorDeviceClass.POWER_FACTOR,
    "Hz": SensorDeviceClass.FREQUENCY,
    "kWh": SensorDeviceClass.ENERGY,
    "kvarh": SensorDeviceClass.REACTIVE_ENERGY,
    "h": SensorDeviceClass.DURATION,
    "s": SensorDeviceClass.DURATION,
    "ms": SensorDeviceClass.DURATION,
}
_CLASSES_BY_KIND = {
    Kind.OPTION: SensorDeviceClass.ENUM,
    Kind.TIME: SensorDeviceClass.TIMESTAMP,
    Kind.DATE: SensorDeviceClass.DATE,
}
_STATE_CLASSES = {
    Kind.MEASUREMENT: SensorStateClass.MEASUREMENT,
    Kind.LIFETIME: SensorStateClass.TOTAL_INCREASING,
    Kind.RESETTABLE: SensorStateClass.TOTAL_INCREASING,
    Kind.BALANCE: SensorStateClass.TOTAL,
    # Under any state class, a fall part of the way is booked as energy.
    Kind.SUBTOTAL: None,
    Kind.FACT: None,
}


def describe(meter: Meter) -> Iterator[tuple[Field, SensorEntityDescription]]:
    """Yield a meter's sensors."""
    for field in meter.fields:
        quantity = field.quantity
        if (
            quantity.kind not in _STATE_CLASSES
            and quantity.kind not in _CLASSES_BY_KIND
        ):
            continue
        unit = quantity.unit
        places = min(decimals(field.source.step), MOST_DECIMALS)
        yield (
            field,
            SensorEntityDescription(
                **naming(meter, quantity),
                device_class=_CLASSES_BY_KIND.get(quantity.kind)
                or _CLASSES_BY_UNIT.get(unit or ""),
                state_class=_STATE_CLASSES.get(quantity.kind),
                native_unit_of_measurement=None if unit == q.RATIO else unit,
                suggested_display_precision=places if unit else None,
                options=list(quantity.options) or None,
            ),
        )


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


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the sensors."""
    async_add_entities(LineSensor(entry.runtime_data, d) for d in LINE_SENSORS)
    async_add_for_each_meter(
        entry,
        async_add_entities,
        lambda runtime: (
            *(MeterSensor(runtime, *pair) for pair in describe(runtime.meter)),
            LinkQualitySensor(runtime),
            *history_sensors(runtime),
        ),
    )


class MeterSensor(FieldEntity, SensorEntity):
    """A value of a meter."""

    @property
    @override
    def native_value(self) -> StateType | date | datetime:
        value: StateType | date | datetime = self._value
        return value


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
