"""Stops a hub for as long as a dialog or an action needs its port."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from weakref import WeakValueDictionary

from homeassistant.config_entries import ConfigEntry, ConfigEntryState, UnknownEntry
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ConfigEntryNotReady
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN

_PAUSES: HassKey[WeakValueDictionary[str, asyncio.Lock]] = HassKey(f"{DOMAIN}_pauses")


@asynccontextmanager
async def hub_paused(hass: HomeAssistant, entry: ConfigEntry) -> AsyncIterator[None]:
    """Stop a hub and free its port. It starts afresh, once, after the block."""

    async def stop() -> None:
        with suppress(UnknownEntry):
            await hass.config_entries.async_unload(entry.entry_id)

    async def is_running() -> bool:
        # The lock waits for a reload that is under way.
        async with entry.setup_lock:
            return entry.state is ConfigEntryState.LOADED

    async def start() -> None:
        with suppress(UnknownEntry):
            await hass.config_entries.async_reload(entry.entry_id)

    # To hold the entry's own lock instead would also hold up its deletion.
    async with _pause_lock(hass, entry):
        try:
            while await is_running():
                # A hub that is interrupted while it unloads can never be loaded again.
                await asyncio.shield(hass.async_create_task(stop()))
            yield
        finally:
            # Not at once: Home Assistant stores a flow's result after its step returns.
            hass.async_create_task(start(), eager_start=False)


def require_unpaused(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Keep a hub that is reloaded during its pause off the port."""
    if _pause_lock(hass, entry).locked():
        raise ConfigEntryNotReady(
            translation_domain=DOMAIN, translation_key="hub_paused"
        )


def _pause_lock(hass: HomeAssistant, entry: ConfigEntry) -> asyncio.Lock:
    locks = hass.data.setdefault(_PAUSES, WeakValueDictionary())
    return locks.setdefault(entry.entry_id, asyncio.Lock())
