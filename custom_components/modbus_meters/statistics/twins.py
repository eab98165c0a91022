"""Points out energy that the Energy dashboard counts twice. It is only read."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
import re
from typing import Any, NamedTuple

from homeassistant.components.energy.const import DOMAIN as ENERGY_DOMAIN
from homeassistant.components.energy.data import EnergyManager, async_get_manager
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.singleton import singleton
from homeassistant.setup import async_when_setup

from ..const import DOMAIN
from ..hub import issues
from ..hub.runtime import MeterRuntime

COUNTED_TWICE = "counted_twice"

_ENERGY_KEY = re.compile(
    r"energy_(?P<direction>import|export)(?:_net|_partial)?(?P<tariff>_t\d)?(?:_l\d)?"
)


class _Series(NamedTuple):
    """One of a meter's energies that the dashboard uses."""

    statistic_id: str
    is_history: bool
    direction: str
    tariff: str | None
    included_in: str | None

    def is_twin_of(self, other: _Series) -> bool:
        """Return whether both hold the same kWh, and the dashboard is not told so."""
        return (
            self.statistic_id not in (other.statistic_id, other.included_in)
            and other.statistic_id != self.included_in
            and (self.is_history or other.is_history)
            and self.direction == other.direction
            and (self.tariff == other.tariff or not (self.tariff and other.tariff))
        )


async def async_watch_twins(runtime: MeterRuntime) -> None:
    """Keep a meter's repair current for as long as it runs."""
    if runtime.meter.history:
        watch = _watch(runtime.hass)
        watch.meters.append(runtime)
        runtime.resources.callback(watch.meters.remove, runtime)
        watch.review(runtime)


@singleton(f"{DOMAIN}_twins")
def _watch(hass: HomeAssistant) -> _Watch:
    return _Watch(hass)


class _Watch:
    """There is one for all meters, as a listener to the preferences cannot be ended."""

    def __init__(self, hass: HomeAssistant) -> None:
        self.meters: list[MeterRuntime] = []
        self._manager: EnergyManager | None = None
        async_when_setup(hass, ENERGY_DOMAIN, self._async_start)

    def review(self, runtime: MeterRuntime) -> None:
        """Make a meter's repair agree with the preferences, once they are loaded."""
        if not self._manager:
            return
        series = _series(runtime, self._manager.data or {})
        pairs = {
            " + ".join(sorted((one.statistic_id, other.statistic_id), reverse=True))
            for one, other in combinations(series, 2)
            if one.is_twin_of(other)
        }
        if pairs:
            lines = "\n".join(f"- {pair}" for pair in sorted(pairs))
            issues.async_raise(runtime, COUNTED_TWICE, pairs=lines)
        else:
            issues.async_withdraw(runtime, COUNTED_TWICE)

    async def _async_start(self, hass: HomeAssistant, component: str) -> None:
        self._manager = await async_get_manager(hass)
        self._manager.async_listen_updates(self._async_review_all)
        hass.bus.async_listen(
            er.EVENT_ENTITY_REGISTRY_UPDATED, self._async_review_all, _is_rename
        )
        await self._async_review_all()

    async def _async_review_all(self, _: Event[Any] | None = None) -> None:
        for runtime in self.meters:
            self.review(runtime)


@callback
def _is_rename(change: Mapping[str, Any]) -> bool:
    return "old_entity_id" in change


def _series(runtime: MeterRuntime, preferences: Mapping[str, Any]) -> Iterator[_Series]:
    registry = er.async_get(runtime.hass)
    for statistic_id, included_in in _used(preferences):
        entity = registry.async_get(statistic_id)
        if entity and entity.platform == DOMAIN:
            owner, _, key = entity.unique_id.rpartition("-")
            key = key if owner == runtime.meter_id else ""
        else:
            key = statistic_id.removeprefix(f"{DOMAIN}:{runtime.meter_id}_")
        if energy := _ENERGY_KEY.fullmatch(key):
            direction, tariff = energy.group("direction", "tariff")
            yield _Series(statistic_id, not entity, direction, tariff, included_in)


def _used(preferences: Mapping[str, Any]) -> Iterable[tuple[str, str | None]]:
    """Yield each energy's statistic id, and that of what it is said to be part of."""
    for source in preferences.get("energy_sources", ()):
        for flow in ("stat_energy_from", "stat_energy_to"):
            if statistic_id := source.get(flow):
                yield statistic_id, None
    for device in preferences.get("device_consumption", ()):
        yield device["stat_consumption"], device.get("included_in_stat")
