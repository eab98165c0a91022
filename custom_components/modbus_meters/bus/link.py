"""The least that a way to the wire has to offer."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Protocol

from .errors import GATEWAY_CODES

EXCEPTION_FLAG = 0x80
MAX_PDU_SIZE = 253

type Overhear = Callable[[int | None], None]
"""Takes the address of a reply, or None for bytes that make no frame."""


def is_gateway_report(pdu: bytes) -> bool:
    """Return whether a PDU is a gateway's word that it got no reply."""
    return bool(pdu[0] & EXCEPTION_FLAG) and pdu[1] in GATEWAY_CODES


@dataclass(frozen=True, slots=True)
class Request:
    """A PDU for one device, and what its reply has to look like."""

    unit_id: int
    pdu: bytes
    reply_prefix: bytes
    reply_size: int | None
    """Bytes in the reply's PDU, or None if only its byte count tells."""
    is_brief: bool = field(default=False, compare=False)
    """Whether whoever asks also listens for a late reply, and so need not wait."""

    def is_answered_by(self, pdu: bytes) -> bool:
        """Return whether a PDU has the shape of a reply or a refusal."""
        if len(pdu) == 2 and pdu[0] == self.pdu[0] | EXCEPTION_FLAG:
            return True
        size = self.reply_size or 2 + int.from_bytes(pdu[1:2])
        return pdu.startswith(self.reply_prefix) and len(pdu) == size

    def looks_like(self, other: Request) -> bool:
        """Return whether two different requests get replies of the same shape."""
        return (
            self.unit_id == other.unit_id
            and self.reply_prefix == other.reply_prefix
            and self.pdu != other.pdu
        )


@dataclass(frozen=True, slots=True)
class Timing:
    """How long things take on a line, in seconds."""

    byte: float
    """One byte of a PDU; ASCII framing sends two characters for it."""
    silence: float
    """The quiet that must separate two frames."""
    frame_overhead: float
    """A frame's address, checksum and delimiters."""

    def wire_time(self, request_size: int, reply_size: int) -> float:
        """Return the time for which two PDUs occupy the line."""
        return (request_size + reply_size) * self.byte + 2 * self.frame_overhead


class Link(Protocol):
    """Carries one request at a time, and opens itself when needed."""

    timing: Timing
    """Behind a gateway it is an estimate, which follows what the link has seen."""
    last_sent: float
    """The loop time at which the latest request went out."""
    last_heard: float
    """The loop time at which the latest bytes came in."""
    free_from: float
    """The loop time from which the line has been silent for long enough."""

    @property
    def has_answering_gateway(self) -> bool:
        """Return whether a Modbus TCP gateway has told us of a silent device."""

    @property
    def hears_late_replies(self) -> bool:
        """Return whether a request may follow one that is still unanswered."""

    def overhearing(self, listener: Overhear) -> AbstractContextManager[None]:
        """Report what comes that no exchange waits for."""

    async def open(self) -> None:
        """Open the port unless it is open, or raise `PortError`."""

    async def exchange(self, request: Request, timeout: float) -> bytes:
        """Return the reply's PDU, which may be a refusal, or raise `BusError`.

        The timeout is the device's alone: the link adds the time on the wire.
        """

    def safe_from(self, request: Request) -> float:
        """Return the loop time before which a request would be sent in vain."""

    async def close(self) -> None:
        """Release the port."""
