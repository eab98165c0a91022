"""The sensors of a meter's import."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
)
from homeassistant.const import PERCENTAGE
from homeassistant.util import dt as dt_util

from ..entity import (
    ImportEntity,
    import_naming,
)
from ..hub.runtime import MeterRuntime
from ..meters import quantities as q
from ..meters.history.source import KWH
from ..statistics.history.importer import importer_of

PROGRESS = q.diagnostic("history_progress", unit=PERCENTAGE)


def entities(runtime: MeterRuntime) -> Iterator[SensorEntity]:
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
        without_tariff, without_price = importer.biller.left_out
        return {
            "imported_until": _time(importer.imported_until),
            "skipped_entries": importer.memory.skipped,
            "intervals_without_tariff": without_tariff,
            "intervals_without_price": without_price,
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
