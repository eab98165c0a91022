"""Learns the speed of the line behind a gateway from how long exchanges take."""

import math
from statistics import linear_regression

from .link import EXCEPTION_FLAG, MAX_PDU_SIZE, Request
from .settings import (
    USUAL_GATEWAY_LINE,
    LineFormat,
    LinkSettings,
    NetworkSettings,
    line_timing,
)

BAUD_RATES = (300, 600, 1200, 2400, 4800, USUAL_GATEWAY_LINE.baudrate)
CAUTIOUS_BAUD_RATE = 1200
"""For a line that has shown nothing yet. A slower one's short replies fit too."""
FEWEST_BITS = 9
LEAST_SPREAD = 24
"""Exchanges have to differ by this many characters to show what one costs."""


class LineSpeed:
    """Two estimates, which on a serial port are both the known speed.

    No exchange is faster than its bytes, which gives `slowest`, for waiting. But a
    slow device looks the same, so `likely`, for planning, goes by how much longer
    long exchanges take than short ones.
    """

    def __init__(self, settings: LinkSettings) -> None:
        self.likely = self.slowest = self._usual = settings.timing
        self._framing = settings.framing
        self._is_unknown = isinstance(settings, NetworkSettings)
        self._quickest: dict[int, float] = {}
        """The seconds of the quickest exchange, by its characters."""
        self._least_rate = 0
        self._follows_failure = False
        if self._is_unknown:
            self._allow_for(CAUTIOUS_BAUD_RATE)

    def wire_time(self, request: Request) -> float:
        """Return the seconds to allow for the bytes of a request and its reply."""
        if request.reply_size:
            return self.slowest.wire_time(len(request.pdu), request.reply_size)
        return self.likely.wire_time(len(request.pdu), MAX_PDU_SIZE)

    def measure(self, request: Request, reply: bytes, seconds: float) -> None:
        """Learn from an exchange, unless its reply may be late or the gateway's."""
        may_be_late, self._follows_failure = self._follows_failure, False
        if not self._is_unknown or may_be_late or reply[0] & EXCEPTION_FLAG:
            return
        usual_time = self._usual.wire_time(len(request.pdu), len(reply))
        characters = round(usual_time / USUAL_GATEWAY_LINE.character_time)
        rate = _slowest_rate(seconds / characters)
        if rate > self._least_rate:
            self._least_rate = rate
            self._allow_for(rate)
        if seconds < self._quickest.get(characters, math.inf):
            self._quickest[characters] = seconds
            self._estimate()

    def doubt(self) -> None:
        """Be cautious again after a failure: a reply from a cache may have misled."""
        if self._least_rate > CAUTIOUS_BAUD_RATE:
            self._allow_for(CAUTIOUS_BAUD_RATE)
        self._least_rate = 0
        self._follows_failure = True

    def _allow_for(self, baudrate: int) -> None:
        longest = LineFormat(baudrate=baudrate, parity="E", stopbits=2)
        self.slowest = line_timing(longest, self._framing)

    def _estimate(self) -> None:
        sizes, times = list(self._quickest), list(self._quickest.values())
        if max(sizes) - min(sizes) >= LEAST_SPREAD:
            rate = _slowest_rate(linear_regression(sizes, times).slope)
            line = LineFormat(baudrate=max(rate, self._least_rate), parity="E")
            self.likely = line_timing(line, self._framing)


def _slowest_rate(character_time: float) -> int:
    """Return the slowest rate at which a character fits into some seconds."""
    fitting = (rate for rate in BAUD_RATES if FEWEST_BITS / rate <= character_time)
    return next(fitting, BAUD_RATES[-1])
