"""Writes one meter's registers."""

from collections.abc import Sequence
from dataclasses import dataclass
import struct

from ..bus.errors import ExceptionCode, RefusedError
from ..bus.unit import Unit


@dataclass(frozen=True, slots=True)
class Writable:
    """The half of `Registers` that changes a meter."""

    unit: Unit

    async def write(self, address: int, value: int) -> None:
        """Write a word that can safely be written twice."""
        await self.unit.write_word(address, value, repeatable=True)

    async def write_each(self, address: int, values: Sequence[int]) -> None:
        """Write words one by one, in order."""
        for offset, value in enumerate(values):
            await self.write(address + offset, value)

    async def write_bytes(
        self, address: int, data: bytes, *, repeatable: bool = True
    ) -> None:
        """Write with function 6 or 16, whichever the meter takes."""

        async def singly() -> None:
            for offset, (word,) in enumerate(struct.iter_unpack(">H", data)):
                await self.unit.write_word(
                    address + offset, word, repeatable=repeatable
                )

        async def at_once() -> None:
            await self.unit.write_block(address, data, repeatable=repeatable)

        usual, other = (singly, at_once) if len(data) == 2 else (at_once, singly)
        try:
            await usual()
        except RefusedError as refusal:
            if refusal.code != ExceptionCode.ILLEGAL_FUNCTION:
                raise
            await other()

    async def command(self, address: int, value: int) -> None:
        """Write a word once, even if the acknowledgement is lost."""
        await self.unit.write_word(address, value, repeatable=False)
