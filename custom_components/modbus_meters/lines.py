"""Lets a hub and its flows use one port, which closes when the last has done."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.util.hass_dict import HassKey

from .bus.pymodbus_link import PymodbusLink
from .bus.scheduler import Scheduler
from .bus.settings import LinkSettings
from .const import DOMAIN


@dataclass(slots=True)
class _Line:
    scheduler: Scheduler
    users: int = 0


_LINES: HassKey[dict[LinkSettings, _Line]] = HassKey(f"{DOMAIN}_lines")


@asynccontextmanager
async def use_line(
    hass: HomeAssistant, settings: LinkSettings
) -> AsyncIterator[Scheduler]:
    """Share the line with these settings. Its port opens with the first request."""
    lines = hass.data.setdefault(_LINES, {})
    if not (line := lines.get(settings)):
        line = lines[settings] = _Line(Scheduler(PymodbusLink(settings)))
    line.users += 1
    try:
        yield line.scheduler
    finally:
        line.users -= 1
        if not line.users:
            del lines[settings]
            await line.scheduler.close()


@asynccontextmanager
async def hub_paused(hass: HomeAssistant, entry: ConfigEntry) -> AsyncIterator[None]:
    """Free a hub's port, so that it can be tried with other settings."""
    was_loaded = entry.state is ConfigEntryState.LOADED
    if was_loaded:
        await hass.config_entries.async_unload(entry.entry_id)
    try:
        yield
    finally:
        if was_loaded:
            hass.config_entries.async_schedule_reload(entry.entry_id)
