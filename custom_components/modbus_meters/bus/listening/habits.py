"""What is usual for one of a master's reads: its neighbours, its delay and its data."""

from collections import deque
from collections.abc import Iterable
from statistics import median_low
import struct
from typing import NamedTuple

from .census import Read

type Question = tuple[int, Read]
"""An address on the line, and what it is asked."""

NEIGHBORS_KEPT = 15
DELAYS_KEPT = 8
CHANGES_KEPT = 5
LEAST_JITTER = 0.02
"""A USB adapter holds bytes for 16 ms."""
LONGEST_DELAY = 3.0
FREE_BITS = 4
"""By how much data may move that has stood still."""
SUSPECT_FOR = 5
"""Our replies, times the square of a lookalike's: a one-off read holds up few."""


class _Suspicion(NamedTuple):
    """That a lookalike's replies pass for ours, time after time."""

    its_replies: int
    until_our_replies: int


def distance(one: bytes, other: bytes) -> int:
    """Return the bits that it takes to write down each word's difference.

    This suits integers and floats alike, in either word order.
    """
    if one == other:
        return 0
    words = f">{len(one) // 2}h"
    pairs = zip(struct.unpack(words, one), struct.unpack(words, other), strict=True)
    return sum(((a - b + 0x8000) % 0x10000 - 0x8000).bit_length() for a, b in pairs)


def _is_usual(read: Habits, among: deque[Habits]) -> bool:
    return 2 * among.count(read) > len(among)


class Habits:
    """The recent past of one read."""

    def __init__(self, question: Question, delays: Iterable[float]) -> None:
        """Start from the delays of the device's other reads."""
        self.question = question
        self.asked_at = 0.0
        self.believed = b""
        self.agreeing = 0
        """How many replies in a row have each been like the one before."""
        self.latest = b""
        self.replies = 0
        self._before: deque[Habits] = deque(maxlen=NEIGHBORS_KEPT)
        self._after: deque[Habits] = deque(maxlen=NEIGHBORS_KEPT)
        self._delays = deque(delays, maxlen=DELAYS_KEPT)
        self._changes: deque[int] = deque(maxlen=CHANGES_KEPT)
        self._suspects: dict[Habits, _Suspicion] = {}

    def note_next(self, following: Habits) -> bool:
        """Note the read that was asked next; return whether none seems to be missed."""
        usual = [other for other in set(self._after) if self._usually_precedes(other)]
        is_in_order = following in usual or not usual
        self._after.append(following)
        following._before.append(self)
        return is_in_order

    def note_delay(self, delay: float) -> bool:
        """Note how long a reply took; return whether that is no longer than usual."""
        limit = LONGEST_DELAY
        # The very longest may have been another request's reply.
        if usual := sorted(self._delays)[:-1]:
            limit = min(limit, usual[-1] + max(usual[-1] - usual[0], LEAST_JITTER))
        self._delays.append(delay)
        return delay <= limit

    def note_data(self, data: bytes, lookalikes: list[Habits]) -> bool:
        """Note a reply; return whether it is not more like a lookalike's."""
        is_ours = False
        if self.latest:
            change, agrees = distance(data, self.latest), self.could_give(data)
            self._clear_suspects(data, change, lookalikes)
            closer = [
                other
                for other in lookalikes
                if other.latest and distance(data, other.latest) < change
            ]
            for other in closer:
                if not agrees or other.could_give(data):
                    until = self.replies + SUSPECT_FOR * other.replies**2
                    self._suspects[other] = _Suspicion(other.replies, until)
            is_ours = not closer and not self._suspects
            self.agreeing = self.agreeing + 1 if agrees else 0
            self._changes.append(change)
        self.latest = data
        self.replies += 1
        return is_ours

    def could_give(self, data: bytes) -> bool:
        """Return whether a reply is about as close to the latest as is usual."""
        changes = self._changes or [0]
        usual = max(median_low(changes), changes[-1])
        return distance(data, self.latest) <= usual + usual // 2 + FREE_BITS

    def forget(self) -> None:
        """Let go of the other reads, which would else keep one another for ever."""
        self._before.clear()
        self._after.clear()
        self._suspects.clear()

    def _usually_precedes(self, other: Habits) -> bool:
        return _is_usual(other, self._after) or _is_usual(self, other._before)

    def _clear_suspects(
        self, data: bytes, change: int, lookalikes: list[Habits]
    ) -> None:
        """Clear those that were heard themselves, and all if our data has returned."""
        if self._suspects and self.believed and distance(data, self.believed) < change:
            self._suspects.clear()
        self._suspects = {
            other: suspicion
            for other, suspicion in self._suspects.items()
            if other.replies == suspicion.its_replies
            and self.replies < suspicion.until_our_replies
            and other in lookalikes
        }
