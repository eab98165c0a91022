"""Finds out which rows a meter has, and how many words it gives at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...bus.errors import GarbledReplyError, NoReplyError
from ...bus.planner import join_tables
from ..codecs import Span, octets
from ..registers import Registers
from .models import GROUPS, HOLIDAY_NAMES, HOLIDAYS, MAKER, SCHEDULE

READ_LIMITS = (125, 120, 96, 64, 48, 32, 24, 16, 12)
SHORTEST_READ_LIMIT = 9
"""The serial numbers take this many words, so an identified meter gives them."""
ATTEMPTS = 6
"""The outcome is stored, so a noisy line must not pass for a missing row."""

_CALENDAR = (SCHEDULE, HOLIDAYS, HOLIDAY_NAMES)
# A meter may answer for rows that it lacks. These cannot be empty while an older row
# is not: three words of each, the older row, and the groups that go if they are.
_TWINS = (
    (0x035C, 0x01C1, (0x035C,)),
    (0x0374, 0x0320, (0x0374, 0x037E, 0x0388)),
    (0x0393, 0x01C7, (0x0393,)),
)


@dataclass(frozen=True, slots=True)
class Extent:
    """What a meter was found to have."""

    groups: list[int]
    """The first address of each group."""
    missing: list[int]
    """The addresses that it lacks inside those groups."""
    read_limit: int


def tables(groups: Sequence[int], missing: Iterable[int]) -> tuple[range, ...]:
    """Return the runs of addresses that can be read."""
    addresses = {at for group in GROUPS if group.start in groups for at in group}
    return join_tables(addresses.difference(missing))


async def survey(registers: Registers, spans: Iterable[Span]) -> Extent:
    """Try all the groups, in rows that are cut where any of the spans ends."""
    registers = registers.but(attempts=ATTEMPTS)
    edges = {at for span in spans for at in (span.address, span.addresses.stop)}
    found: dict[int, list[range]] = {}
    for group in GROUPS:
        rows = _rows(group, edges)
        for row in dict.fromkeys((rows[0], rows[-1])):
            if await _answers(registers, row):
                found[group.start] = rows
                break
    for address, twin, starts in _TWINS:
        if address in found and await _is_filler(registers, address, twin):
            found = {at: rows for at, rows in found.items() if at not in starts}

    groups = list(found)
    limit = await _find_read_limit(registers, tables(groups, ()))
    missing = [
        address
        for rows in found.values()
        if len(rows) > 1
        for address in await _find_missing(registers, rows, limit)
    ]
    if missing:
        # A missing row may have been taken for the limit.
        limit = max(limit, await _find_read_limit(registers, tables(groups, missing)))
    return Extent(groups, missing, limit)


def _rows(group: range, edges: set[int]) -> list[range]:
    if group in _CALENDAR:
        return [group[:4]]
    cuts = sorted({group.start, group.stop} | edges.intersection(group))
    return [
        range(start, min(start + SHORTEST_READ_LIMIT, stop))
        for first, stop in pairwise(cuts)
        for start in range(first, stop, SHORTEST_READ_LIMIT)
    ]


async def _answers(registers: Registers, addresses: range) -> bool:
    try:
        return await registers.has(addresses.start, len(addresses))
    except GarbledReplyError:
        raise
    except NoReplyError:
        # Silence stands for a refusal only if the meter is still there.
        await registers.get(MAKER)
        return False


async def _is_filler(registers: Registers, address: int, twin: int) -> bool:
    empty = (bytes(6), b"\xff" * 6)
    return (
        await registers.find(octets(twin, 6)) not in (None, *empty)
        and await registers.find(octets(address, 6)) in empty
    )


async def _find_missing(
    registers: Registers, rows: Sequence[range], limit: int
) -> list[int]:
    """Halve the rows until each part is given, or is one row that is not."""
    addresses = range(rows[0].start, rows[-1].stop)
    if len(addresses) <= limit and await _answers(registers, addresses):
        return []
    if len(rows) == 1:
        return list(addresses)
    half = len(rows) // 2
    first = await _find_missing(registers, rows[:half], limit)
    return first + await _find_missing(registers, rows[half:], limit)


async def _find_read_limit(registers: Registers, runs: Sequence[range]) -> int:
    """Try ever shorter reads, since the document names no limit."""
    longest = max(runs, key=len)
    for limit in READ_LIMITS:
        if limit <= len(longest) and await _answers(registers, longest[:limit]):
            return limit
    return SHORTEST_READ_LIMIT
