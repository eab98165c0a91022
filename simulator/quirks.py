"""Lasting ways in which a real meter may differ from its document."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
import struct
from typing import override

type Sizes = Callable[[int], int]
"""Gives the bytes that an address holds."""


class Reaction(Enum):
    """What a meter does with a read that it cannot serve."""

    REFUSED = auto()
    IGNORED = auto()
    ZEROS = auto()
    ONES = auto()
    """Every word reads 0xFFFF."""


FILLERS = {Reaction.ZEROS: b"\x00", Reaction.ONES: b"\xff"}


@dataclass(frozen=True)
class Quirk(ABC):
    """Some reads that are not served."""

    reaction: Reaction

    @abstractmethod
    def spoiled(self, request: bytes, size: int, sizes: Sizes) -> range:
        """Return which of the `size` bytes in a read's reply it affects."""


@dataclass(frozen=True)
class OneRequest(Quirk):
    """Only this very request; its addresses can still be read in other ways."""

    request: bytes

    @override
    def spoiled(self, request: bytes, size: int, sizes: Sizes) -> range:
        return range(size if request == self.request else 0)


@dataclass(frozen=True)
class Lacking(Quirk):
    """Some addresses, in whichever read they are."""

    addresses: range
    function: int | None = None
    """The one read function that lacks them, where the two have spaces of their own."""

    @override
    def spoiled(self, request: bytes, size: int, sizes: Sizes) -> range:
        read = addresses_of(request)
        start = max(read.start, self.addresses.start)
        stop = min(read.stop, self.addresses.stop)
        if start >= stop or self.function not in (None, request[0]):
            return range(0)
        offset = sum(map(sizes, range(read.start, start)))
        return range(offset, offset + sum(map(sizes, range(start, stop))))


@dataclass(frozen=True)
class ReadLimit(Quirk):
    """Every read whose reply would hold more than some words."""

    words: int

    @override
    def spoiled(self, request: bytes, size: int, sizes: Sizes) -> range:
        return range(size if size > 2 * self.words else 0)


def addresses_of(request: bytes) -> range:
    """Return the addresses that a read asks for."""
    start, count = struct.unpack_from(">HH", request, 1)
    return range(start, start + count)
