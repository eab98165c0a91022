"""Recognises a HAN port behind a gateway that counts two bytes a register.

Such a gateway refuses or cuts short every longer value, the serial number too.
"""

from contextlib import suppress

from ...bus.errors import NoReplyError, RefusedError
from ...bus.scheduler import Scheduler
from .meter import Eredes

# The voltage and the frequency do have two bytes, and count tenths.
_MAINS = {0x006C: range(1500, 3000), 0x007F: range(450, 550)}


async def is_behind_word_gateway(scheduler: Scheduler, unit_id: int) -> bool:
    """Return whether an unrecognised device has the mains where a HAN port has."""
    unit = Eredes.registers(scheduler, unit_id).unit
    with suppress(NoReplyError, RefusedError):
        for address, plausible in _MAINS.items():
            data = await unit.read(Eredes.read_function, address, 1, 2)
            if int.from_bytes(data) not in plausible:
                return False
        return True
    return False
