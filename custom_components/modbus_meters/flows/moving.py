"""Moves hubs to other connections, and says which of two hubs has a port."""

from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..bus.errors import NoReplyError, RefusedError
from ..bus.settings import LinkSettings
from ..const import (
    CONF_LISTEN_ONLY,
    CONF_UNIT_ID,
)
from ..hub.entry_data import stored_profile
from ..hub.hub import running_meters
from ..hub.pausing import hub_paused
from ..lines.claims import CONF_DISPLACED, async_displacer, async_hubs_at
from ..lines.holding import use_line
from ..lines.noticing import find_traffic
from ..lines.settings import possible_settings, settled_data, used_unit_ids
from ..meters import detection
from ..meters.errors import MeterError
from ..meters.meter import Identity
from ..meters.poller import Health
from ..meters.registry import FAMILIES
from . import search
from .connection import async_open_port, check_suitable, taken_by, title

type Moves = Mapping[ConfigEntry, Mapping[str, Any]]
"""The new data of each hub."""


def is_working(hub: ConfigEntry) -> bool:
    """Return whether any of a hub's own meters answers it."""
    return any(
        meter.poller.health is Health.ANSWERING
        for meter in running_meters(hub).values()
    )


async def async_move(
    hass: HomeAssistant, moves: Moves, progress: search.Progress = search.no_progress
) -> None:
    """Give hubs other connections if all of these work, or else change nothing.

    A hub can take the place of one that reaches none of its meters there, by showing
    that a meter there is its own.
    """
    rivals = {hub: await _async_rivals(hass, hub, data) for hub, data in moves.items()}
    displaced = {rival for others in rivals.values() for rival in others} - {*moves}
    async with AsyncExitStack() as pauses:
        # In one order, or two dialogs could each wait for the other.
        for hub in sorted({*moves, *displaced}, key=lambda hub: hub.entry_id):
            await pauses.enter_async_context(hub_paused(hass, hub))
        settled = {
            hub: await _async_try(hass, hub, data, rivals[hub], progress)
            for hub, data in moves.items()
        }
        entries = hass.config_entries
        for hub, data in settled.items():
            data.pop(CONF_DISPLACED, None)
            renamed = hub.title != title(hub.data)
            entries.async_update_entry(
                hub, data=data, title=hub.title if renamed else title(data)
            )
        for hub in displaced:
            if entries.async_get_entry(hub.entry_id):
                entries.async_update_entry(hub, data={**hub.data, CONF_DISPLACED: True})


async def _async_rivals(
    hass: HomeAssistant, hub: ConfigEntry, data: Mapping[str, Any]
) -> list[ConfigEntry]:
    """Return the hubs that would lose their place, or raise if one cannot."""
    check_suitable(data, hub)
    rivals = [
        other
        for other in await async_hubs_at(hass, data)
        if other is not hub and not await async_displacer(hass, other)
    ]
    for rival in rivals:
        if is_working(rival) or not hub.subentries:
            raise taken_by(rival)
    return rivals


async def _async_try(
    hass: HomeAssistant,
    hub: ConfigEntry,
    data: Mapping[str, Any],
    rivals: Sequence[ConfigEntry],
    progress: search.Progress,
) -> dict[str, Any]:
    """Open the port. If there are meters, one has to answer, which settles it."""
    if not hub.subentries:
        await async_open_port(hass, data)
        return dict(data)
    if data.get(CONF_LISTEN_ONLY):
        # Only a meter that can be asked shows whose the port is.
        if rivals:
            raise taken_by(rivals[0])
        return settled_data(data, await find_traffic(possible_settings(data), progress))
    try:
        found = await search.find_settings(
            hass, possible_settings(data), used_unit_ids(hub), progress
        )
    except NoReplyError as error:
        if rivals:
            raise taken_by(rivals[0]) from error
        raise
    if rivals and not await _async_finds_own_meter(hass, hub, found, rivals):
        raise taken_by(rivals[0])
    return settled_data(data, found)


async def _async_finds_own_meter(
    hass: HomeAssistant,
    hub: ConfigEntry,
    settings: LinkSettings,
    rivals: Sequence[ConfigEntry],
) -> bool:
    # Without serial numbers, one meter can pass for that of either hub.
    theirs = [meter for rival in rivals for meter in _meters(rival)]
    async with use_line(hass, settings) as scheduler:
        for unit_id, own in _meters(hub):
            try:
                found = await detection.identify(
                    scheduler, unit_id, [FAMILIES[own.family]]
                )
            except MeterError, NoReplyError, RefusedError:
                continue
            if own.is_same_meter(found) and not any(
                address == unit_id and other.is_same_meter(found)
                for address, other in theirs
            ):
                return True
    return False


def _meters(hub: ConfigEntry) -> list[tuple[int, Identity]]:
    return [
        (meter.data[CONF_UNIT_ID], stored_profile(meter).identity)
        for meter in hub.subentries.values()
    ]
