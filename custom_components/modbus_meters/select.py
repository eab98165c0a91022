"""Selects: the tariff and its cycle, and settings with a few choices."""

from collections.abc import Iterator
from typing import override

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .const import AUTO
from .coordinator import HubEntry
from .entity import MeterEntity, SettingEntity, async_add_for_each_meter, naming
from .hub.runtime import MeterRuntime
from .hub.tariffs.by_cycle import CycleTariffs
from .hub.tariffs.following import tariffs_of
from .meters.controls import Setting
from .meters.cycles.maps import Cycles
from .meters.meter import Meter

# Each meter takes one command at a time by itself, so that none waits for another.
PARALLEL_UPDATES = 0
ATTR_IN_USE = "in_use"


def describe(
    meter: Meter,
) -> Iterator[tuple[Setting | Cycles, SelectEntityDescription]]:
    """Yield the selects of a meter."""
    for setting in meter.settings:
        if (quantity := setting.field.quantity).options:
            yield (
                setting,
                SelectEntityDescription(
                    **naming(meter, quantity), options=list(quantity.options)
                ),
            )
    if cycles := meter.cycles:
        options = [AUTO, *cycles.keys(cycles.maps)]
        yield (
            cycles,
            SelectEntityDescription(**naming(meter, cycles.quantity), options=options),
        )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the selects."""
    await async_add_for_each_meter(entry, _entities)


def _entities(runtime: MeterRuntime) -> Iterator[SelectEntity]:
    for subject, description in describe(runtime.meter):
        if isinstance(subject, Setting):
            yield MeterSelect(runtime, subject, description)
        elif isinstance(tariffs := tariffs_of(runtime), CycleTariffs):
            yield CycleSelect(runtime, tariffs, description)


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


class CycleSelect(MeterEntity, SelectEntity):
    """The map that the owner expects. It is kept here, and not in the meter."""

    def __init__(
        self,
        runtime: MeterRuntime,
        tariffs: CycleTariffs,
        description: SelectEntityDescription,
    ) -> None:
        super().__init__(runtime, Cycles.quantity, description)
        self._tariffs = tariffs

    @property
    @override
    def available(self) -> bool:
        return True

    @property
    @override
    def current_option(self) -> str:
        return self._tariffs.choice

    @property
    @override
    def extra_state_attributes(self) -> dict[str, str | None]:
        return {ATTR_IN_USE: self._tariffs.in_use}

    @override
    async def async_added_to_hass(self) -> None:
        self.async_on_remove(self._tariffs.async_watch(self.async_write_ha_state))

    @override
    async def async_select_option(self, option: str) -> None:
        self._tariffs.async_choose(option)
