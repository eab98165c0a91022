"""What a meter's memory of its past looks like, whichever family it is."""

from abc import ABC, abstractmethod
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Hashable,
    Mapping,
    Sequence,
)
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from .. import quantities as q
from ..errors import MeterError
from ..fields import Quantity
from ..registers import Registers
from ..times import DAY, HOUR, QUARTER_HOUR

WH = HOUR
"""Energy is kept in watt-seconds, so that a mean power needs no rounding."""
KWH = 1000 * WH
CLOCK_TOLERANCE = 600
"""The seconds by which a meter's clock may be off while its memory is believed."""
MOST_LOOKS = 3

NET_IMPORT = q.ENERGY_IMPORT.but(name="energy_import_net")
NET_EXPORT = q.ENERGY_EXPORT.but(name="energy_export_net")


@dataclass(frozen=True, slots=True)
class Entry:
    """One stored interval, in Unix time."""

    start: int
    end: int
    energy: Mapping[str, int] = field(default_factory=dict)
    """The watt-seconds of the interval, by key."""
    values: Mapping[str, float] = field(default_factory=dict)
    """Means and counter readings, by key."""
    flags: tuple[str, ...] = ()
    follows_loss: bool = False
    """Whether energy was counted in the gap before it, or may have been."""

    @property
    def is_dated(self) -> bool:
        """Return whether its times can be true. If not, they mean nothing."""
        return INVALID_TIME not in self.flags

    @property
    def is_empty(self) -> bool:
        """Return whether nothing is lost without it."""
        return not any(self.energy.values())

    @property
    def is_skipped(self) -> bool:
        """Return whether some of its energy cannot be booked."""
        return INVALID_TIME in self.flags or INVALID_VALUE in self.flags


INVALID_TIME = "invalid_time"
INVALID_VALUE = "invalid_value"


class Track(NamedTuple):
    """Energy quantities that are stored together."""

    name: str
    quantities: Sequence[Quantity]
    read: Callable[[int], AsyncIterator[Entry]]
    """Yields the entries after a time, oldest first, and at least one before it
    unless the memory begins later."""
    period: int
    """The seconds from one entry to the next."""


class History(ABC):
    """A meter's memory. Nothing here writes to the meter."""

    latest_quantities: Sequence[Quantity] = ()
    """The keys of what `latest` returns."""

    def __init__(self) -> None:
        self.notes: dict[str, Any] = {}
        """What was learnt by watching the meter, as JSON. It outlives a restart."""

    @abstractmethod
    async def glance(self, registers: Registers) -> Hashable:
        """Return, cheaply, something that changes when there is more to import."""

    @abstractmethod
    async def tracks(self, registers: Registers) -> Sequence[Track]:
        """Return what can be imported, once it is known to be true."""

    @abstractmethod
    async def entries(self, registers: Registers, start: int, end: int) -> list[Entry]:
        """Return all that is stored about a span of time, oldest first."""

    async def latest(self, registers: Registers) -> Entry | None:
        """Return the last quarter hour, where the meter has that."""
        return None

    def span_of(self, hour: int) -> tuple[int, int]:
        """Return between which times the energy flowed that is booked in an hour."""
        return hour, hour + HOUR


class MemoryChangedError(MeterError):
    """The memory was emptied or rearranged while it was read."""

    def __init__(self) -> None:
        super().__init__("history_changed")


class LookAgainError(MemoryChangedError):
    """The memory turns out to need another way of reading, which is now known."""


async def looking_again[T](read: Callable[[], Awaitable[T]]) -> T:
    """Begin a reading anew each time that it has learnt how to go about it."""
    for _ in range(MOST_LOOKS - 1):
        with suppress(LookAgainError):
            return await read()
    return await read()


class HistoryError(MeterError):
    """Something stands in the way that another try will not remove."""

    kind: ClassVar[str]
    is_fault: ClassVar[bool] = True
    needs_user: ClassVar[bool] = True
    may_be_noise: ClassVar[bool] = True
    """Whether a bad line can cause it once."""
    rest: ClassVar[float] = 0
    """Seconds without any request, where trying harms the live values."""

    def __init__(self, **details: object) -> None:
        super().__init__(self.kind, **details)


class BlockedError(HistoryError):
    """The maker's own functions do not get through to the meter."""

    kind = "history_blocked"
    rest = HOUR


class DeniedError(HistoryError):
    """The meter's operator has closed its memory."""

    kind = "history_denied"
    may_be_noise = False
    rest = DAY


class ClockError(HistoryError):
    """The meter's clock and ours disagree, so energy would land in wrong hours."""

    kind = "history_clock"

    def __init__(self, drift: float) -> None:
        super().__init__(minutes=round(abs(drift) / 60))


class UnreadableError(HistoryError):
    """The memory is not laid out as expected, or contradicts the counters."""

    kind = "history_unreadable"


class UnprovenError(HistoryError):
    """The memory has yet to be seen to agree with the counters."""

    kind = "history_unproven"
    is_fault = needs_user = may_be_noise = False


class NotRecordedError(HistoryError):
    """The meter is set to record, or to show, no energy."""

    kind = "history_not_recorded"
    is_fault = needs_user = may_be_noise = False


class FailingError(HistoryError):
    """What could have been a passing failure has come at every try."""

    kind = "history_failing"
    may_be_noise = False
    rest = QUARTER_HOUR

    def __init__(self, cause: Exception) -> None:
        # The database's errors go on with their whole statement.
        super().__init__(cause=str(cause).partition("\n")[0])


class BehindError(HistoryError):
    """Time passes, and the memory gives nothing new to book."""

    kind = "history_behind"
    needs_user = may_be_noise = False
