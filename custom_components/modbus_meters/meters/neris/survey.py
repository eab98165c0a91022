"""Finds out which rows a meter has, and how many words it gives at once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

from ...bus.planner import join_tables
from ..codecs import Raw, Span, octets
from ..probing import find_read_limit, read_table, read_together
from ..registers import SHORTEST_READ_LIMIT, Registers, is_blank
from .models import GROUPS, HOLIDAY_NAMES, HOLIDAYS, SCHEDULE

READ_LIMITS = (125, 120, 96, 64, 48, 32, 24, 20, 16, 12)
INDEXES = range(0x01C1, 0x0281)
"""The longest run of rows that any meter is likely to have."""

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
    edges = {at for span in spans for at in (span.address, span.addresses.stop)}
    rows = {group.start: _rows(group, edges) for group in GROUPS}
    limit = await find_read_limit(registers, INDEXES, READ_LIMITS)
    given: dict[Span, bytes] = {}
    for neighbours in _packed(rows.values(), limit):
        together = await read_together(registers, [*chain(*neighbours)], limit)
        given |= together
        for group in () if together else neighbours:
            given |= await read_table(registers, group, limit)

    groups = [start for start in rows if not given.keys().isdisjoint(rows[start])]
    for address, twin, starts in _TWINS:
        if address in groups and await _is_filler(registers, given, address, twin):
            groups = [start for start in groups if start not in starts]
    lacking = (row for start in groups for row in rows[start] if row not in given)
    missing = [address for row in lacking for address in row.addresses]
    if limit < max(READ_LIMITS):
        # A missing row may have been taken for the limit.
        longest = max(tables(groups, missing), key=len, default=range(0))
        longer = (words for words in READ_LIMITS if words > limit)
        limit = max(limit, await find_read_limit(registers, longest, longer))
    return Extent(groups, missing, limit)


def _packed(groups: Iterable[list[Span]], limit: int) -> Iterator[list[list[Span]]]:
    """Yield groups that adjoin, as many as one read holds."""
    pack: list[list[Span]] = []
    for group in groups:
        if pack and (
            group[0].address != pack[-1][-1].addresses.stop
            or group[-1].addresses.stop - pack[0][0].address > limit
        ):
            yield pack
            pack = []
        pack.append(group)
    yield pack


def _rows(group: range, edges: set[int]) -> list[Span]:
    if group in _CALENDAR:
        return [Span.of_words(group.start, 4)]
    cuts = sorted({group.start, group.stop} | edges.intersection(group))
    return [
        Span.of_words(start, min(SHORTEST_READ_LIMIT, stop - start))
        for first, stop in pairwise(cuts)
        for start in range(first, stop, SHORTEST_READ_LIMIT)
    ]


async def _is_filler(registers: Registers, given: Raw, address: int, twin: int) -> bool:
    words = {
        at: data[2 * n : 2 * n + 2]
        for row, data in given.items()
        for n, at in enumerate(row.addresses)
    }

    def is_empty(start: int) -> bool:
        return is_blank(b"".join(words.get(start + n, bytes(2)) for n in range(3)))

    if is_empty(twin) or not is_empty(address):
        return False
    # Noise can blank one reply.
    again = await registers.find(octets(address, 6))
    return again is None or is_blank(again)
