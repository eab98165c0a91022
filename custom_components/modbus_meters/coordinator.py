"""The clock of a hub: says when each meter's values are due."""

from dataclasses import dataclass
from datetime import timedelta
import logging
import math
from typing import override

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_SCAN_INTERVAL
from homeassistant.core import HomeAssistant
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from .bus.scheduler import Scheduler
from .const import (
    CONF_ENERGY_INTERVAL,
    DEFAULT_ENERGY_INTERVAL,
    DEFAULT_SCAN_INTERVAL,
    SLOW_INTERVAL,
)
from .meters.fields import Pace
from .runtime import MeterRuntime
from .store import HubStore

_LOGGER = logging.getLogger(__name__)

STATUS_INTERVAL = 30

type HubEntry = ConfigEntry[HubCoordinator]


@dataclass(frozen=True, slots=True)
class LineStatus:
    """How well the line keeps up."""

    load: int | None = None
    """The percentage of the time for which it was taken."""
    refresh_time: float | None = None
    """The seconds between fresh live values, on the meter that waits longest."""


class HubCoordinator(DataUpdateCoordinator[LineStatus]):
    """Starts each meter's poll when it is due, without waiting for its end.

    So a slow or silent meter holds up no other, each is published as soon as it is
    read, and a line that cannot keep the interval runs flat out.
    """

    config_entry: HubEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: HubEntry,
        scheduler: Scheduler,
        store: HubStore,
    ) -> None:
        live = entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        energy = entry.options.get(CONF_ENERGY_INTERVAL, DEFAULT_ENERGY_INTERVAL)
        self._intervals = {
            Pace.LIVE: live,
            Pace.ENERGY: energy,
            Pace.SLOW: SLOW_INTERVAL,
        }
        self._tick = math.gcd(*self._intervals.values(), STATUS_INTERVAL)
        super().__init__(
            hass,
            _LOGGER,
            config_entry=entry,
            name=entry.title,
            update_interval=timedelta(seconds=self._tick),
            always_update=False,
        )
        self.data = LineStatus()
        self.scheduler = scheduler
        self.meters = {
            subentry_id: MeterRuntime(hass, entry, subentry, scheduler, store)
            for subentry_id, subentry in entry.subentries.items()
        }
        self._elapsed = 0
        self._last_status = (hass.loop.time(), scheduler.busy_time)

    @override
    async def _async_update_data(self) -> LineStatus:
        elapsed = self._elapsed
        self._elapsed += self._tick
        due = [pace for pace, every in self._intervals.items() if elapsed % every == 0]
        for runtime in self.meters.values():
            runtime.async_request_poll(due)
        if not elapsed or elapsed % STATUS_INTERVAL:
            return self.data
        return self._measure_line()

    def _measure_line(self) -> LineStatus:
        since, busy_before = self._last_status
        now, busy = self._last_status = (
            self.hass.loop.time(),
            self.scheduler.busy_time,
        )
        times = [m.refresh_time for m in self.meters.values() if m.refresh_time]
        return LineStatus(
            min(round(100 * (busy - busy_before) / (now - since)), 100)
            if now > since
            else None,
            round(max(times), 1) if times else None,
        )
