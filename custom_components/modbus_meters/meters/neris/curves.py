"""The load curves: two rings of mean powers, and two of voltages or currents."""

from bisect import bisect_right
from calendar import timegm
from collections import Counter, defaultdict, deque
from collections.abc import AsyncIterator, Hashable, Sequence
from dataclasses import replace
from functools import partial
import time
from typing import NamedTuple, override

from .. import quantities as q
from ..codecs import Source
from ..counters import HIGHEST_POWER, OVERLOAD
from ..fields import Quantity
from ..history import Entry, History, Track
from ..history.source import (
    CLOCK_TOLERANCE,
    INVALID_TIME,
    INVALID_VALUE,
    ClockError,
    MemoryChangedError,
    NotRecordedError,
    UnprovenError,
    UnreadableError,
)
from ..history.stamps import utc_offset
from ..meter import Meter
from ..registers import Registers
from ..times import HOUR
from .controls import shown_time
from .curve_choices import CURVES, SELECTION, Curve, selected_id
from .curve_proof import Sighting, agrees_with_average, agrees_with_counter
from .curve_ring import Event, Ring, Walk
from .curve_runs import Run, runs, without_drift
from .settings import DOUBLE_WORD

MOST_HOURS_OFF = 2
"""Summer time that was not followed, on a site that was left on UTC."""
SIGHTINGS = 4
_RINGS = (
    (0x1000, 20280, 2),
    (0x5F39, 20280, 2),
    (0xAE72, 10200, 1),
    (0xD64B, 10200, 1),
)


class _Survey(NamedTuple):
    """The runs of each curve, oldest first, at one moment."""

    runs: dict[Curve, list[Run]]
    undated: Counter[int]
    """The points that records leave without a possible time, by quantity id."""
    offset: int
    most_power: float


class LoadCurves(History):
    """A NERIS meter's load curves."""

    def __init__(self, meter: Meter) -> None:
        super().__init__()
        self._meter = meter
        limit = meter.profile.features["read_limit"]
        self._rings = [Ring(*place, limit) for place in _RINGS]
        self._sightings = defaultdict[Curve, deque[Sighting]](
            lambda: deque(maxlen=SIGHTINGS)
        )

    @override
    async def glance(self, registers: Registers) -> Hashable:
        return tuple([await ring.head(registers) for ring in self._rings[:2]])

    @override
    async def tracks(self, registers: Registers) -> Sequence[Track]:
        survey = await self._survey(registers, self._rings[:2])
        if not survey.runs:
            raise NotRecordedError
        now, zone = time.time(), self._meter.zone
        drift = survey.offset - without_drift(survey.offset, zone, now)
        off = survey.offset - utc_offset(now, zone)
        if abs(drift) > CLOCK_TOLERANCE or abs(off - drift) > MOST_HOURS_OFF * HOUR:
            raise ClockError(off)
        await self._prove(registers, survey, drift)

        async def read(number: int, since: int) -> AsyncIterator[Entry]:
            for _ in range(survey.undated[number]):
                yield Entry(0, 0, flags=(INVALID_TIME,))
            async for entry in _read(registers, survey, CURVES[number], since):
                yield entry

        return [
            Track(
                curve.energy.key,
                [curve.energy],
                partial(read, number),
                survey.runs[curve][-1].record.period,
            )
            for number, curve in CURVES.items()
            if curve.energy and curve in survey.runs
        ]

    @override
    async def entries(self, registers: Registers, start: int, end: int) -> list[Entry]:
        if self.notes.get("agrees") is False:
            raise UnreadableError
        survey = await self._survey(registers, self._rings)
        merged: dict[tuple[int, int], Entry] = {}
        for curve in survey.runs:
            async for entry in _read(registers, survey, curve, start, end):
                if entry.end > start:
                    times = entry.start, entry.end
                    merged[times] = _joined(merged.get(times, entry), entry)
        return [merged[times] for times in sorted(merged)]

    async def _survey(self, registers: Registers, rings: Sequence[Ring]) -> _Survey:
        selection = await registers.find(DOUBLE_WORD.whole(SELECTION))
        offset = await _clock_offset(registers)
        walks = [await ring.walk(registers) for ring in rings]
        if abs(await _clock_offset(registers) - offset) > 60:
            raise MemoryChangedError
        found: dict[Curve, list[Run]] = {}
        undated = Counter[int]()
        for index, (ring, walk) in enumerate(zip(rings, walks, strict=True)):
            chosen = None if selection is None else selected_id(selection, index)
            ring_runs = runs(ring, walk, offset, self._meter.zone) if walk else []
            if chosen is not None:
                _check_newest(walk, ring_runs, chosen, offset)
            dated = {run.record for run in ring_runs}
            for record, back in walk.records if walk else ():
                if record not in dated:
                    undated[record.quantity_id] += min(record.points, ring.room(back))
            for run in ring_runs:
                curve = CURVES.get(run.record.quantity_id)
                if curve and bool(curve.energy) == (ring.point_words == 2):
                    found.setdefault(curve, []).append(run)
        for curve_runs in found.values():
            curve_runs.sort(key=lambda run: run.start)
        return _Survey(found, undated, offset, await self._most_power(registers))

    async def _most_power(self, registers: Registers) -> float:
        rating = self._meter.max_power
        power = await registers.find(rating) if isinstance(rating, Source) else rating
        return 1000 * OVERLOAD * (power or HIGHEST_POWER)

    async def _prove(self, registers: Registers, survey: _Survey, drift: int) -> None:
        """Raise unless the points are known to be watts."""
        verdicts = [
            await self._judge(registers, survey, curve, drift) for curve in survey.runs
        ]
        if known := [verdict for verdict in verdicts if verdict is not None]:
            self.notes["agrees"] = all(known)
        if "agrees" not in self.notes:
            raise UnprovenError
        if not self.notes["agrees"]:
            raise UnreadableError

    async def _judge(
        self, registers: Registers, survey: _Survey, curve: Curve, drift: int
    ) -> bool | None:
        assert curve.energy
        sightings = self._sightings[curve]
        # A counter reads zero for a while after power-up.
        if reading := await self._live(registers, curve.energy):
            sightings.append(Sighting(time.time() + drift, reading))
        now = time.time() + drift
        since = int(sightings[0].time if sightings else now)
        # Only the last run is sure to be on the clock that the sightings were timed by.
        last = max(survey.runs[curve], key=lambda run: run.end)
        if last.end < now - 2 * last.record.period:
            return None
        since = min(max(since, last.end - 4 * HOUR), last.end) - 1
        recent = [e async for e in _read_run(registers, survey, curve, last, since)]
        verdict = agrees_with_counter(recent, curve.energy.key, sightings)
        if verdict is None and "agrees" not in self.notes:
            average = await self._live(registers, q.derived(curve.mean, "average"))
            point = recent[-1].values.get(curve.mean.key)
            return agrees_with_average(point, average) or None
        return verdict

    async def _live(self, registers: Registers, quantity: Quantity) -> float | None:
        for field in self._meter.readings:
            if field.quantity.key == quantity.key:
                return await registers.find(field.source)
        return None


def _check_newest(
    walk: Walk | None, dated: Sequence[Run], quantity_id: int, offset: int
) -> None:
    """Raise unless the newest record says what the other registers do."""
    if not (walk and walk.records):
        raise UnreadableError
    newest, _ = walk.records[0]
    age = time.time() + offset - newest.date
    if (
        newest.quantity_id != quantity_id
        or not -60 <= age <= newest.period + CLOCK_TOLERANCE
        or (newest.points > 1 and not dated)
    ):
        raise UnreadableError


async def _clock_offset(registers: Registers) -> int:
    """Return the seconds by which the meter's clock is ahead of UTC."""
    shown = await registers.find(shown_time())
    if shown is None:
        raise UnreadableError
    return timegm(shown.timetuple()) - int(time.time())


async def _read(
    registers: Registers,
    survey: _Survey,
    curve: Curve,
    since: int,
    until: int | None = None,
) -> AsyncIterator[Entry]:
    """Yield a curve's points once, also where two rings have recorded them."""
    curve_runs = survey.runs[curve]
    # A gap at that time must not be taken for the beginning of the memory.
    ends = (run.end for run in curve_runs if run.start < since)
    since = min(since, max(ends, default=since)) - 1
    reached: dict[int, int] = {}
    for run in curve_runs:
        others = [end for ring, end in reached.items() if ring != run.ring.pointer]
        covered = max(others, default=0)
        after = max(since, covered)
        # While a ring recorded something else, the meter went on counting.
        resumes = run.opener and run.opener.event is Event.QUANTITY_CHANGED
        was_unrecorded = resumes and run.start > max(reached.values(), default=0)
        async for entry in _read_run(registers, survey, curve, run, after, until):
            if was_unrecorded and entry.start == run.start:
                yield replace(entry, follows_loss=True)
            elif entry.start >= covered:
                yield entry
        reached[run.ring.pointer] = run.end


async def _read_run(
    registers: Registers,
    survey: _Survey,
    curve: Curve,
    run: Run,
    since: int,
    until: int | None = None,
) -> AsyncIterator[Entry]:
    ring, indexes = run.ring, range(run.length)
    first = bisect_right(indexes, since, key=lambda i: run.interval(i).end)
    stop = run.length
    if until:
        stop = bisect_right(indexes, until - 1, key=lambda i: run.interval(i).start)
    for at in range(first, stop, ring.points_per_read):
        back = run.back - at * ring.point_words
        count = min(ring.points_per_read, stop - at)
        points = await ring.points(registers, run.head, back, count)
        for index, point in enumerate(points, at):
            start, end, seconds, flags = run.interval(index)
            if point > (survey.most_power if curve.energy else 0xFFFE):
                yield Entry(start, end, flags=(*flags, INVALID_VALUE))
            else:
                energy = {curve.energy.key: point * seconds} if curve.energy else {}
                values = {curve.mean.key: point / curve.divisor}
                yield Entry(start, end, energy, values, flags)


def _joined(one: Entry, other: Entry) -> Entry:
    return Entry(
        one.start,
        one.end,
        {**one.energy, **other.energy},
        {**one.values, **other.values},
        tuple(dict.fromkeys(one.flags + other.flags)),
    )
