"""Walks through the load profile's entries, from a position up to the newest.

Positions count from the oldest entry, so in a full buffer each capture moves them
all. That shows as a break in the stamps, and looking for the entry before the break
then tells it from a true gap.
"""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise
import time

from ...bus.errors import GarbledReplyError
from ..history.source import LookAgainError, MemoryChangedError
from ..registers import Registers, is_blank
from .profile_columns import Column
from .profile_order import DOCUMENTED, Order, find_order
from .profile_requests import MOST_ENTRIES, Requests, Wanted
from .profile_rows import CAPTURE_DELAY, Row, are_regular, decode_rows
from .profile_state import MOST_READINGS, Description, State

MOST_SHIFT = 6


@dataclass(slots=True)
class Buffer:
    """What is known of the way to one meter's entries."""

    zone: tzinfo
    description: Description
    requests: Requests
    order: Order = DOCUMENTED


@dataclass(slots=True)
class Walk:
    """One reading of some columns."""

    buffer: Buffer
    registers: Registers
    state: State
    columns: Sequence[Column]
    drift: float
    """How far the meter's clock is ahead."""
    _is_order_checked: bool = False

    async def batches(self, position: int) -> AsyncIterator[list[Row]]:
        """Yield the entries from a position up to the newest, each exactly once."""
        last: list[Row] = []
        while position <= self.state.in_use:
            rows = await self._fetch(position, last)
            breaks = not are_regular([*last, rows[0]], self.state.period)
            if (breaks or (not last and await self._has_news())) and await self._grew():
                continue
            if not self._is_order_checked and self._are_misplaced(position, last, rows):
                await self._check_order()
            if (last and breaks and self.state.may_shift) and (
                shift := await self._shift_of(last[0], position - 1)
            ):
                position -= shift
                continue
            yield rows
            position += len(rows)
            last = rows[-1:]

    async def _has_news(self) -> bool:
        counters = await self.buffer.description.counters(self.registers)
        return counters != self.state.counters

    async def _grew(self) -> bool:
        before = self.state.in_use
        self.state = await self._renewed()
        return self.state.in_use > before

    async def _renewed(self) -> State:
        return await self.buffer.description.renewed(self.registers, self.state)

    async def _shift_of(self, row: Row, position: int) -> int:
        """Return by how many places a row has moved since it was read."""
        near = (row.end or time.time()) - self.state.period
        for shift in range(min(MOST_SHIFT, position)):
            if self._decode(await self._ask(position - shift), near)[0] == row:
                return shift
        raise MemoryChangedError

    def _are_misplaced(self, position: int, last: list[Row], rows: list[Row]) -> bool:
        """Return whether some stamps are a sign of another order."""
        period, later = self.state.period, self.state.in_use - position
        now = time.time() + self.drift + CAPTURE_DELAY
        ends = [row.end for row in (*last, *rows) if row.end]
        if any(a >= b for a, b in pairwise(ends)):
            return True
        if not last and (rows[0].end or 0) > now - later * period:
            return True
        return later < len(rows) and not (
            are_regular([*last, *rows], period) and ends[-1] > now - period
        )

    async def _check_order(self) -> None:
        async def end_at(place: int) -> int | None:
            entries = await self._ask(place, DOCUMENTED, most=1)
            return self._decode(entries, time.time())[0].end

        order = await find_order(end_at, self.state.in_use, self.state.period)
        self._is_order_checked = True
        if order != self.buffer.order:
            self.buffer.order = order
            raise LookAgainError

    async def _fetch(self, position: int, last: list[Row]) -> list[Row]:
        """Return as many entries as fit, believing odd ones only if they repeat."""
        state = self.state
        behind = (state.in_use - position + 1) * state.period
        near = (last and last[0].end) or time.time() - behind
        seen = None
        for _ in range(MOST_READINGS):
            entries = await self._ask(position)
            rows = self._decode(entries, near)
            if are_regular([*last, *rows], state.period):
                return rows
            if entries == seen and not is_blank(b"".join(entries)):
                return rows
            seen = entries
        one = self._decode(await self._ask(position, most=1), near)
        if are_regular([*last, *one], state.period):
            return one
        # Blank entries may be stored, but a meter that is starting up sends no others.
        newest = await self._ask(state.in_use)
        if not is_blank(newest[0]) and await self._ask(position) == seen:
            return rows
        raise GarbledReplyError("profile entries that do not agree")

    async def _ask(
        self, position: int, order: Order | None = None, most: int = MOST_ENTRIES
    ) -> list[bytes]:
        order = order or self.buffer.order
        wanted = Wanted(self.columns, order, self.state.in_use, position, most)
        return await self.buffer.requests.ask(self.registers, wanted, self._renewed)

    def _decode(self, entries: list[bytes], near: float) -> list[Row]:
        period, zone = self.state.period, self.buffer.zone
        return decode_rows(entries, self.columns, period, zone, near)
