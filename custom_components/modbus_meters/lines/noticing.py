"""Finds out, without sending, whether another master talks and at which settings."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from ..bus.errors import PortError
from ..bus.listening.tap import Tap
from ..bus.settings import Framing, LineFormat, LinkSettings, SerialSettings
from ..meters.overheard.earshot import MASTER_PAUSE, NOTHING, Earshot, Totals
from .errors import OtherMasterError
from .settings import PARITIES, SEARCHED_BAUD_RATES, is_factory_setting

BRIEF = 2.5
"""The slowest master that is known asks every 2 s."""
THOROUGH = 4.5


async def require_no_master(candidates: Sequence[LinkSettings]) -> None:
    """Raise if somebody else polls. Noise is no reason to keep quiet."""
    # A Modbus TCP gateway passes on nothing that we have not asked for.
    if not (audible := [s for s in candidates if s.framing is not Framing.TCP]):
        return
    first = audible[0]
    # Whoever goes on to open the port will say what is wrong with it.
    with suppress(PortError):
        for settings in dict.fromkeys([*audible, *_other_speeds(first)]):
            heard = await _listen(settings, BRIEF)
            if heard.has_frames and heard.requests:
                raise OtherMasterError(settings)
            if heard.has_frames or (settings is first and not heard.has_traffic):
                return


async def find_traffic(
    candidates: Sequence[LinkSettings], progress: Callable[[float], None]
) -> LinkSettings:
    """Return the first settings that give valid frames, or raise what is wrong."""
    loudest = NOTHING
    for index, settings in enumerate(candidates):
        # Wrong settings give garbage, so a silent line is silent under all of them.
        if index and not loudest.has_traffic and not is_factory_setting(settings):
            break
        heard = await _listen(settings, THOROUGH if index else MASTER_PAUSE)
        if heard.has_frames:
            return settings
        loudest = max(loudest, heard)
        progress((index + 1) / len(candidates))
    raise loudest.trouble


async def _listen(settings: LinkSettings, seconds: float) -> Totals:
    tap = Tap(settings)
    try:
        return await Earshot(tap).await_frames(seconds)
    finally:
        await tap.close()


def _other_speeds(settings: LinkSettings) -> list[LinkSettings]:
    """Return what a master may use, whatever the owner has entered."""
    if not isinstance(settings, SerialSettings):
        return []
    return [
        replace(settings, line=LineFormat(baudrate=baudrate, parity=parity))
        for parity in PARITIES[:2]
        for baudrate in SEARCHED_BAUD_RATES[:5]
    ]
