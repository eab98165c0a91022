"""Numbers: ratios, periods and thresholds."""

from collections.abc import Iterator
from typing import override

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import HubEntry
from .entity import SettingEntity, async_add_for_each_meter, naming
from .meters.controls import Setting
from .meters.meter import Meter

# Each meter takes one command at a time by itself, so that none waits for another.
PARALLEL_UPDATES = 0

_CLASSES = {
    "V": NumberDeviceClass.VOLTAGE,
    "A": NumberDeviceClass.CURRENT,
    "W": NumberDeviceClass.POWER,
    "ms": NumberDeviceClass.DURATION,
    "s": NumberDeviceClass.DURATION,
    "min": NumberDeviceClass.DURATION,
}


def describe(meter: Meter) -> Iterator[tuple[Setting, NumberEntityDescription]]:
    """Yield the numbers of a meter."""
    for setting in meter.settings:
        if limits := setting.limits:
            quantity = setting.field.quantity
            yield (
                setting,
                NumberEntityDescription(
                    **naming(meter, quantity),
                    device_class=_CLASSES.get(quantity.unit or ""),
                    native_unit_of_measurement=quantity.unit,
                    native_min_value=limits.minimum,
                    native_max_value=limits.maximum,
                    native_step=limits.step,
                    mode=NumberMode.BOX,
                ),
            )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the numbers."""
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            MeterNumber(runtime, *pair) for pair in describe(runtime.meter)
        ),
    )


class MeterNumber(SettingEntity, NumberEntity):
    """A number in a meter."""

    @property
    @override
    def native_value(self) -> float | None:
        value: float | None = self._value
        return value

    @override
    async def async_set_native_value(self, value: float) -> None:
        await self._async_set(value)
