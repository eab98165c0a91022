"""Decides which request a reply answers, on a line whose frames may be lost.

A reply names no register. If one reply and the next request vanish, a reply follows
the wrong request, and only its size could tell. Reads of one device, function and size
are *lookalikes*. No single sign gives such a loss away every time, so a reply is
believed only if all of these hold:

1. It directly follows a request of its size, with no frame's worth of stray bytes.
2. It took no longer than that read's replies usually do.
3. If the read has a lookalike: the device's next read is one that usually comes next.
   The reply is held until then.
4. It differs from that read's last reply no more than is usual, so a jump has to be
   heard twice. It is no closer to a lookalike's last reply; after a jump towards one,
   nothing is believed until that lookalike has been heard again.
5. A new read has had three such replies in a row, or two on a line that loses nothing.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
import struct

from .census import Census, Read, ReadCensus
from .habits import LONGEST_DELAY, Habits, Question
from .traffic import BROADCAST, WORD_READS, Kind, Passage

HARMLESS_STRAYS = 4
"""Less than any frame. A line without bias makes a byte or two at every turn."""
CLEAN_AFTER = 30
"""Exchanges in a row without a sign of loss."""
LOOKALIKE_MEMORY = 3600.0
MOST_HABITS = 256
DELAYS_INHERITED = 4


@dataclass(frozen=True, slots=True)
class Heard:
    """Words that a device gave another master."""

    unit_id: int
    function: int
    address: int
    data: bytes
    at: float
    """The loop time at which they came, which is before they were believed."""


@dataclass(slots=True)
class _Exchange:
    habits: Habits
    record: ReadCensus
    lookalikes: list[Habits]
    is_answered: bool = False
    held: Heard | None = None


class Pairing:
    """Keeps the census, and passes on the replies that it believes."""

    def __init__(
        self, believed: Callable[[Heard], None], unproven: Callable[[Heard], None]
    ) -> None:
        self.census = Census()
        self._believed = believed
        self._unproven = unproven
        self._habits: dict[Question, Habits] = {}
        self._delays: dict[int, deque[float]] = {}
        self._latest: dict[int, _Exchange] = {}
        """The latest read of each address."""
        self._awaited: _Exchange | None = None
        self._whole_exchanges = 0

    def take(self, passage: Passage) -> None:
        """Take the next frame of the line."""
        awaited, self._awaited = self._awaited, None
        frame = passage.frame
        if passage.kind is Kind.REQUEST:
            self.census.note_request(frame.unit_id)
            if frame.is_read_request and frame.unit_id != BROADCAST:
                self._take_request(passage)
        else:
            self.census.note_reply(frame.unit_id, passage.at)
            if frame.pdu[0] in WORD_READS:
                self._take_reply(passage, awaited)

    def interrupt(self) -> None:
        """Note that frames were missed."""
        self._awaited = None
        while self._latest:
            self._drop_held(self._latest.popitem()[1])

    def _take_request(self, passage: Passage) -> None:
        unit_id = passage.frame.unit_id
        read = Read(*struct.unpack(">BHH", passage.frame.pdu))
        habits = self._habits_of((unit_id, read))
        habits.asked_at = passage.at
        if previous := self._latest.get(unit_id):
            if not previous.is_answered and previous.record.answered:
                self._whole_exchanges = 0
            if previous.habits.note_next(habits) and previous.held:
                self._judge(previous, previous.held)
            else:
                self._drop_held(previous)
        record = self.census.units[unit_id].note_asked(read, passage.at)
        exchange = _Exchange(habits, record, self._lookalikes(habits))
        self._awaited = self._latest[unit_id] = exchange

    def _take_reply(self, passage: Passage, awaited: _Exchange | None) -> None:
        frame = passage.frame
        unit_id, function, data = frame.unit_id, frame.pdu[0], frame.pdu[2:]
        if awaited:
            asked, read = awaited.habits.question
            if (unit_id, function, len(data)) == (asked, read.function, 2 * read.count):
                heard = Heard(unit_id, function, read.address, data, passage.at)
                self._pair(awaited, heard, passage.strays)
                return
        self._whole_exchanges = 0
        self.census.dropped += 1
        latest = self._latest.get(unit_id)
        if latest and latest.held and len(latest.held.data) == len(data):
            self._drop_held(latest)

    def _pair(self, exchange: _Exchange, heard: Heard, strays: int) -> None:
        exchange.is_answered = True
        exchange.record.answered += 1
        if strays > HARMLESS_STRAYS:
            self._whole_exchanges = 0
            self.census.dropped += 1
            return
        self._whole_exchanges += 1
        habits = exchange.habits
        delay = heard.at - habits.asked_at
        self._delays[heard.unit_id].append(delay)
        is_in_time = habits.note_delay(delay)
        if is_in_time and exchange.lookalikes:
            exchange.held = heard
        elif is_in_time:
            self._judge(exchange, heard)
        else:
            self.census.dropped += 1
        is_unique = not exchange.lookalikes and delay < LONGEST_DELAY
        if is_unique and heard.data != habits.believed:
            self._unproven(heard)

    def _judge(self, exchange: _Exchange, heard: Heard) -> None:
        habits = exchange.habits
        is_ours = habits.note_data(heard.data, exchange.lookalikes)
        is_proven = habits.believed or self._whole_exchanges >= CLEAN_AFTER
        if not is_ours or habits.agreeing < (1 if is_proven else 2):
            self.census.dropped += 1
            return
        habits.believed = heard.data
        self.census.believed += 1
        exchange.record.believed += 1
        self._believed(heard)

    def _drop_held(self, exchange: _Exchange) -> None:
        if exchange.held:
            exchange.held = None
            self.census.dropped += 1

    def _habits_of(self, question: Question) -> Habits:
        if not (habits := self._habits.pop(question, None)):
            delays = self._delays.setdefault(
                question[0], deque(maxlen=DELAYS_INHERITED)
            )
            habits = Habits(question, delays)
        self._habits[question] = habits
        if len(self._habits) > MOST_HABITS:
            self._habits.pop(next(iter(self._habits))).forget()
        return habits

    def _lookalikes(self, habits: Habits) -> list[Habits]:
        unit_id, read = habits.question
        return [
            other
            for (other_id, other_read), other in self._habits.items()
            if other_read.count == read.count
            and other_read.address != read.address
            and (other_id, other_read.function) == (unit_id, read.function)
            and other.asked_at > habits.asked_at - LOOKALIKE_MEMORY
        ]
