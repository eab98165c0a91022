"""The part of a Modbus TCP gateway that is master of the serial line."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Literal

from .bursts import EXCEPTION_CODES, Burst
from .faults import Fault
from .framing import encode, encode_tcp
from .line import BROADCAST, Line
from .meter import ILLEGAL_FUNCTION, VENDOR_READS, WORD_READS, exception
from .timers import Timers

BAD_CHECKSUM = 0x09
"""Tasmota's own exception code."""


@dataclass(frozen=True, slots=True, eq=False)
class Transaction:
    """A client's request, and the way back to that client."""

    number: int
    unit: int
    request: bytes
    write: Callable[[bytes], None]
    hang_up: Callable[[], None] = lambda: None

    def refuse(self, code: int) -> None:
        """Answer with an exception of the gateway's own."""
        self.write(encode_tcp(self.number, self.unit, exception(self.request, code)))


@dataclass(eq=False)
class Gateway:
    """Puts its clients' requests on a line, one at a time."""

    line: Line
    _: KW_ONLY
    timeout: float = 0.5
    reports_timeout: bool = False
    vendor_functions: Literal["pass", "refuse", "ignore"] = "pass"
    restamps_late: bool = False
    retries: int = 0
    hangs_up_on_timeout: bool = False
    words_only: bool = False

    def __post_init__(self) -> None:
        self._queue: deque[Transaction] = deque()
        self._current: Transaction | None = None
        self._timers = Timers()

    def submit(self, transaction: Transaction) -> None:
        """Queue a request."""
        if (
            transaction.request[0] not in VENDOR_READS
            or self.vendor_functions == "pass"
        ):
            self._queue.append(transaction)
            if self._current is None:
                self._send_next()
        elif self.vendor_functions == "refuse":
            transaction.refuse(ILLEGAL_FUNCTION)

    def reset(self) -> None:
        """Forget every request."""
        self._queue.clear()
        self._send_next()

    def _send_next(self) -> None:
        self._timers.cancel()
        self._current = None
        if not self._queue or self._waits_for_line(self._send_next):
            return
        self._current = self._queue.popleft()
        self._send(self._current, self.retries)

    def _send(self, current: Transaction, retries: int) -> None:
        frame = encode(self.line.framing, current.unit, current.request)
        end = self.line.send(frame, partial(self._heard, current))
        if current.unit == BROADCAST:
            self._timers.call_at(end, self._send_next)
        else:
            self._timers.call_at(end + self.timeout, self._give_up, current, retries)

    def _waits_for_line(self, then: Callable[[], None]) -> bool:
        now = asyncio.get_running_loop().time()
        if (free := self.line.free_at(now)) <= now:
            return False
        self._timers.call_at(free, then)
        return True

    def _give_up(self, current: Transaction, retries: int) -> None:
        # A reply that began in time is heard out.
        if self._waits_for_line(partial(self._give_up, current, retries)):
            return
        if retries:
            self._send(current, retries - 1)
            return
        if self.reports_timeout:
            current.refuse(EXCEPTION_CODES[Fault.GATEWAY_TARGET])
        if self.hangs_up_on_timeout:
            current.hang_up()
            self._queue = deque(t for t in self._queue if t.write != current.write)
        self._send_next()

    def _heard(self, cause: Transaction, burst: Burst, last: bool) -> None:
        owner = self._current if self.restamps_late else cause
        if owner is None or not burst.passes_gateway:
            return
        number = owner.number
        if burst.foreign and not self.restamps_late:
            number ^= 0x8000
        pdu = _as_words(owner.request, burst.pdu) if self.words_only else burst.pdu
        owner.write(burst.shape(encode_tcp(number, burst.unit, pdu)))
        if last and owner is self._current:
            self._send_next()


def _as_words(request: bytes, reply: bytes) -> bytes:
    """Return what a gateway makes of a reply if it counts two bytes a register."""
    if reply[0] not in WORD_READS:
        return reply
    size = 2 * int.from_bytes(request[3:5])
    if len(reply) - 2 > size:
        # It stops listening early, and takes data for the checksum.
        return exception(request, BAD_CHECKSUM)
    return bytes([reply[0], size & 0xFF]) + reply[2:].ljust(size, b"\0")
