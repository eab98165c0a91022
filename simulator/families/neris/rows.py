"""A row of the mapping, and how requests find their rows."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence, Set as AbstractSet
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from simulator.meter import ILLEGAL_ADDRESS, ILLEGAL_VALUE, RefusalError

type Words = Sequence[int]


class Group(Enum):
    """Rows that a model may lack; the colours that marked them are lost."""

    TENTHS = auto()
    """0x0374 to 0x0392."""
    TOTALS = auto()
    """0x035C to 0x0373."""
    REACTIVE_SUMS = auto()
    """The Q+ and Q- indexes."""
    PARTIAL = auto()
    MONTHLY = auto()
    MAXIMA = auto()
    AVERAGES = auto()
    PEAKS = auto()
    """The dated peaks, 0x03E9 and 0x0568."""
    PHASE_STATUS = auto()
    SCHEDULE = auto()
    HOLIDAYS = auto()
    CT_RATIO = auto()
    CT_LOG = auto()
    EVENTS = auto()
    ALARMS = auto()
    S0 = auto()
    CLOCK = auto()
    CURVES = auto()
    """The rings and 0x00B2."""


@dataclass(frozen=True, slots=True)
class Writer[T]:
    """How a row takes a write.

    `parse` gets the row as the write would leave it and raises `ValueError` if
    that is no valid value. `permits` says whether the meter's rights allow it.
    """

    parse: Callable[[Words], T]
    permits: Callable[[T], bool]
    store: Callable[[T], None]
    zeros_only: bool = False


@dataclass(frozen=True, slots=True)
class Row:
    """Words that are read and checked together."""

    address: int
    size: int
    read: Callable[[], Words]
    groups: tuple[Group, ...] = ()
    writer: Writer[Any] | None = None


class RegisterMap:
    """All rows, in the order of their addresses."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = sorted(rows, key=lambda row: row.address)

    def span(
        self, address: int, count: int, lacks: AbstractSet[Group]
    ) -> Iterator[tuple[Row, slice]]:
        """Yield the rows of a range with the part of each, refusing any gap."""
        end = address + count
        while address < end:
            index = bisect_right(self._rows, address, key=lambda row: row.address)
            row = self._rows[index - 1]
            first = address - row.address
            if not 0 <= first < row.size or not lacks.isdisjoint(row.groups):
                raise RefusalError(ILLEGAL_ADDRESS)
            address = min(end, row.address + row.size)
            yield row, slice(first, address - row.address)

    def parse_write(
        self, address: int, words: Words, lacks: AbstractSet[Group]
    ) -> list[tuple[Writer[Any], Any]]:
        """Return the value that a write means for each row, or refuse it."""
        changes = []
        for row, part in list(self.span(address, len(words), lacks)):
            if row.writer is None:
                raise RefusalError(ILLEGAL_ADDRESS)
            shift = row.address - address
            written = words[part.start + shift : part.stop + shift]
            if row.writer.zeros_only and any(written):
                raise RefusalError(ILLEGAL_VALUE)
            merged = list(row.read())
            merged[part] = written
            try:
                changes.append((row.writer, row.writer.parse(merged)))
            except ValueError:
                raise RefusalError(ILLEGAL_VALUE) from None
        return changes


def number(words: Words) -> int:
    """Return the unsigned number that words hold, high word first."""
    return sum(word << 16 * shift for shift, word in enumerate(reversed(words)))


def text(words: Words) -> str:
    """Return ASCII text without its padding, or raise `ValueError`."""
    return number(words).to_bytes(2 * len(words)).decode("ascii").rstrip(" ")
