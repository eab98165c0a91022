"""Reads one of the four rings that hold the load curves.

The annex lists a state record's parts, but the figures with their places are lost.
They are taken in the listed order, and a record that does not hold up ends the walk:

    count | id, minutes | event | date, high word first | checksum

A record follows the points that it counts, and the pointer names the checksum of
the newest record.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import reduce
from operator import xor
import struct
from typing import NamedTuple

from ...bus.errors import RefusedError
from ..codecs import WORD, Span
from ..history.source import MemoryChangedError, UnreadableError
from ..registers import Registers

RECORD_WORDS = 6
PERIODS = (10, 15, 20, 30, 60)
MOST_ADVANCE = 120
"""A pointer that moves further during one reading belongs to an emptied ring."""


class Event(IntEnum):
    """What a state record marks."""

    CURRENT = 0
    OLD_DATE = 1
    NEW_DATE = 2
    POWER_CUT = 3
    POWER_ON = 4
    PERIOD_CHANGED = 5
    QUANTITY_CHANGED = 6


class Record(NamedTuple):
    """A state record. Its date counts the seconds of the meter's wall clock."""

    points: int
    quantity_id: int
    period: int
    event: Event
    date: int


class Walk(NamedTuple):
    """A ring's records at one moment, newest first."""

    head: int
    """The place after the newest word."""
    records: list[tuple[Record, int]]
    """Each with the number of words from its beginning to the head."""
    is_full: bool
    """Whether it went all the way round, instead of ending at something unknown."""


@dataclass(slots=True)
class Ring:
    """Where a ring is, and the records that were last found in it."""

    pointer: int
    size: int
    point_words: int
    read_limit: int
    _known: dict[int, Record] = field(default_factory=dict)

    async def head(self, registers: Registers) -> int | None:
        """Return the place after the newest word, or None if there is no pointer."""
        try:
            address = await registers.get(WORD.whole(self.pointer)) or 0
        except RefusedError:
            return None
        head = address - self.pointer
        return head if 0 < head <= self.size else None

    async def walk(self, registers: Registers) -> Walk | None:
        """Follow the records backwards, at most once around the ring."""
        if (head := await self.head(registers)) is None:
            return None
        records: list[tuple[Record, int]] = []
        is_familiar = False
        back = RECORD_WORDS
        while back <= self.size:
            known = self._known.get((head - back) % self.size)
            record = known if is_familiar else None
            if not record:
                data = await self._read(registers, head - back, RECORD_WORDS)
                if not (record := _record(data)):
                    break
            # What lies behind a closed record stays until the head comes round.
            is_familiar = bool(records) and record == known
            records.append((record, back))
            back += record.points * self.point_words + RECORD_WORDS
        if await self.head(registers) != head:
            raise MemoryChangedError
        self._known = {(head - back) % self.size: r for r, back in records[1:]}
        return Walk(head, records, back > self.size)

    def room(self, back: int) -> int:
        """Return how many points can still be stored before a record."""
        return (self.size - back) // self.point_words

    @property
    def points_per_read(self) -> int:
        """Return how many points fit in one reply."""
        return self.read_limit // self.point_words

    async def points(
        self, registers: Registers, head: int, back: int, count: int
    ) -> list[int]:
        """Return the points that begin some words before a head, oldest first."""
        data = await self._read(registers, head - back, count * self.point_words)
        present = await self.head(registers)
        spare = min(MOST_ADVANCE, self.size - back)
        if present is None or (present - head) % self.size > spare:
            raise MemoryChangedError
        size = 2 * self.point_words
        return [
            int.from_bytes(data[at : at + size]) for at in range(0, len(data), size)
        ]

    async def _read(self, registers: Registers, place: int, words: int) -> bytes:
        place %= self.size
        first = min(words, self.size - place)
        # A blank reply must prove itself each time, since the words are new ones.
        registers = registers.apart()
        data = b""
        for start, length in ((place, first), (0, words - first)):
            if length:
                span = Span.of_words(self.pointer + 1 + start, length)
                try:
                    data += await registers.read(span)
                except RefusedError:
                    raise UnreadableError from None
        return data


def _record(data: bytes) -> Record | None:
    points, quantity_id, minutes, event, date, checksum = struct.unpack(">HBBHIH", data)
    words = struct.unpack_from(">5H", data)
    # The annex only calls the checksum simple.
    checksums = (sum(data[:-2]), sum(words) & 0xFFFF, reduce(xor, words))
    if checksum not in checksums or minutes not in PERIODS or event not in Event:
        return None
    return Record(points, quantity_id, 60 * minutes, Event(event), date)
