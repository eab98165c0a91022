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

from .const import (
    CONF_ENERGY_INTERVAL,
    DEFAULT_ENERGY_INTERVAL,
    DEFAULT_SCAN_INTERVAL,
    SLOW_INTERVAL,
)
from .hub.hub import Hub
from .meters.fields import Pace

_LOGGER = logging.getLogger(__name__)

STATUS_TIME = 30
"""The shortest time over which the line's load is measured."""
LOAD_NOISE = 2
REFRESH_TIME_NOISE = 0.08
"""The hub's sensors ignore changes up to these: in points, and as a share."""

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

    def __init__(self, hass: HomeAssistant, entry: HubEntry, hub: Hub) -> None:
        super().__init__(
            hass, _LOGGER, config_entry=entry, name=entry.title, always_update=False
        )
        self.data = LineStatus()
        self.hub = hub
        self.scheduler = hub.scheduler
        self.meters = hub.meters
        self._intervals = _intervals(entry)
        self._start_counting()

    async def async_follow_options(self) -> None:
        """Take up other intervals, starting with a poll of everything."""
        if (intervals := _intervals(self.config_entry)) != self._intervals:
            self._intervals = intervals
            self._start_counting()
            for runtime in self.meters.values():
                runtime.forget_refresh_time()
            await self.async_refresh()

    def _start_counting(self) -> None:
        live = self._intervals[Pace.LIVE]
        self._tick = math.gcd(*self._intervals.values())
        self.update_interval = timedelta(seconds=self._tick)
        # Whole rounds, or the load would swing with the number of polls in it.
        self._status_time = live * math.ceil(STATUS_TIME / live)
        self._ticks = 0
        self._last_status = (self.hass.loop.time(), self.scheduler.busy_time)

    @override
    async def _async_update_data(self) -> LineStatus:
        for index, runtime in enumerate(list(self.meters.values())):
            runtime.async_request_poll(p for p in Pace if self._is_due(p, index))
        self._ticks += 1
        now, busy = self.hass.loop.time(), self.scheduler.busy_time
        since, busy_before = self._last_status
        # A tick comes up to a second early or late.
        if now - since < self._status_time - min(self._tick / 2, 1):
            return self.data
        self._last_status = (now, busy)
        return LineStatus(
            self._steady_load(100 * (busy - busy_before) / (now - since)),
            self._steady_refresh_time(),
        )

    def _is_due(self, pace: Pace, index: int) -> bool:
        """Take all live values together, but spread the longer polls over time."""
        period = self._intervals[pace] // self._tick
        lead = 0 if pace is Pace.LIVE else index * period // len(self.meters)
        return not self._ticks or (self._ticks + lead) % period == 0

    def _steady_load(self, load: float) -> int:
        shown = self.data.load
        if load >= 100 - LOAD_NOISE:
            return 100
        if shown is not None and abs(load - shown) <= LOAD_NOISE:
            return shown
        return round(load)

    def _steady_refresh_time(self) -> float | None:
        times = [m.refresh_time for m in self.meters.values() if m.refresh_time]
        if not times:
            return None
        longest = max(times)
        for steady in (self._intervals[Pace.LIVE], self.data.refresh_time):
            if steady and math.isclose(longest, steady, rel_tol=REFRESH_TIME_NOISE):
                return float(steady)
        return round(longest, 1)


def _intervals(entry: ConfigEntry) -> dict[Pace, int]:
    return {
        Pace.LIVE: entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL),
        Pace.ENERGY: entry.options.get(CONF_ENERGY_INTERVAL, DEFAULT_ENERGY_INTERVAL),
        Pace.SLOW: SLOW_INTERVAL,
    }
