"""Notices that somebody else asks questions on a line on which we send."""

from collections import deque

from ..framing import Frame
from ..link import Request
from ..settings import Framing
from .traffic import traffic_in

LATELY = 120.0
MOST_COUNTED = 100
OWN_REQUESTS_KEPT = 16


class OtherMasterWatch:
    """Counts the read requests that are neither our echo nor a reply in disguise."""

    def __init__(self, framing: Framing) -> None:
        # A Modbus TCP gateway keeps its line to itself.
        self._traffic = None if framing is Framing.TCP else traffic_in(framing)
        self._own: deque[Request] = deque(maxlen=OWN_REQUESTS_KEPT)
        self._unechoed: deque[Frame] = deque(maxlen=OWN_REQUESTS_KEPT)
        self._heard_at: deque[float] = deque(maxlen=MOST_COUNTED)

    def count(self, now: float) -> int:
        """Return how many were heard lately."""
        return sum(at > now - LATELY for at in self._heard_at)

    def sent(self, request: Request) -> None:
        """Note a request of ours."""
        self._own.append(request)
        self._unechoed.append(Frame(request.unit_id, request.pdu))

    def feed(self, data: bytes, now: float) -> None:
        """Take bytes from the line."""
        for passage in self._traffic.feed(data, now) if self._traffic else ():
            frame = passage.frame
            if frame in self._unechoed:
                self._unechoed.remove(frame)
            elif frame.is_read_request and not self._may_be_our_reply(frame):
                self._heard_at.append(now)

    def _may_be_our_reply(self, frame: Frame) -> bool:
        """Return whether a frame is a short reply, give or take a final zero."""
        return any(
            own.unit_id == frame.unit_id and own.is_answered_by(pdu)
            for own in self._own
            for pdu in (frame.pdu[:-1], frame.pdu, frame.pdu + b"\0")
        )
