"""What a tap has heard, for set-up, advice and diagnostics."""

from dataclasses import dataclass, field
from typing import NamedTuple

MOST_READS = 128
"""For each address. The read that was asked longest ago makes room."""


class Read(NamedTuple):
    """A request for some words."""

    function: int
    address: int
    count: int  # type: ignore[assignment]


@dataclass(slots=True)
class ReadCensus:
    """How one read has fared. Times are the loop's."""

    first_asked: float
    last_asked: float
    asked: int = 0
    answered: int = 0
    """How often a reply of the right size came next."""
    believed: int = 0


@dataclass(slots=True)
class UnitCensus:
    """What was said to one address, and by it."""

    requests: int = 0
    replies: int = 0
    """Of any kind, refusals too."""
    last_reply: float | None = None
    reads: dict[Read, ReadCensus] = field(default_factory=dict)
    """The one that was asked last comes last."""

    def note_asked(self, read: Read, now: float) -> ReadCensus:
        """Count a request, and return the read's record."""
        record = self.reads.pop(read, None) or ReadCensus(now, now)
        record.asked += 1
        record.last_asked = now
        self.reads[read] = record
        if len(self.reads) > MOST_READS:
            del self.reads[next(iter(self.reads))]
        return record


@dataclass(slots=True)
class Census:
    """All since the tap was made. Its size is bounded."""

    bytes: int = 0
    stray_bytes: int = 0
    requests: int = 0
    replies: int = 0
    believed: int = 0
    dropped: int = 0
    """Replies with words whose request is in doubt, or was not heard."""
    last_byte: float | None = None
    units: dict[int, UnitCensus] = field(default_factory=dict)
    """By address. Broadcasts are left out."""

    def note_request(self, unit_id: int) -> None:
        """Count a request of any kind."""
        self.requests += 1
        self._unit(unit_id).requests += 1

    def note_reply(self, unit_id: int, now: float) -> None:
        """Count a reply of any kind."""
        unit = self._unit(unit_id)
        self.replies += 1
        unit.replies += 1
        unit.last_reply = now

    def _unit(self, unit_id: int) -> UnitCensus:
        if unit_id and unit_id not in self.units:
            self.units[unit_id] = UnitCensus()
        return self.units.get(unit_id) or UnitCensus()

    @property
    def answering(self) -> list[int]:
        """Return the addresses that were both asked and heard to answer."""
        return sorted(n for n, u in self.units.items() if u.requests and u.replies)
