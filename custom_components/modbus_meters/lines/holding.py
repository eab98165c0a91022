"""Lets a hub and its flows use one port, which closes when the last has done."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module
from homeassistant.util.hass_dict import HassKey

from ..bus.link import Link
from ..bus.pymodbus_link import PymodbusLink
from ..bus.scheduler import Scheduler
from ..bus.settings import LinkSettings, SerialSettings
from ..const import DOMAIN
from .errors import SharedConflictError, SharedUnavailableError
from .listening_link import ListeningLink
from .noticing import require_no_master
from .port_urls import is_socket
from .settings import is_listened, is_shared

if TYPE_CHECKING:
    from .shared_link import SharedLink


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
    """Use the line with these settings. Its port opens with the first request."""
    shared = await _shared_link(hass, settings) if is_shared(settings) else None
    lines = hass.data.setdefault(_LINES, {})
    while (line := lines.get(settings)) and not line.users:
        await line.closed.wait()
    if not line:
        line = lines[settings] = _Line(Scheduler(shared or _own_link(settings)))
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


async def list_as_user(scheduler: Scheduler, hub: ConfigEntry, unit_id: int) -> None:
    """Show a meter among the users of a shared connection, until its hub unloads."""
    # The meter reports a conflict, and recovers when it ends.
    with suppress(SharedConflictError):
        await cast("SharedLink", scheduler.link).connection.hold_for(hub, unit_id)


async def usable_settings(
    hass: HomeAssistant, candidates: Sequence[LinkSettings]
) -> Sequence[LinkSettings]:
    """Leave out the settings that a line's other users rule out; raise if all.

    Until we poll there, each call listens for a master, which may have just woken.
    """
    if not is_shared(first := candidates[0]):
        if not is_listened(first) and not _is_polled(hass, candidates):
            await require_no_master(candidates)
        return candidates
    usable = []
    for settings in candidates:
        connection = (await _shared_link(hass, settings)).connection
        with suppress(SharedConflictError):
            await connection.hold()
            usable.append(settings)
            await connection.release()
    if not usable:
        raise SharedConflictError
    all_alike = isinstance(first, SerialSettings) and is_socket(first.device)
    return usable[:1] if all_alike else usable


async def has_other_users(hass: HomeAssistant, settings: LinkSettings) -> bool:
    """Return whether another integration shares a line."""
    if not is_shared(settings):
        return False
    return (await _shared_link(hass, settings)).connection.has_other_users


def _own_link(settings: LinkSettings) -> Link:
    return (ListeningLink if is_listened(settings) else PymodbusLink)(settings)


def _is_polled(hass: HomeAssistant, candidates: Sequence[LinkSettings]) -> bool:
    """Return whether we are a master there already, and listen as we go."""
    lines = hass.data.get(_LINES, {})
    return any(
        lines[settings].scheduler.busy_time
        for settings in candidates
        if settings in lines
    )


async def _shared_link(hass: HomeAssistant, settings: LinkSettings) -> SharedLink:
    """Import Home Assistant's Modbus integration only for those who need it."""
    try:
        module = await async_import_module(hass, f"{__package__}.shared_link")
    except ImportError as error:
        raise SharedUnavailableError(str(error)) from error
    return cast("SharedLink", module.SharedLink(hass, settings))
