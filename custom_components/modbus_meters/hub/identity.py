"""Keeps what is stored of a running meter's identity up to date."""

import asyncio
from contextlib import suppress
from functools import partial
import logging

from homeassistant.core import callback

from ..bus.errors import BusError
from ..const import DOMAIN
from ..meters import detection
from ..meters.errors import MeterError
from ..meters.meter import Identity, Profile
from ..meters.overheard.fit import ASSUMED
from ..meters.overheard.poller import ListeningPoller
from ..meters.probing import Probing
from .entry_data import find_twin
from .runtime import MeterRuntime

_LOGGER = logging.getLogger(__name__)


async def async_watch(runtime: MeterRuntime) -> None:
    """Check the identity once the meter answers, and log a serial number that goes."""
    if isinstance(poller := runtime.poller, ListeningPoller):
        runtime.after_poll.append(partial(_store_overheard, runtime, poller))
        return
    check: asyncio.Task[None] | None = None
    missed_serial = False

    @callback
    def polled() -> None:
        nonlocal check, missed_serial
        misses_serial = runtime.poller.presence.verifier.misses_serial
        if misses_serial and not missed_serial:
            _LOGGER.warning(
                "%s no longer gives its serial number, so another meter of its model "
                "in its place would only be noticed by its counters",
                runtime.name,
            )
        missed_serial = misses_serial
        if not check:
            # Beside the polls, since probing anew can take minutes.
            check = runtime.entry.async_create_background_task(
                runtime.hass, _async_check(runtime), f"{DOMAIN} identity"
            )

    async def stop() -> None:
        if check and check.cancel():
            await asyncio.wait([check])

    runtime.after_poll.append(polled)
    runtime.resources.push_async_callback(stop)


def _store_overheard(runtime: MeterRuntime, poller: ListeningPoller) -> None:
    """Store a serial number that has passed by."""
    known, heard = runtime.meter.profile, poller.identity
    if heard != known.identity and not _has_twin(runtime, heard):
        runtime.async_store(Profile(heard, known.features), restart=False)


async def _async_check(runtime: MeterRuntime) -> None:
    with suppress(BusError, MeterError):
        await _async_update(runtime)


async def _async_update(runtime: MeterRuntime) -> None:
    """Store a serial number that was missing, and probe after a firmware update."""
    meter, registers = runtime.meter, runtime.poller.registers
    known, unit = meter.profile.identity, registers.unit
    found = await meter.identify_again(Probing.through(registers, meter.heartbeat))
    if not found or not known.is_same_meter(found):
        return
    found = found.completed_by(known)
    if _has_twin(runtime, found):
        return
    if found.firmware != known.firmware or ASSUMED in meter.profile.features:
        profile = await detection.probe(unit.scheduler, unit.unit_id, found)
    elif found.serial_number != known.serial_number:
        profile = Profile(found, meter.profile.features)
    else:
        return
    runtime.async_store(profile)


def _has_twin(runtime: MeterRuntime, identity: Identity) -> bool:
    hass, hub = runtime.hass, runtime.entry
    return identity.has_serial and bool(
        find_twin(hass, hub, runtime.unit_id, identity, but=runtime.subentry)
    )
