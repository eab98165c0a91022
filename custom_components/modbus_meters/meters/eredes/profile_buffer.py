"""Fetches the load profile's entries with functions 0x44 and 0x45.

Positions count from the oldest entry, so in a full buffer each capture moves them
all. That shows as a break in the stamps, and the status register then tells it
from a true gap.
"""

from calendar import timegm
from collections.abc import AsyncIterator, Sequence
from datetime import UTC, tzinfo
from functools import cache
from itertools import accumulate, pairwise
import struct
import time
from typing import NamedTuple

from ...bus.errors import ExceptionCode, GarbledReplyError, NoReplyError, RefusedError
from ...bus.link import MAX_PDU_SIZE
from ..codecs import Span
from ..errors import ImplausibleError
from ..history.source import HOUR, BlockedError, MemoryChangedError, UnreadableError
from ..history.stamps import DAY, moments, utc_offset
from ..registers import Registers, is_blank
from .layout import PROFILE_COLUMNS, STATUS
from .profile_columns import FIXED_IDS, HEAD_SIZE, Column, known_columns
from .values import CLOCK_SIZE, SUMMER, U16, UNSPECIFIED, decode_clock

READ_LAST, READ_FROM = 0x44, 0x45
TOO_MUCH_DATA = 0x84
MOST_ENTRIES = 6
MOST_DATA = MAX_PDU_SIZE - 2
MOST_READINGS = 5
CAPTURE_DELAY = 30
"""A stamp this many seconds from a period's end means that end."""


class State(NamedTuple):
    """What the profile is like at one moment."""

    resets: int
    captures: int
    columns: tuple[Column, ...]
    period: int
    in_use: int
    capacity: int


class Row(NamedTuple):
    """An entry as it is stored. Its end is None if its stamp is no time."""

    end: int | None
    status: int
    cells: tuple[int, ...]


def moment(stamp: bytes, zone: tzinfo, near: float) -> int | None:
    """Return a stamp's Unix time; `near` decides what the summer bit does not."""
    try:
        shown = decode_clock(stamp, UTC)
    except ImplausibleError:
        return None
    if shown is None:
        return None
    options = moments(int(shown.timestamp()), zone)
    if not options or stamp[-1] == UNSPECIFIED:
        return min(options, key=lambda option: abs(option - near), default=None)
    if not stamp[-1] & SUMMER:
        return options[-1]
    # A site that is left on UTC looks right all winter.
    return options[0] if _has_summer_time(zone, shown.year) else options[0] - HOUR


@cache
def _has_summer_time(zone: tzinfo, year: int) -> bool:
    january, july = (timegm((year, month, 1, 0, 0, 0)) for month in (1, 7))
    return utc_offset(january, zone) != utc_offset(july, zone)


class Buffer:
    """The way to one meter's entries."""

    def __init__(self, columns_size: int, zone: tzinfo) -> None:
        self._description = Span(PROFILE_COLUMNS, 4, columns_size + 12)
        self._zone = zone
        self._most_data = MOST_DATA
        self._was_answered = False

    async def counters(self, registers: Registers) -> tuple[int, int]:
        """Return how often the profile was reset and written to, in a few bits."""
        status = await registers.get(U16.whole(STATUS)) or 0
        return status >> 8 & 0b11, status & 0xFF

    async def state(self, registers: Registers) -> State:
        """Return the counters together with the description that belongs to them."""
        counters = await self.counters(registers)
        for _ in range(MOST_READINGS):
            data = await registers.read(self._description)
            before, counters = counters, await self.counters(registers)
            if counters == before:
                break
        else:
            raise MemoryChangedError
        period, in_use, capacity = struct.unpack(">3I", data[-12:])
        if not (
            data.startswith(FIXED_IDS) and 0 < period <= DAY and in_use <= capacity
        ):
            raise UnreadableError
        return State(*counters, known_columns(data[:-12]), period, in_use, capacity)

    async def batches(
        self, registers: Registers, state: State, columns: Sequence[Column], first: int
    ) -> AsyncIterator[list[Row]]:
        """Yield the entries from a position up to the newest, each exactly once."""
        position = first
        last: list[Row] = []
        while position <= state.in_use:
            rows = await self._fetch(registers, state, columns, position, last)
            if not (last and _are_regular([*last, rows[0]], state.period)) and (
                await self.counters(registers) != state[:2]
            ):
                before, state = state, await self.state(registers)
                position = max(position - _dropped(before, state), 1)
                continue
            yield rows
            position += len(rows)
            last = rows[-1:]

    async def _fetch(
        self,
        registers: Registers,
        state: State,
        columns: Sequence[Column],
        position: int,
        last: list[Row],
    ) -> list[Row]:
        """Return as many entries as fit, believing odd ones only if they repeat."""
        behind = (state.in_use - position + 1) * state.period
        near = (last and last[0].end) or time.time() - behind
        seen = None
        for _ in range(MOST_READINGS):
            entries = await self._ask(registers, state, columns, position)
            rows = self._decode(entries, columns, state.period, near)
            if _are_regular([*last, *rows], state.period):
                return rows
            if entries == seen and not is_blank(b"".join(entries)):
                return rows
            seen = entries
        # Blank entries may be stored, but a meter that is starting up sends no others.
        newest = await self._ask(registers, state, columns, state.in_use)
        if not is_blank(newest[0]) and (
            await self._ask(registers, state, columns, position) == seen
        ):
            return rows
        raise GarbledReplyError("profile entries that do not agree")

    async def _ask(
        self,
        registers: Registers,
        state: State,
        columns: Sequence[Column],
        position: int,
    ) -> list[bytes]:
        size = HEAD_SIZE + sum(column.size for column in columns)
        width = len(FIXED_IDS) + len(columns)
        left = state.in_use - position + 1
        count = min(left, MOST_ENTRIES, max(self._most_data // size, 1))
        # Read literally, the document lets 0x45 refuse the buffer's last place.
        pdu = (
            bytes([READ_LAST, width, count])
            if count == left
            else struct.pack(">BBIB", READ_FROM, width, position, count)
        )
        try:
            data = await registers.unit.query(pdu, count * size)
        except RefusedError as refusal:
            if refusal.code == TOO_MUCH_DATA and count > 1:
                self._most_data = (count - 1) * size
                return await self._ask(registers, state, columns, position)
            raise await self._explain(refusal, registers, state) from None
        except NoReplyError as silence:
            raise await self._explain(silence, registers, state) from None
        self._was_answered = True
        entries = [data[at : at + size] for at in range(0, len(data), size)]
        return entries[::-1] if pdu[0] == READ_LAST else entries

    async def _explain(
        self, error: RefusedError | NoReplyError, registers: Registers, state: State
    ) -> Exception:
        """Tell a profile that was reset, and a gateway in the way, from the rest."""
        # This also fails if it is the meter that has gone.
        resets, _ = await self.counters(registers)
        if resets != state.resets:
            return MemoryChangedError()
        if (
            isinstance(error, RefusedError)
            and error.code != ExceptionCode.ILLEGAL_FUNCTION
        ):
            return error
        was_answered, self._was_answered = self._was_answered, False
        return error if was_answered else BlockedError()

    def _decode(
        self, entries: list[bytes], columns: Sequence[Column], period: int, near: float
    ) -> list[Row]:
        edges = list(accumulate((c.size for c in columns), initial=HEAD_SIZE))
        rows = []
        for entry in entries:
            end = moment(entry[:CLOCK_SIZE], self._zone, near + period)
            if end is not None:
                on_time = round(end / period) * period
                near = end = on_time if abs(end - on_time) < CAPTURE_DELAY else end
            cells = tuple(int.from_bytes(entry[a:b]) for a, b in pairwise(edges))
            rows.append(Row(end, entry[CLOCK_SIZE], cells))
        return rows


def _are_regular(rows: Sequence[Row], period: int) -> bool:
    ends = [row.end for row in rows if row.end is not None]
    return len(ends) == len(rows) and all(b - a == period for a, b in pairwise(ends))


def _dropped(before: State, after: State) -> int:
    """Return how many of the oldest entries have made room for new ones."""
    dropped = (after.captures - before.captures) % 256 - (after.in_use - before.in_use)
    same = (before.resets, before.columns) == (after.resets, after.columns)
    if not same or dropped < 0 or (dropped and after.in_use < after.capacity):
        raise MemoryChangedError
    return dropped
