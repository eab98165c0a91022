"""A half-duplex RS-485 line on which every byte takes its time."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
import math
from typing import Literal
from weakref import WeakKeyDictionary

from .bursts import Burst, spoil_frame, spoil_pdu
from .faults import NEED_DATA, NEVER_REACH_THE_METER, Fault, FaultPlan, Injection
from .framing import SerialFraming, decode, encode
from .meter import LOG_LENGTH, Meter
from .reception import Reception
from .timers import Timers

type Rule = Literal["collision", "silence", "pause", "request_interval"]
type BurstListener = Callable[[Burst, bool], None]
"""Takes a burst, and whether it is the last one of its exchange."""

BROADCAST = 0
LONGEST_FRAME = 513
ROUNDING = 1e-6


@dataclass(frozen=True, slots=True)
class Exchange:
    """A well-formed request and what came of it, in the event loop's time."""

    unit: int
    request: bytes
    reply: bytes | None
    start: float
    end: float
    fault: Fault | None = None


@dataclass(frozen=True, slots=True)
class Violation:
    """A request that was ignored because it came too soon."""

    rule: Rule
    unit: int
    request: bytes
    start: float


@dataclass(frozen=True, slots=True)
class _Occupation:
    """A time for which the line carries something other than a request."""

    start: float
    end: float
    meter: Meter | None
    foreseeable: bool
    """Whether a careful master can keep clear of it."""

    @property
    def pause_end(self) -> float:
        return self.end + (self.meter.pause if self.meter else 0)


class Line:
    """Carries one master's requests to the meters, and their replies back."""

    def __init__(
        self,
        meters: Iterable[Meter],
        *,
        baudrate: int = 9600,
        parity: str = "N",
        stopbits: int = 1,
        bytesize: int = 8,
        framing: SerialFraming = "rtu",
        echo: bool = False,
    ) -> None:
        self.meters = list(meters)
        self.baudrate = baudrate
        self.parity = parity
        self.stopbits = stopbits
        self.bytesize = bytesize
        self.framing = framing
        self.echo = echo
        self.log: deque[Exchange] = deque(maxlen=LOG_LENGTH)
        self.violations: deque[Violation] = deque(maxlen=LOG_LENGTH)
        self.exchange_count = 0
        self.useful_time = 0.0
        """Seconds in exchanges with no fault or refusal, each with its silence."""
        self.damaged_requests = 0
        self.reception: Reception | None = None
        """How poorly the ports hear the line."""
        self._faults = FaultPlan()
        self._timers = Timers()
        self._listeners: list[Callable[[bytes], None]] = []
        self._incoming = b""
        self._incoming_start = 0.0
        self._incoming_end = -math.inf
        self._last_request_end = -math.inf
        self._occupations: list[_Occupation] = []
        self._held: list[tuple[Burst, BurstListener | None]] = []
        self._last_asked: WeakKeyDictionary[Meter, float] = WeakKeyDictionary()

    @property
    def character_time(self) -> float:
        """Return the seconds that one byte takes."""
        bits = 1 + self.bytesize + (self.parity != "N") + self.stopbits
        return bits / self.baudrate

    @property
    def silence(self) -> float:
        """Return the seconds that must part two frames. ASCII needs none."""
        if self.framing == "ascii":
            return 0.0
        return 0.00175 if self.baudrate > 19200 else 3.5 * self.character_time

    @property
    def fault_counts(self) -> Counter[Fault]:
        """Return how often each fault has taken place."""
        return self._faults.counts

    def inject(
        self,
        fault: Fault,
        unit: int | None = None,
        when: Callable[[bytes], bool] | None = None,
        count: int = 1,
        delay: float | None = None,
    ) -> Injection:
        """Spoil the next exchanges with a unit whose request PDU suits `when`."""
        if count < 1:
            raise ValueError(f"The count must be at least 1, not {count}")
        injection = Injection(fault, unit, when, count, delay)
        self._faults.pending.append(injection)
        return injection

    def set_fault_rate(
        self, rate: float, seed: int = 0, kinds: Iterable[Fault] = Fault
    ) -> None:
        """Spoil a share of all exchanges, the same ones for the same seed."""
        self._faults.set_rate(rate, seed, kinds)

    def clear_faults(self) -> None:
        """Drop the injections that still wait, and the fault rate."""
        self._faults.pending.clear()
        self.set_fault_rate(0)

    def attach(self, listener: Callable[[bytes], None]) -> None:
        """Pass what a master would hear to a port."""
        self._listeners.append(listener)

    def detach(self, listener: Callable[[bytes], None]) -> None:
        """Remove a port. With the last one goes whatever is on the wire."""
        self._listeners.remove(listener)
        if not self._listeners:
            self._timers.cancel()
            self._occupations.clear()
            self._held.clear()
            self._incoming = b""
            if self.reception:
                self.reception.reset()

    @property
    def sending_until(self) -> float:
        """Return when the last byte that any master has sent is out."""
        return self._incoming_end

    def is_in_use(self, now: float) -> bool:
        """Return whether a request is on its way, or a reply is or soon will be."""
        return now < max([self._incoming_end, *(b.end for b in self._occupations)])

    def free_at(self, now: float) -> float:
        """Return when a master that listens to the line may next send."""
        ends = [busy.end for busy in self._occupations if busy.start <= now]
        return max([self._incoming_end, *ends]) + self.silence

    def crackle(self, noise: bytes) -> None:
        """Let the ports hear bytes that nobody has sent."""
        self._deliver(noise, is_request=True)

    def send(
        self,
        data: bytes,
        on_burst: BurstListener | None = None,
        *,
        is_overheard: bool = False,
    ) -> float:
        """Start to transmit a master's bytes; return when the last one is out.

        The ports overhear a master that is not behind one of them.
        """
        start = max(asyncio.get_running_loop().time(), self._incoming_end)
        if not self._incoming:
            self._incoming_start = start
            if start < self._incoming_end + self.silence:
                self._occupy(self._incoming_end, self._incoming_end, None, True)
        self._incoming = (self._incoming + data)[-LONGEST_FRAME:]
        self._incoming_end = end = start + len(data) * self.character_time
        self._timers.call_at(end, self._sent, data, end, on_burst, is_overheard)
        return end

    def _sent(
        self,
        data: bytes,
        end: float,
        on_burst: BurstListener | None,
        is_overheard: bool,
    ) -> None:
        if self.echo or is_overheard:
            self._deliver(data, is_request=True)
        if end != self._incoming_end or not self._incoming:
            return
        if self.framing == "ascii" and not self._incoming.endswith(b"\n"):
            return
        frame, self._incoming = decode(self.framing, self._incoming), b""
        if frame is None:
            self.damaged_requests += 1
            return
        exchange = self._exchange(*frame, self._incoming_start, end, on_burst)
        self.log.append(exchange)
        self.exchange_count += 1
        if exchange.reply and exchange.reply[0] < 0x80 and not exchange.fault:
            self.useful_time += exchange.end - exchange.start + self.silence

    def _exchange(
        self,
        unit: int,
        request: bytes,
        start: float,
        end: float,
        on_burst: BurstListener | None,
    ) -> Exchange:
        unanswered = Exchange(unit, request, None, start, end)
        meter = next((m for m in self.meters if m.unit_id == unit and m.powered), None)
        if self._comes_too_soon(unanswered, meter):
            return unanswered
        for burst, listener in self._held:
            self._transmit([burst], end + self.silence, None, listener, False)
        self._held.clear()
        if unit == BROADCAST:
            for each in self.meters:
                each.handle(request)
            return unanswered
        if meter is None:
            return unanswered

        reply, injection = self._ask(meter, request, start)
        fault = injection.fault if injection else None
        if reply is None:
            return Exchange(unit, request, None, start, end, fault)
        bursts = [Burst(meter.reply_address(unit, request), reply)]
        due = end + meter.answer_time
        if injection:
            bursts = spoil_frame(
                injection.fault,
                injection.seconds,
                request,
                bursts[0],
                self._faults.random,
            )
            due += injection.seconds if fault is Fault.LATE else 0
        self._held += [(b, on_burst) for b in bursts if b.after_next_request]
        if bursts := [b for b in bursts if not b.after_next_request]:
            foreseeable = len(bursts) == 1 and fault is not Fault.LATE
            end = self._transmit(bursts, due, meter, on_burst, foreseeable)
        return Exchange(unit, request, reply, start, end, fault)

    def _comes_too_soon(self, exchange: Exchange, meter: Meter | None) -> bool:
        """Return whether a request is lost, and record it if the master is to blame."""
        start = exchange.start + ROUNDING
        longest = max([self.silence, *(each.silence_before for each in self.meters)])
        self._occupations = [
            busy
            for busy in self._occupations
            if start < max(busy.end + longest, busy.pause_end)
        ]
        needed = meter.silence_before if meter else 0.0
        broken: list[tuple[Rule, bool]] = []
        if needed and start < self._last_request_end + needed:
            broken.append(("silence", True))
        self._last_request_end = exchange.end
        for busy in self._occupations:
            begun = busy.start < exchange.end
            if begun and start < busy.end:
                broken.append(("collision", busy.foreseeable))
            elif begun and start < busy.end + max(self.silence, needed):
                broken.append(("silence", busy.foreseeable))
            elif start >= busy.pause_end:
                continue
            elif meter and busy.meter is meter and (begun or busy.foreseeable):
                broken.append(("pause", busy.foreseeable))
        if meter and start < (
            self._last_asked.get(meter, -math.inf) + meter.request_interval
        ):
            broken.append(("request_interval", True))
        if rule := next((rule for rule, blamed in broken if blamed), None):
            self.violations.append(
                Violation(rule, exchange.unit, exchange.request, exchange.start)
            )
        return bool(broken)

    def _ask(
        self, meter: Meter, request: bytes, start: float
    ) -> tuple[bytes | None, Injection | None]:
        """Return the reply PDU, and the fault that befalls the exchange."""
        injection = self._faults.choose(meter.unit_id, request)
        reply: bytes | None = b""
        if not injection or injection.fault not in NEVER_REACH_THE_METER:
            self._last_asked[meter] = start
            reply = meter.handle(request)
        if injection is None or reply is None:
            return reply, None
        if injection.fault in NEED_DATA and reply[0] & 0x80:
            return reply, None
        self._faults.spend(injection)
        reply = spoil_pdu(injection.fault, request, reply, self._faults.random)
        return reply or None, injection

    def _transmit(
        self,
        bursts: list[Burst],
        due: float,
        meter: Meter | None,
        on_burst: BurstListener | None,
        foreseeable: bool,
    ) -> float:
        """Send bursts after all that is already under way; return when they end."""
        start = max([due, *(busy.end + self.silence for busy in self._occupations)])
        end = start
        for index, burst in enumerate(bursts, 1):
            data = burst.shape(encode(self.framing, burst.unit, burst.pdu))
            if index > 1:
                end += self.silence if burst.gap is None else burst.gap
            end += len(data) * self.character_time
            self._timers.call_at(end, self._deliver, data)
            if on_burst:
                self._timers.call_at(end, on_burst, burst, index == len(bursts))
        # A master that took an earlier burst for its answer cannot expect this one.
        misled = any(not busy.foreseeable for busy in self._occupations)
        self._occupy(start, end, meter, foreseeable and start == due and not misled)
        return end

    def _occupy(
        self, start: float, end: float, meter: Meter | None, foreseeable: bool
    ) -> None:
        self._occupations.append(_Occupation(start, end, meter, foreseeable))

    def _deliver(self, data: bytes, is_request: bool = False) -> None:
        if self.reception:
            self.reception.carry(data, is_request, self._hand_over)
        else:
            self._hand_over(data)

    def _hand_over(self, data: bytes) -> None:
        for listener in self._listeners:
            listener(data)
