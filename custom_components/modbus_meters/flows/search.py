"""Looks for the line settings that work, and for the meters on a line."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
import math
from typing import NamedTuple

from homeassistant.core import HomeAssistant

from ..bus.errors import (
    BusError,
    ConnectionLostError,
    NoReplyError,
    RefusedError,
)
from ..bus.scheduler import Scheduler
from ..bus.settings import Framing, LinkSettings
from ..lines.errors import NeedsOwnLinkError, UnfitGatewayError
from ..lines.holding import usable_settings, use_line
from ..lines.settings import is_factory_setting, is_shared
from ..meters import detection
from ..meters.errors import MeterError, UnknownDeviceError
from ..meters.meter import Meter, Profile
from ..meters.registry import FAMILIES, UNFIT_GATEWAY_SIGNS
from ..meters.sweep import (
    FACTORY_UNIT_IDS,
    LIKELY_UNIT_IDS,
    SLOW_REPLY_TIME,
    SLOWEST_REPLY_TIME,
    Sweep,
)

REPORT_INTERVAL = 20
NEARLY_DONE = 0.8
LONGEST_REST = max(family.pacing.request_interval for family in FAMILIES.values())

type Progress = Callable[[float], None]
type Failure = MeterError | NoReplyError | RefusedError


@dataclass(slots=True)
class Findings:
    """What answered, by address, and the settings under which it did."""

    settings: LinkSettings
    meters: dict[int, Profile] = field(default_factory=dict)
    others: dict[int, Failure] = field(default_factory=dict)

    def in_order(self) -> Findings:
        """Return a copy that is sorted by address."""
        meters, others = self.meters, self.others
        return Findings(
            self.settings,
            {unit_id: meters[unit_id] for unit_id in sorted(meters)},
            {unit_id: others[unit_id] for unit_id in sorted(others)},
        )


class _Contact(NamedTuple):
    settings: LinkSettings
    scheduler: Scheduler
    answered: int | None = None


def no_progress(share: float) -> None:
    """Stand in for the progress bar of a dialog that has none."""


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
    family: type[Meter] | None = None,
    progress: Progress = no_progress,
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
    so_far: Callable[[Findings], None],
) -> Findings:
    """Identify whatever answers at some addresses. Running meters keep their turns.

    A long search hands over what it has found so far, now and then.
    """
    candidates = await usable_settings(hass, candidates)
    start = 0.0 if len(candidates) == 1 else 0.5
    async with _settled_line(
        hass, candidates, unit_ids, lambda share: progress(start * share)
    ) as contact:
        if not contact.answered:
            await _rest()
        walk = _Walk(contact, lambda done: progress(start + (1 - start) * done), so_far)
        return await walk.run(unit_ids)


class _Walk:
    """Identifies each device that a sweep finds, while the sweep goes on."""

    def __init__(
        self, contact: _Contact, progress: Progress, so_far: Callable[[Findings], None]
    ) -> None:
        self._contact = contact
        self._progress = progress
        self._so_far = so_far
        self._found = Findings(contact.settings)
        self._tasks = asyncio.TaskGroup()
        self._now = asyncio.get_running_loop().time
        self._done = 0.0
        self._total = 0
        self._next_report = math.inf

    async def run(self, unit_ids: Sequence[int]) -> Findings:
        sweep = Sweep(self._contact.scheduler, self._identify, self._advance)
        left = [n for n in unit_ids if n != self._contact.answered]
        self._total = len(left)
        likely = [unit_id for unit_id in left if unit_id in LIKELY_UNIT_IDS]
        rest = left[len(likely) :]
        is_long = len(rest) > len(LIKELY_UNIT_IDS)
        try:
            async with self._tasks:
                if self._contact.answered:
                    self._identify(self._contact.answered)
                await sweep.run(likely if is_long else left)
            if is_long:
                self._report()
                self._tasks = asyncio.TaskGroup()
                async with self._tasks:
                    await sweep.run(rest)
        except* BusError as errors:
            raise errors.exceptions[0] from None
        self._found.others |= sweep.garbled
        self._progress(1)
        return self._found.in_order()

    def _identify(self, unit_id: int) -> None:
        self._tasks.create_task(self._note_device(unit_id))

    async def _note_device(self, unit_id: int) -> None:
        try:
            self._found.meters[unit_id] = await _detect(self._contact, unit_id)
        except (MeterError, NoReplyError, RefusedError) as error:
            self._found.others[unit_id] = error

    def _advance(self, addresses: float) -> None:
        before, self._done = self._done, self._done + addresses / (self._total or 1)
        if int(100 * self._done) > int(100 * before):
            self._progress(min(self._done, 0.99))
        if self._now() >= self._next_report and self._done < NEARLY_DONE:
            self._report()

    def _report(self) -> None:
        self._next_report = self._now() + REPORT_INTERVAL
        self._so_far(self._found.in_order())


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
    total = sum(len(addresses) for _, addresses in rounds)
    done = 0
    failure = NoReplyError("no reply")
    hung_up: set[LinkSettings] = set()
    await _rest()
    while rounds:
        settings, addresses = rounds.pop(0)
        if settings in hung_up:
            continue
        async with use_line(hass, settings) as scheduler:
            sweep = Sweep(scheduler, slowest=_slowest_reply(settings))
            try:
                try:
                    await sweep.run(addresses, until_first=True)
                except ConnectionLostError:
                    # So some gateways meet a framing that is not theirs.
                    hung_up.add(settings)
                    if hung_up.issuperset(candidates):
                        raise
                if sweep.occupied:
                    yield _Contact(settings, scheduler, sweep.occupied[0])
                    return
            finally:
                # A hub that waits for its first meter shares this line, and would
                # keep the port from the next settings or the next search.
                await scheduler.link.close()
        failure = next(iter(sweep.garbled.values()), failure)
        done += len(addresses)
        progress(done / total)
        if scheduler.link.has_answering_gateway:
            # Bytes in another framing would only upset it.
            rounds.sort(key=lambda later: later[0].framing is not Framing.TCP)
    raise failure


def _slowest_reply(settings: LinkSettings) -> float:
    """Wait for a HAN port only under settings that it can have."""
    slow = (f for f in FAMILIES.values() if f.pacing.request_interval)
    may_be_slow = any(is_factory_setting(settings, family) for family in slow)
    return SLOWEST_REPLY_TIME if may_be_slow else SLOW_REPLY_TIME


def _rounds(
    candidates: Sequence[LinkSettings], unit_ids: Sequence[int]
) -> list[tuple[LinkSettings, list[int]]]:
    """Return what to try, in order. All addresses at all settings would take hours."""
    likely = [unit_ids[0], *sorted(FACTORY_UNIT_IDS.intersection(unit_ids[1:]))]
    if len(likely) == 1 and candidates[0].framing is Framing.TCP:
        # Only with a second address does the link wait for the gateway to give up.
        likely = list(unit_ids[:2])
    others = [unit_id for unit_id in unit_ids if unit_id not in likely]
    low, high = others[: len(LIKELY_UNIT_IDS)], others[len(LIKELY_UNIT_IDS) :]
    usual = [s for s in candidates if is_factory_setting(s)] or candidates
    rounds = [
        *((settings, likely) for settings in usual),
        *((settings, low) for settings in usual),
        *((settings, likely) for settings in candidates if settings not in usual),
        *((settings, high) for settings in usual),
    ]
    return [(settings, addresses) for settings, addresses in rounds if addresses]


async def _rest() -> None:
    """Wait, since the hub or another search may have asked a slow meter just now."""
    await asyncio.sleep(LONGEST_REST)
