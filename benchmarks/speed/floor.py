"""The least time in which some registers can be read, found without our planner."""

from collections.abc import Sequence
from functools import cache
import math
import struct

from simulator.meter import Meter

from .wire import CHARACTER_TIME, SILENCE

FRAME_OVERHEAD = 3
"""An RTU frame's address and checksum."""


def floor(meter: Meter, function: int, wanted: Sequence[range]) -> float:
    """Try every way to cut sorted registers into reads, and return the best time.

    The simulated meter says which reads are legal and how long their replies are.
    """

    def read_time(start: int, stop: int) -> float:
        request = struct.pack(">BHH", function, start, stop - start)
        reply = meter.handle(request)
        if not reply or reply[0] != function:
            return math.inf
        characters = len(request) + len(reply) + 2 * FRAME_OVERHEAD
        exchange = characters * CHARACTER_TIME + meter.answer_time
        return max(exchange + max(SILENCE, meter.pause), meter.request_interval)

    @cache
    def best_from(first: int) -> float:
        return min(
            (
                read_time(wanted[first].start, wanted[last].stop) + best_from(last + 1)
                for last in range(first, len(wanted))
            ),
            default=0.0,
        )

    return best_from(0)
