"""Selects: the tariff, and settings with a few choices."""

from collections.abc import Iterator
from typing import override

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import HubEntry
from .entity import SettingEntity, async_add_for_each_meter, naming
from .meters.controls import Setting
from .meters.meter import Meter

# Each meter takes one command at a time by itself, so that none waits for another.
PARALLEL_UPDATES = 0


def describe(meter: Meter) -> Iterator[tuple[Setting, SelectEntityDescription]]:
    """Yield the selects of a meter."""
    for setting in meter.settings:
        if (quantity := setting.field.quantity).options:
            yield (
                setting,
                SelectEntityDescription(
                    **naming(meter, quantity), options=list(quantity.options)
                ),
            )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the selects."""
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            MeterSelect(runtime, *pair) for pair in describe(runtime.meter)
        ),
    )


class MeterSelect(SettingEntity, SelectEntity):
    """A choice in a meter."""

    @property
    @override
    def current_option(self) -> str | None:
        option: str | None = self._value
        return option

    @override
    async def async_select_option(self, option: str) -> None:
        await self._async_set(option)
