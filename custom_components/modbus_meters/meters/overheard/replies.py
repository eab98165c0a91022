"""The latest reply to each read that another master makes of one meter."""

from collections import deque
from dataclasses import dataclass, field

from ...bus.listening.census import MOST_READS, Read
from ..freshness import OVERDUE_TIME

GAPS_KEPT = 8
LONGEST_GAP = 900.0
"""A read that comes back later than this is a start-up question, not a poll."""
OVERDUE_GAPS = 3.5
"""So one reply may be lost, and the next doubted for it."""


@dataclass(slots=True)
class Reply:
    """The last data of one read, and the rhythm in which it comes."""

    data: bytes
    at: float
    gaps: deque[float] = field(default_factory=lambda: deque(maxlen=GAPS_KEPT))

    def is_current(self, now: float) -> bool:
        """Return whether it is polled, and the next one is not yet overdue."""
        patience = max(OVERDUE_GAPS * max(self.gaps, default=0), OVERDUE_TIME)
        return bool(self.gaps) and now - self.at < patience


class Replies(dict[Read, Reply]):
    """Kept oldest first."""

    def hear(self, read: Read, data: bytes, at: float, first_gap: float) -> None:
        """Take a reply. For the first of a read, its requests give the rhythm."""
        last = self.pop(read, None)
        reply = self[read] = Reply(data, at, last.gaps) if last else Reply(data, at)
        if (gap := at - last.at if last else first_gap) < LONGEST_GAP:
            reply.gaps.append(gap)
        if len(self) > MOST_READS:
            del self[next(iter(self))]

    def current(self, now: float) -> dict[Read, Reply]:
        """Return those that are not overdue."""
        return {read: reply for read, reply in self.items() if reply.is_current(now)}
