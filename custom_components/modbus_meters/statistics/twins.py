"""Points out energy that the Energy dashboard counts twice. It is only read."""

from collections.abc import Iterator, Mapping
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
    r"energy_(?P<direction>import|export)(?:_net|_partial)?"
    r"(?P<tariff>_t\d)?(?P<phase>_l\d)?"
)


class _Use(NamedTuple):
    """A statistic in the dashboard, as a source or as a device."""

    statistic_id: str
    is_device: bool = False
    included_in: str | None = None


class _Series(NamedTuple):
    """One of a meter's energies that the dashboard uses."""

    use: _Use
    is_history: bool
    direction: str
    tariff: str | None
    phase: str | None

    def is_twin_of(self, other: _Series) -> bool:
        """Return whether both hold the same kWh, and the dashboard is not told so."""
        ours, theirs = self.use, other.use
        if (
            ours.statistic_id in (theirs.statistic_id, theirs.included_in)
            or theirs.statistic_id == ours.included_in
            or not (self.is_history or other.is_history)
            or self.direction != other.direction
        ):
            return False
        scopes = ((self.tariff, other.tariff), (self.phase, other.phase))
        if ours.is_device != theirs.is_device:
            # As a device, a tariff or a phase shows its share of the total.
            return all(a == b for a, b in scopes)
        return all(a == b or not (a and b) for a, b in scopes)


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
            " + ".join(sorted((s.use.statistic_id for s in pair), reverse=True))
            for pair in combinations(series, 2)
            if _Series.is_twin_of(*pair)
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
    for use in _uses(preferences):
        entity = registry.async_get(use.statistic_id)
        if entity and entity.platform == DOMAIN:
            owner, _, key = entity.unique_id.rpartition("-")
            key = key if owner == runtime.meter_id else ""
        else:
            key = use.statistic_id.removeprefix(f"{DOMAIN}:{runtime.meter_id}_")
        if energy := _ENERGY_KEY.fullmatch(key):
            yield _Series(use, not entity, **energy.groupdict())


def _uses(preferences: Mapping[str, Any]) -> Iterator[_Use]:
    for source in preferences.get("energy_sources", ()):
        for flow in ("stat_energy_from", "stat_energy_to"):
            if statistic_id := source.get(flow):
                yield _Use(statistic_id)
    for device in preferences.get("device_consumption", ()):
        whole = device.get("included_in_stat")
        yield _Use(device["stat_consumption"], is_device=True, included_in=whole)
