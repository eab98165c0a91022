"""Binary sensors: flags, wiring faults and alarms."""

from collections.abc import Iterator
from typing import override

from homeassistant.components.binary_sensor import (
    BinarySensorDeviceClass,
    BinarySensorEntity,
    BinarySensorEntityDescription,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import HubEntry
from .entity import FieldEntity, async_add_for_each_meter, naming
from .meters.fields import Field, Kind
from .meters.meter import Meter

PARALLEL_UPDATES = 0

_CLASSES = {Kind.FLAG: None, Kind.PROBLEM: BinarySensorDeviceClass.PROBLEM}


def describe(meter: Meter) -> Iterator[tuple[Field, BinarySensorEntityDescription]]:
    """Yield the binary sensors of a meter."""
    for field in meter.fields:
        if (kind := field.quantity.kind) in _CLASSES:
            yield (
                field,
                BinarySensorEntityDescription(
                    **naming(meter, field.quantity), device_class=_CLASSES[kind]
                ),
            )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the binary sensors."""
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            MeterBinarySensor(runtime, *pair) for pair in describe(runtime.meter)
        ),
    )


class MeterBinarySensor(FieldEntity, BinarySensorEntity):
    """A flag of a meter."""

    @property
    @override
    def is_on(self) -> bool | None:
        value: bool | None = self._value
        return value
