"""Finds out which meter is at an address, by reading only."""

from collections.abc import Iterable
from dataclasses import replace

from ..bus.errors import GarbledReplyError, NoReplyError, RefusedError
from ..bus.scheduler import Pacing, Scheduler
from ..bus.unit import Unit
from .errors import UnknownDeviceError
from .meter import Identity, Meter, Profile
from .probing import Probing
from .registry import FAMILIES

ATTEMPTS = 2
LONGEST_PAUSE = max(family.pacing.pause for family in FAMILIES.values())
"""Whoever answers may be of any family, and needs its pause all the same."""
KNOCK_PACING = Pacing(timeout=0.55, answer_time=0.04, pause=LONGEST_PAUSE)
SECOND_KNOCK_PACING = replace(
    KNOCK_PACING,
    request_interval=max(f.pacing.request_interval for f in FAMILIES.values()),
)


async def identify(
    scheduler: Scheduler, unit_id: int, families: Iterable[type[Meter]] | None = None
) -> Identity:
    """Return who is at an address, trying all families unless some are named."""
    failure: Exception = NoReplyError("no reply")
    for family in families or FAMILIES.values():
        registers = Probing.through(family.registers(scheduler, unit_id)).but(
            pacing=replace(family.pacing, pause=LONGEST_PAUSE)
        )
        if not isinstance(failure, UnknownDeviceError):
            registers = registers.but(attempts=ATTEMPTS)
        try:
            if identity := await family.identify(registers):
                return identity
            failure = UnknownDeviceError()
        except RefusedError:
            failure = UnknownDeviceError()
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
    registers = Probing.through(family.registers(scheduler, unit_id), family.mark)
    return Profile(identity, await family.probe(registers, identity))


async def is_occupied(scheduler: Scheduler, unit_id: int) -> bool:
    """Return quickly whether anything answers; raise if only garbage comes."""
    garbage = None
    # Every HAN port has the first of these, and some other devices ignore function 4.
    for function, pacing in ((0x04, KNOCK_PACING), (0x03, SECOND_KNOCK_PACING)):
        unit = Unit(scheduler, unit_id, pacing, attempts=1)
        try:
            await unit.query(bytes([function, 0, 2, 0, 1]))
        except RefusedError:
            return True
        except GarbledReplyError as error:
            garbage = error
        except NoReplyError:
            continue
        else:
            return True
    if garbage:
        raise garbage
    return False
