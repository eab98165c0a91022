"""Keeps what price entities have said, since the recorder purges their states."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
import time
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, EVENT_HOMEASSISTANT_STOP
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_time_interval,
)
from homeassistant.helpers.recorder import get_instance
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey

from ...const import DOMAIN
from ...hub.prices.money import price_of_state
from ...hub.prices.sets import PriceEntity
from ...meters.history.source import CLOCK_TOLERANCE
from ..database import has_recorder
from .curve import PriceCurve
from .recorded import recorded_prices

STORAGE_VERSION = 1
# What a kill loses is still in the recorder, which keeps at least a day.
SAVE_INTERVAL = timedelta(hours=6)

_ARCHIVES: HassKey[dict[str, PriceArchive]] = HassKey(f"{DOMAIN}_price_archives")


@dataclass(slots=True)
class _Record:
    """The past of one entity."""

    curve: PriceCurve = field(default_factory=PriceCurve)
    until: int = 0
    """When it was last followed."""
    holes: list[tuple[int, int]] = field(default_factory=list)
    """The spans in which it was not, and which the recorder is yet to be asked for."""
    followers: int = 0


def archive_of(hass: HomeAssistant, entry_id: str) -> PriceArchive:
    """Return a hub's archive, which outlasts a reload."""
    archives = hass.data.setdefault(_ARCHIVES, {})
    if entry_id not in archives:
        archives[entry_id] = PriceArchive(hass, entry_id)
    return archives[entry_id]


@callback
def async_track_price(
    hass: HomeAssistant, entity: PriceEntity, changed: Callable[[], None]
) -> CALLBACK_TYPE:
    """Report each change of an entity's state, whatever it comes to be called."""
    entity_id = entity.async_entity_id(hass)
    report = callback(lambda event: changed())
    stop_tracking = async_track_state_change_event(hass, entity_id, report)

    @callback
    def registry_changed(event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        nonlocal entity_id, stop_tracking
        if (renamed := entity.async_entity_id(hass)) != entity_id:
            stop_tracking()
            entity_id = renamed
            stop_tracking = async_track_state_change_event(hass, entity_id, report)
            changed()

    @callback
    def stop() -> None:
        stop_listening()
        stop_tracking()

    stop_listening = hass.bus.async_listen(
        er.EVENT_ENTITY_REGISTRY_UPDATED, registry_changed
    )
    return stop


class PriceArchive:
    """The storage file of the price entities that a hub's meters have used."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self._hass = hass
        self._entry_id = entry_id
        self._store = Store[dict[str, Any]](
            hass, STORAGE_VERSION, f"{DOMAIN}.{entry_id}.prices", atomic_writes=True
        )
        self._records: dict[str, _Record] = {}
        self._lock = asyncio.Lock()
        self._is_loaded = False

    async def async_load(self) -> None:
        """Read the file, once."""
        if self._is_loaded:
            return
        for key, stored in (await self._store.async_load() or {}).items():
            curve = PriceCurve(stored["times"], stored["prices"])
            self._records[key] = _Record(curve, stored["until"], stored["holes"])
        self._is_loaded = True

    @callback
    def async_follow(self, entity: PriceEntity) -> CALLBACK_TYPE:
        """Note an entity's prices from now on."""
        hass, record = self._hass, self._records.setdefault(entity.key, _Record())

        @callback
        def note(since: int | None = None) -> None:
            state = hass.states.get(entity.async_entity_id(hass))
            price = price_of_state(state, hass.config.currency)
            record.curve.add(since or _now(), price)

        @callback
        def save(_: object = None) -> None:
            self._store.async_delay_save(self._contents)

        @callback
        def stop() -> None:
            for end in listening:
                end()
            record.followers -= 1
            record.until = _now()
            save()

        if not record.followers:
            state = hass.states.get(entity.async_entity_id(hass))
            since = int(state.last_updated_timestamp) if state else _now()
            if since > record.until:
                record.curve.add(record.until, None)
                record.holes.append((record.until, since))
            note(max(since, record.until))
        record.followers += 1
        listening = (
            async_track_price(hass, entity, note),
            # Also while the price stands still, which the recorder comes to forget.
            async_track_time_interval(hass, save, SAVE_INTERVAL),
            hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, save),
        )
        save()
        return stop

    async def async_curve(
        self, entity: PriceEntity, start: int, end: int
    ) -> PriceCurve:
        """Return an entity's prices over a span of time."""
        await self.async_catch_up(entity)
        curve = self._records[entity.key].curve
        # Its statistics may have been given earlier hours since.
        if start < (first := curve.times[0] if curve.times else _now()):
            await self._async_fill(entity, 0, first)
        # A meter whose clock is fast ends an interval early.
        return curve.part(start, min(end, _now() + CLOCK_TOLERANCE))

    async def async_catch_up(self, entity: PriceEntity) -> None:
        """Ask the recorder for the times in which an entity was not followed."""
        holes = self._records[entity.key].holes
        async with self._lock:
            while holes:
                await self._async_fill(entity, *holes[0])
                del holes[0]
                self._store.async_delay_save(self._contents)

    async def async_remove(self) -> None:
        """Delete the file."""
        del self._hass.data[_ARCHIVES][self._entry_id]
        await self._store.async_remove()

    async def _async_fill(self, entity: PriceEntity, start: int, end: int) -> None:
        hass = self._hass
        if not has_recorder(hass):
            return
        recorder = get_instance(hass)
        await recorder.async_block_till_done()
        entity_id = entity.async_entity_id(hass)
        state = hass.states.get(entity_id)
        unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None
        past = await recorder.async_add_executor_job(
            recorded_prices, hass, entity_id, unit, start, end
        )
        if past.times:
            self._records[entity.key].curve.fill(start, end, past)

    @callback
    def _contents(self) -> dict[str, Any]:
        return {
            key: {
                "times": record.curve.times.copy(),
                "prices": record.curve.prices.copy(),
                "until": _now() if record.followers else record.until,
                "holes": record.holes.copy(),
            }
            for key, record in self._records.items()
        }


def _now() -> int:
    return int(time.time())
