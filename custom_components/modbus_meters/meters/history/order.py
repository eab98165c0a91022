"""Puts stamped entries in the order of time, and finds the impossible ones.

An entry that is out of place is believed where it joins the others without a gap.
"""

from bisect import insort
from collections import deque
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from itertools import chain, islice

from .source import INVALID_TIME, Entry

LOOK_AHEAD = 192
"""The entries that get a say on whether a jump forward was a true gap."""


async def in_order[E: Entry](entries: AsyncIterator[E]) -> AsyncIterator[E]:
    """Yield all entries, flagging those whose times do not fit among the others."""
    sorter = _Sorter[E]()
    async for entry in entries:
        sorter.ahead.append(entry)
        for released in sorter.release(LOOK_AHEAD):
            yield released
    for released in sorter.finish():
        yield released


class _Sorter[E: Entry]:
    """Holds entries back at a jump, until those after it have had their say."""

    def __init__(self) -> None:
        self.ahead: deque[E] = deque()
        self._early: list[E] = []
        """Those that came before their time, oldest first."""
        self._reached = 0
        self._is_disturbed = False
        """Whether an entry was passed over since the last one that was believed."""
        self._is_shuffled = False
        """Whether one that was out of place has proved true."""

    def release(self, look_ahead: int) -> Iterator[E]:
        while self.ahead:
            first = self.ahead[0]
            if not first.is_dated:
                self._is_disturbed |= not first.is_empty
                yield self.ahead.popleft()
            elif first.end <= self._reached:
                self._is_disturbed = True
                yield _undated(self.ahead.popleft())
            elif first.start <= self._reached:
                yield from self._believe(first)
            elif len(self.ahead) <= look_ahead:
                return
            elif self._is_outvoted(first):
                self._is_disturbed = True
                insort(self._early, self.ahead.popleft(), key=lambda entry: entry.end)
            else:
                yield from self._believe(self._next_before(first))

    def finish(self) -> Iterator[E]:
        yield from self.release(0)
        while self._early and (
            self._is_shuffled or self._early[0].start == self._reached
        ):
            yield from self._believe(self._early[0])
        yield from map(_undated, self._early)

    def _is_outvoted(self, first: E) -> bool:
        """Return whether believing an entry would cost more than it brings."""
        ends = [entry.end for entry in islice(self.ahead, 1, None) if entry.is_dated]
        rivals = [at for at, end in enumerate(ends) if self._reached < end <= first.end]
        return bool(rivals) and len(rivals) > rivals[0] + 1

    def _waiting(self) -> list[E]:
        held = chain(self.ahead, islice(self._early, LOOK_AHEAD))
        return [entry for entry in held if entry.is_dated and entry.end > self._reached]

    def _next_before(self, first: E) -> E:
        """Return the entry that closes a gap, or else the one that ends it."""
        waiting = self._waiting()
        earliest = min(waiting, key=lambda entry: entry.end)
        if self._is_shuffled or earliest.start == self._reached:
            return earliest
        by_end = {entry.end: entry for entry in reversed(waiting)}
        while first.start in by_end:
            first = by_end[first.start]
        return first

    def _believe(self, entry: E) -> Iterator[E]:
        is_in_place = bool(self.ahead) and entry is self.ahead[0]
        self._is_shuffled |= not is_in_place
        # Only among entries in good order is a gap known to be the meter's own.
        follows_loss = entry.start > self._reached and (
            self._is_shuffled
            or self._is_disturbed
            or any(other.end <= entry.start for other in self._waiting())
        )
        (self.ahead if entry in self.ahead else self._early).remove(entry)
        self._reached, self._is_disturbed = entry.end, False
        yield replace(entry, follows_loss=True) if follows_loss else entry
        while self._early and self._early[0].end <= self._reached:
            yield _undated(self._early.pop(0))


def _undated[E: Entry](entry: E) -> E:
    return replace(entry, flags=(*entry.flags, INVALID_TIME))
