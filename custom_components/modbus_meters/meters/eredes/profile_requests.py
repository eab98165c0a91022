"""Asks for entries with functions 0x44 and 0x45, as boldly as the meter allows.

No other driver is known to ask for more than one entry at a time, so a request that
fails is tried in a humbler form. What then works is kept.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from itertools import accumulate
import logging
import math
import struct
from typing import NamedTuple

from ...bus.backoff import Backoff
from ...bus.errors import ExceptionCode, NoReplyError, RefusedError
from ...bus.link import MAX_PDU_SIZE
from ..history.source import BlockedError, LookAgainError
from ..registers import Registers
from .profile_columns import FIXED_IDS, HEAD_SIZE, Column
from .profile_order import DOCUMENTED, Order
from .profile_state import RETRY_TIMES

_LOGGER = logging.getLogger(__name__)

READ_LAST, READ_FROM = 0x44, 0x45
TOO_MUCH_DATA = 0x84
MOST_ENTRIES = 6
MOST_DATA = MAX_PDU_SIZE - 2
ALWAYS_FIT = 4
"""So many of the widest entries fit in a frame."""
SHORT_REPLY = 32
"""The access profile has these bytes, so any port should manage them."""

_FAILURES = (RefusedError, NoReplyError)


class Wanted(NamedTuple):
    """Some columns of up to `most` entries from a position on."""

    columns: Sequence[Column]
    order: Order
    in_use: int
    position: int
    most: int = MOST_ENTRIES

    @property
    def size(self) -> int:
        """Return the bytes of one entry."""
        return HEAD_SIZE + sum(column.size for column in self.columns)

    @property
    def places(self) -> range:
        """Return what one request can ask for."""
        return self.order.places(self.position, self.most, self.in_use)

    @property
    def is_last(self) -> bool:
        """Return whether 0x44 gives the same entries as 0x45."""
        return self.order == DOCUMENTED and self.places[-1] == self.in_use


class Requests:
    """What one meter has been seen to answer."""

    def __init__(self) -> None:
        self._most_data = MOST_DATA
        self._widest = MOST_DATA
        self._several = Backoff(*RETRY_TIMES)
        self._has_read_last = True
        self._longest = 0
        """The data in the longest reply since a request failed."""

    def readable(self, columns: Sequence[Column]) -> Sequence[Column]:
        """Return the leading columns that the port can send."""
        return _fitting(columns, self._widest)

    async def ask(
        self,
        registers: Registers,
        wanted: Wanted,
        check: Callable[[], Awaitable[object]],
    ) -> list[bytes]:
        """Return at least one entry, the oldest first if the meter keeps its order.

        `check` raises if the meter has gone, or its profile has changed.
        """
        most = self._most_data // wanted.size if _now() >= self._several.retry_at else 1
        wanted = wanted._replace(most=max(min(wanted.most, most), 1))
        try:
            return await self._send(registers, wanted, last=self._has_read_last)
        except _FAILURES as error:
            failure = error
        await check()
        count = len(wanted.places)
        code = failure.code if isinstance(failure, RefusedError) else None
        if code == TOO_MUCH_DATA and count > ALWAYS_FIT:
            self._most_data = (count - 1) * wanted.size
            return await self.ask(registers, wanted, check)
        longest, self._longest = self._longest, 0
        is_noise = count * wanted.size <= longest
        if count > 1:
            with suppress(*_FAILURES):
                one = wanted._replace(most=1)
                entries = await self._send(registers, one, last=self._has_read_last)
                if not is_noise:
                    self._keep_to_one(was_refused=code is not None)
                return entries
        if entries := await self._ask_otherwise(registers, wanted._replace(most=1)):
            return entries
        if longest or code not in (None, ExceptionCode.ILLEGAL_FUNCTION):
            raise failure
        raise BlockedError

    def _keep_to_one(self, *, was_refused: bool) -> None:
        self._several.failed(_now())
        if was_refused:
            # Some meters fall silent after each refusal.
            self._several.retry_at = math.inf

    async def _ask_otherwise(self, registers: Registers, one: Wanted) -> list[bytes]:
        """Try for an entry with the other function, and then with fewer columns."""
        if self._has_read_last and one.is_last:
            with suppress(*_FAILURES):
                entries = await self._send(registers, one, last=False)
                self._has_read_last = False
                self._several.reset()
                return entries
        if one.size <= SHORT_REPLY:
            return []
        short = one._replace(columns=_fitting(one.columns, SHORT_REPLY))
        try:
            await self._send(registers, short, last=self._has_read_last)
        except _FAILURES:
            return []
        # The line may only have been bad for a moment.
        with suppress(*_FAILURES):
            return await self._send(registers, one, last=self._has_read_last)
        self._widest = SHORT_REPLY
        _LOGGER.warning(
            "The meter at address %s sends no long profile entries, so only their"
            " first %s values are read",
            registers.unit.unit_id,
            len(short.columns),
        )
        raise LookAgainError

    async def _send(
        self, registers: Registers, wanted: Wanted, *, last: bool
    ) -> list[bytes]:
        width, size = len(FIXED_IDS) + len(wanted.columns), wanted.size
        places = wanted.places
        # Read literally, the document lets 0x45 refuse the buffer's last place.
        pdu = (
            bytes([READ_LAST, width, len(places)])
            if last and wanted.is_last
            else struct.pack(">BBIB", READ_FROM, width, places.start, len(places))
        )
        data = await registers.unit.query(pdu, len(places) * size)
        self._longest = max(self._longest, len(data))
        entries = [data[at : at + size] for at in range(0, len(data), size)]
        is_reversed = pdu[0] == READ_LAST or wanted.order.newest_first
        return entries[::-1] if is_reversed else entries


def _fitting(columns: Sequence[Column], size: int) -> Sequence[Column]:
    ends = accumulate(column.size for column in columns)
    return columns[: sum(HEAD_SIZE + end <= size for end in ends)]


def _now() -> float:
    return asyncio.get_running_loop().time()
