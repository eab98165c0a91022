"""Sensors: what the meters measure and count, and how the line is doing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import PERCENTAGE, EntityCategory, UnitOfTime
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.event import async_call_later, async_track_time_interval
from homeassistant.helpers.typing import StateType
from homeassistant.helpers.update_coordinator import CoordinatorEntity
from homeassistant.util import dt as dt_util

from .const import DOMAIN
from .coordinator import HubCoordinator, HubEntry, LineStatus
from .entity import (
    FieldEntity,
    ImportEntity,
    MeterEntity,
    async_add_for_each_meter,
    import_naming,
    naming,
)
from .hub.noise import LONGEST_HOLD, noise_of, records_every_change
from .hub.runtime import MeterRuntime
from .meters import quantities as q
from .meters.codecs import decimals
from .meters.fields import Field, Kind
from .meters.history.source import KWH
from .meters.meter import Meter
from .statistics.importer import importer_of

PARALLEL_UPDATES = 0

LINK_QUALITY_INTERVAL = timedelta(minutes=1)
LINK_QUALITY = q.diagnostic("link_quality", Kind.MEASUREMENT, PERCENTAGE)
PROGRESS = q.diagnostic("history_progress", unit=PERCENTAGE)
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
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            *(MeterSensor(runtime, *pair) for pair in describe(runtime.meter)),
            LinkQualitySensor(runtime),
            *_history_sensors(runtime),
        ),
    )


class MeterSensor(FieldEntity, SensorEntity):
    """A value of a meter. A change within its noise is written once a minute."""

    _written: float | None = None
    _written_at = 0.0
    _catch_up: CALLBACK_TYPE | None = None

    @property
    @override
    def native_value(self) -> StateType | date | datetime:
        value: StateType | date | datetime = self._value
        return value

    @override
    async def async_will_remove_from_hass(self) -> None:
        self._stop_waiting()

    @callback
    @override
    def _value_changed(self) -> None:
        noise, value = noise_of(self._field.quantity), self._value
        if (
            not noise
            or value is None
            or self._written is None
            or records_every_change(self._runtime.entry)
            or not noise.covers(self._written, value)
        ):
            self._write()
        elif not self._catch_up:
            left = self._written_at + LONGEST_HOLD - self.hass.loop.time()
            self._catch_up = async_call_later(self.hass, max(left, 0), self._write)

    @callback
    def _write(self, _: datetime | None = None) -> None:
        self._stop_waiting()
        self._written, self._written_at = self._value, self.hass.loop.time()
        self.async_write_ha_state()

    def _stop_waiting(self) -> None:
        if self._catch_up:
            self._catch_up()
            self._catch_up = None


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


def _history_sensors(runtime: MeterRuntime) -> Iterator[SensorEntity]:
    """Yield the sensors of a meter's import, if it has one."""
    if not (importer := importer_of(runtime)):
        return
    progress = SensorEntityDescription(
        **import_naming(runtime, PROGRESS), native_unit_of_measurement=PERCENTAGE
    )
    yield ProgressSensor(runtime, importer, PROGRESS, progress)
    for quantity in importer.history.latest_quantities:
        latest = SensorEntityDescription(
            **import_naming(runtime, quantity),
            device_class=SensorDeviceClass.ENERGY,
            native_unit_of_measurement=quantity.unit,
            suggested_display_precision=3,
        )
        yield LatestSensor(runtime, importer, quantity, latest)


class ProgressSensor(ImportEntity, SensorEntity):
    """How much of the meter's memory is in the statistics."""

    @property
    @override
    def native_value(self) -> int | None:
        importer = self._importer
        running = importer.is_wanted and not importer.obstacle
        return importer.progress if running else None

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any]:
        importer = self._importer
        return {
            "imported_until": _time(importer.imported_until),
            "skipped_entries": importer.memory.skipped,
            "obstacle": importer.obstacle and importer.obstacle.kind,
        }


class LatestSensor(ImportEntity, SensorEntity):
    """The energy of the last interval.

    It has no state class: its statistics would book each interval in the next one.
    """

    @property
    @override
    def available(self) -> bool:
        return self._importer.is_wanted

    @property
    @override
    def native_value(self) -> float | None:
        latest = self._importer.latest
        energy = latest.energy.get(self.entity_description.key) if latest else None
        return None if energy is None else energy / KWH

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any]:
        latest = self._importer.latest
        return {"end": _time(latest.end if latest else None)}


def _time(moment: int | None) -> datetime | None:
    return None if moment is None else dt_util.utc_from_timestamp(moment)
