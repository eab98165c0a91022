"""The meters of one hub, each of which starts and stops without the others."""

from collections.abc import Awaitable, Callable, Mapping

from homeassistant.config_entries import ConfigEntry, ConfigEntryState, ConfigSubentry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from ..bus.scheduler import Scheduler
from ..const import DOMAIN
from ..lines.settings import possible_settings
from ..meters.fields import Pace
from .runtime import MeterRuntime
from .store import HubStore

type Attachment = Callable[[MeterRuntime], Awaitable[None]]
"""Gives a meter something that listens to it, before the meter's first poll."""


def running_meters(entry: ConfigEntry) -> Mapping[str, MeterRuntime]:
    """Return a hub's meters by subentry id; none unless the hub is loaded."""
    return entry.runtime_data.meters if entry.state is ConfigEntryState.LOADED else {}


class Hub:
    """Keeps a running meter for each subentry."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        scheduler: Scheduler,
        store: HubStore,
    ) -> None:
        self.scheduler = scheduler
        self.meters: dict[str, MeterRuntime] = {}
        self._hass = hass
        self._entry = entry
        self._store = store
        self._attachments: list[Attachment] = []
        self._device_id = self._register_device()
        for subentry_id, subentry in entry.subentries.items():
            self.meters[subentry_id] = self._create(subentry)

    async def async_attach(self, attachment: Attachment) -> None:
        """Apply something to each meter, and to those that are added later."""
        self._attachments.append(attachment)
        for runtime in self.meters.values():
            await attachment(runtime)

    async def async_follow_entry(self) -> None:
        """Stop, start and rename meters until they are as the entry says."""
        self._register_device()
        for subentry_id, runtime in list(self.meters.items()):
            if runtime.is_removed or runtime.is_outdated:
                await self.meters.pop(subentry_id).async_stop()
            else:
                runtime.async_register_devices(self._device_id)
        for subentry_id in list(self._entry.subentries):
            subentry = self._entry.subentries.get(subentry_id)
            if subentry and subentry_id not in self.meters:
                runtime = self._create(subentry)
                for attachment in self._attachments:
                    await attachment(runtime)
                self.meters[subentry_id] = runtime
                runtime.async_request_poll(Pace)

    async def async_stop(self) -> None:
        """Stop every meter, before the port closes under it."""
        for runtime in self.meters.values():
            await runtime.async_stop()

    def _create(self, subentry: ConfigSubentry) -> MeterRuntime:
        runtime = MeterRuntime(
            self._hass, self._entry, subentry, self.scheduler, self._store
        )
        runtime.async_register_devices(self._device_id)
        return runtime

    @callback
    def _register_device(self) -> str:
        entry = self._entry
        device = dr.async_get(self._hass).async_get_or_create(
            config_entry_id=entry.entry_id,
            identifiers={(DOMAIN, entry.entry_id)},
            name=entry.title,
            model=f"Modbus {possible_settings(entry.data)[0].framing.name}",
            entry_type=dr.DeviceEntryType.SERVICE,
        )
        return device.id
