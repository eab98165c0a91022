"""Packs wanted addresses into the reads that take the least time."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
import math
from typing import NamedTuple

MAX_READ_COUNT = 125
MAX_READ_SIZE = 250


class ReadCost(NamedTuple):
    """Seconds for each request, and for each byte that it returns."""

    request: float
    byte: float


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadRules:
    """Which reads a device accepts."""

    tables: tuple[range, ...]
    """Any run of addresses inside one table can be read. The rest is read alone."""
    max_count: int = MAX_READ_COUNT
    max_size: int = MAX_READ_SIZE
    sizes: Mapping[int, int] | None = None
    """Bytes at each address, for a device whose addresses are not words."""

    def size(self, start: int, stop: int) -> int:
        """Return the bytes from one address up to another."""
        if self.sizes is None:
            return 2 * (stop - start)
        return sum(self.sizes[address] for address in range(start, stop))

    def allow(self, start: int, stop: int) -> bool:
        """Return whether one request may cover these addresses."""
        return (
            stop - start <= self.max_count
            and any(start in table and stop <= table.stop for table in self.tables)
            and self.size(start, stop) <= self.max_size
        )


@dataclass(frozen=True, slots=True)
class Block:
    """One read request, and the wanted runs that it covers."""

    parts: tuple[range, ...]

    @property
    def start(self) -> int:
        """Return the first address."""
        return self.parts[0].start

    @property
    def stop(self) -> int:
        """Return the address after the last."""
        return self.parts[-1].stop

    def covers(self, run: range) -> bool:
        """Return whether it reads some addresses."""
        return self.start <= run.start and run.stop <= self.stop


def plan_reads(
    wanted: Iterable[range],
    rules: ReadRules,
    cost: ReadCost,
    cuts: Collection[int] = (),
) -> list[Block]:
    """Return the cheapest reads that cover each wanted run in one piece.

    A run that starts at one of the `cuts` also starts a new read.
    """
    parts = _merge_overlaps(wanted)
    # cheapest[n] is the cost of the first n parts, and where their last read starts.
    cheapest = [(0.0, 0)]
    for end, last in enumerate(parts, 1):
        best = (math.inf, 0)
        for first in reversed(range(end)):
            start = parts[first].start
            if first < end - 1 and not rules.allow(start, last.stop):
                break
            size = rules.size(start, last.stop)
            total = cheapest[first][0] + cost.request + (size + size % 2) * cost.byte
            best = min(best, (total, first))
            if start in cuts:
                break
        cheapest.append(best)

    blocks = []
    end = len(parts)
    while end:
        first = cheapest[end][1]
        blocks.append(Block(tuple(parts[first:end])))
        end = first
    return blocks[::-1]


def join_tables(addresses: Iterable[int]) -> tuple[range, ...]:
    """Return the unbroken runs among some addresses."""
    runs: list[range] = []
    for address in sorted(set(addresses)):
        start = runs.pop().start if runs and runs[-1].stop == address else address
        runs.append(range(start, address + 1))
    return tuple(runs)


def _merge_overlaps(runs: Iterable[range]) -> list[range]:
    merged: list[range] = []
    for run in sorted(runs, key=lambda run: run.start):
        if merged and run.start < merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
        else:
            merged.append(run)
    return merged
