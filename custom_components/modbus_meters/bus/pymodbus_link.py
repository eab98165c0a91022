"""A link of our own, on pymodbus's asyncio serial transport and its framers.

pymodbus's client is left out because it takes a late reply for the next answer,
closes the port for all when one device is silent, and has one timeout for all.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
import logging
from typing import override

from .connection_watch import HangWatch, LagWatch
from .errors import (
    ConnectionLostError,
    DoubtfulReplyError,
    GarbledReplyError,
    GatewayGaveUpError,
    NoReplyError,
)
from .framing import LONGEST_FRAME, STREAMS, TCP_HEADER_SIZE, Frame
from .gateway_queue import GatewayQueue
from .ledger import Ledger
from .line_speed import LineSpeed
from .link import Overhear, Request, is_gateway_report
from .listening.other_master import OtherMasterWatch
from .ports import Reopening, close_port, open_port
from .settings import Framing, LinkSettings, NetworkSettings, SerialSettings

_LOGGER = logging.getLogger(__name__)

NETWORK_ALLOWANCE = 1.0
"""Added to each timeout; cheap gateways have been seen to add 1.2 s to 0.2 s."""
NETWORK_JITTER = 0.1
"""Keeps two brief requests from reaching a gateway as one."""
BRIEF_REPLY_SIZE = 4
STALL_TIME = 0.25
"""The longest pause inside a reply, or between a stale reply and the true one."""
LONGEST_EXCHANGE = 12.0
"""Ends the wait on a line that never falls silent; a full frame at 300 baud fits."""
SETTLE_TIME = 0.3
"""Lets the reply to a request from before a reload pass."""
WRITE_WORD = 0x06


@dataclass(slots=True)
class _Exchange:
    request: Request
    transaction: int | None
    sent: bytes
    echo_pending: bool
    reply: asyncio.Future[bytes | None]
    """The PDU, which is empty after a timeout, or None if the port went away."""
    allowed: float
    """The seconds that it may take once its turn has come."""
    due: float
    heard: bytes = b""
    late_size: int = 0
    """How many of the bytes that were heard name an earlier request as theirs."""
    doubted: bytes = b""
    timer: asyncio.TimerHandle | None = None

    def wait_until(self, when: float) -> None:
        self.stop_waiting()
        self.timer = self.reply.get_loop().call_at(when, self.end, b"")

    def stop_waiting(self) -> None:
        if self.timer:
            self.timer.cancel()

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

    @property
    def is_only_echoed(self) -> bool:
        return self.request.is_brief and self.sent.startswith(self.heard)

    def failure(self) -> NoReplyError:
        if self.doubted:
            return DoubtfulReplyError(self.doubted)
        if len(self.heard.removeprefix(self.sent)) > self.late_size:
            return GarbledReplyError("only garbled or foreign bytes came")
        return NoReplyError("no reply")


class PymodbusLink(asyncio.Protocol):
    """One serial port or gateway connection."""

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self.timing = settings.timing
        self._loop = asyncio.get_running_loop()
        self.last_sent = self.last_heard = self.free_from = self._loop.time()
        self._behind_gateway = isinstance(settings, NetworkSettings)
        self._stream = STREAMS[settings.framing]()
        self._speed = LineSpeed(settings)
        self._ledger = Ledger(lambda: self.timing)
        self._queue = GatewayQueue()
        self._hang_watch = HangWatch()
        self._lag_watch = LagWatch()
        self._other_master = OtherMasterWatch(settings.framing)
        self._transport: asyncio.Transport | None = None
        self._reopening = Reopening()
        self._exchange: _Exchange | None = None
        self._last_request: Request | None = None
        self._echoes = isinstance(settings, SerialSettings) and settings.echo
        self._transaction = 0
        self._closings = 0
        self._listeners: list[Overhear] = []

    @property
    def has_answering_gateway(self) -> bool:
        """Return whether a Modbus TCP gateway has told us of a silent device."""
        return self._queue.patience is not None

    @property
    def hears_late_replies(self) -> bool:
        """Return whether bytes pass at once; a Modbus TCP gateway would queue them."""
        return self.settings.framing is not Framing.TCP

    @property
    def foreign_requests(self) -> int:
        """Return how many reads of another master were heard in the last 2 minutes."""
        return self._other_master.count(self._loop.time())

    @contextmanager
    def overhearing(self, listener: Overhear) -> Iterator[None]:
        """Report what comes that no exchange waits for."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    async def open(self) -> None:
        """Open the port unless it is open."""
        if self._transport:
            return
        with self._reopening.attempt():
            transport = await open_port(self.settings, self)
        # A gateway with no room for another client hangs up at once.
        self._transport = None if transport.is_closing() else transport
        self._hang_watch = HangWatch()
        self._lag_watch = LagWatch()
        await asyncio.sleep(SETTLE_TIME)

    async def close(self) -> None:
        """Release the port."""
        self._closings += 1
        if transport := self._transport:
            self._queue.clear()
            self.connection_lost(None)
            await close_port(transport)

    def safe_from(self, request: Request) -> float:
        """Return the loop time before which a request would be sent in vain."""
        return max(
            self._ledger.safe_from(request),
            self._queue.open_from(request.unit_id, self._loop.time()),
        )

    async def exchange(self, request: Request, timeout: float) -> bytes:
        """Send a request and return the PDU that surely answers it."""
        now = self._loop.time()
        if self._behind_gateway and (
            self._lag_watch.is_risky(request, now)
            or self._hang_watch.is_risky(now - self.last_sent)
        ):
            await self._reconnect()
        else:
            await self.open()
        await self._wait_for_silence(timeout)
        if not self._transport:
            raise ConnectionLostError
        exchange = self._prepare(request, timeout)
        reply = await self._carry_out(exchange, self._transport)
        if reply is None:
            raise ConnectionLostError
        if reply:
            self._hang_watch.answered(request.unit_id)
            if request.pdu[0] != WRITE_WORD and exchange.sent in exchange.heard:
                self._echoes = True
        if reply and not exchange.doubted:
            self._lag_watch.answered(reply)
            self._speed.measure(request, reply, self.last_heard - self.last_sent)
            self.timing = self._speed.likely
            self.free_from = self.last_heard + self._speed.slowest.silence
        elif self._behind_gateway and not request.is_brief:
            self._speed.doubt()
            await self._reconnect_if_stuck(exchange)
        is_silence = not reply or is_gateway_report(reply)
        if is_silence and self._queue.rests(request.unit_id, self._loop.time()):
            raise GatewayGaveUpError
        if not reply or exchange.doubted:
            raise exchange.failure()
        return reply

    @override
    def data_received(self, data: bytes) -> None:
        now = self.last_heard = self._loop.time()
        self.free_from = now + self._speed.slowest.silence
        self._other_master.feed(data, now)
        if exchange := self._exchange:
            exchange.heard = (exchange.heard + data)[: 2 * LONGEST_FRAME]
        for frame in (frames := self._stream.feed(data)):
            if not self._is_echo(frame):
                self._take(frame, now)
        if not exchange and not frames:
            self._report(None)
        if exchange and not exchange.reply.done() and not exchange.is_only_echoed:
            # A reply that is still arriving is not cut off by the next request.
            more = now + STALL_TIME
            if exchange.doubted and exchange.request.reply_size:
                more += exchange.request.reply_size * self.timing.byte
            else:
                more = max(more, exchange.due)
            exchange.wait_until(min(more, exchange.due + LONGEST_EXCHANGE))

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        silent_unit = self._queue.hung_up(self._loop.time())
        if exchange := self._exchange:
            exchange.end(b"" if exchange.request.unit_id == silent_unit else None)

    def _prepare(self, request: Request, timeout: float) -> _Exchange:
        if request.is_brief:
            sizes = len(request.pdu), request.reply_size or BRIEF_REPLY_SIZE
            allowed = timeout + self._speed.slowest.wire_time(*sizes)
        else:
            allowed = timeout + self._speed.wire_time(request)
        if self._behind_gateway:
            allowed += NETWORK_JITTER if request.is_brief else NETWORK_ALLOWANCE
        now = self._loop.time()
        due = now + self._queue.stretch(allowed)
        transaction = None
        if self.settings.framing is Framing.TCP:
            transaction = self._transaction = self._transaction % 0xFFFF + 1
            self._queue.add(transaction, request.unit_id, now, due)
        return _Exchange(
            request,
            transaction,
            self._stream.encode(Frame(request.unit_id, request.pdu, transaction)),
            echo_pending=self._echoes and request.pdu[0] == WRITE_WORD,
            reply=self._loop.create_future(),
            allowed=allowed,
            due=due,
        )

    async def _carry_out(
        self, exchange: _Exchange, transport: asyncio.Transport
    ) -> bytes | None:
        request = self._last_request = exchange.request
        self._exchange = exchange
        reply = None
        try:
            transport.write(exchange.sent)
            self.last_sent = self._loop.time()
            self._lag_watch.sent(request, self.last_sent)
            self._other_master.sent(request)
            exchange.wait_until(self._due_in_queue(exchange, self.last_sent))
            reply = await exchange.reply
        finally:
            self._exchange = None
            exchange.stop_waiting()
            if exchange.doubted:
                self._ledger.owe_unless_paid(request, self._loop.time())
            elif not reply:
                self._ledger.owe(request, self._loop.time())
            if _LOGGER.isEnabledFor(logging.DEBUG):
                _LOGGER.debug(
                    "Sent %s, heard %s", exchange.sent.hex(), exchange.heard.hex()
                )
        return reply

    async def _wait_for_silence(self, patience: float) -> None:
        give_up = self._loop.time() + patience
        while (now := self._loop.time()) < give_up:
            if self.free_from <= now:
                return
            await asyncio.sleep(self.free_from - now)

    async def _reconnect(self) -> None:
        closings = self._closings
        await self.close()
        await self.open()
        if self._closings > closings + 1:
            # The hub has stopped meanwhile.
            await self.close()

    async def _reconnect_if_stuck(self, failed: _Exchange) -> None:
        now, unit_id = self._loop.time(), failed.request.unit_id
        stuck = self._lag_watch.lags_after_failure(now)
        if self._transport and not failed.heard:
            stuck |= self._queue.is_overdue_after_timeout(unit_id, now)
            # A new connection would not hear the gateway give up on this one.
            stuck |= self._hang_watch.hangs_after_timeout(unit_id) and (
                self._hang_watch.has_worked or not self._queue.may_be_busy
            )
        if stuck:
            await self.close()

    def _take(self, frame: Frame, now: float) -> None:
        exchange = self._exchange
        if frame.is_read_request:
            foreign = Request(frame.unit_id, frame.pdu, frame.pdu[:1], None)
            self._ledger.owe(foreign, now)
            return
        was_queued = self._queue.remove(frame, now)
        if exchange and exchange.is_answered_by(frame):
            self._answer(exchange, frame.pdu, now)
            return
        self._ledger.settle(frame.unit_id, frame.pdu, now)
        if not is_gateway_report(frame.pdu):
            self._report(frame.unit_id)
        if not exchange:
            return
        self._lag_watch.heard_instead(frame.unit_id, frame.pdu)
        if was_queued and frame.transaction != exchange.transaction:
            # The gateway only now gets to what we sent after that request.
            exchange.late_size += TCP_HEADER_SIZE + len(frame.pdu)
            exchange.due = self._due_in_queue(exchange, now)

    def _due_in_queue(self, exchange: _Exchange, now: float) -> float:
        return max(
            now + self._queue.stretch(exchange.allowed),
            self._queue.turn_by(exchange.request.unit_id, now) + exchange.allowed,
        )

    def _report(self, unit_id: int | None) -> None:
        for listener in self._listeners:
            listener(unit_id)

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
