"""The prices in force."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from datetime import datetime
from typing import override

from homeassistant.components.sensor import (
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE
from homeassistant.core import Event, callback
from homeassistant.helpers.event import async_track_point_in_utc_time

from ..entity import MeterEntity
from ..hub.prices.money import price_of_state
from ..hub.prices.sets import (
    DIRECTIONS,
    Direction,
    PriceEntity,
    price_in_tariff,
    tariff_number,
)
from ..hub.runtime import MeterRuntime
from ..hub.tariffs.following import tariffs_of
from ..meters import quantities as q
from ..meters.fields import Kind, Quantity
from ..meters.meter import having
from ..statistics.prices.archive import async_track_price
from ..statistics.prices.pricing import pricing_of


def entities(runtime: MeterRuntime) -> Iterator[SensorEntity]:
    """Yield the price sensors of a meter that has prices."""
    if not pricing_of(runtime).sets:
        return
    for channel in runtime.meter.channels or (None,):
        for direction in DIRECTIONS:
            quantity = Quantity(f"price_{direction}", Kind.MEASUREMENT, channel=channel)
            yield PriceSensor(runtime, quantity, direction)


async def async_watch(runtime: MeterRuntime) -> None:
    """Have the sensors come and go with the prices."""

    @callback
    def changed() -> None:
        runtime.entry.async_create_task(runtime.hass, runtime.async_revise_entities())

    runtime.resources.callback(pricing_of(runtime).async_listen(changed))


class PriceSensor(MeterEntity, SensorEntity):
    """What a kWh costs or earns now. Only a price by tariff needs the meter."""

    def __init__(
        self, runtime: MeterRuntime, quantity: Quantity, direction: Direction
    ) -> None:
        description = SensorEntityDescription(
            key=quantity.key,
            translation_key=quantity.key,
            state_class=SensorStateClass.MEASUREMENT,
            suggested_display_precision=4,
        )
        super().__init__(runtime, quantity, description)
        self._direction = direction
        self._pricing = pricing_of(runtime)
        tariffs = having(runtime.meter.readings, q.TARIFF)
        self._tariff_field = next(
            (f for f in tariffs if f.quantity.channel == quantity.channel), None
        )
        self._known = tariffs_of(runtime)
        self._following = ExitStack()
        self._next_change: datetime | None = None

    @property
    @override
    def available(self) -> bool:
        return True

    @property
    @override
    def native_unit_of_measurement(self) -> str:
        return self._pricing.unit

    @override
    async def async_added_to_hass(self) -> None:
        self.async_on_remove(self._following.close)
        self.async_on_remove(self._pricing.async_listen(self._follow_rate))
        self.async_on_remove(
            self.hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, self._site_changed)
        )
        after_poll = self._runtime.after_poll
        after_poll.append(self._check_clock)
        self.async_on_remove(lambda: after_poll.remove(self._check_clock))
        self._follow_rate()

    @callback
    def _follow_rate(self, _: datetime | None = None) -> None:
        """Listen to all that the price depends on under the rate in force."""
        hass, runtime, following = self.hass, self._runtime, self._following
        # The former listeners end last, so that the tariff stays polled and known.
        with following.pop_all():
            rate = self._pricing.rate_now(self._direction)
            if isinstance(rate, PriceEntity):
                following.callback(async_track_price(hass, rate, self._show))
            if any(
                isinstance(s.rates.get(self._direction), Mapping)
                for s in self._pricing.sets
            ):
                following.callback(runtime.async_listen(self._tariff_field, self._show))
                if self._known:
                    following.callback(self._known.async_watch(self._show))
        self._next_change = self._pricing.next_change
        if change := self._next_change:
            following.callback(
                async_track_point_in_utc_time(hass, self._follow_rate, change)
            )
        self._show()

    @callback
    def _check_clock(self) -> None:
        # A timer does not notice that the wall clock was set.
        if self._next_change != self._pricing.next_change:
            self._follow_rate()

    @callback
    def _site_changed(self, _: Event) -> None:
        self._attr_native_value = self._price()
        self.async_write_ha_state()

    @callback
    def _show(self) -> None:
        if (price := self._price()) != self._attr_native_value:
            self._attr_native_value = price
            self.async_write_ha_state()

    def _price(self) -> float | None:
        hass, rate = self.hass, self._pricing.rate_now(self._direction)
        if isinstance(rate, PriceEntity):
            state = hass.states.get(rate.async_entity_id(hass))
            return price_of_state(state, hass.config.currency)
        if isinstance(rate, Mapping):
            return price_in_tariff(rate, self._tariff(), self._pricing.tariffs)
        return rate

    def _tariff(self) -> int | None:
        """Return the meter's tariff; its calendar's, if it answers but does not say."""
        field, values = self._tariff_field, self._runtime.poller.values
        if not field or field not in values:
            return None
        by_calendar = self._known.prospect.tariff if self._known else None
        return tariff_number(values[field]) or by_calendar
