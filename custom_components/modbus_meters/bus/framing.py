"""Finds frames in a stream of bytes that may hold anything.

pymodbus builds our frames and checks their sums. Its decoders are not used: they
wait for ever on noise that announces a long frame, drop whatever follows a frame,
raise on some noise, and cannot tell a request on the line from a reply.
"""

from abc import ABC, abstractmethod
import re
from typing import NamedTuple, override

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from .link import EXCEPTION_FLAG, MAX_PDU_SIZE
from .settings import Framing

LONGEST_FRAME = 2 * (MAX_PDU_SIZE + 2) + 3
TCP_HEADER_SIZE = 7
ADDRESSED_PDU_SIZE = 5
"""A function code, an address and one word: read requests and write replies."""


class Frame(NamedTuple):
    """A PDU with a valid envelope."""

    unit_id: int
    pdu: bytes
    transaction: int | None = None

    @property
    def is_read_request(self) -> bool:
        """Return whether a master sent this; a read's reply has an even size."""
        return self.pdu[0] in (0x03, 0x04) and len(self.pdu) == ADDRESSED_PDU_SIZE


class FrameStream(ABC):
    """Wraps PDUs, and collects bytes until they hold a frame."""

    framer_class: type[FramerBase]

    def __init__(self) -> None:
        self._framer = self.framer_class(DecodePDU(is_server=False))
        self._buffer = b""

    def encode(self, frame: Frame) -> bytes:
        """Return the bytes to send."""
        return self._framer.encode(frame.pdu, frame.unit_id, frame.transaction or 0)

    def feed(self, data: bytes) -> list[Frame]:
        """Return the frames that new bytes complete, skipping what lies between."""
        buffer = self._buffer + data
        frames, used = self._scan(buffer)
        self._buffer = buffer[used:][-LONGEST_FRAME:]
        return frames

    @abstractmethod
    def _scan(self, buffer: bytes) -> tuple[list[Frame], int]:
        """Return the whole frames in a buffer, and where the last one ends."""


class RtuStream(FrameStream):
    """RTU frames, which only their CRC delimits once an adapter has buffered them."""

    framer_class = FramerRTU
    _start = re.compile(
        rb"(?=[\x01-\xf7][\x03\x04\x06\x10\x44\x45\x83\x84\x86\x90\xc4\xc5].)",
        re.DOTALL,
    )

    @override
    def _scan(self, buffer: bytes) -> tuple[list[Frame], int]:
        frames = []
        used = 0
        for match in self._start.finditer(buffer):
            start = match.start()
            size = self._reply_size(buffer[start + 1], buffer[start + 2])
            if start < used or not (reply := self._frame_at(buffer, start, size)):
                continue
            # The start of a reply can pass for a request, so a request only counts
            # when a reply follows it.
            before = start - ADDRESSED_PDU_SIZE - 3
            if before >= used:
                request = self._frame_at(buffer, before, ADDRESSED_PDU_SIZE)
                if request and request.is_read_request:
                    frames.append(request)
            frames.append(reply)
            used = start + size + 3
        return frames, used

    @staticmethod
    def _reply_size(function: int, byte_count: int) -> int:
        if function & EXCEPTION_FLAG:
            return 2
        return ADDRESSED_PDU_SIZE if function in (0x06, 0x10) else 2 + byte_count

    @staticmethod
    def _frame_at(buffer: bytes, start: int, pdu_size: int) -> Frame | None:
        end = start + 1 + pdu_size
        if end + 2 <= len(buffer) and FramerRTU.check_CRC(
            buffer[start:end], int.from_bytes(buffer[end : end + 2])
        ):
            return Frame(buffer[start], buffer[start + 1 : end])
        return None


class AsciiStream(FrameStream):
    """ASCII frames."""

    framer_class = FramerAscii
    _frame = re.compile(rb":((?:[0-9A-Fa-f]{2}){4,255})\r\n")

    @override
    def _scan(self, buffer: bytes) -> tuple[list[Frame], int]:
        frames = []
        used = 0
        for match in self._frame.finditer(buffer):
            message = bytes.fromhex(match[1].decode())
            if FramerAscii.check_LRC(message[:-1], message[-1]):
                frames.append(Frame(message[0], message[1:-1]))
            used = match.end()
        return frames, used


class TcpStream(FrameStream):
    """Modbus TCP frames, which have no checksum."""

    framer_class = FramerSocket
    _header = re.compile(rb"(..)\x00\x00\x00([\x03-\xfe])", re.DOTALL)

    @override
    def encode(self, frame: Frame) -> bytes:
        # The next reply must not fill up a frame that was cut short.
        self._buffer = b""
        return super().encode(frame)

    @override
    def _scan(self, buffer: bytes) -> tuple[list[Frame], int]:
        frames = []
        used = 0
        while header := self._header.search(buffer, used):
            end = header.end() + header[2][0]
            if end > len(buffer):
                break
            body = buffer[header.end() : end]
            frames.append(Frame(body[0], body[1:], int.from_bytes(header[1])))
            used = end
        return frames, used


STREAMS: dict[Framing, type[FrameStream]] = {
    Framing.RTU: RtuStream,
    Framing.ASCII: AsciiStream,
    Framing.TCP: TcpStream,
}
