"""A link through Home Assistant's shared Modbus connection.

The connection has one timeout for all its users, of ten seconds unless one of them
names another. Ours is kept here instead, so that it changes nothing for the others.
"""

import asyncio
from collections.abc import Coroutine
from contextlib import AbstractContextManager, nullcontext
import logging
import struct
from typing import Any

from homeassistant.core import HomeAssistant
from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusExceptionError,
    ModbusProtocolError,
    ModbusUnit,
)
from tmodbus.exceptions import InvalidResponseError

from ..bus.connection_watch import LagWatch
from ..bus.errors import (
    ConnectionLostError,
    DoubtfulReplyError,
    ExceptionCode,
    GarbledReplyError,
    NoReplyError,
)
from ..bus.ledger import Ledger
from ..bus.line_speed import LineSpeed
from ..bus.link import EXCEPTION_FLAG, Overhear, Request, is_gateway_report
from ..bus.ports import Reopening
from ..bus.pymodbus_link import NETWORK_ALLOWANCE, SETTLE_TIME, STALL_TIME
from ..bus.settings import Framing, LinkSettings, NetworkSettings, SerialSettings
from ..const import DOMAIN
from .port_urls import is_socket
from .shared_connection import SharedConnection

_LOGGER = logging.getLogger(__name__)

HUNG_AFTER = 60.0
"""A network connection on which nothing has answered for this long may be dead."""
GATEWAY_PATIENCE = 2.4
"""Stock mbusd tries for 2 s. The library hides late replies, so this is not learnt."""


class SharedLink:
    """Takes turns with other integrations on one serial port or gateway."""

    def __init__(self, hass: HomeAssistant, settings: LinkSettings) -> None:
        self.connection = SharedConnection(hass, settings)
        if isinstance(settings, SerialSettings) and is_socket(settings.device):
            settings = NetworkSettings(host="", port=0, framing=settings.framing)
        self.timing = settings.timing
        self.last_sent = self.last_heard = hass.loop.time()
        self.has_answering_gateway = False
        self.hears_late_replies = False
        self._hass = hass
        self._now = hass.loop.time
        self._behind_gateway = isinstance(settings, NetworkSettings)
        self._least_wait = GATEWAY_PATIENCE if settings.framing is Framing.TCP else 0
        self._speed = LineSpeed(settings)
        self._ledger = Ledger(lambda: self.timing)
        self._lag_watch = LagWatch()
        self.free_from = self._now() + SETTLE_TIME
        self._silent_since: float | None = None
        self._reopening = Reopening()
        self._on_wire: asyncio.Task[bytes] | None = None

    async def open(self) -> None:
        """Join the connection, and open its port unless it is open."""
        if self.connection.is_open:
            return
        with self._reopening.attempt():
            await self.connection.await_turn()

    async def close(self) -> None:
        """Leave the connection, which stays open for its other users."""
        try:
            if self._on_wire:
                await asyncio.wait([self._on_wire])
        finally:
            await self.connection.release()

    def overhearing(self, listener: Overhear) -> AbstractContextManager[None]:
        """Report nothing, since the library drops what nobody waits for."""
        return nullcontext()

    def safe_from(self, request: Request) -> float:
        """Return the loop time before which a request would be sent in vain."""
        return max(self._ledger.safe_from(request), self.free_from)

    async def exchange(self, request: Request, timeout: float) -> bytes:
        """Send a request and return the PDU that surely answers it."""
        if self._lag_watch.is_risky(request, self._now()):
            await self._reconnect()
        await self.open()
        if self._behind_gateway:
            # The library does not know how slow the line behind a gateway is.
            await self.connection.keep_silence(self._speed.slowest.silence)
        unit = await self.connection.unit(request.unit_id)
        # Turns are given in order, so the request goes out when the first task ends.
        turn = self._start(self.connection.await_turn())
        reply = self._start(_send(unit, request.pdu))
        try:
            await turn
        except BaseException:
            if reply.cancel():
                self._ledger.owe(request, self._now())
            raise
        self.last_sent = self._now()
        self._lag_watch.sent(request, self.last_sent)
        # Were this cancelled with its caller, the next user would talk over the reply.
        self._on_wire = self._start(self._receive(request, reply, timeout))
        await asyncio.wait([self._on_wire])
        return self._on_wire.result()

    async def _receive(
        self, request: Request, reply: asyncio.Task[bytes], timeout: float
    ) -> bytes:
        wire_time = self._speed.wire_time(request)
        timeout += STALL_TIME if self.connection.is_local else NETWORK_ALLOWANCE
        try:
            async with asyncio.timeout(max(timeout + wire_time, self._least_wait)):
                pdu = await reply
        except TimeoutError:
            self._ledger.owe(request, self._now())
            await self._note_failure(hangs=self._hangs_after_timeout())
            raise NoReplyError("no reply") from None
        except ModbusConnectionError, OSError:
            self._ledger.owe(request, self._now())
            raise ConnectionLostError from None
        except ModbusError:
            pdu = b""
        _LOGGER.debug(
            "Asked %d %s, got %s", request.unit_id, request.pdu.hex(), pdu.hex()
        )
        self._silent_since = None
        try:
            self._check(request, pdu)
        except NoReplyError:
            # The true reply may follow, and must not meet our next request.
            self.free_from = self._now() + STALL_TIME + wire_time
            await self._note_failure()
            raise
        self.has_answering_gateway |= is_gateway_report(pdu)
        self._lag_watch.answered(pdu)
        self._speed.measure(request, pdu, self.last_heard - self.last_sent)
        self.timing = self._speed.likely
        return pdu

    def _check(self, request: Request, pdu: bytes) -> None:
        now = self.last_heard = self._now()
        if not request.is_answered_by(pdu):
            if pdu:
                self._ledger.settle(request.unit_id, pdu, now)
                self._lag_watch.heard_instead(request.unit_id, pdu)
            self._ledger.owe(request, now)
            raise GarbledReplyError("only garbled or foreign bytes came")
        if not self._ledger.claim(request, pdu, now):
            self._ledger.owe_unless_paid(request, now)
            raise DoubtfulReplyError(pdu)

    def _hangs_after_timeout(self) -> bool:
        if self._silent_since is None:
            self._silent_since = self._now()
        return self._now() - self._silent_since > HUNG_AFTER

    async def _note_failure(self, *, hangs: bool = False) -> None:
        self._speed.doubt()
        if self._lag_watch.lags_after_failure(self._now()) or hangs:
            await self._reconnect()

    async def _reconnect(self) -> None:
        self._silent_since = None
        self._lag_watch = LagWatch()
        if not self.connection.is_local:
            await self.connection.reconnect_if_alone()

    def _start[T](self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = self._hass.async_create_background_task(work, f"{DOMAIN} exchange")
        # Nobody reads the outcome of an exchange whose caller has been cancelled.
        task.add_done_callback(lambda task: task.cancelled() or task.exception())
        return task


async def _send(unit: ModbusUnit, pdu: bytes) -> bytes:
    """Make the library's call for a PDU, and return the PDU that was replied."""
    function, (address, number) = pdu[0], struct.unpack_from(">HH", pdu.ljust(5), 1)
    try:
        match function:
            case 0x03:
                words = await unit.read_holding_registers(address, number)
            case 0x04:
                words = await unit.read_input_registers(address, number)
            case 0x06:
                await unit.write_register(address, number)
                return pdu
            case 0x10:
                values = struct.unpack_from(f">{number}H", pdu, 6)
                await unit.write_registers(address, list(values))
                return pdu[:5]
            case _:
                raise ModbusExceptionError(ExceptionCode.ILLEGAL_FUNCTION)
    except ModbusExceptionError as refusal:
        return bytes([function | EXCEPTION_FLAG, refusal.exception_code or 0])
    except ModbusProtocolError as error:
        # A sound frame of another size: a late reply, or one that gives away a
        # meter that needs a link of its own. Its subclasses are for broken frames.
        if type(error.__cause__) is InvalidResponseError:
            return error.__cause__.response_bytes
        raise
    return struct.pack(f">BB{number}H", function, 2 * number, *words)
