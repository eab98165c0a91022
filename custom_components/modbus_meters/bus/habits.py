"""What is usual for one of a master's reads: its neighbours, its delay and its data."""

from collections import deque
from collections.abc import Iterable
from statistics import median_low

from .census import Read

type Question = tuple[int, Read]
"""An address on the line, and what it is asked."""

NEIGHBORS_KEPT = 15
DELAYS_KEPT = 8
CHANGES_KEPT = 5
JITTER = 0.02
"""A USB adapter holds bytes for 16 ms."""
LONGEST_DELAY = 3.0
FREE_CHANGE = 0.25
"""The share of a reply's bytes that may change beyond what usually does."""


def distance(one: bytes, other: bytes) -> int:
    """Return in how many bytes two replies of one size differ."""
    size = len(one)
    return size - (int.from_bytes(one) ^ int.from_bytes(other)).to_bytes(size).count(0)


def _is_usual(question: Question, among: deque[Question]) -> bool:
    return 2 * among.count(question) > len(among)


class Habits:
    """The recent past of one read."""

    def __init__(self, question: Question, delays: Iterable[float]) -> None:
        """Start from the delays of the device's other reads."""
        self.question = question
        self.asked_at = 0.0
        self.latest = b""
        """The last reply that came in time and in order."""
        self.latest_turn = 0
        self.believed = b""
        self.agreeing = 0
        """How many replies in a row have each been like the one before."""
        self._before: deque[Question] = deque(maxlen=NEIGHBORS_KEPT)
        self._after: deque[Question] = deque(maxlen=NEIGHBORS_KEPT)
        self._delays = deque(delays, maxlen=DELAYS_KEPT)
        self._changes: deque[int] = deque(maxlen=CHANGES_KEPT)

    def note_next(self, following: Habits) -> bool:
        """Note the read that was asked next; return whether none seems to be missed."""
        is_in_order = (
            _is_usual(following.question, self._after)
            or _is_usual(self.question, following._before)
            or not any(_is_usual(other, self._after) for other in set(self._after))
        )
        self._after.append(following.question)
        following._before.append(self.question)
        return is_in_order

    def note_delay(self, delay: float) -> bool:
        """Note how long a reply took; return whether that is no longer than usual."""
        # The very longest may have been another request's reply.
        usual = sorted(self._delays)[-2:] or [LONGEST_DELAY]
        self._delays.append(delay)
        return delay <= min(usual[0] + JITTER, LONGEST_DELAY)

    def note_data(self, data: bytes, turn: int) -> None:
        """Note a reply, and whether it has changed more than replies usually do."""
        change = distance(data, self.latest) if self.latest else None
        usual = median_low(self._changes or [0])
        if change is not None and change <= usual + FREE_CHANGE * len(data):
            self.agreeing += 1
        else:
            self.agreeing = 0
        if change is not None:
            self._changes.append(change)
        self.latest, self.latest_turn = data, turn

    def is_more_like(self, rival: Habits, data: bytes) -> bool:
        """Return whether a reply to this read is closer to what a lookalike gave."""
        if not rival.latest or not self.latest:
            return False
        # While the rival goes unheard, its replies may pass for ours time after time.
        is_unheard = rival.believed and rival.latest_turn < self.latest_turn
        ours = self.believed if is_unheard and self.believed else self.latest
        return distance(data, rival.believed or rival.latest) < distance(data, ours)
