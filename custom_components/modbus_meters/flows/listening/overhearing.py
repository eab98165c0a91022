"""Listens to a line for long enough to tell which meters are polled on it."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import AbortFlow

from ...bus.settings import LinkSettings
from ...lines.holding import use_line
from ...lines.listening_link import earshot_of
from ...lines.noticing import find_traffic
from ...lines.settings import possible_settings
from ...meters.errors import MeterError
from ...meters.meter import Profile
from ...meters.overheard.earshot import MASTER_PAUSE, Earshot
from ...meters.overheard.fit import Fits, Moment
from ..search import Progress

MOMENT = 2.0
FEWEST_MOMENTS = 6
MOST_MOMENTS = 25


class Overheard(NamedTuple):
    """What fits each address that answers, and the settings under which it does."""

    settings: LinkSettings
    fits: dict[int, Fits]


async def overhear(
    hass: HomeAssistant,
    hub: ConfigEntry,
    unit_id: int | None,
    models: Mapping[str, Profile],
    progress: Progress,
) -> Overheard:
    """Listen for one address or for all, or raise why none is heard."""
    settings, *others = candidates = possible_settings(hub.data)
    if others:
        settings = await find_traffic(candidates, lambda share: progress(share / 2))
    async with use_line(hass, settings) as scheduler:
        if not (earshot := earshot_of(scheduler)):
            # Another dialog has had the hub poll again.
            raise AbortFlow("cancelled")
        try:
            moments = await _gather(earshot, unit_id, progress)
        finally:
            # A hub that waits for its first meter would keep the port from other
            # settings.
            if not hub.subentries:
                await scheduler.link.close()
    fits = {
        n: await hass.async_add_executor_job(
            Fits, models, seen, dict(earshot.one_offs[n])
        )
        for n, seen in sorted(moments.items())
    }
    return Overheard(settings, fits)


async def _gather(
    earshot: Earshot, unit_id: int | None, progress: Progress
) -> dict[int, list[Moment]]:
    """Take several moments, since true values disagree while the load changes."""
    before, now = earshot.totals(), asyncio.get_running_loop().time
    began = now()
    if not (await earshot.await_frames(MASTER_PAUSE)).has_frames:
        raise earshot.trouble(before)
    moments = defaultdict[int, list[Moment]](list)
    for count in range(1, MOST_MOMENTS + 1):
        await asyncio.sleep(MOMENT)
        progress(0.5 + count / MOST_MOMENTS / 2)
        answering = [n for n in _answering(earshot, began) if unit_id in (None, n)]
        for n in answering:
            if current := earshot.replies[n].current(now()):
                moments[n].append(current)
        if count >= FEWEST_MOMENTS and all(
            len(moments.get(n, ())) >= FEWEST_MOMENTS for n in answering
        ):
            break
    if moments:
        return moments
    if unit_id and (others := _answering(earshot, began)) and unit_id not in others:
        raise MeterError("address_not_heard", addresses=", ".join(map(str, others)))
    raise earshot.trouble(before)


def _answering(earshot: Earshot, since: float) -> Collection[int]:
    census = earshot.tap.census
    return [n for n in census.answering if (census.units[n].last_reply or 0) >= since]
