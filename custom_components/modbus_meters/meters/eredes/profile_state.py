"""Reads the registers that describe the load profile.

Only the columns, the period and the number of entries are needed. The status, the
capacity and the clock make the import quicker and safer where the meter gives them.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
import struct
from typing import NamedTuple

from ...bus.backoff import Backoff
from ...bus.errors import GarbledReplyError, NoReplyError, RefusedError
from ..codecs import Span
from ..history.source import MemoryChangedError, UnreadableError
from ..registers import Registers
from ..times import DAY
from .layout import CLOCK, PROFILE_COLUMNS, STATUS
from .profile_columns import FIXED_IDS, Column, known_columns
from .values import CLOCK_SIZE, U32, read_any_size

PERIOD, IN_USE = 0x0081, 0x0082
LARGEST_CAPACITY = 2**20
MOST_READINGS = 5
RETRY_TIMES = (900.0, DAY)
"""For a request that was ignored, which a bad line can cause too."""


class Counters(NamedTuple):
    """How often the profile was reset and written to, in a few bits."""

    resets: int
    captures: int


class State(NamedTuple):
    """What the profile is like at one moment."""

    counters: Counters | None
    columns: tuple[Column, ...]
    period: int
    in_use: int
    capacity: int | None

    @property
    def may_shift(self) -> bool:
        """Return whether a new entry may push the oldest out."""
        return self.in_use >= (self.capacity or 0)

    def continues(self, before: State) -> bool:
        """Return whether nothing but new entries can have come since."""
        resets = {state.counters.resets for state in (before, self) if state.counters}
        return (
            len(resets) <= 1
            and (self.columns, self.period) == (before.columns, before.period)
            and self.in_use >= before.in_use
        )


class Description:
    """One meter's answers about its profile."""

    def __init__(self, closed: Iterable[int]) -> None:
        self._closed = set(closed)
        self._rests = defaultdict[Span, Backoff](lambda: Backoff(*RETRY_TIMES))
        self._ids = b""
        self._when_empty: Counters | None = None

    async def counters(self, registers: Registers) -> Counters | None:
        """Return the counters of the status register."""
        status = await self._if_given(registers, Span(STATUS, 1, 2))
        return Counters(status[0] & 0b11, status[1]) if status else None

    async def clock(self, registers: Registers) -> bytes | None:
        """Return what the meter's clock shows."""
        return await self._if_given(registers, Span(CLOCK, 1, CLOCK_SIZE))

    async def state(self, registers: Registers) -> State:
        """Return the counters together with the description that belongs to them."""
        counters = await self.counters(registers)
        for _ in range(MOST_READINGS):
            columns = await self._columns(registers)
            sizes = await self._sizes(registers)
            before, counters = counters, await self.counters(registers)
            if counters == before:
                return self._believed(State(counters, columns, *sizes))
        raise MemoryChangedError

    async def renewed(self, registers: Registers, state: State) -> State:
        """Return the present state, unless the profile has begun anew."""
        present = await self.state(registers)
        if not present.continues(state):
            raise MemoryChangedError
        return present

    def _believed(self, state: State) -> State:
        """Raise if the profile is said to stay empty while entries are counted."""
        before, now = self._when_empty, None if state.in_use else state.counters
        if before and now and before.resets == now.resets and before != now:
            raise UnreadableError
        self._when_empty = now
        return state

    async def _columns(self, registers: Registers) -> tuple[Column, ...]:
        """Take a list of any length, which an update changes, once it repeats."""
        for _ in range(MOST_READINGS):
            before = self._ids
            self._ids = await read_any_size(registers, PROFILE_COLUMNS)
            if self._ids == before:
                break
        else:
            raise GarbledReplyError("lists of columns that do not agree")
        if not self._ids.startswith(FIXED_IDS):
            raise UnreadableError
        return known_columns(self._ids)

    async def _sizes(self, registers: Registers) -> tuple[int, int, int | None]:
        block = await self._if_given(registers, Span(PERIOD, 3, 12))
        period, in_use, capacity = struct.unpack(">3I", block or bytes(12))
        if not (_is_period(period) and 0 < in_use <= capacity <= LARGEST_CAPACITY):
            period = await registers.get(U32.whole(PERIOD)) or 0
            in_use = await registers.get(U32.whole(IN_USE))
            capacity = None
        if in_use is None or not (_is_period(period) and in_use <= LARGEST_CAPACITY):
            raise UnreadableError
        return period, in_use, capacity

    async def _if_given(self, registers: Registers, span: Span) -> bytes | None:
        """Never repeat what was refused: some meters fall silent each time."""
        clock, rest = asyncio.get_running_loop().time, self._rests[span]
        if span.addresses[-1] in self._closed or clock() < rest.retry_at:
            return None
        try:
            data = await registers.read(span)
        except RefusedError:
            self._closed.add(span.addresses[-1])
        except NoReplyError:
            rest.failed(clock())
        else:
            rest.reset()
            return data
        return None


def _is_period(seconds: int) -> bool:
    return seconds >= 60 and DAY % seconds == 0
