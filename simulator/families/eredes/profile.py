"""The load profile's buffer, and functions 0x44 and 0x45 that read it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntFlag
import struct

from simulator.counters import Counters, Flow
from simulator.meter import ILLEGAL_VALUE, RefusalError

from .interval import Interval
from .measurements import LAST_ID, MEASUREMENTS

READ_LAST, READ_FROM = 0x44, 0x45
NO_SUCH_MEASUREMENT, NO_SUCH_ENTRY, TOO_MUCH_DATA = 0x82, 0x83, 0x84
FIXED_COLUMNS = (1, 2)
"""The ids of the clock and the status, which start every entry."""
PLACES = {2017: 8, 2020: 14}
MOST_ENTRIES = 6
MOST_DATA = 251
"""The bytes that a 256-byte frame has left for values."""


class Status(IntFlag):
    """What happened during an entry's interval."""

    POWER_UP = 0x01
    POWER_DOWN = 0x02
    RESET = 0x04
    RECONFIGURED = 0x08
    CLOCK_SYNCHRONISED = 0x10
    OVERFLOW = 0x20
    CLOCK_SET = 0x40
    INCOMPLETE = 0x80


@dataclass(slots=True)
class Entry:
    """One row of the buffer, and the truth behind it."""

    stamp: bytes
    status: int = 0
    values: dict[int, int] = field(default_factory=dict)
    """By measurement id. A column that is missing reads zero."""
    end: float | None = None
    """The true Unix time at which the interval ended; None in a planted entry."""
    imported: int = 0
    """The Wh of the interval, whatever the columns are."""
    exported: int = 0


class Profile:
    """A buffer that drops its oldest entry when it is full."""

    def __init__(
        self, edition: int, phase_count: int, columns: Sequence[int], capacity: int
    ) -> None:
        self._edition = edition
        self._phase_count = phase_count
        self.columns = self._checked(columns)
        self.period = 900
        self.entries: deque[Entry] = deque(maxlen=capacity)
        self.captures = 0
        self.resets = 0
        self.pending = Status(0)
        """The status bits that the next entry will carry."""
        self.refuses_last_slot = False
        """Whether to take literally that start + quantity may not exceed the size."""

    @property
    def capacity(self) -> int:
        """Return how many entries fit."""
        return self.entries.maxlen or 0

    @property
    def configuration(self) -> bytes:
        """Return the register that lists the columns."""
        ids = bytes([*FIXED_COLUMNS, *self.columns])
        return ids.ljust(PLACES[self._edition], b"\xff")

    def configure(self, columns: Sequence[int], period: int) -> None:
        """Record other columns or at another pace, from an empty buffer."""
        if period <= 0 or period % 60:
            raise ValueError(f"A period of {period} s is not whole minutes")
        self.columns = self._checked(columns)
        self.period = period
        self.entries.clear()
        self.resets += 1
        self.pending |= Status.RECONFIGURED | Status.RESET

    def append(self, entry: Entry) -> None:
        """Store an entry as the newest."""
        self.entries.append(entry)
        self.captures += 1

    def capture(
        self, interval: Interval, lifetime: Counters, stamp: bytes, end: float
    ) -> None:
        """Store a finished interval."""
        status, self.pending = self.pending, Status(0)
        if round(interval.seconds) != self.period:
            status |= Status.INCOMPLETE
        values = {}
        for column in self.columns:
            measurement = MEASUREMENTS[column]
            value = measurement.read(interval, lifetime)
            values[column] = min(value, 256**measurement.size - 1)
            if values[column] != value:
                status |= Status.OVERFLOW
        imported, exported = map(interval.increment, (Flow.IMPORT, Flow.EXPORT))
        self.append(Entry(stamp, status, values, end, imported, exported))

    def respond(self, request: bytes) -> bytes:
        """Answer function 0x44 or 0x45. The reply is not padded."""
        function, quantity = request[0], request[-1]
        length = 3 if function == READ_LAST else 7
        if len(request) != length or not 1 <= quantity <= MOST_ENTRIES:
            raise RefusalError(ILLEGAL_VALUE)
        configured = len(FIXED_COLUMNS) + len(self.columns)
        width = request[1] or configured
        if width > configured:
            raise RefusalError(NO_SUCH_MEASUREMENT)
        in_use = len(self.entries)
        if function == READ_LAST:
            positions = range(in_use, in_use - quantity, -1)
        else:
            (start,) = struct.unpack_from(">I", request, 2)
            positions = range(start, start + quantity)
            if self.refuses_last_slot and positions.stop > self.capacity:
                raise RefusalError(NO_SUCH_ENTRY)
        if min(positions) < 1 or max(positions) > in_use:
            raise RefusalError(NO_SUCH_ENTRY)
        data = b"".join(self._encode(self.entries[n - 1], width) for n in positions)
        if len(data) > MOST_DATA:
            raise RefusalError(TOO_MUCH_DATA)
        return bytes([function, len(data)]) + data

    def _encode(self, entry: Entry, width: int) -> bytes:
        cells = [entry.stamp, bytes([entry.status])]
        cells += [
            entry.values.get(column, 0).to_bytes(MEASUREMENTS[column].size)
            for column in self.columns
        ]
        return b"".join(cells[:width])

    def _checked(self, columns: Sequence[int]) -> tuple[int, ...]:
        if len(FIXED_COLUMNS) + len(columns) > PLACES[self._edition]:
            raise ValueError(f"Too many columns for the {self._edition} edition")
        for column in columns:
            if column not in MEASUREMENTS or column > LAST_ID[self._edition]:
                raise ValueError(f"The {self._edition} edition has no column {column}")
            if MEASUREMENTS[column].phase and self._phase_count == 1:
                raise ValueError(f"Column {column} needs three phases")
        return tuple(columns)
