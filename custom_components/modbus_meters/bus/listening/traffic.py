"""Finds both sides' frames in what a line carries, by their length and checksum."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum, auto
import re
from typing import NamedTuple, override

from pymodbus.framer import FramerRTU

from ..framing import ADDRESSED_PDU_SIZE, LONGEST_FRAME, AsciiStream, Frame
from ..link import EXCEPTION_FLAG
from ..settings import Framing

WORD_READS = (0x03, 0x04)
BIT_READS = (0x01, 0x02)
SINGLE_WRITES = (0x05, 0x06)
BLOCK_WRITES = (0x0F, 0x10)
BROADCAST = 0
WORD_COUNTS = frozenset(range(1, 126))
ADDRESSED_SIZE = 8
"""An RTU frame of an address and one word, such as a read request."""
COUNTED_OVERHEAD = 5
"""What an RTU frame holds beside the data that its byte count announces."""
ASCII_OVERHEAD = 7
MOST_KNOWN_REQUESTS = 256


class Kind(Enum):
    """Whose word a frame is."""

    REQUEST = auto()
    REPLY = auto()


class Passage(NamedTuple):
    """A frame that went by."""

    kind: Kind
    frame: Frame
    at: float
    """The loop time at which its last byte came."""
    strays: int
    """How many bytes since the frame before it made no frame."""


class Traffic(ABC):
    """Collects bytes, split and joined anyhow, until they hold a frame."""

    def __init__(self) -> None:
        self.stray_count = 0
        """How many bytes have turned out to belong to no frame."""
        self._strays_before = 0
        self._buffer = b""
        self._request: Frame | None = None

    @abstractmethod
    def feed(self, data: bytes, now: float) -> list[Passage]:
        """Return the frames that new bytes complete."""

    def _passage(self, frame: Frame, at: float) -> Passage:
        kind = Kind.REPLY if self._is_reply(frame) else Kind.REQUEST
        self._request = frame if kind is Kind.REQUEST else None
        strays = self.stray_count - self._strays_before
        self._strays_before = self.stray_count
        return Passage(kind, frame, at, strays)

    def _is_reply(self, frame: Frame) -> bool:
        function, request = frame.pdu[0], self._request
        is_addressed = len(frame.pdu) == ADDRESSED_PDU_SIZE
        if function in SINGLE_WRITES:
            return frame == request and frame.unit_id != BROADCAST
        if function in BLOCK_WRITES:
            return is_addressed
        if function in BIT_READS and frame.pdu[1] == len(frame.pdu) - 2:
            # Three bytes of bits are as long as a request.
            return not is_addressed or request not in (None, frame)
        return not is_addressed


class RtuTraffic(Traffic):
    """RTU frames of the functions that read and write; all else is stray.

    A frame with a zero after it has a right checksum too. So a request for 0x04xx
    can pass for a reply of two words, and one such reply in 256 for a request.
    """

    _start = re.compile(
        rb"[\x00-\xf7](?=[\x01-\x06\x0f\x10\x81-\x86\x8f\x90])|[\x00-\xf7]\Z"
    )

    def __init__(self) -> None:
        super().__init__()
        self._times: list[float] = []
        """When each byte in the buffer came."""
        self._reply_start = b""
        """How the reply begins that a read request is waiting for."""
        self._known_requests: set[bytes] = set()

    @override
    def feed(self, data: bytes, now: float) -> list[Passage]:
        buffer = self._buffer + data
        self._times += [now] * len(data)
        passages = []
        used = position = 0
        unfinished = len(buffer)
        while match := self._start.search(buffer, position):
            start = match.start()
            size = self._size_at(buffer, start)
            position = start + (size or 1)
            if size:
                self.stray_count += start - used
                passages.append(self._take(buffer[start:position], position))
                used, unfinished = position, len(buffer)
            elif size is None:
                unfinished = min(unfinished, start)
                # Noise may announce a long frame, so only an awaited one holds us up.
                if self._reply_start and buffer.startswith(self._reply_start, start):
                    break
        self.stray_count += unfinished - used
        self._buffer = buffer[unfinished:]
        del self._times[:unfinished]
        return passages

    def _size_at(self, buffer: bytes, start: int) -> int | None:
        """Return the size of a frame, 0 if none starts here, or None if one may."""
        if len(buffer) - start < COUNTED_OVERHEAD:
            return None
        for size in self._sizes(buffer[start : start + ADDRESSED_SIZE]):
            end = start + size
            if end > len(buffer):
                return None
            checksum = int.from_bytes(buffer[end - 2 : end])
            if FramerRTU.check_CRC(buffer[start : end - 2], checksum):
                return size
        return 0

    def _sizes(self, head: bytes) -> Iterator[int]:
        """Yield the sizes that a frame with this start can have, likeliest first."""
        function, counted = head[1], COUNTED_OVERHEAD + head[2]
        if function in WORD_READS:
            is_known = any(known.startswith(head) for known in self._known_requests)
            if head[:3] == self._reply_start and not is_known:
                yield counted
            # The count may not be whole yet.
            if int.from_bytes(head[4:6].ljust(2, b"\1")) in WORD_COUNTS:
                yield ADDRESSED_SIZE
            if head[2] / 2 in WORD_COUNTS:
                yield counted
        elif function & EXCEPTION_FLAG:
            yield COUNTED_OVERHEAD
        else:
            if function in BIT_READS and 0 < head[2] < 3:
                yield counted
            yield ADDRESSED_SIZE
            if function in BLOCK_WRITES:
                yield ADDRESSED_SIZE + 1 + head[6]
            elif function in BIT_READS:
                yield counted

    def _take(self, raw: bytes, end: int) -> Passage:
        frame = Frame(raw[0], raw[1:-2])
        self._reply_start = b""
        if frame.is_read_request:
            self._reply_start = raw[:2] + bytes([2 * raw[5]])
            # Only a request whose address could be a byte count can be mistaken.
            if raw[2] and len(self._known_requests) < MOST_KNOWN_REQUESTS:
                self._known_requests.add(raw)
        return self._passage(frame, self._times[end - 1])


class AsciiTraffic(Traffic):
    """ASCII frames, each of which ends its line."""

    @override
    def feed(self, data: bytes, now: float) -> list[Passage]:
        *lines, rest = (self._buffer + data).split(b"\n")
        passages = []
        for line in lines:
            self.stray_count += len(line) + 1
            for frame in AsciiStream().feed(line + b"\n"):
                self.stray_count -= 2 * len(frame.pdu) + ASCII_OVERHEAD
                passages.append(self._passage(frame, now))
        start = rest.rfind(b":", -LONGEST_FRAME)
        self._buffer = rest[start:] if start >= 0 else b""
        self.stray_count += len(rest) - len(self._buffer)
        return passages


def traffic_in(framing: Framing) -> Traffic:
    """Return a parser for a serial line's framing."""
    return AsciiTraffic() if framing is Framing.ASCII else RtuTraffic()
