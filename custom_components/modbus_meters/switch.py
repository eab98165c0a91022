"""Switches: settings that are on or off."""

from collections.abc import Iterator
from typing import Any, override

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import HubEntry
from .entity import (
    ImportEntity,
    SettingEntity,
    async_add_for_each_meter,
    import_naming,
    naming,
)
from .hub.runtime import MeterRuntime
from .meters import quantities as q
from .meters.controls import Setting
from .meters.fields import Kind
from .meters.meter import Meter
from .statistics.history.importer import importer_of

# Each meter takes one command at a time by itself, so that none waits for another.
PARALLEL_UPDATES = 0

IMPORT = q.setting("history_import", Kind.FLAG)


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
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            *(MeterSwitch(runtime, *pair) for pair in describe(runtime.meter)),
            *_history_switches(runtime),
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


def _history_switches(runtime: MeterRuntime) -> Iterator[SwitchEntity]:
    """Yield the switch of a meter's import, if it has one."""
    if importer := importer_of(runtime):
        description = SwitchEntityDescription(**import_naming(runtime, IMPORT))
        yield ImportSwitch(runtime, importer, IMPORT, description)


class ImportSwitch(ImportEntity, SwitchEntity):
    """Whether the meter's memory is read at all."""

    @property
    @override
    def is_on(self) -> bool:
        return self._importer.memory.enabled

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        await self._importer.async_enable(True)

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        await self._importer.async_enable(False)
