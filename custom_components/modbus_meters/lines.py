"""Lets a hub and its flows use one port, which closes when the last has done."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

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
    closed: asyncio.Event = field(default_factory=asyncio.Event)


_LINES: HassKey[dict[LinkSettings, _Line]] = HassKey(f"{DOMAIN}_lines")


@asynccontextmanager
async def use_line(
    hass: HomeAssistant, settings: LinkSettings
) -> AsyncIterator[Scheduler]:
    """Share the line with these settings. Its port opens with the first request."""
    lines = hass.data.setdefault(_LINES, {})
    while (line := lines.get(settings)) and not line.users:
        await line.closed.wait()
    if not line:
        line = lines[settings] = _Line(Scheduler(PymodbusLink(settings)))
    line.users += 1
    try:
        yield line.scheduler
    finally:
        line.users -= 1
        if not line.users:
            try:
                await line.scheduler.close()
            finally:
                del lines[settings]
                line.closed.set()


@asynccontextmanager
async def hub_paused(hass: HomeAssistant, entry: ConfigEntry) -> AsyncIterator[None]:
    """Stop a hub and free its port. It starts afresh, once, after the block."""
    entries = hass.config_entries
    try:
        while True:
            # The lock waits for a reload that is under way, and holds off the next.
            async with entry.setup_lock:
                if entry.state is not ConfigEntryState.LOADED:
                    yield
                    return
            # A hub that is interrupted while it unloads can never be loaded again.
            await asyncio.shield(
                hass.async_create_task(entries.async_unload(entry.entry_id))
            )
    finally:
        # Not at once: Home Assistant stores a flow's result after its step returns.
        hass.async_create_task(entries.async_reload(entry.entry_id), eager_start=False)
