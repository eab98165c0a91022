"""Meters for a busy line, and ways to look at what passes on it."""

import asyncio
from itertools import pairwise

from homeassistant.core import callback
from homeassistant.helpers.event import async_track_state_change_event

from benchmarks.speed.wire import build_meters, mixed
from simulator.quirks import addresses_of


def mixed_meters(number):
    """Return meters whose live values change at every poll."""
    return build_meters(mixed(number))


def now():
    return asyncio.get_running_loop().time()


async def watch(rig, seconds):
    """Return the exchanges of the next seconds."""
    rig.line.log.clear()
    await rig.run(seconds)
    assert not rig.line.violations
    return list(rig.line.log)


def reads_of(log, meter, address):
    """Return when an address of a meter was read."""
    return [
        e.end
        for e in log
        if e.unit == meter.unit_id and address in addresses_of(e.request)
    ]


def gaps(times):
    return [later - earlier for earlier, later in pairwise(times)]


def changes_of(rig, key, meter=0):
    """Return a list that will collect the times at which an entity changes."""
    entity_id, times = rig.entity_id(key, meter), []
    async_track_state_change_event(
        rig.hass, entity_id, callback(lambda _: times.append(now()))
    )
    return times
