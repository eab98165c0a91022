"""A link of our own, on pymodbus's asyncio serial transport and its framers.

pymodbus's client is left out because it takes a late reply for the next answer,
closes the port for all when one device is silent, and has one timeout for all.
"""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
import logging
from typing import override

from .errors import (
    ConnectionLostError,
    DoubtfulReplyError,
    GarbledReplyError,
    NoReplyError,
)
from .framing import LONGEST_FRAME, STREAMS, Frame
from .ledger import Ledger
from .link import MAX_PDU_SIZE, Request
from .ports import Reopening, close_port, open_port
from .settings import Framing, LinkSettings, NetworkSettings, SerialSettings

_LOGGER = logging.getLogger(__name__)

NETWORK_ALLOWANCE = 1.0
"""Added to each timeout; cheap gateways have been seen to add 1.2 s to 0.2 s."""
STALL_TIME = 0.25
"""The longest pause inside a reply, or between a stale reply and the true one."""
LONGEST_EXCHANGE = 12.0
"""Ends the wait on a line that never falls silent; a full frame at 300 baud fits."""
SETTLE_TIME = 0.3
"""Lets the reply to a request from before a reload pass."""
HUNG_AFTER_TIMEOUTS = 3
WRITE_WORD = 0x06


@dataclass(slots=True)
class _Exchange:
    request: Request
    transaction: int | None
    sent: bytes
    echo_pending: bool
    reply: asyncio.Future[bytes | None]
    """The PDU, which is empty after a timeout, or None if the port went away."""
    deadline: float
    latest_deadline: float
    heard: bytes = b""
    doubted: bytes = b""
    timer: asyncio.TimerHandle = field(init=False)

    def __post_init__(self) -> None:
        self.timer = self.reply.get_loop().call_at(self.deadline, self.end, b"")

    def move_deadline(self, when: float) -> None:
        self.timer.cancel()
        self.deadline = min(when, self.latest_deadline)
        self.timer = self.reply.get_loop().call_at(self.deadline, self.end, b"")

    def end(self, reply: bytes | None) -> None:
        if not self.reply.done():
            self.reply.set_result(reply)

    def is_answered_by(self, frame: Frame) -> bool:
        return (
            not self.reply.done()
            and frame.unit_id == self.request.unit_id
            and frame.transaction == self.transaction
            and self.request.is_answered_by(frame.pdu)
        )

    def failure(self) -> NoReplyError:
        if self.doubted:
            return DoubtfulReplyError(self.doubted)
        if self.heard.removeprefix(self.sent):
            return GarbledReplyError("only garbled or foreign bytes came")
        return NoReplyError("no reply")


class _HangWatch:
    """Tells a gateway that hangs from one with a dead device behind it."""

    def __init__(self) -> None:
        self._responsive: set[int] = set()
        self._timeouts: Counter[int] = Counter()

    def answered(self, unit_id: int) -> None:
        if self._timeouts:
            self._responsive -= self._timeouts.keys()
            self._timeouts.clear()
        self._responsive.add(unit_id)

    def hangs_after_timeout(self, unit_id: int) -> bool:
        self._timeouts[unit_id] += 1
        return all(
            self._timeouts[unit] >= HUNG_AFTER_TIMEOUTS
            for unit in (unit_id, *self._responsive)
        )


class PymodbusLink(asyncio.Protocol):
    """One serial port or gateway connection."""

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self.timing = settings.timing
        self._loop = asyncio.get_running_loop()
        self.last_sent = self.last_heard = self.free_from = self._loop.time()
        self._stream = STREAMS[settings.framing]()
        self._ledger = Ledger(self.timing)
        self._hang_watch = _HangWatch()
        self._transport: asyncio.Transport | None = None
        self._reopening = Reopening()
        self._exchange: _Exchange | None = None
        self._last_request: Request | None = None
        self._echoes = isinstance(settings, SerialSettings) and settings.echo
        self._transaction = 0

    async def open(self) -> None:
        """Open the port unless it is open."""
        if self._transport:
            return
        with self._reopening.attempt():
            transport = await open_port(self.settings, self)
        # A gateway with no room for another client hangs up at once.
        self._transport = None if transport.is_closing() else transport
        self._hang_watch = _HangWatch()
        await asyncio.sleep(SETTLE_TIME)

    async def close(self) -> None:
        """Release the port."""
        if transport := self._transport:
            self.connection_lost(None)
            await close_port(transport)

    def safe_from(self, request: Request) -> float:
        """Return the loop time from which a request's reply can be told apart."""
        return self._ledger.safe_from(request)

    async def exchange(self, request: Request, timeout: float) -> bytes:
        """Send a request and return the PDU that surely answers it."""
        await self.open()
        await self._wait_for_silence(timeout)
        if not self._transport:
            raise ConnectionLostError
        exchange = self._exchange = self._prepare(request, timeout)
        self._last_request = request
        reply = None
        try:
            self._transport.write(exchange.sent)
            self.last_sent = self._loop.time()
            reply = await exchange.reply
        finally:
            self._exchange = None
            exchange.timer.cancel()
            if exchange.doubted:
                self._ledger.owe_unless_paid(request, self._loop.time())
            elif not reply:
                self._ledger.owe(request, self._loop.time())
            if _LOGGER.isEnabledFor(logging.DEBUG):
                _LOGGER.debug(
                    "Sent %s, heard %s", exchange.sent.hex(), exchange.heard.hex()
                )
        if reply is None:
            raise ConnectionLostError
        if not reply:
            await self._reconnect_if_hung(exchange)
            raise exchange.failure()
        self._hang_watch.answered(request.unit_id)
        if request.pdu[0] != WRITE_WORD and exchange.sent in exchange.heard:
            self._echoes = True
        if exchange.doubted:
            raise exchange.failure()
        return reply

    @override
    def data_received(self, data: bytes) -> None:
        now = self.last_heard = self._loop.time()
        self.free_from = now + self.timing.silence
        if exchange := self._exchange:
            exchange.heard = (exchange.heard + data)[: 2 * LONGEST_FRAME]
        for frame in self._stream.feed(data):
            if self._is_echo(frame):
                continue
            if frame.is_read_request:
                foreign = Request(frame.unit_id, frame.pdu, frame.pdu[:1], None)
                self._ledger.owe(foreign, now)
            elif exchange and exchange.is_answered_by(frame):
                self._answer(exchange, frame.pdu, now)
            else:
                self._ledger.settle(frame.unit_id, frame.pdu, now)
        if exchange and not exchange.reply.done():
            # A reply that is still arriving is not cut off by the next request.
            more = now + STALL_TIME
            if exchange.doubted and exchange.request.reply_size:
                more += exchange.request.reply_size * self.timing.byte
                exchange.move_deadline(more)
            elif more > exchange.deadline:
                exchange.move_deadline(more)

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        if self._exchange:
            self._exchange.end(None)

    def _prepare(self, request: Request, timeout: float) -> _Exchange:
        deadline = self._loop.time() + timeout
        deadline += self.timing.wire_time(
            len(request.pdu), request.reply_size or MAX_PDU_SIZE
        )
        if isinstance(self.settings, NetworkSettings):
            deadline += NETWORK_ALLOWANCE
        transaction = None
        if self.settings.framing is Framing.TCP:
            transaction = self._transaction = self._transaction % 0xFFFF + 1
        return _Exchange(
            request,
            transaction,
            self._stream.encode(Frame(request.unit_id, request.pdu, transaction)),
            echo_pending=self._echoes and request.pdu[0] == WRITE_WORD,
            reply=self._loop.create_future(),
            deadline=deadline,
            latest_deadline=deadline + LONGEST_EXCHANGE,
        )

    async def _wait_for_silence(self, patience: float) -> None:
        give_up = self._loop.time() + patience
        while (now := self._loop.time()) < give_up:
            if self.free_from <= now:
                return
            await asyncio.sleep(self.free_from - now)

    async def _reconnect_if_hung(self, exchange: _Exchange) -> None:
        if (
            isinstance(self.settings, NetworkSettings)
            and not exchange.heard
            and self._hang_watch.hangs_after_timeout(exchange.request.unit_id)
        ):
            await self.close()

    def _is_echo(self, frame: Frame) -> bool:
        """Return whether a frame is our own, and cannot be an acknowledgement."""
        ours = self._last_request
        return (
            ours is not None
            and (frame.unit_id, frame.pdu) == (ours.unit_id, ours.pdu)
            and frame.pdu[0] != WRITE_WORD
        )

    def _answer(self, exchange: _Exchange, pdu: bytes, now: float) -> None:
        if exchange.echo_pending and pdu == exchange.request.pdu:
            exchange.echo_pending = False
        elif self._ledger.claim(exchange.request, pdu, now):
            exchange.end(pdu)
        else:
            exchange.doubted = pdu
