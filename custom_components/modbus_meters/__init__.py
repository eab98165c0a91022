"""Modbus Energy Meters: electricity meters on an RS-485 line or behind a gateway."""

from contextlib import AsyncExitStack

from homeassistant.config_entries import (
    SIGNAL_CONFIG_ENTRY_CHANGED,
    ConfigEntry,
    ConfigEntryChange,
)
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE, Platform
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import config_validation as cv, device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.typing import ConfigType

from . import issues, renames
from .actions import async_setup_actions
from .backfill.importer import async_set_up_importers
from .backfill.store import ImportStore
from .claims import async_require_claim
from .const import DOMAIN
from .coordinator import HubCoordinator, HubEntry
from .entry_data import possible_settings
from .flows.job import async_end_jobs
from .lines import require_unpaused, use_line
from .runtime import meter_id
from .store import HubStore

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)
PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.CALENDAR,
    Platform.EVENT,
    Platform.NUMBER,
    Platform.SELECT,
    Platform.SENSOR,
    Platform.SWITCH,
]


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Register the actions, and look after the repairs that outlast a hub's run."""

    @callback
    def entry_changed(change: ConfigEntryChange, entry: ConfigEntry) -> None:
        if entry.domain == DOMAIN:
            issues.async_withdraw_orphans(hass)

    async_setup_actions(hass)
    async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, entry_changed)
    renames.async_watch(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: HubEntry) -> bool:
    """Set a hub up from what is stored, without waiting for the line or a meter."""
    require_unpaused(hass, entry)
    _reload_on_changes(hass, entry)
    await async_require_claim(hass, entry)
    store = HubStore(hass, entry.entry_id)
    await store.async_load(meter_id(meter) for meter in entry.subentries.values())

    resources = AsyncExitStack()
    entry.async_on_unload(resources.aclose)
    resources.callback(issues.async_withdraw_all, hass, entry)
    resources.push_async_callback(store.async_save)
    settings = possible_settings(entry.data)[0]
    scheduler = await resources.enter_async_context(use_line(hass, settings, entry))
    coordinator = entry.runtime_data = HubCoordinator(hass, entry, scheduler, store)

    hub = dr.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id,
        identifiers={(DOMAIN, entry.entry_id)},
        name=entry.title,
        model=f"Modbus {settings.framing.name}",
        entry_type=dr.DeviceEntryType.SERVICE,
    )
    for runtime in coordinator.meters.values():
        runtime.async_register_devices(hub.id)
        resources.push_async_callback(runtime.async_stop)
    runtimes = list(coordinator.meters.values())
    await async_set_up_importers(hass, entry.entry_id, runtimes, resources)
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)

    # Meter entities listen to their own fields, and a coordinator stops without
    # a listener.
    entry.async_on_unload(coordinator.async_add_listener(lambda: None))
    await coordinator.async_refresh()
    return True


async def async_unload_entry(hass: HomeAssistant, entry: HubEntry) -> bool:
    """Unload a hub."""
    return await hass.config_entries.async_unload_platforms(entry, PLATFORMS)


async def async_remove_entry(hass: HomeAssistant, entry: HubEntry) -> None:
    """Free a removed hub's port, and delete what the hub has left behind."""
    await async_end_jobs(hass, entry)
    issues.async_withdraw_orphans(hass)
    await HubStore(hass, entry.entry_id).async_remove()
    await ImportStore(hass, entry.entry_id).async_remove()


@callback
def _reload_on_changes(hass: HomeAssistant, entry: HubEntry) -> None:
    time_zone = hass.config.time_zone

    async def entry_changed(hass: HomeAssistant, entry: HubEntry) -> None:
        hass.config_entries.async_schedule_reload(entry.entry_id)

    @callback
    def site_changed(event: Event) -> None:
        if hass.config.time_zone != time_zone:
            hass.config_entries.async_schedule_reload(entry.entry_id)

    entry.async_on_unload(entry.add_update_listener(entry_changed))
    entry.async_on_unload(hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, site_changed))
