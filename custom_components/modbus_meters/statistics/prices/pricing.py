"""Keeps a meter's prices, and says what a kWh cost at any time."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import partial
import json
from operator import attrgetter
import time
from typing import Any

from homeassistant.const import UnitOfEnergy
from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.util import dt as dt_util
from homeassistant.util.hass_dict import HassKey

from ...const import DOMAIN
from ...hub.prices.sets import (
    DIRECTIONS,
    Direction,
    PriceEntity,
    PriceSet,
    Rate,
    price_in_tariff,
    rates_over_time,
    tariff_numbers,
)
from ...hub.runtime import MeterRuntime
from .archive import archive_of
from .curve import pieces, weighted_mean

type PriceOf = Callable[[Direction, int, int, int | None], float | None]
"""Gives the price per kWh between two Unix times in a tariff, or None if unknown."""

_PRICING: HassKey[Pricing] = HassKey("pricing")


def pricing_of(runtime: MeterRuntime) -> Pricing:
    """Return a meter's prices."""
    return runtime.parts[_PRICING]


async def async_follow_prices(runtime: MeterRuntime) -> None:
    """Keep a meter's prices for as long as it runs."""
    await archive_of(runtime.hass, runtime.entry.entry_id).async_load()
    pricing = runtime.parts[_PRICING] = Pricing(runtime)
    runtime.resources.callback(pricing.async_stop)


class Pricing:
    """One meter's prices. It asks the meter nothing."""

    def __init__(self, runtime: MeterRuntime) -> None:
        self.sets = tuple(map(PriceSet.from_stored, runtime.memory.prices))
        """Oldest first."""
        self.tariffs = tariff_numbers(runtime)
        self._runtime = runtime
        self._archive = archive_of(runtime.hass, runtime.entry.entry_id)
        self._listeners: list[CALLBACK_TYPE] = []
        self._followed: dict[PriceEntity, CALLBACK_TYPE] = {}
        self._follow(_entities(self.sets))

    @property
    def unit(self) -> str:
        """Return the unit of all prices."""
        return f"{self._runtime.hass.config.currency}/{UnitOfEnergy.KILO_WATT_HOUR}"

    def has_prices(self, direction: Direction) -> bool:
        """Return whether any set of prices covers a direction."""
        return any(direction in prices.rates for prices in self.sets)

    def set_from(self, valid_from: int) -> PriceSet | None:
        """Return the set that begins at a Unix time."""
        return next((s for s in self.sets if s.valid_from == valid_from), None)

    def rate_now(self, direction: Direction) -> Rate | None:
        """Return the rate in force."""
        now = time.time()
        rates = reversed(rates_over_time(self.sets, direction))
        return next((rate for since, rate in rates if since <= now), None)

    @property
    def next_change(self) -> datetime | None:
        """Return when the next set begins."""
        now = time.time()
        coming = (s.valid_from for s in self.sets if s.valid_from > now)
        return next(map(dt_util.utc_from_timestamp, coming), None)

    async def async_frozen(self, start: int, end: int) -> PriceOf:
        """Return the prices of a span of time, as a function for any thread."""
        sets, tariffs = self.sets, self.tariffs
        rates = {d: rates_over_time(sets, d) for d in DIRECTIONS}
        times = {d: [since for since, _ in rates[d]] for d in DIRECTIONS}
        curves = {
            entity: await self._archive.async_curve(entity, start, end)
            for entity in _entities(sets)
        }

        def price_under(
            rate: Rate, since: int, until: int, tariff: int | None
        ) -> float | None:
            if isinstance(rate, float):
                return rate
            if isinstance(rate, PriceEntity):
                return curves[rate].mean(since, until)
            assert isinstance(rate, Mapping)
            return price_in_tariff(rate, tariff, tariffs)

        def price_of(
            direction: Direction, start: int, end: int, tariff: int | None
        ) -> float | None:
            parts = []
            for index, since, until in pieces(times[direction], start, end):
                if index < 0:
                    return None
                price = price_under(rates[direction][index][1], since, until, tariff)
                parts.append((price, until - since))
            return weighted_mean(parts)

        return price_of

    @property
    def revision(self) -> list[tuple[int, str]]:
        """Return, oldest first, from which Unix time which prices hold.

        Where two revisions agree, so do their prices. It is the same after a restart.
        """
        revision = []
        in_force: dict[str, Any] = {}
        for prices in self.sets:
            in_force |= prices.as_stored()
            since = in_force.pop("valid_from")
            revision.append((since, json.dumps(in_force, sort_keys=True)))
        return revision

    @callback
    def async_listen(self, changed: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Report each change of the revision."""
        self._listeners.append(changed)
        return partial(self._listeners.remove, changed)

    async def async_change(
        self, *, add: PriceSet | None = None, remove: int | None = None
    ) -> None:
        """Remove the set of some time, add one, and save.

        A set that begins with the added one keeps the direction which that lacks.
        """
        sets = {s.valid_from: s for s in self.sets if s.valid_from != remove}
        if add:
            kept = sets[add.valid_from].rates if add.valid_from in sets else {}
            sets[add.valid_from] = PriceSet(add.valid_from, {**kept, **add.rates})
        changed = tuple(sorted(sets.values(), key=attrgetter("valid_from")))
        if changed != self.sets:
            self.sets = changed
            self._runtime.memory.prices = [prices.as_stored() for prices in changed]
            self._runtime.store.async_save_soon()
            self._follow(_entities(changed))
            for listener in list(self._listeners):
                listener()
        await self._runtime.store.async_save()

    @callback
    def async_stop(self) -> None:
        """Stop following the price entities."""
        self._follow(set())

    def _follow(self, entities: set[PriceEntity]) -> None:
        runtime = self._runtime
        for entity in entities - self._followed.keys():
            self._followed[entity] = self._archive.async_follow(entity)
            runtime.entry.async_create_background_task(
                runtime.hass,
                self._archive.async_catch_up(entity),
                f"{DOMAIN} past prices {runtime.meter_id}",
            )
        for entity in self._followed.keys() - entities:
            self._followed.pop(entity)()


def _entities(sets: Iterable[PriceSet]) -> set[PriceEntity]:
    rates = (rate for prices in sets for rate in prices.rates.values())
    return {rate for rate in rates if isinstance(rate, PriceEntity)}
