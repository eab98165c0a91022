"""How every series is written to: with function 6 alone."""

import struct

from ..controls import SettingTable
from ..registers import Registers


def unpack_words(data: bytes) -> tuple[int, ...]:
    """Return the words in some bytes."""
    return struct.unpack(f">{len(data) // 2}H", data)


async def write_words(registers: Registers, address: int, data: bytes) -> None:
    """Write a value a word at a time."""
    await registers.write_each(address, unpack_words(data))


SETTINGS = SettingTable(write_words)
