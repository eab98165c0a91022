"""Makes true times of the stamps of a wall clock, and finds the impossible ones."""

from collections import deque
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import islice

from .source import HOUR, INVALID_TIME, Entry

DAY = 24 * HOUR
LONGEST_OUTAGE = 366 * DAY
LOOK_AHEAD = 192
"""The entries that get a say on whether a jump forward was a true gap."""


def utc_offset(moment: float, zone: tzinfo) -> int:
    """Return the seconds by which a zone's clocks are ahead at a Unix time."""
    offset = datetime.fromtimestamp(moment, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def moments(wall: int, zone: tzinfo) -> list[int]:
    """Return the Unix times at which a zone's clocks showed some wall seconds.

    An interval that ends at a change of time may bear either of its two names.
    """
    offsets = {utc_offset(wall - DAY, zone), utc_offset(wall + DAY, zone)}
    return sorted(
        wall - offset
        for offset in offsets
        if len(offsets) == 1
        or offset in (utc_offset(wall - offset - back, zone) for back in (0, 1))
    )


async def in_order(entries: AsyncIterator[Entry]) -> AsyncIterator[Entry]:
    """Yield all entries, flagging those whose times do not fit among the others."""
    held: deque[Entry] = deque()
    reached = 0

    def release(look_ahead: int) -> Iterator[Entry]:
        nonlocal reached
        while held:
            jumps = held[0].is_dated and held[0].start > reached
            if jumps and len(held) <= look_ahead:
                return
            is_stray = jumps and _is_outvoted(held, reached)
            entry = held.popleft()
            if entry.is_dated and (is_stray or entry.end <= reached):
                entry = replace(entry, flags=(*entry.flags, INVALID_TIME))
            elif entry.is_dated:
                reached = entry.end
            yield entry

    async for entry in entries:
        held.append(entry)
        for released in release(LOOK_AHEAD):
            yield released
    for released in release(0):
        yield released


def _is_outvoted(held: deque[Entry], reached: int) -> bool:
    """Return whether believing the first entry would cost more than it brings."""
    first = held[0].end
    ends = [entry.end for entry in islice(held, 1, None) if entry.is_dated]
    rivals = [index for index, end in enumerate(ends) if reached < end <= first]
    return bool(rivals) and len(rivals) > rivals[0] + 1
