"""How every series is written to: with function 6 alone."""

from ..codecs import unpack_words
from ..controls import SettingTable
from ..registers import Registers


async def write_words(registers: Registers, address: int, data: bytes) -> None:
    """Write a value a word at a time."""
    await registers.write_each(address, unpack_words(data))


SETTINGS = SettingTable(write_words)
