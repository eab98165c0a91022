"""The running quarter hour of the clock.

None of these has a state class. A sum of the net energy would miss the end of every
quarter hour, and each month's statistics would begin with the peak of the one before.
"""

from collections.abc import Iterator
import time
from typing import Any, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
)
from homeassistant.core import callback
from homeassistant.util import dt as dt_util

from ..entity import MeterEntity, naming
from ..hub.noise import Noise, records_every_change
from ..hub.quarter_hour import field_of, watch_of
from ..hub.runtime import MeterRuntime
from ..meters import quantities as q
from ..meters.fields import Pace, Quantity
from ..meters.meter import Meter
from ..meters.quarter_hour import COARSEST_STEP, WH_PER_KWH

LONGEST_HOLD = 32
"""Just over the counters' default interval, whose readings then need no others."""


def entities(runtime: MeterRuntime) -> Iterator[SensorEntity]:
    """Yield those that a meter's counters are fine enough for."""
    meter = runtime.meter
    for channel in meter.channels or (None,):
        if _is_fine(meter, q.ENERGY_IMPORT, channel):
            if _is_fine(meter, q.ENERGY_EXPORT, channel):
                yield NetSensor(runtime, channel)
            yield ForecastSensor(runtime, channel)
            yield PeakSensor(runtime, channel)


def _is_fine(meter: Meter, counter: Quantity, channel: int | None) -> bool:
    field = field_of(meter.fields, counter, channel)
    return field is not None and WH_PER_KWH * field.source.step <= COARSEST_STEP


class QuarterHourSensor(MeterEntity, SensorEntity):
    """Written when the counters are read, and in between when it leaves its noise."""

    _quantity: Quantity
    _kind = SensorDeviceClass.POWER
    _places = 0
    _noise = Noise(0)
    _attr_native_value: float | None = None

    def __init__(self, runtime: MeterRuntime, channel: int | None) -> None:
        quantity = self._quantity.but(channel=channel)
        description = SensorEntityDescription(
            **naming(runtime.meter, quantity),
            device_class=self._kind,
            native_unit_of_measurement=quantity.unit,
            suggested_display_precision=self._places,
        )
        super().__init__(runtime, quantity, description)
        self._channel = channel

    @override
    async def async_added_to_hass(self) -> None:
        watch = watch_of(self._runtime, self._channel)
        self._account = watch.account
        self.async_on_remove(watch.async_listen(self._changed))
        self._show(self._value(time.time()))

    async def async_update(self) -> None:
        """Read the meter now, for the action that updates an entity."""
        await self._runtime.async_poll(Pace.LIVE, Pace.ENERGY)

    def _value(self, now: float) -> float | None:
        raise NotImplementedError

    @callback
    def _changed(self, is_news: bool) -> None:
        shown, value = self._attr_native_value, self._value(time.time())
        if not is_news and (value == shown or self._can_wait(shown, value)):
            return
        written = self._written
        self._show(value)
        if self._written != written:
            self.async_write_ha_state()

    def _show(self, value: float | None) -> None:
        self._attr_native_value = value
        self._written = (value, self.available, self.extra_state_attributes)
        self._written_at = self.hass.loop.time()

    def _can_wait(self, shown: float | None, value: float | None) -> bool:
        if shown is None or value is None or records_every_change(self._runtime.entry):
            return False
        is_recent = self.hass.loop.time() - self._written_at < LONGEST_HOLD
        return is_recent and self._noise.covers(shown, value)


class NetSensor(QuarterHourSensor):
    """Import minus export so far."""

    _quantity = q.ENERGY_NET_QUARTER_HOUR
    _kind = SensorDeviceClass.ENERGY
    _places = 3
    # A diverter holds it near zero. Far from there, the counters' pace is enough.
    _noise = Noise(0.002, 0.5)

    @override
    def _value(self, now: float) -> float | None:
        net = self._account.net(now)
        return None if net is None else round(net) / WH_PER_KWH


class ForecastSensor(QuarterHourSensor):
    """The mean import power that the quarter hour is heading for."""

    _quantity = q.POWER_IMPORT_FORECAST
    _noise = Noise(25, 0.01)

    @override
    def _value(self, now: float) -> float | None:
        forecast = self._account.forecast(now)
        return None if forecast is None else round(forecast)


class PeakSensor(QuarterHourSensor):
    """The highest mean import power among this month's quarter hours."""

    _quantity = q.POWER_IMPORT_MONTH_PEAK

    @override
    def _value(self, now: float) -> float | None:
        return self._account.peaks.month(now).peak

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any]:
        peaks, now = self._account.peaks, time.time()
        month = peaks.month(now)
        start = None if month.peak is None else month.start
        return {
            "time": None if start is None else dt_util.utc_from_timestamp(start),
            "complete": month.is_complete,
            "at_least": round(month.at_least),
            "last_month": peaks.month(now, back=1).peak,
        }
