"""Finds out which values E-REDES lets us read, with as few refusals as possible."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...bus.errors import RefusedError
from ...bus.planner import MAX_READ_SIZE, ReadRules, join_tables, plan_reads
from ..codecs import Span
from ..registers import Registers
from .layout import ACCESS_PROFILE, READ_ALONE
from .values import value


@dataclass(frozen=True, slots=True)
class Access:
    """Which addresses to leave alone."""

    refused: set[int]
    """Asked for, and not given."""
    doubtful: set[int]
    """Perhaps closed, so only read when wanted, and then alone."""
    size: int
    """The most bytes to ask for at once."""


def read_rules(
    sizes: dict[int, int], open_addresses: Iterable[int], size: int
) -> ReadRules:
    """Return rules under which no read passes over a closed address."""
    tables = join_tables(set(open_addresses) - READ_ALONE)
    return ReadRules(tables=tables, sizes=sizes, max_size=size)


async def survey(
    registers: Registers, sizes: dict[int, int], present: set[int], needed: set[int]
) -> Access:
    """Ask for the needed values, and take the access profile as a hint for the rest."""
    bitmap = await registers.find(value(ACCESS_PROFILE, sizes[ACCESS_PROFILE]))
    theories = _theories(bitmap, present) if bitmap else []
    refused: set[int] = set()
    answered = {ACCESS_PROFILE} if bitmap else set()
    suspected: set[int] = set()

    def doubtful() -> set[int]:
        return suspected.union(*(shut for shut in theories if not shut & answered))

    waiting = set(needed)
    size = MAX_READ_SIZE
    while waiting:
        rules = read_rules(sizes, present - doubtful() - refused, size)
        runs = (range(at, at + 1) for at in waiting)
        blocks = plan_reads(runs, rules, registers.unit.read_cost)
        # What is expected to work comes first, and may disprove a theory.
        block = min(blocks, key=lambda block: block.start in doubtful())
        covered = set(range(block.start, block.stop))
        asked = {part.start for part in block.parts}
        if await _answers(registers, rules, block.start, block.stop):
            answered |= covered
            waiting -= asked
            continue
        for at in sorted(asked - answered):
            given = len(asked) > 1 and await _answers(registers, rules, at, at + 1)
            (answered if given else refused).add(at)
        if len(asked) == 1:
            waiting -= asked
        elif refused.isdisjoint(asked):
            # Then it was one of the values in between, or else the block's length.
            suspected |= covered - asked
            if covered == asked:
                size = rules.size(block.start, block.stop) * 3 // 4
        waiting -= refused
    return Access(refused, doubtful() - refused, size)


def _theories(bitmap: bytes, present: set[int]) -> list[set[int]]:
    """Return what the access profile closes in each bit order, which answers test."""
    theories = [
        {at for at in present if not bitmap[at // 8] >> (at % 8 ^ flip) & 1}
        for flip in (0, 7)
    ]
    # Usually one of them has everything open.
    return theories if all(theories) else []


async def _answers(
    registers: Registers, rules: ReadRules, start: int, stop: int
) -> bool:
    try:
        await registers.read_once(Span(start, stop - start, rules.size(start, stop)))
    except RefusedError:
        return False
    return True
