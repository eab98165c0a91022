"""Finds out which meter is at an address, by reading only."""

from collections.abc import Iterable
from dataclasses import replace

from ..bus.errors import GarbledReplyError, NoReplyError, RefusedError
from ..bus.scheduler import Pacing, Scheduler
from .errors import UnknownDeviceError
from .meter import Identity, Meter, Profile
from .probing import Probing, Remembering
from .registry import FAMILIES

ATTEMPTS = 2
LONGEST_PAUSE = max(family.pacing.pause for family in FAMILIES.values())
LONGEST_SILENCE = max(family.pacing.silence_before for family in FAMILIES.values())
KNOCK_PACING = Pacing(timeout=0.55, answer_time=0.04, pause=LONGEST_PAUSE)
"""For a device of which nothing is known."""


async def identify(
    scheduler: Scheduler, unit_id: int, families: Iterable[type[Meter]] | None = None
) -> Identity:
    """Return who is at an address, trying all families unless some are named."""
    failure: Exception = NoReplyError("no reply")
    turns = [(family, True) for family in families or FAMILIES.values()]
    # Whoever answers may be of any family, and needs its pauses all the same.
    possible = dict(FAMILIES)
    for family, is_first_turn in turns:
        others = possible if is_first_turn else FAMILIES
        pacings = [family.pacing, *(other.pacing for other in others.values())]
        registers = Probing.through(family.registers(scheduler, unit_id)).but(
            pacing=replace(
                family.pacing,
                pause=max(pacing.pause for pacing in pacings),
                silence_before=max(pacing.silence_before for pacing in pacings),
            )
        )
        if not isinstance(failure, UnknownDeviceError):
            registers = registers.but(attempts=ATTEMPTS)
        try:
            if identity := await family.identify(
                registers.hastily() if is_first_turn else registers
            ):
                return identity
            failure = UnknownDeviceError()
            possible.pop(family.family, None)
        except RefusedError:
            failure = UnknownDeviceError()
            # Nearly always it is of another family, so only in the end is this doubted.
            if is_first_turn:
                turns.append((family, False))
        except NoReplyError as error:
            # Some devices ignore what they do not know, so the next family is asked.
            if isinstance(error, GarbledReplyError) and isinstance(
                failure, NoReplyError
            ):
                failure = error
    raise failure


async def detect(
    scheduler: Scheduler, unit_id: int, families: Iterable[type[Meter]] | None = None
) -> Profile:
    """Return who is at an address, and what it has."""
    return await probe(scheduler, unit_id, await identify(scheduler, unit_id, families))


async def probe(scheduler: Scheduler, unit_id: int, identity: Identity) -> Profile:
    """Return what an identified meter has."""
    family = FAMILIES[identity.family]
    registers = Remembering.through(family.registers(scheduler, unit_id), family.mark)
    return Profile(identity, await family.probe(registers, identity))
