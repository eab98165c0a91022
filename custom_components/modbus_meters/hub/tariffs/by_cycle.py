"""The tariffs of a meter that follows one of several published maps."""

import asyncio
import time
from typing import override

from homeassistant.core import callback
from homeassistant.util import dt as dt_util

from ...bus.backoff import Backoff
from ...bus.errors import BusError, RefusedError
from ...bus.scheduler import Priority
from ...const import AUTO, DOMAIN, SLOW_INTERVAL
from ...meters.codecs import Source
from ...meters.cycles.gaps import clues_of
from ...meters.cycles.inquiry import Inquiry
from ...meters.cycles.maps import Agreement, Cycles, Maps
from ...meters.cycles.verdict import NONE
from ...meters.poller import Health
from ...meters.schedule.timeline import HORIZON, Rule, Timeline
from ...meters.times import DAY
from .. import issues
from ..runtime import MeterRuntime
from .known import KnownTariffs

NO_MAP_FITS = "tariff_cycle_unknown"
OVERRULED = "tariff_cycle_overruled"
NAME_RETRY = 60


class CycleTariffs(KnownTariffs):
    """Holds the maps against each poll of the counters."""

    def __init__(self, runtime: MeterRuntime, cycles: Cycles) -> None:
        super().__init__(runtime, (cycles.drift,))
        self.numbers = tuple(cycles.titles)
        self.titles = cycles.titles
        self.next_tariff = cycles.next_tariff
        self._cycles = cycles
        self._inquiry = Inquiry(cycles, runtime.memory.tariffs)
        self._rules = self._believed_rules()
        self._task: asyncio.Task[None] | None = None
        self._name_rest = Backoff(NAME_RETRY, DAY)
        self._polled_at = time.time()
        self._shown: tuple[str, str | None] | None = None
        cycles.witnesses.append(self._inquiry)
        runtime.poller.want(filter(None, (cycles.tariff, *cycles.counters.values())))
        runtime.resources.push_async_callback(self._async_stop)
        self._publish()

    @property
    def choice(self) -> str:
        """Return the map that the owner has picked, or `auto`."""
        return next(iter(self._cycles.keys(self._inquiry.choice)), AUTO)

    @property
    def in_use(self) -> str | None:
        """Return the map that the meter is believed to follow, if it is one."""
        keys = self._cycles.keys(self._maps)
        return keys[0] if len(keys) == 1 else None

    @callback
    def async_choose(self, choice: str) -> None:
        """Prefer a map for as long as the meter does not contradict it."""
        self._inquiry.choose(self._cycles.named([choice]), int(time.time()))
        self._publish()
        self._runtime.store.async_save_soon()

    @property
    def _maps(self) -> Maps:
        beliefs = self._inquiry.beliefs
        return beliefs[-1].maps if beliefs else NONE

    @callback
    @override
    def _refresh(self) -> None:
        poller, field = self._runtime.poller, self._cycles.drift
        timeline = None
        if maps := self._maps:
            drift = (field and poller.values.get(field)) or 0
            timeline = Timeline.from_now(Agreement(maps), self._cycles.zone, drift)
            began = dt_util.utc_from_timestamp(self._inquiry.beliefs[-1].start)
            self.since = max(began, dt_util.utcnow() - HORIZON)
        self._set_timeline(timeline, is_readable=poller.health is Health.ANSWERING)

    @override
    def _after_counters(self) -> None:
        super()._after_counters()
        runtime, field = self._runtime, self._cycles.tariff
        now = time.time()
        tariff = runtime.poller.values.get(field) if field else None
        number = int(tariff.removeprefix("t")) if tariff else None
        self._inquiry.observe(int(now), number, self._fresh_counters())
        self._polled_at = now
        self._publish()
        if not self._task or self._task.done():
            self._task = runtime.entry.async_create_background_task(
                runtime.hass, self._inquire(), f"{DOMAIN} tariffs {runtime.meter_id}"
            )

    def _fresh_counters(self) -> list[int] | None:
        """Return each tariff's Wh, unless one was held back in this poll."""
        trusted = self._runtime.poller.guard.trusted
        counters = [trusted.get(f.quantity.ref) for f in self._cycles.counters.values()]
        fresh = [c.value for c in counters if c and c.time > self._polled_at]
        if len(fresh) < len(self.numbers):
            return None
        return [round(1000 * kwh) for kwh in fresh]

    async def _inquire(self) -> None:
        """Do what takes too long to be done within a poll."""
        hass, cycles = self._runtime.hass, self._cycles
        if cycles.name and hass.loop.time() >= self._name_rest.retry_at:
            await self._read_name(cycles.name)
        while ripe := self._inquiry.ripe_gap():
            clues = await hass.async_add_executor_job(clues_of, cycles, *ripe)
            self._inquiry.close(ripe[0], clues)
            self._publish()

    async def _read_name(self, source: Source[str]) -> None:
        """Read it apart from the polls, where its denial would raise a repair."""
        registers = self._runtime.poller.registers.but(priority=Priority.BACKGROUND)
        rest, now = self._name_rest, self._runtime.hass.loop.time()
        try:
            name = await registers.get(source)
            # A new name ends a map's reign, so it has to repeat.
            is_new = name != self._inquiry.name
            if name and is_new and name == await registers.get(source):
                self._inquiry.learn_name(name)
                self._publish()
        except RefusedError:
            rest.retry_at = now + DAY
        except BusError:
            rest.failed(now)
        else:
            rest.reset()
            rest.retry_at = now + SLOW_INTERVAL

    def _believed_rules(self) -> list[Rule]:
        cycles = self._cycles
        return [
            Rule(
                start,
                " or ".join(cycles.keys(maps)),
                Agreement(maps).tariffs_on,
                cycles.zone,
            )
            if maps
            else Rule(start)
            for start, maps in self._inquiry.beliefs
        ]

    def _publish(self) -> None:
        self._runtime.memory.tariffs = self._inquiry.as_json()
        self._set_rules(self._believed_rules())
        self._refresh()
        self._review_repairs()
        if (shown := (self.choice, self.in_use)) != self._shown:
            self._shown = shown
            self._tell_watchers()

    def _review_repairs(self) -> None:
        inquiry, maps = self._inquiry, self._maps
        # The change to the map that replaces the chosen one is no mistake.
        honoured = {*maps, *(each.replaces for each in maps)} >= inquiry.choice
        kind = NO_MAP_FITS if inquiry.is_misfit else None
        if maps and inquiry.is_confirmed and not honoured:
            kind = OVERRULED
        if kind:
            issues.async_raise(self._runtime, kind)
        for other in {NO_MAP_FITS, OVERRULED} - {kind}:
            issues.async_withdraw(self._runtime, other)

    async def _async_stop(self) -> None:
        if self._task and self._task.cancel():
            await asyncio.wait([self._task])
        self._runtime.memory.tariffs = self._inquiry.as_json()
        self._runtime.store.async_save_later()
