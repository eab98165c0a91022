"""What a meter measures and counts."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.typing import StateType

from ..entity import (
    FieldEntity,
    naming,
)
from ..hub.noise import LONGEST_HOLD, noise_of, records_every_change
from ..meters import quantities as q
from ..meters.codecs import decimals
from ..meters.fields import Field, Kind
from ..meters.meter import Meter

MOST_DECIMALS = 3

_CLASSES_BY_UNIT = {
    "V": SensorDeviceClass.VOLTAGE,
    "A": SensorDeviceClass.CURRENT,
    "W": SensorDeviceClass.POWER,
    "var": SensorDeviceClass.REACTIVE_POWER,
    "VA": SensorDeviceClass.APPARENT_POWER,
    q.RATIO: SensorDeviceClass.POWER_FACTOR,
    "Hz": SensorDeviceClass.FREQUENCY,
    "kWh": SensorDeviceClass.ENERGY,
    "kvarh": SensorDeviceClass.REACTIVE_ENERGY,
    "h": SensorDeviceClass.DURATION,
    "s": SensorDeviceClass.DURATION,
    "ms": SensorDeviceClass.DURATION,
}
_CLASSES_BY_KIND = {
    Kind.OPTION: SensorDeviceClass.ENUM,
    Kind.TIME: SensorDeviceClass.TIMESTAMP,
    Kind.DATE: SensorDeviceClass.DATE,
}
_STATE_CLASSES = {
    Kind.MEASUREMENT: SensorStateClass.MEASUREMENT,
    Kind.LIFETIME: SensorStateClass.TOTAL_INCREASING,
    Kind.RESETTABLE: SensorStateClass.TOTAL_INCREASING,
    Kind.BALANCE: SensorStateClass.TOTAL,
    # Under any state class, a fall part of the way is booked as energy.
    Kind.SUBTOTAL: None,
    Kind.FACT: None,
}


def describe(meter: Meter) -> Iterator[tuple[Field, SensorEntityDescription]]:
    """Yield a meter's sensors."""
    for field in meter.fields:
        quantity = field.quantity
        if (
            quantity.kind not in _STATE_CLASSES
            and quantity.kind not in _CLASSES_BY_KIND
        ):
            continue
        unit = quantity.unit
        places = min(decimals(field.source.step), MOST_DECIMALS)
        yield (
            field,
            SensorEntityDescription(
                **naming(meter, quantity),
                device_class=_CLASSES_BY_KIND.get(quantity.kind)
                or _CLASSES_BY_UNIT.get(unit or ""),
                state_class=_STATE_CLASSES.get(quantity.kind),
                native_unit_of_measurement=None if unit == q.RATIO else unit,
                suggested_display_precision=places if unit else None,
                options=list(quantity.options) or None,
            ),
        )


class MeterSensor(FieldEntity, SensorEntity):
    """A value of a meter. A change within its noise is written once a minute."""

    _written: float | None = None
    _written_at = 0.0
    _catch_up: CALLBACK_TYPE | None = None

    @property
    @override
    def native_value(self) -> StateType | date | datetime:
        value: StateType | date | datetime = self._value
        return value

    @override
    async def async_will_remove_from_hass(self) -> None:
        self._stop_waiting()

    @callback
    @override
    def _value_changed(self) -> None:
        noise, value = noise_of(self._field.quantity), self._value
        if (
            not noise
            or value is None
            or self._written is None
            or records_every_change(self._runtime.entry)
            or not noise.covers(self._written, value)
        ):
            self._write()
        elif not self._catch_up:
            left = self._written_at + LONGEST_HOLD - self.hass.loop.time()
            self._catch_up = async_call_later(self.hass, max(left, 0), self._write)

    @callback
    def _write(self, _: datetime | None = None) -> None:
        self._stop_waiting()
        self._written, self._written_at = self._value, self.hass.loop.time()
        self.async_write_ha_state()

    def _stop_waiting(self) -> None:
        if self._catch_up:
            self._catch_up()
            self._catch_up = None
