"""What each fault puts on the wire in place of a clean reply."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

from .faults import DATA_FUNCTIONS, Fault
from .meter import exception

EXCEPTION_CODES = {
    Fault.STRAY_EXCEPTION: 0x01,
    Fault.BUSY: 0x06,
    Fault.GATEWAY_PATH: 0x0A,
    Fault.GATEWAY_TARGET: 0x0B,
}
OTHER_FUNCTION = {0x03: 0x04, 0x06: 0x10, 0x10: 0x06, 0x44: 0x45, 0x45: 0x44}
FRAGMENTS = 3


@dataclass(frozen=True, slots=True)
class Burst:
    """Bytes that arrive together: a frame, or what a fault made of it.

    The damage is a function of the frame, so that it suits every framing.
    """

    unit: int
    pdu: bytes
    shape: Callable[[bytes], bytes] = bytes
    gap: float | None = None
    """Seconds of silence before it, if not the usual."""
    foreign: bool = False
    """Whether it belongs to another master's exchange."""
    passes_gateway: bool = True
    after_next_request: bool = False


def spoil_pdu(fault: Fault, request: bytes, reply: bytes, random: Random) -> bytes:
    """Return the reply as the faults that keep a frame well-formed leave it."""
    match fault:
        case Fault.ZEROS:
            return reply[:2] + bytes(len(reply) - 2)
        case Fault.ONES:
            return reply[:2] + b"\x01" * (len(reply) - 2)
        case Fault.WRONG_FUNCTION:
            function = OTHER_FUNCTION.get(request[0], 0x03)
            return bytes([function | reply[0] & 0x80]) + reply[1:]
        case Fault.WRONG_SIZE if reply[0] in DATA_FUNCTIONS:
            data = reply[2:]
            shorter = len(data) > 248 or (len(data) > 2 and random.random() < 0.5)
            data = data[:-2] if shorter else data + random.randbytes(2)
            return bytes([reply[0], len(data)]) + data
        case Fault.WRONG_SIZE:
            return reply + random.randbytes(2)
        case _ if fault in EXCEPTION_CODES:
            return exception(request, EXCEPTION_CODES[fault])
    return reply


def spoil_frame(
    fault: Fault, delay: float, request: bytes, reply: Burst, random: Random
) -> list[Burst]:
    """Return what the master hears of a reply."""
    burst = partial(Burst, reply.unit, reply.pdu)
    noise = random.randbytes(random.randint(1, 8))
    place, bit = random.random(), 1 << random.randrange(4)
    match fault:
        case Fault.REPLY_LOST:
            return []
        case Fault.TRUNCATED:
            return [burst(lambda frame: frame[: 1 + int(place * (len(frame) - 1))])]
        case Fault.CORRUPTED:
            return [burst(partial(_flip, place, bit), passes_gateway=False)]
        case Fault.FRAGMENTED:
            return [
                burst(partial(_fragment, index), gap=delay if index else None)
                for index in range(FRAGMENTS)
            ]
        case Fault.NOISE_BEFORE:
            return [burst(lambda frame: noise + frame)]
        case Fault.NOISE_AFTER:
            return _followed_by(reply, lambda _: noise, delay)
        case Fault.DUPLICATED:
            return _followed_by(reply, bytes, delay)
        case Fault.DUPLICATED_AFTER_NEXT:
            return [reply, burst(after_next_request=True)]
        case Fault.LATE_AFTER_NEXT:
            return [burst(after_next_request=True)]
        case Fault.FOREIGN_UNIT | Fault.FOREIGN_REGISTER:
            return [*_foreign_exchange(fault, request, reply, random), reply]
    return [reply]


def _flip(place: float, bit: int, frame: bytes) -> bytes:
    damaged = bytearray(frame)
    damaged[int(place * len(frame))] ^= bit
    return bytes(damaged)


def _fragment(index: int, frame: bytes) -> bytes:
    size = len(frame)
    return frame[size * index // FRAGMENTS : size * (index + 1) // FRAGMENTS]


def _followed_by(
    reply: Burst, extra: Callable[[bytes], bytes], delay: float
) -> list[Burst]:
    if delay:
        return [reply, Burst(reply.unit, reply.pdu, extra, gap=delay)]
    return [Burst(reply.unit, reply.pdu, lambda frame: frame + extra(frame))]


def _foreign_exchange(
    fault: Fault, request: bytes, reply: Burst, random: Random
) -> list[Burst]:
    unit = reply.unit
    if fault is Fault.FOREIGN_UNIT:
        unit = unit % 247 + 1
    else:
        request = request[:2] + bytes(byte ^ 2 for byte in request[2:3]) + request[3:]
    if reply.pdu[0] in DATA_FUNCTIONS:
        answer = reply.pdu[:2] + random.randbytes(len(reply.pdu) - 2)
    else:
        answer = reply.pdu if reply.pdu[0] & 0x80 else request[:5]
    return [
        Burst(unit, request, foreign=True, passes_gateway=False),
        Burst(unit, answer, foreign=True),
    ]
