"""The energy of stored intervals, and a form in which thousands take little room."""

from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
import logging
import struct
from typing import NamedTuple
import zlib

_LOGGER = logging.getLogger(__name__)

_RECORD = struct.Struct("<qqq")
"""The seconds since the interval before, the interval's own, and its watt-seconds."""


class Interval(NamedTuple):
    """The watt-seconds that one entry has for one key."""

    start: int
    end: int
    energy: int


def pack(intervals: Iterable[Interval]) -> str:
    """Return intervals as text, in which a regular one takes a few bytes."""
    records, reached = [], 0
    for start, end, energy in intervals:
        records.append(_RECORD.pack(start - reached, end - start, energy))
        reached = end
    return b64encode(zlib.compress(b"".join(records))).decode()


def unpack(text: str | None) -> Iterator[Interval]:
    """Undo `pack`. A text that is damaged gives none."""
    if not text:
        return
    try:
        records = _RECORD.iter_unpack(zlib.decompress(b64decode(text)))
    except (ValueError, zlib.error, struct.error) as error:
        _LOGGER.warning("Some kept intervals are damaged, and left out: %s", error)
        return
    end = 0
    for gap, length, energy in records:
        end += gap + length
        yield Interval(end - length, end, energy)
