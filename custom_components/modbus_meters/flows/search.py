"""Looks for the line settings that work, and for the meters on a line."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from homeassistant.core import HomeAssistant

from ..bus.errors import GarbledReplyError, NoReplyError, RefusedError
from ..bus.settings import LinkSettings, SerialSettings
from ..entry_data import FACTORY_LINES
from ..lines import use_line
from ..meters import detection
from ..meters.errors import MeterError
from ..meters.meter import Meter, Profile
from ..meters.registry import FAMILIES

FACTORY_UNIT_IDS = frozenset(family.factory_unit_id for family in FAMILIES.values())

type Progress = Callable[[float], None]


@dataclass(slots=True)
class ScanResult:
    """What answered, by address."""

    settings: LinkSettings
    meters: dict[int, Profile] = field(default_factory=dict)
    others: dict[int, Exception] = field(default_factory=dict)


async def find_settings(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_ids: Sequence[int],
    progress: Progress,
) -> LinkSettings:
    """Return the first settings under which any of some addresses answers."""
    if len(candidates) == 1:
        return candidates[0]
    likely = [unit_ids[0], *sorted(FACTORY_UNIT_IDS.intersection(unit_ids[1:]))]
    unlikely = [unit_id for unit_id in unit_ids if unit_id not in likely]
    usual = [settings for settings in candidates if _is_usual(settings)] or candidates
    # Every address under every setting would take an hour.
    rounds = [
        *((settings, likely) for settings in usual),
        *((settings, unlikely) for settings in usual),
        *((settings, likely) for settings in candidates if settings not in usual),
    ]
    knocks = sum(len(addresses) for _, addresses in rounds)
    done = 0
    failure = NoReplyError("no reply")
    for settings, addresses in rounds:
        async with use_line(hass, settings) as scheduler:
            for unit_id in addresses:
                try:
                    if await detection.is_occupied(scheduler, unit_id):
                        return settings
                except GarbledReplyError as error:
                    failure = error
                done += 1
                progress(done / knocks)
    raise failure


async def find_meter(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_id: int,
    families: Iterable[type[Meter]] | None,
    progress: Progress,
) -> tuple[LinkSettings, Profile]:
    """Return the meter at an address, and the settings under which it answers."""
    settings = await find_settings(hass, candidates, [unit_id], progress)
    async with use_line(hass, settings) as scheduler:
        return settings, await detection.detect(scheduler, unit_id, families)


async def scan(
    hass: HomeAssistant,
    candidates: Sequence[LinkSettings],
    unit_ids: Sequence[int],
    progress: Progress,
) -> ScanResult:
    """Identify whatever answers at some addresses. Running meters keep their turns."""
    result = ScanResult(await find_settings(hass, candidates, unit_ids, progress))
    async with use_line(hass, result.settings) as scheduler:
        for done, unit_id in enumerate(unit_ids):
            progress(done / len(unit_ids))
            try:
                if await detection.is_occupied(scheduler, unit_id):
                    result.meters[unit_id] = await detection.detect(scheduler, unit_id)
            except (MeterError, NoReplyError, RefusedError) as error:
                result.others[unit_id] = error
    return result


def _is_usual(settings: LinkSettings) -> bool:
    return not isinstance(settings, SerialSettings) or settings.line in FACTORY_LINES
