"""One configured meter while its hub runs."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import AsyncExitStack
import logging
from types import MappingProxyType

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.util import dt as dt_util
from homeassistant.util.hass_dict import HassDict

from ..bus.scheduler import Scheduler
from ..const import CONF_UNIT_ID, DOMAIN
from ..lines.listening_link import earshot_of
from ..meters.commands import Commands
from ..meters.fields import Field, Pace, Quantity
from ..meters.meter import Profile
from ..meters.overheard.poller import Hearsay, ListeningPoller
from ..meters.poller import Health, Poller
from ..meters.registry import build_meter
from .entry_data import meter_data, stored_profile
from .store import HubStore

_LOGGER = logging.getLogger(__name__)

TIMED_REFRESHES = 25


def meter_id(subentry: ConfigSubentry) -> str:
    """Return the id that a meter's unique ids and statistic ids begin with."""
    assert subentry.unique_id
    return subentry.unique_id


class MeterRuntime:
    """Runs a meter's polls in a task of their own, and announces what they find."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        subentry: ConfigSubentry,
        scheduler: Scheduler,
        store: HubStore,
    ) -> None:
        self.hass = hass
        self.entry = entry
        self.subentry = subentry
        self.store = store
        self.meter_id = meter_id(subentry)
        self.unit_id: int = subentry.data[CONF_UNIT_ID]
        self.memory = store.memory_of(self.meter_id)
        meter = build_meter(stored_profile(subentry), dt_util.get_default_time_zone())
        registers = meter.registers(scheduler, self.unit_id)
        counters = self.memory.counters
        self.poller: Poller
        if earshot := earshot_of(scheduler):
            hearsay = self.memory.hearsay = self.memory.hearsay or Hearsay()
            self.poller = ListeningPoller(
                meter, registers, counters, self, earshot, hearsay
            )
        else:
            self.memory.hearsay = None
            self.poller = Poller(meter, registers, counters, self)
        self.meter = self.poller.meter
        self.commands = Commands(self.poller)
        self.before_polls: list[Callable[[], Awaitable[None]]] = []
        self.after_poll: list[CALLBACK_TYPE] = []
        """Called only if the meter has answered."""
        self.after_counters: list[CALLBACK_TYPE] = []
        self.after_entities_change: list[Callable[[], Awaitable[None]]] = []
        self.parts = HassDict()
        """What is attached to it, under keys that only their owners know."""
        self.resources = AsyncExitStack()
        """What has to end with this meter."""
        self._stored = subentry.data
        self.devices: dict[str, dr.DeviceEntry] = {}
        """By `device_key`."""
        self._refreshes: deque[float] = deque(maxlen=TIMED_REFRESHES)
        self._listeners: defaultdict[Field | None, list[CALLBACK_TYPE]] = defaultdict(
            list
        )
        self._due: set[Pace] = set()
        self._next_poll: asyncio.Event | None = None
        self._task: asyncio.Task[None] | None = None
        self._has_failed = False
        self._has_stopped = False
        self._is_in_step = False

    @property
    def name(self) -> str:
        """Return what the user calls the meter."""
        return self.subentry.title

    @property
    def is_removed(self) -> bool:
        """Return whether the user has deleted the meter."""
        return self.subentry.subentry_id not in self.entry.subentries

    @property
    def is_outdated(self) -> bool:
        """Return whether its address, identity or features have changed since."""
        return self.subentry.data != self._stored

    @property
    def refresh_time(self) -> float | None:
        """Return the mean seconds between the latest polls of the live values."""
        times = self._refreshes
        return (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else None

    @callback
    def async_store(self, profile: Profile, *, restart: bool = True) -> None:
        """Store what has been learnt of the meter, unless the user was quicker."""
        if self.is_removed or self.is_outdated:
            return
        data = self._stored | meter_data(self.unit_id, profile)
        if not restart:
            self._stored, self.meter.profile = MappingProxyType(data), profile
        self.hass.config_entries.async_update_subentry(
            self.entry, self.subentry, data=data
        )

    def forget_refresh_time(self) -> None:
        """Measure afresh, after a change of interval or an outage."""
        self._refreshes.clear()
        self._is_in_step = False

    def device_key(self, channel: int | None) -> str:
        """Return a device's identifier. What three meters share is on the first."""
        channel = channel or next(iter(self.meter.channels), None)
        return f"{self.meter_id}_m{channel}" if channel else self.meter_id

    def unique_id(self, quantity: Quantity) -> str:
        """Return the unique id of a quantity's entity."""
        owner = self.device_key(quantity.channel) if quantity.channel else self.meter_id
        return f"{owner}-{quantity.key}"

    @callback
    def async_register_devices(self, hub_device_id: str) -> None:
        """Create the meter's device, or one for each meter in its housing."""
        identity = self.meter.profile.identity
        for channel in self.meter.channels or (None,):
            key = self.device_key(channel)
            self.devices[key] = dr.async_get(self.hass).async_get_or_create(
                config_entry_id=self.entry.entry_id,
                config_subentry_id=self.subentry.subentry_id,
                identifiers={(DOMAIN, key)},
                name=f"{self.name} M{channel}" if channel else self.name,
                manufacturer=identity.manufacturer,
                model=identity.model,
                model_id=identity.model_id,
                serial_number=identity.serial_number,
                sw_version=identity.firmware,
                hw_version=identity.hardware,
                via_device_id=hub_device_id,
            )

    @callback
    def async_listen(
        self, field: Field | None, update: CALLBACK_TYPE, also: Iterable[Field] = ()
    ) -> CALLBACK_TYPE:
        """Poll a field and report its changes; for None, report the health's."""
        wanted = [field, *also] if field else list(also)
        self._listeners[field].append(update)
        self.poller.want(wanted)

        @callback
        def stop() -> None:
            self._listeners[field].remove(update)
            self.poller.unwant(wanted)

        return stop

    async def async_revise_entities(self) -> None:
        """Announce that the meter may have gained or lost some entities."""
        for revise in self.after_entities_change:
            await revise()

    @callback
    def async_request_poll(self, paces: Iterable[Pace]) -> None:
        """Poll now or right after the running poll. Requests merge, and never queue."""
        if self._has_stopped:
            return
        self._due.update(paces)
        self.poller.expect(self._due)
        if self._due and (not self._task or self._task.done()):
            self._task = self.entry.async_create_background_task(
                self.hass, self._run_polls(), f"{DOMAIN} poll {self.meter_id}"
            )

    async def async_poll(self, *paces: Pace) -> None:
        """Return when some values have been read afresh, or could not be."""
        if self._has_stopped:
            return
        done = self._next_poll = self._next_poll or asyncio.Event()
        self.poller.presence.retry_now()
        self.async_request_poll(paces)
        await done.wait()

    async def async_stop(self) -> None:
        """End the running poll and all that listens, before the port closes."""
        self._has_stopped = True
        if self._task and self._task.cancel():
            await asyncio.wait([self._task])
        await self.resources.aclose()
        if self.is_removed:
            self.store.async_forget(self.meter_id)

    def values_changed(self, fields: Collection[Field | None]) -> None:
        """Update the entities of some fields."""
        for field in fields:
            for update in self._listeners.get(field, ()):
                update()

    def health_changed(self) -> None:
        """Log a failure and its end once each, and announce the change."""
        if self.poller.health is not Health.ANSWERING:
            _LOGGER.warning("%s is unavailable: %s", self.name, self.poller.error)
            self._has_failed = True
            self.forget_refresh_time()
        elif self._has_failed:
            _LOGGER.info("%s is available again", self.name)
        self.values_changed([None])

    def counters_judged(self) -> None:
        """Remember the counters, and announce that they were judged."""
        self.store.async_save_later()
        for listener in self.after_counters:
            listener()

    def hearsay_changed(self) -> None:
        """Remember what was overheard, and give it entities."""

        async def show() -> None:
            await self.async_revise_entities()
            self.async_request_poll([Pace.LIVE])

        self.store.async_save_soon()
        self.entry.async_create_task(self.hass, show())

    def _time_refresh(self) -> None:
        # The first comes at once, and not with the hub's clock.
        if self._is_in_step:
            self._refreshes.append(self.hass.loop.time())
        self._is_in_step = True

    async def _run_polls(self) -> None:
        done = None
        try:
            for prepare in self.before_polls:
                await prepare()
            while self._due:
                paces, self._due = self._due, set()
                done, self._next_poll = self._next_poll, None
                await self.poller.poll(paces)
                if done:
                    done.set()
                if self.poller.health is Health.ANSWERING:
                    if Pace.LIVE in paces:
                        self._time_refresh()
                    for listener in self.after_poll:
                        listener()
        finally:
            for waiting in filter(None, (done, self._next_poll)):
                waiting.set()
            self._next_poll = None
