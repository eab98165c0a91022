"""Looks for the line settings that work, and for the meters on a line."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from homeassistant.core import HomeAssistant

from ..bus.errors import (
    ConnectionLostError,
    GarbledReplyError,
    NoReplyError,
    RefusedError,
)
from ..bus.scheduler import Scheduler
from ..bus.settings import Framing, LinkSettings
from ..entry_data import is_factory_setting, is_shared
from ..errors import NeedsOwnLinkError, UnfitGatewayError
from ..lines import usable_settings, use_line
from ..meters import detection
from ..meters.errors import MeterError, UnknownDeviceError
from ..meters.meter import Meter, Profile
from ..meters.registry import FAMILIES, UNFIT_GATEWAY_SIGNS

FACTORY_UNIT_IDS = frozenset(family.factory_unit_id for family in FAMILIES.values())
LONGEST_REST = max(family.pacing.request_interval for family in FAMILIES.values())

type Progress = Callable[[float], None]
type Failure = MeterError | NoReplyError | RefusedError


@dataclass(slots=True)
class Findings:
    """What answered, by address, and the settings under which it did."""

    settings: LinkSettings
    meters: dict[int, Profile] = field(default_factory=dict)
    others: dict[int, Failure] = field(default_factory=dict)


class _Contact(NamedTuple):
    settings: LinkSettings
    scheduler: Scheduler
    answered: int | None = None


async def find_settings(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_ids: Sequence[int],
    progress: Progress,
) -> LinkSettings:
    """Return the first settings under which any of some addresses answers."""
    candidates = await usable_settings(hass, candidates)
    async with _answering_line(hass, candidates, unit_ids, progress) as contact:
        return contact.settings


async def find_meter(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_id: int,
    family: type[Meter] | None,
    progress: Progress,
) -> Findings:
    """Identify the meter at an address, or raise the reason why there is none."""
    families = [family] if family else None
    candidates = await usable_settings(hass, candidates)
    if family:
        candidates = sorted(candidates, key=lambda s: not is_factory_setting(s, family))
    async with _settled_line(hass, candidates, [unit_id], progress) as contact:
        profile = await _detect(contact, unit_id, families)
    return Findings(contact.settings, {unit_id: profile})


async def scan(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_ids: Sequence[int],
    progress: Progress,
) -> Findings:
    """Identify whatever answers at some addresses. Running meters keep their turns."""
    candidates = await usable_settings(hass, candidates)
    start = 0.0 if len(candidates) == 1 else 0.5
    async with _settled_line(
        hass, candidates, unit_ids, lambda share: progress(start * share)
    ) as contact:
        settings, scheduler, answered = contact
        found = Findings(settings)
        if not answered:
            await _rest()
        for done, unit_id in enumerate(unit_ids, 1):
            try:
                if unit_id == answered or await detection.is_occupied(
                    scheduler, unit_id
                ):
                    found.meters[unit_id] = await _detect(contact, unit_id)
            except (MeterError, NoReplyError, RefusedError) as error:
                found.others[unit_id] = error
            progress(start + (1 - start) * done / len(unit_ids))
    return found


async def _detect(
    contact: _Contact, unit_id: int, families: Sequence[type[Meter]] | None = None
) -> Profile:
    try:
        identity = await detection.identify(contact.scheduler, unit_id, families)
    except UnknownDeviceError:
        if contact.settings.framing is Framing.TCP:
            for shows in UNFIT_GATEWAY_SIGNS:
                if await shows(contact.scheduler, unit_id):
                    raise UnfitGatewayError from None
        raise
    if is_shared(contact.settings) and FAMILIES[identity.family].needs_own_link:
        raise NeedsOwnLinkError(identity.title)
    return await detection.probe(contact.scheduler, unit_id, identity)


@asynccontextmanager
async def _settled_line(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_ids: Sequence[int],
    progress: Progress,
) -> AsyncIterator[_Contact]:
    """Open the line, and search for its settings only if there is a choice."""
    if len(candidates) == 1:
        async with use_line(hass, candidates[0]) as scheduler:
            yield _Contact(candidates[0], scheduler)
    else:
        async with _answering_line(hass, candidates, unit_ids, progress) as contact:
            yield contact


@asynccontextmanager
async def _answering_line(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_ids: Sequence[int],
    progress: Progress,
) -> AsyncIterator[_Contact]:
    """Hold on to the first line that answers: it knows how long that meter rests."""
    rounds = _rounds(candidates, unit_ids)
    knocks = sum(len(addresses) for _, addresses in rounds)
    done = 0
    failure = NoReplyError("no reply")
    hung_up: set[LinkSettings] = set()
    await _rest()
    while rounds:
        settings, addresses = rounds.pop(0)
        async with use_line(hass, settings) as scheduler:
            try:
                for unit_id in addresses:
                    try:
                        answered = settings not in hung_up and (
                            await detection.is_occupied(scheduler, unit_id)
                        )
                    except GarbledReplyError as error:
                        answered, failure = False, error
                    except ConnectionLostError:
                        # So some gateways meet a framing that is not theirs.
                        answered = False
                        hung_up.add(settings)
                        if hung_up.issuperset(candidates):
                            raise
                    if answered:
                        yield _Contact(settings, scheduler, unit_id)
                        return
                    done += 1
                    progress(done / knocks)
            finally:
                # A hub that waits for its first meter shares this line, and would
                # keep the port from the next settings or the next search.
                await scheduler.link.close()
        if scheduler.link.has_answering_gateway:
            # Bytes in another framing would only upset it.
            rounds.sort(key=lambda later: later[0].framing is not Framing.TCP)
    raise failure


def _rounds(
    candidates: Sequence[LinkSettings], unit_ids: Sequence[int]
) -> list[tuple[LinkSettings, list[int]]]:
    """Return what to try, in order. All addresses at all settings would take hours."""
    likely = [unit_ids[0], *sorted(FACTORY_UNIT_IDS.intersection(unit_ids[1:]))]
    if len(likely) == 1 and candidates[0].framing is Framing.TCP:
        # Only with a second address does the link wait for the gateway to give up.
        likely = list(unit_ids[:2])
    unlikely = [unit_id for unit_id in unit_ids if unit_id not in likely]
    usual = [s for s in candidates if is_factory_setting(s)] or candidates
    return [
        *((settings, likely) for settings in usual),
        *((settings, unlikely) for settings in usual),
        *((settings, likely) for settings in candidates if settings not in usual),
    ]


async def _rest() -> None:
    """Wait, since the hub or another search may have asked a slow meter just now."""
    await asyncio.sleep(LONGEST_REST)
