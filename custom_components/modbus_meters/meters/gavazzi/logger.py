"""The EM341's logger: one counter's energy on each of the last 60 days.

It shows the dates only instead of the energy, and choosing is a write. So the days
are dated by their places, and followed from one day to the next.
"""

from collections.abc import AsyncIterator, Hashable, Sequence
from datetime import date, datetime, time as clock_time, timedelta
import time
from typing import Any, NamedTuple, override

from .. import quantities as q
from ..codecs import WORD, Integer, Span, combine
from ..controls import Setting
from ..counters import OVERLOAD
from ..fields import Field, Kind
from ..history import Entry, History, Track
from ..history.source import (
    INVALID_TIME,
    INVALID_VALUE,
    WH,
    ClockError,
    MemoryChangedError,
    NotRecordedError,
    UnprovenError,
    UnreadableError,
)
from ..meter import Meter
from ..registers import Registers
from ..times import HOUR
from .em341 import WALL_TIME
from .log_format import Bounds, LogFormat, Watch, only_fitting

SELECTION = 0x60FF
LOG = 0x6101
DAYS = 60
MOST_DRIFT = 1.25 * HOUR
"""The meter may be set not to follow summer time."""
WIDEST_MIDNIGHT = 600
SETTLING_TIME = timedelta(minutes=5)
AMPLE_EVIDENCE = 7
"""So many entries with energy do not match by chance."""

_ENTRY = Integer(4, low_word_first=True)
_CONTENTS = {
    (0, 0): q.ENERGY_IMPORT.key,
    (0, 1): q.ENERGY_EXPORT.key,
    **{(1, index): q.ENERGY_IMPORT.tariff(index + 1).key for index in range(4)},
}
_CONTENT = combine(
    lambda kind, content: _CONTENTS.get((int(kind == 1), content)),
    WORD.whole(SELECTION),
    WORD.whole(SELECTION + 1),
)


async def _select(registers: Registers, option: str) -> None:
    words = {key: words for words, key in _CONTENTS.items()}[option]
    await registers.write_each(SELECTION, words)


LOGGER_CONTENT = Setting(
    Field(
        q.setting("logger_content", Kind.OPTION).but(options=(*_CONTENTS.values(),)),
        _CONTENT,
    ),
    _select,
)


class _Sighting(NamedTuple):
    counter: Field
    shown: datetime
    reading: Bounds


class Em341Logger(History):
    """The logger, as far as it has been seen to agree with its counter.

    The notes hold, for each counter, its bounds at the last `midnights`, the `format`
    once it is known, and the `log` as it was `seen`, with the `dates` of its days.
    """

    def __init__(self, meter: Meter) -> None:
        super().__init__()
        self._meter = meter
        self._last: _Sighting | None = None

    @override
    async def glance(self, registers: Registers) -> Hashable:
        """Also note where the counter stands at the meter's midnight."""
        last, seen = self._last, await self._sight(registers)
        self._last = seen
        if (
            last
            and seen
            and last.counter is seen.counter
            and last.shown.date() < seen.shown.date()
            and (seen.shown - last.shown).total_seconds() <= WIDEST_MIDNIGHT
            and 0 < last.reading.low <= seen.reading.low
        ):
            notes = self._notes_on(seen.counter)
            midnights = [*notes.get("midnights", {}).items()][-1:]
            bounds = [last.reading.low, seen.reading.high]
            notes["midnights"] = dict([*midnights, (str(seen.shown.date()), bounds)])
        hour = (time.time() - SETTLING_TIME.total_seconds()) // HOUR
        return hour, seen and seen.counter

    @override
    async def tracks(self, registers: Registers) -> Sequence[Track]:
        counter, entries = await self._days(registers)

        async def read(since: int) -> AsyncIterator[Entry]:
            for entry in entries:
                yield entry

        return [Track(counter.quantity.key, [counter.quantity], read, 24 * HOUR)]

    @override
    async def entries(self, registers: Registers, start: int, end: int) -> list[Entry]:
        _, entries = await self._days(registers)
        return [e for e in entries if e.is_dated and e.end > start and e.start < end]

    @override
    def span_of(self, hour: int) -> tuple[int, int]:
        return self._midnights(datetime.fromtimestamp(hour, self._meter.zone).date())

    def _midnights(self, day: date) -> tuple[int, int]:
        start, end = (
            int(datetime.combine(when, clock_time(), self._meter.zone).timestamp())
            for when in (day, day + timedelta(1))
        )
        return start, end

    def _notes_on(self, counter: Field) -> dict[str, Any]:
        notes: dict[str, Any] = self.notes.setdefault(counter.quantity.key, {})
        return notes

    async def _sight(self, registers: Registers) -> _Sighting | None:
        key = await registers.find(_CONTENT)
        counter = next((f for f in self._meter.readings if f.quantity.key == key), None)
        if not counter:
            return None
        # Taken on both sides of the clock, so that they hold for the time it shows.
        before = await registers.get(counter.source)
        shown = await registers.get(WALL_TIME)
        after = await registers.get(counter.source)
        if before is None or shown is None or after is None or after < before:
            raise MemoryChangedError
        high = round(1000 * (after + counter.source.step))
        return _Sighting(counter, shown, Bounds(round(1000 * before), high))

    async def _days(self, registers: Registers) -> tuple[Field, list[Entry]]:
        if not (before := await self._sight(registers)):
            raise NotRecordedError
        drift = before.shown.replace(tzinfo=self._meter.zone).timestamp() - time.time()
        if abs(drift) > MOST_DRIFT:
            raise ClockError(drift)
        log = await self._read_log(registers)
        seen = await self._sight(registers)
        today = (before.shown - SETTLING_TIME).date()
        if not seen or seen.counter is not before.counter or seen.shown.date() != today:
            raise MemoryChangedError
        notes = self._notes_on(seen.counter)
        if "seen" not in notes:
            # Kept before the format is known, so that an outage until then shows.
            notes.update(seen=str(today), log=log)
        way = _proven_format(notes, log, today, seen.reading)
        dates = _follow(notes, way, log, today)
        days = zip(dates, way.days(log), strict=False)
        entries = [self._entry(seen.counter, day, wh) for day, wh in days]
        return seen.counter, [e for e in reversed(entries) if e.end <= time.time()]

    async def _read_log(self, registers: Registers) -> list[int]:
        step = self._meter.rules.max_count // 2
        data = b""
        for first in range(0, DAYS, step):
            count = min(step, DAYS - first)
            span = Span.of_words(LOG + 2 * first, 2 * count)
            data += await registers.apart().read(span)
        return [_ENTRY.decode(data[at : at + 4]) or 0 for at in range(0, len(data), 4)]

    def _entry(self, counter: Field, day: str | None, wh: int | None) -> Entry:
        if day is None:
            return Entry(0, 0, flags=(INVALID_TIME,))
        start, end = self._midnights(date.fromisoformat(day))
        power = self._meter.max_power
        assert isinstance(power, int | float)
        if wh is None or not 0 <= wh * WH <= 1000 * OVERLOAD * power * (end - start):
            return Entry(start, end, flags=(INVALID_VALUE,))
        return Entry(start, end, {counter.quantity.key: wh * WH})


def _proven_format(
    notes: dict[str, Any], log: list[int], today: date, reading: Bounds
) -> LogFormat:
    midnights = notes.get("midnights", {})
    bounds = (midnights.get(str(today - timedelta(back))) for back in (0, 1))
    watch = Watch(reading, *(Bounds(*pair) if pair else None for pair in bounds))
    if "format" not in notes:
        if not (found := only_fitting(log, watch)):
            raise UnprovenError
        notes["format"] = [*found]
    way = LogFormat(*notes["format"])
    if way.fits(log, watch) is False:
        # A counter that was reset can cause this too, so it may be proven again.
        del notes["format"]
        raise UnprovenError
    return way


def _follow(
    notes: dict[str, Any], way: LogFormat, log: list[int], today: date
) -> list[str | None]:
    """Return the entries' dates. Days without power leave no entry, and so a doubt."""
    seen = date.fromisoformat(notes["seen"])
    if (days := (today - seen).days) < 0:
        raise UnreadableError
    entries = way.finished(log)
    known = notes.get("dates") or _days_before(seen, len(entries))
    shift = _shift(way.finished(notes["log"]), entries, days)
    dates: list[str | None]
    if shift is None:
        dates = [None] * len(entries)
    elif shift in (0, days, len(entries)):
        dates = [*_days_before(today, shift), *known]
    else:
        dates = [*[None] * (shift - 1), str(seen), *known]
    notes.update(seen=str(today), log=log, dates=dates[: len(entries)])
    return dates


def _shift(before: list[int], after: list[int], most: int) -> int | None:
    """Return how many entries are new.

    Zeros match anywhere, and so does the empty rest after a shift of the whole log.
    So the largest shift only wins among those with the best evidence.
    """
    evidence = {
        shift: min(sum(map(bool, after[shift:])), AMPLE_EVIDENCE)
        for shift in reversed(range(min(most, len(after)) + 1))
        if after[shift:] == before[: len(after) - shift]
    }
    return max(evidence, key=evidence.__getitem__, default=None)


def _days_before(day: date, count: int) -> list[str]:
    return [str(day - timedelta(back + 1)) for back in range(count)]
