"""Meters whose addresses name 16-bit words."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
import struct
from typing import override

from .meter import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Meter, RefusalError

READ_INPUTS = 4
WRITE_MANY = 16


def to_words(value: float, count: int) -> list[int]:
    """Return the whole part of a number in two's complement, high word first."""
    return [int(value) >> 16 * shift & 0xFFFF for shift in reversed(range(count))]


def largest(count: int, *, signed: bool = False) -> int:
    """Return the largest number that fits some words: many makes' "no value" mark."""
    return (1 << 16 * count - signed) - 1


def float_words(value: float) -> list[int]:
    """Return the nearest float32, high word first."""
    return list(struct.unpack(">HH", struct.pack(">f", value)))


def text_words(text: str, count: int, pad: str = "\0") -> list[int]:
    """Return text at two letters a word."""
    return list(struct.unpack(f">{count}H", text.ljust(2 * count, pad).encode()))


def table(start: int, *rows: Iterable[int]) -> dict[int, int]:
    """Lay rows of words end to end from an address."""
    return dict(enumerate((word for row in rows for word in row), start))


class WordMeter(Meter):
    """Parses the standard functions, and refuses any word that is not mapped."""

    functions = frozenset({3, 6})
    read_limit = 125
    function = 0
    """That of the request in hand, for a meter whose two reads differ."""

    @abstractmethod
    def words(self, address: int, count: int) -> dict[int, int]:
        """Return the table that a read starting at `address` may draw from."""

    @abstractmethod
    def write(self, address: int, words: Sequence[int]) -> None:
        """Carry out a write, or raise `RefusalError`."""

    @override
    def respond(self, request: bytes) -> bytes | None:
        self.function = function = request[0]
        if function not in self.functions:
            raise RefusalError(ILLEGAL_FUNCTION)
        if len(request) < 5 or (function != WRITE_MANY and len(request) != 5):
            raise RefusalError(ILLEGAL_VALUE)
        address, operand = struct.unpack_from(">HH", request, 1)
        if function == 6:
            self.write(address, [operand])
            return request
        if function == WRITE_MANY:
            if not operand or not len(request) - 6 == 2 * operand == request[5]:
                raise RefusalError(ILLEGAL_VALUE)
            self.write(address, struct.unpack_from(f">{operand}H", request, 6))
            return request[:5]
        return bytes([function]) + self._read(address, operand)

    def _read(self, address: int, count: int) -> bytes:
        if not 1 <= count <= self.read_limit:
            raise RefusalError(ILLEGAL_VALUE)
        words = self.words(address, count)
        try:
            values = [words[index] for index in range(address, address + count)]
        except KeyError:
            raise RefusalError(ILLEGAL_ADDRESS) from None
        return struct.pack(f">B{count}H", 2 * count, *values)
