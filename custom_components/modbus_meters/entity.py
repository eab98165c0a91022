"""What all entities of a meter share."""

from typing import Any, TypedDict, override

from homeassistant.const import EntityCategory
from homeassistant.core import callback
from homeassistant.helpers.entity import Entity, EntityDescription
from homeassistant.helpers.entity_platform import (
    async_get_current_platform,
)

from .coordinator import HubEntry
from .hub.errors import translated_errors
from .hub.offer import Entities, Offer
from .hub.runtime import MeterRuntime
from .hub.tariffs.known import KnownTariffs
from .meters.controls import Setting
from .meters.fields import Field, Pace, Quantity
from .meters.meter import Meter
from .meters.poller import Health
from .statistics.history.importer import Importer


class Naming(TypedDict):
    """The part of an entity description that is the same on every platform."""

    key: str
    translation_key: str
    translation_placeholders: dict[str, str] | None
    entity_category: EntityCategory | None
    entity_registry_enabled_default: bool


def naming(meter: Meter, quantity: Quantity) -> Naming:
    """Return how a quantity's entity is called and filed."""
    scope = quantity.scope_text
    return Naming(
        key=quantity.key,
        translation_key=quantity.translation_key,
        translation_placeholders={"scope": scope} if scope else None,
        entity_category=EntityCategory(quantity.category)
        if quantity.category
        else None,
        entity_registry_enabled_default=meter.is_everyday(quantity),
    )


def import_naming(runtime: MeterRuntime, quantity: Quantity) -> Naming:
    """Return the naming of an import's entity, which is always enabled at first."""
    return naming(runtime.meter, quantity) | {"entity_registry_enabled_default": True}


async def async_add_for_each_meter(entry: HubEntry, entities: Entities) -> None:
    """Give each meter, now or later, its entities on the platform that is set up."""
    platform = async_get_current_platform()

    async def offer(runtime: MeterRuntime) -> None:
        await Offer(platform, runtime, entities).async_start()

    await entry.runtime_data.hub.async_attach(offer)


class MeterEntity(Entity):
    """An entity that is available while its meter answers."""

    _attr_has_entity_name = True
    _attr_should_poll = False

    def __init__(
        self, runtime: MeterRuntime, quantity: Quantity, description: EntityDescription
    ) -> None:
        self.entity_description = description
        self._runtime = runtime
        self._attr_unique_id = runtime.unique_id(quantity)
        # Device info would be checked against all devices, again for every entity.
        self.device_entry = runtime.devices[runtime.device_key(quantity.channel)]

    @property
    @override
    def available(self) -> bool:
        return self._runtime.poller.health is Health.ANSWERING

    @override
    async def async_added_to_hass(self) -> None:
        self.async_on_remove(
            self._runtime.async_listen(None, self.async_write_ha_state)
        )


class FieldEntity(MeterEntity):
    """An entity that shows one field, which is polled only while it is enabled."""

    _also_polled: tuple[Field, ...] = ()

    def __init__(
        self, runtime: MeterRuntime, field: Field, description: EntityDescription
    ) -> None:
        super().__init__(runtime, field.quantity, description)
        self._field = field

    @property
    @override
    def available(self) -> bool:
        return self._field in self._runtime.poller.values

    @property
    def _value(self) -> Any:
        return self._runtime.poller.values.get(self._field)

    @override
    async def async_added_to_hass(self) -> None:
        self.async_on_remove(
            self._runtime.async_listen(
                self._field, self._value_changed, self._also_polled
            )
        )

    async def async_update(self) -> None:
        """Read the value now, for the action that updates an entity."""
        await self._runtime.async_poll(self._field.quantity.pace)

    @callback
    def _value_changed(self) -> None:
        self.async_write_ha_state()


class ImportEntity(MeterEntity):
    """An entity that follows the importer, whether or not the meter answers."""

    def __init__(
        self,
        runtime: MeterRuntime,
        importer: Importer,
        quantity: Quantity,
        description: EntityDescription,
    ) -> None:
        super().__init__(runtime, quantity, description)
        self._importer = importer

    @property
    @override
    def available(self) -> bool:
        return True

    @override
    async def async_added_to_hass(self) -> None:
        self.async_on_remove(self._importer.async_listen(self.async_write_ha_state))


class TariffEntity(MeterEntity):
    """An entity that follows the coming tariffs."""

    def __init__(
        self,
        runtime: MeterRuntime,
        tariffs: KnownTariffs,
        quantity: Quantity,
        description: EntityDescription,
    ) -> None:
        super().__init__(runtime, quantity, description)
        self._tariffs = tariffs

    @property
    @override
    def available(self) -> bool:
        return self._tariffs.is_readable

    @override
    async def async_added_to_hass(self) -> None:
        self.async_on_remove(self._tariffs.async_watch(self.async_write_ha_state))

    async def async_update(self) -> None:
        """Read the calendar now, for the action that updates an entity."""
        await self._tariffs.async_update()


class SettingEntity(FieldEntity):
    """An entity that also changes its field."""

    def __init__(
        self, runtime: MeterRuntime, setting: Setting, description: EntityDescription
    ) -> None:
        super().__init__(runtime, setting.field, description)
        self._setting = setting
        self._also_polled = setting.requires

    async def _async_set(self, value: Any) -> None:
        with translated_errors(self._runtime.name):
            await self._runtime.commands.set(self._setting, value)
        # One setting shows in others: the select in the tariff sensor, for one.
        await self._runtime.async_poll(*{Pace.ENERGY, self._field.quantity.pace})
