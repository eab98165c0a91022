"""Finds out a meter's edition and phases, asking for little that it may refuse."""

from contextlib import suppress
import struct

from ...bus.errors import NoReplyError, RefusedError
from ..codecs import Span, octets
from ..registers import Registers, is_blank
from . import layout
from .values import ACCESS_DENIED, U16, U32, read_any_size

THREE_PHASE_BIT = 0x10
ONE_PHASE_LIMIT = 230 * 60
"""The VA above which a contract is taken to need three phases."""
LOAD_MARGIN = 1.25
"""How much the load may rise between two requests."""
# From the voltage and the current in tenths, with 0.2 A to spare for the rounding.
_FIRST_PHASE_VA = octets(0x006C, 4).map(
    lambda data: int.from_bytes(data[:2]) * (int.from_bytes(data[2:]) + 2) / 100
)
_IMPORT_PLUS_EXPORT = octets(0x0079, 8, length=2).map(
    lambda data: sum(struct.unpack(">II", data))
)


async def find_edition(registers: Registers) -> int:
    """Return the year of the protocol's edition."""
    status = await registers.find(U16.whole(layout.STATUS))
    if status is None:
        with suppress(RefusedError, NoReplyError):
            columns = await read_any_size(registers, layout.PROFILE_COLUMNS)
            if len(columns) == layout.sizes(2020)[layout.PROFILE_COLUMNS]:
                return 2020
        # The older edition is the safe one, since the newer has all of it.
        return 2017
    # Each edition so far has kept all of the one before.
    return 2020 if status >> 12 & 0b11 else 2017


async def has_three_phases(registers: Registers, code: bytes | None) -> bool:
    """Ask for the other phases, unless a known maker's model code denies them."""
    marked = bool(code and code[2] & THREE_PHASE_BIT)
    # The bit's meaning is inferred, so other signs count too.
    if code and not marked and not await _exceeds_one_phase(registers):
        return False
    try:
        # A single-phase meter refuses these, or answers with zeros.
        if not is_blank(await registers.read(Span(0x006E, 3, 6))):
            return True
    except RefusedError as refusal:
        if refusal.code == ACCESS_DENIED:
            return marked
    return marked and await _exceeds_one_phase(registers)


async def _exceeds_one_phase(registers: Registers) -> bool:
    """Return whether the contract or the load seems too much for the first phase."""
    if (await registers.find(U32(0x0012)) or 0) > ONE_PHASE_LIMIT:
        return True
    carried = await registers.find(_FIRST_PHASE_VA)
    flowing = await registers.find(_IMPORT_PLUS_EXPORT)
    return bool(carried and flowing and flowing > LOAD_MARGIN * carried)
