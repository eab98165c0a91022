"""The switch and the sensors of a meter's import."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
)
from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.const import PERCENTAGE
from homeassistant.helpers.entity import EntityDescription
from homeassistant.util import dt as dt_util

from ..entity import MeterEntity, Naming, naming
from ..meters import quantities as q
from ..meters.fields import Kind, Quantity
from ..meters.history.source import KWH
from ..runtime import MeterRuntime
from .importer import Importer

IMPORT = q.setting("history_import", Kind.FLAG)
PROGRESS = q.diagnostic("history_progress", unit=PERCENTAGE)


def history_sensors(runtime: MeterRuntime) -> Iterator[SensorEntity]:
    """Yield the sensors of a meter's import, if it has one."""
    if not (importer := runtime.importer):
        return
    progress = SensorEntityDescription(
        **_naming(runtime, PROGRESS), native_unit_of_measurement=PERCENTAGE
    )
    yield ProgressSensor(runtime, importer, PROGRESS, progress)
    for quantity in importer.history.latest_quantities:
        latest = SensorEntityDescription(
            **_naming(runtime, quantity),
            device_class=SensorDeviceClass.ENERGY,
            native_unit_of_measurement=quantity.unit,
            suggested_display_precision=3,
        )
        yield LatestSensor(runtime, importer, quantity, latest)


def history_switches(runtime: MeterRuntime) -> Iterator[SwitchEntity]:
    """Yield the switch of a meter's import, if it has one."""
    if importer := runtime.importer:
        description = SwitchEntityDescription(**_naming(runtime, IMPORT))
        yield ImportSwitch(runtime, importer, IMPORT, description)


def _naming(runtime: MeterRuntime, quantity: Quantity) -> Naming:
    return naming(runtime.meter, quantity) | {"entity_registry_enabled_default": True}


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
