"""Modbus Energy Meters: electricity meters on an RS-485 line or behind a gateway."""

from contextlib import AsyncExitStack
from functools import partial

from homeassistant.config_entries import (
    SIGNAL_CONFIG_ENTRY_CHANGED,
    ConfigEntry,
    ConfigEntryChange,
    ConfigEntryState,
)
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE, Platform
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.typing import ConfigType

from .actions import async_setup_actions
from .const import DOMAIN
from .coordinator import HubCoordinator, HubEntry
from .flows.job import async_end_jobs
from .hub import identity, issues, line_issues, renames
from .hub.hub import Hub
from .hub.pausing import require_unpaused
from .hub.runtime import meter_id
from .hub.store import HubStore
from .hub.tariffs.following import async_follow_tariffs
from .lines.claims import async_require_claim
from .lines.errors import SharedUnavailableError
from .lines.holding import list_as_user, use_line
from .lines.settings import is_shared, possible_settings
from .statistics.books.bookkeeper import async_keep_books
from .statistics.history.importer import async_import
from .statistics.history.store import ImportStore
from .statistics.prices.archive import archive_of
from .statistics.prices.pricing import async_follow_prices
from .statistics.twins import async_watch_twins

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
    _follow_changes(hass, entry)
    await async_require_claim(hass, entry)
    store = HubStore(hass, entry.entry_id)
    imports = ImportStore(hass, entry.entry_id)
    for file in (store, imports):
        await file.async_load(map(meter_id, entry.subentries.values()))

    resources = AsyncExitStack()
    entry.async_on_unload(resources.aclose)
    resources.push_async_callback(store.async_save)
    settings = possible_settings(entry.data)[0]
    try:
        scheduler = await resources.enter_async_context(use_line(hass, settings))
    except SharedUnavailableError as error:
        raise ConfigEntryNotReady(
            translation_domain=DOMAIN,
            translation_key="shared_unavailable",
            translation_placeholders={"error": str(error)},
        ) from error
    hub = Hub(hass, entry, scheduler, store)
    resources.push_async_callback(hub.async_stop)
    coordinator = entry.runtime_data = HubCoordinator(hass, entry, hub)

    resources.callback(line_issues.async_watch(hass, entry, scheduler))
    if is_shared(settings):
        await hub.async_attach(lambda m: list_as_user(scheduler, entry, m.unit_id))
    await hub.async_attach(async_keep_books)
    await hub.async_attach(issues.async_watch)
    await hub.async_attach(identity.async_watch)
    await hub.async_attach(async_follow_tariffs)
    await hub.async_attach(async_follow_prices)
    await hub.async_attach(async_watch_twins)
    await hub.async_attach(partial(async_import, imports))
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
    await archive_of(hass, entry.entry_id).async_remove()


@callback
def _follow_changes(hass: HomeAssistant, entry: HubEntry) -> None:
    """Reload for another connection or time zone. All else is taken up on the run."""
    connection, time_zone = entry.data, hass.config.time_zone
    is_ending = False

    def end() -> None:
        nonlocal is_ending
        is_ending = True

    def reload() -> None:
        if not is_ending:
            end()
            hass.config_entries.async_schedule_reload(entry.entry_id)

    async def entry_changed(hass: HomeAssistant, entry: HubEntry) -> None:
        if entry.data != connection:
            reload()
        # The lock waits for the set-up, and holds off an unload.
        async with entry.setup_lock:
            if not is_ending and entry.state is ConfigEntryState.LOADED:
                await entry.runtime_data.hub.async_follow_entry()
                await entry.runtime_data.async_follow_options()

    @callback
    def site_changed(event: Event) -> None:
        if hass.config.time_zone != time_zone:
            reload()

    entry.async_on_unload(end)
    entry.async_on_unload(entry.add_update_listener(entry_changed))
    entry.async_on_unload(hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, site_changed))
