"""One address on a line: standard requests, their retries and their statistics."""

import asyncio
from collections import Counter, deque
from dataclasses import dataclass, field
import struct

from .errors import (
    GATEWAY_CODES,
    ConnectionLostError,
    DoubtfulReplyError,
    ExceptionCode,
    GarbledReplyError,
    GatewayGaveUpError,
    NoReplyError,
    RefusedError,
)
from .ledger import MOST_DEBTS
from .link import EXCEPTION_FLAG, Request
from .planner import ReadCost
from .scheduler import DeviceRecord, Pacing, Priority, Scheduler

ATTEMPTS = 3
BUSY_DELAY = 0.2
STALL_DELAY = 1.0
"""Before the third attempt, so that one short stall does not swallow them all."""
QUALITY_WINDOW = 100

_NO_ANSWER_CODES = GATEWAY_CODES | {ExceptionCode.ACKNOWLEDGE, ExceptionCode.BUSY}
# Gateways send the first of these by mistake, and the second may pass.
_UNSURE_CODES = frozenset(
    {ExceptionCode.ILLEGAL_FUNCTION, ExceptionCode.DEVICE_FAILURE}
)


class _BusyError(NoReplyError):
    """The device says that it did not take the request."""


@dataclass(slots=True)
class UnitStatistics:
    """How the exchanges with one device have ended."""

    outcomes: Counter[str] = field(default_factory=Counter)
    _recent: deque[bool] = field(default_factory=lambda: deque(maxlen=QUALITY_WINDOW))

    @property
    def quality(self) -> float | None:
        """Return the share of recent requests that the device answered."""
        return sum(self._recent) / len(self._recent) if self._recent else None

    def count(self, outcome: str, *, answered: bool) -> None:
        """Add one exchange."""
        self.outcomes[outcome] += 1
        self._recent.append(answered)


@dataclass(frozen=True, slots=True)
class Unit:
    """A way to ask one device. `dataclasses.replace` gives another."""

    scheduler: Scheduler
    unit_id: int
    pacing: Pacing
    priority: Priority = Priority.POLL
    attempts: int = ATTEMPTS
    doubts_refusals: bool = True
    """Whether a read is repeated after an exception that may be a mistake."""
    statistics: UnitStatistics = field(default_factory=UnitStatistics)

    @property
    def record(self) -> DeviceRecord:
        """Return what the line has seen of this device."""
        return self.scheduler.devices[self.unit_id]

    @property
    def read_cost(self) -> ReadCost:
        """Return what reads cost at this line's speed and this device's pace."""
        timing = self.scheduler.link.timing
        measured = self.record.answer_time
        request = (
            timing.wire_time(5, 2)
            + timing.silence
            + (self.pacing.answer_time if measured is None else measured)
            + self.pacing.pause
        )
        return ReadCost(max(request, self.pacing.request_interval), timing.byte)

    async def read(self, function: int, address: int, count: int, size: int) -> bytes:
        """Return the `size` bytes that `count` addresses hold."""
        padded = size + size % 2
        pdu = struct.pack(">BHH", function, address, count)
        return (await self.query(pdu, padded))[:size]

    async def query(self, pdu: bytes, size: int | None = None) -> bytes:
        """Return the data of a reply that has a byte count; the request only reads."""
        request = (
            Request(self.unit_id, pdu, pdu[:1], None)
            if size is None
            else Request(self.unit_id, pdu, bytes([pdu[0], size]), 2 + size)
        )
        try:
            reply = await self._ask(request, repeatable=True)
        except RefusedError as refusal:
            if refusal.code not in _UNSURE_CODES or not self.doubts_refusals:
                raise
            # Somebody is there, and may ignore a request that comes so soon.
            reply = await self._ask(request, repeatable=True, least_attempts=ATTEMPTS)
        return reply[2:]

    async def write_word(self, address: int, value: int, *, repeatable: bool) -> None:
        """Write one word with function 6."""
        pdu = struct.pack(">BHH", 0x06, address, value)
        await self._ask(Request(self.unit_id, pdu, pdu, 5), repeatable=repeatable)

    async def write_block(self, address: int, data: bytes, *, repeatable: bool) -> None:
        """Write words with function 16."""
        pdu = struct.pack(">BHHB", 0x10, address, len(data) // 2, len(data)) + data
        await self._ask(Request(self.unit_id, pdu, pdu[:5], 5), repeatable=repeatable)

    async def _ask(
        self, request: Request, *, repeatable: bool, least_attempts: int = 1
    ) -> bytes:
        attempts = max(self.attempts, least_attempts)
        failures = 0
        # Each doubtful reply clears one debt, and says nothing against the device.
        doubts = MOST_DEBTS + 1
        while True:
            try:
                return await self._ask_once(request)
            except GatewayGaveUpError:
                raise
            except (NoReplyError, ConnectionLostError) as error:
                if isinstance(error, ConnectionLostError):
                    # Gateways close idle connections, and those with a dead request.
                    attempts = max(attempts, 2)
                if doubted := isinstance(error, DoubtfulReplyError):
                    doubts -= 1
                else:
                    failures += 1
                busy = isinstance(error, _BusyError)
                if not (failures < attempts and doubts and (repeatable or busy)):
                    raise
                if busy:
                    await asyncio.sleep(BUSY_DELAY)
                elif not doubted and failures == 2:
                    await asyncio.sleep(STALL_DELAY)

    async def _ask_once(self, request: Request) -> bytes:
        count = self.statistics.count
        try:
            reply = await self.scheduler.exchange(request, self.pacing, self.priority)
        except DoubtfulReplyError:
            count("doubtful", answered=True)
            raise
        except NoReplyError as error:
            garbled = isinstance(error, GarbledReplyError)
            count("garbled" if garbled else "timed_out", answered=False)
            raise
        if not reply[0] & EXCEPTION_FLAG:
            count("answered", answered=True)
            return reply
        code = reply[1]
        count(f"exception_{code:#04x}", answered=code not in _NO_ANSWER_CODES)
        if code == ExceptionCode.BUSY:
            raise _BusyError("the device is busy")
        if code in _NO_ANSWER_CODES:
            raise NoReplyError(f"no reply, but Modbus exception {code:#04x}")
        raise RefusedError(code)
