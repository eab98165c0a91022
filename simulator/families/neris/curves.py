"""The four load-curve rings of annex A, whose figures are lost.

Each ring is one pointer word, then 20,280 words (rings 1 and 2, points of two
words, high first) or 10,200 words (rings 3 and 4, points of one word). It is
written towards higher addresses and wraps word by word, so a record can straddle
the end. Points come before the state record that counts and describes them:

    [state] point point point [state] point point [current state] oldest data...
                                                               ^ pointer

    word 0      number of points between the previous record and this one
    word 1      quantity id in the high byte, integration minutes in the low
    word 2      event
    words 3, 4  date in wall-clock seconds, high word first
    word 5      checksum of words 0 to 4

Six words fit the sizes: each ring holds 70 days of ten-minute points and 20
records. The pointer is the Modbus address of the current record's checksum. A new
point overwrites the current record, which is written again behind it with the
point's end as its date. Its count goes on growing after the ring has wrapped, up
to 65,535, so it can name more points than are left.

An event first ends the running period: unless it falls in the second in which
that period began, a truncated point holds the mean over the shorter time. The
current record then takes the event's code and date and stays, and a new one
follows with no points and the same date.

    power cut         3; later 4, with no points
    clock set, DST    1 with the old time; 2 with the new time and no points
    integration time  5, which still holds the old time
    quantity          6, which still holds the old id, in that ring alone

The first point after an event runs to the next multiple of the integration time.
A ring begins with a record 4, before which its memory is blank.

The checksum is by default the 16-bit sum of the ten bytes; see `Checksum`. Points
are rounded to whole W, var, VA, V and A. Ids are decimal. The annex has none for
Q+, Q-, cos phi and an unused ring, which get 8, 9, 26 and 0xFF here.
"""

from array import array
from collections.abc import Sequence
from enum import Enum, IntEnum, auto
from functools import reduce
from operator import xor
from typing import NamedTuple

from simulator.words import largest, to_words

from .readings import CURRENTS, POWERS, VOLTAGES, Quantity, Readings
from .settings import Settings

RECORD_WORDS = 6
UNUSED = 0xF
UNUSED_ID = 0xFF
WIDE_CHOICES = (*POWERS.values(), Quantity.Q_IMPORT, Quantity.Q_EXPORT)
NARROW_CHOICES = (*VOLTAGES, *CURRENTS, Quantity.COS_PHI)


class Checksum(Enum):
    """Three readings of the annex's "simple checksum"."""

    BYTE_SUM = auto()
    WORD_SUM = auto()
    XOR = auto()

    def of(self, words: Sequence[int]) -> int:
        """Return the checksum of a record's first five words."""
        if self is Checksum.XOR:
            return reduce(xor, words)
        if self is Checksum.WORD_SUM:
            return sum(words) & 0xFFFF
        return sum((word >> 8) + (word & 0xFF) for word in words)


class CurveEvent(IntEnum):
    """What a state record marks."""

    CURRENT = 0
    OLD_DATE = 1
    NEW_DATE = 2
    POWER_CUT = 3
    POWER_ON = 4
    INTEGRATION_TIME = 5
    QUANTITY = 6


class Moment(NamedTuple):
    """A true Unix time, and the wall-clock seconds that the meter showed."""

    now: float
    date: int


class Point(NamedTuple):
    """A stored value with the true Unix times that it covers."""

    start: float
    end: float
    quantity: Quantity
    value: int


class Layout(NamedTuple):
    """Where a ring is and what it can record."""

    pointer_address: int
    size: int
    point_words: int
    choices: tuple[Quantity, ...]
    first_id: int


LAYOUTS = (
    Layout(0x1000, 20280, 2, WIDE_CHOICES, 0),
    Layout(0x5F39, 20280, 2, WIDE_CHOICES, 0),
    Layout(0xAE72, 10200, 1, NARROW_CHOICES, 20),
    Layout(0xD64B, 10200, 1, NARROW_CHOICES, 20),
)


def selected(selection: int, index: int) -> Quantity | None:
    """Return what 0x00B2 selects for a ring, or raise `ValueError`."""
    code = selection >> 4 * index & 0xF
    choices = LAYOUTS[index].choices
    if code == UNUSED:
        return None
    if code >= len(choices):
        raise ValueError(selection)
    return choices[code]


class RingOptions(NamedTuple):
    """What the annex leaves open, and where writing begins."""

    checksum: Checksum
    blank_word: int
    words_before_wrap: int | None


class Ring:
    """One load curve."""

    def __init__(
        self, index: int, options: RingOptions, settings: Settings, moment: Moment
    ) -> None:
        self.layout = LAYOUTS[index]
        self.memory = array("H", [options.blank_word]) * self.layout.size
        self.quantity = selected(settings.curve_selection, index)
        self.minutes = settings.integration_minutes
        self.points: list[Point] = []
        """Every point ever recorded, oldest first."""
        self._index = index
        self._checksum = options.checksum
        # Positions never wrap, so that they also tell what has been overwritten.
        self._position = -(options.words_before_wrap or 0)
        self._point_positions: list[int] = []
        self._count = 0
        self._start = moment
        self._integral = 0.0
        self._keep_record(CurveEvent.POWER_ON, moment)

    @property
    def pointer(self) -> int:
        """Return the address of the current record's checksum."""
        offset = (self._position + RECORD_WORDS - 1) % self.layout.size
        return self.layout.pointer_address + 1 + offset

    @property
    def stored_points(self) -> list[Point]:
        """Return the points that have not been overwritten, oldest first."""
        oldest = self._position + RECORD_WORDS - self.layout.size
        return [
            point
            for point, position in zip(self.points, self._point_positions, strict=True)
            if position >= oldest
        ]

    def add(self, readings: Readings, seconds: float) -> None:
        """Weigh readings into the running period."""
        if self.quantity:
            self._integral += readings[self.quantity] * seconds

    def finish_period(self, moment: Moment) -> None:
        """Store the mean since the last point or event."""
        start = self._start
        if self.quantity and moment.date > start.date and moment.now > start.now:
            width = self.layout.point_words
            mean = round(self._integral / (moment.now - start.now))
            value = min(mean, largest(width))
            self.points.append(Point(start.now, moment.now, self.quantity, value))
            self._point_positions.append(self._position)
            self._put(to_words(value, width))
            self._position += width
            self._count = min(self._count + 1, 0xFFFF)
            self._put_record(CurveEvent.CURRENT, moment)
        self._start = moment
        self._integral = 0.0

    def suspend(self, event: CurveEvent, moment: Moment) -> None:
        """Truncate the running period and mark why."""
        self.finish_period(moment)
        self.resume(event, moment)

    def resume(self, event: CurveEvent, moment: Moment) -> None:
        """Mark an event and begin a period."""
        self._start = moment
        if self.quantity:
            self._keep_record(event, moment)

    def follow(self, settings: Settings, moment: Moment) -> None:
        """Take over a changed integration time or quantity."""
        if settings.integration_minutes != self.minutes:
            self.suspend(CurveEvent.INTEGRATION_TIME, moment)
            self.minutes = settings.integration_minutes
            self._put_record(CurveEvent.CURRENT, moment)
        quantity = selected(settings.curve_selection, self._index)
        if quantity != self.quantity:
            self.finish_period(moment)
            self._keep_record(CurveEvent.QUANTITY, moment)
            self.quantity = quantity
            self._put_record(CurveEvent.CURRENT, moment)

    def _keep_record(self, event: CurveEvent, moment: Moment) -> None:
        self._put_record(event, moment)
        self._position += RECORD_WORDS
        self._count = 0
        self._put_record(CurveEvent.CURRENT, moment)

    def _put_record(self, event: CurveEvent, moment: Moment) -> None:
        quantity_id = UNUSED_ID
        if self.quantity:
            quantity_id = self.layout.first_id + self.layout.choices.index(
                self.quantity
            )
        words = [self._count, quantity_id << 8 | self.minutes, event]
        words += to_words(moment.date, 2)
        self._put([*words, self._checksum.of(words)])

    def _put(self, words: Sequence[int]) -> None:
        for position, word in enumerate(words, self._position):
            self.memory[position % self.layout.size] = word
