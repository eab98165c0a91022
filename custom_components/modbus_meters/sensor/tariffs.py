"""The tariff that comes next, and when."""

from collections.abc import Iterator
from datetime import datetime
from typing import override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
)

from ..entity import TariffEntity, naming
from ..hub.runtime import MeterRuntime
from ..hub.tariffs.following import tariffs_of
from ..meters.schedule.calendar import TARIFF_NEXT_CHANGE


def entities(runtime: MeterRuntime) -> Iterator[SensorEntity]:
    """Yield those that a meter has."""
    if not (tariffs := tariffs_of(runtime)):
        return
    description = SensorEntityDescription(
        **naming(runtime.meter, tariffs.next_tariff),
        device_class=SensorDeviceClass.ENUM,
        options=[f"t{number}" for number in tariffs.numbers],
    )
    yield NextTariffSensor(runtime, tariffs, tariffs.next_tariff, description)
    description = SensorEntityDescription(
        **naming(runtime.meter, TARIFF_NEXT_CHANGE),
        device_class=SensorDeviceClass.TIMESTAMP,
    )
    yield NextChangeSensor(runtime, tariffs, TARIFF_NEXT_CHANGE, description)


class NextTariffSensor(TariffEntity, SensorEntity):
    """The tariff that follows the running one."""

    @property
    @override
    def native_value(self) -> str | None:
        number = self._tariffs.prospect.next_tariff
        return f"t{number}" if number else None


class NextChangeSensor(TariffEntity, SensorEntity):
    """The time at which the running period ends."""

    @property
    @override
    def native_value(self) -> datetime | None:
        return self._tariffs.prospect.next_change
