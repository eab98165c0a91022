"""Switches: settings that are on or off."""

from collections.abc import Iterator
from typing import Any, override

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .backfill.entities import history_switches
from .coordinator import HubEntry
from .entity import SettingEntity, async_add_for_each_meter, naming
from .meters.controls import Setting
from .meters.fields import Kind
from .meters.meter import Meter

# Each meter takes one command at a time by itself, so that none waits for another.
PARALLEL_UPDATES = 0


def describe(meter: Meter) -> Iterator[tuple[Setting, SwitchEntityDescription]]:
    """Yield the switches of a meter."""
    for setting in meter.settings:
        if (quantity := setting.field.quantity).kind is Kind.FLAG:
            yield setting, SwitchEntityDescription(**naming(meter, quantity))


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the switches."""
    async_add_for_each_meter(
        entry,
        async_add_entities,
        lambda runtime: (
            *(MeterSwitch(runtime, *pair) for pair in describe(runtime.meter)),
            *history_switches(runtime),
        ),
    )


class MeterSwitch(SettingEntity, SwitchEntity):
    """A function of a meter that can be turned off."""

    @property
    @override
    def is_on(self) -> bool | None:
        value: bool | None = self._value
        return value

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        await self._async_set(True)

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        await self._async_set(False)
