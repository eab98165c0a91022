"""The load profile: by default an entry for each quarter hour of the last 70 days."""

from collections.abc import AsyncIterator, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial
import time
from typing import override

from ...bus.errors import RefusedError
from .. import quantities as q
from ..cycles.maps import ProfileWitness
from ..fields import Kind, Quantity
from ..history import Entry, History, Track
from ..history.order import in_order
from ..history.source import (
    CLOCK_TOLERANCE,
    INVALID_TIME,
    INVALID_VALUE,
    NET_EXPORT,
    NET_IMPORT,
    WH,
    ClockError,
    DeniedError,
    NotRecordedError,
    UnreadableError,
    looking_again,
)
from ..history.stamps import LONGEST_OUTAGE
from ..meter import Features
from ..registers import Registers
from ..times import HOUR, QUARTER_HOUR
from .profile_buffer import Buffer, Walk
from .profile_columns import Column, Increments, energy_places, readings
from .profile_requests import MOST_ENTRIES, Requests
from .profile_rows import CAPTURE_DELAY, Row, moment
from .profile_state import Description
from .values import ACCESS_DENIED

STATUS_DELAY = 100
"""How long after a period's end the status has had to report the new entry."""
LONG_INTERVAL = 2
"""An interval in which the clock was set can hold more than a period's energy."""
FLAGS = (
    "power_up",
    "power_down",
    "profile_reset",
    "configuration_changed",
    "clock_synchronized",
    "overflow",
    "clock_set",
    "incomplete",
)

LAST_IMPORT, LAST_EXPORT, LAST_NET = (
    Quantity(f"energy_{name}_last_quarter_hour", Kind.FACT, "kWh")
    for name in ("import", "export", "net")
)


class RefusedProfileError(UnreadableError):
    """The meter refuses what it should have, and may fall silent each time."""

    rest = HOUR


@dataclass(frozen=True, slots=True)
class _Stamped(Entry):
    """An entry whose cells have yet to be turned into energy."""

    cells: tuple[int, ...] = ()

    @property
    @override
    def is_empty(self) -> bool:
        return not any(self.cells)


class LoadProfile(History):
    """An EMI's load profile, decoded by the columns that it has at that moment."""

    latest_quantities = (LAST_IMPORT, LAST_EXPORT, LAST_NET)

    def __init__(
        self,
        features: Features,
        zone: tzinfo,
        max_power: float,
        witnesses: Sequence[ProfileWitness] = (),
    ) -> None:
        super().__init__()
        self._witnesses = witnesses
        self._max_power = max_power
        self._description = Description((*features["refused"], *features["doubtful"]))
        self._buffer = Buffer(zone, self._description, Requests())
        self._period = QUARTER_HOUR
        self._overdue_at = 0.0
        self._alarms = 0

    @override
    async def glance(self, registers: Registers) -> Hashable:
        """Also go by the time, as the status may be closed or stand still."""
        if time.time() >= self._overdue_at:
            self._alarms += 1
            self._overdue_at = time.time() + self._period
        return self._alarms, await self._description.counters(registers)

    @override
    async def tracks(self, registers: Registers) -> Sequence[Track]:
        walk, shows_clock = await self._look(registers)
        period = self._period = walk.state.period
        left = period - (time.time() + walk.drift) % period
        self._overdue_at = time.time() + left + STATUS_DELAY
        places = energy_places(walk.columns)
        if not places:
            raise (
                UnreadableError
                if energy_places(walk.state.columns)
                else NotRecordedError
            )
        walk.columns = _up_to_last_energy(walk.columns)
        drift = walk.drift if shows_clock else await _drift_of_stamps(walk)
        if abs(drift) > CLOCK_TOLERANCE:
            raise ClockError(drift)
        quantities = [*places]
        if period == QUARTER_HOUR and {q.ENERGY_IMPORT, q.ENERGY_EXPORT} <= {*places}:
            quantities += NET_IMPORT, NET_EXPORT
        return [Track("profile", quantities, partial(self._import, walk), period)]

    @override
    async def entries(self, registers: Registers, start: int, end: int) -> list[Entry]:
        return await looking_again(partial(self._entries, registers, start, end))

    @override
    async def latest(self, registers: Registers) -> Entry | None:
        walk, _ = await self._look(registers)
        if walk.state.period != QUARTER_HOUR:
            return None
        walk.columns = _up_to_last_energy(walk.columns)
        entry = None
        async for newer in self._read(walk, int(time.time() + walk.drift)):
            entry = newer
        if not entry or not entry.is_dated:
            return None
        plus = entry.energy.get(q.ENERGY_IMPORT.key)
        minus = entry.energy.get(q.ENERGY_EXPORT.key)
        energy = {
            LAST_IMPORT.key: plus,
            LAST_EXPORT.key: minus,
            LAST_NET.key: None if plus is None or minus is None else plus - minus,
        }
        known = {key: amount for key, amount in energy.items() if amount is not None}
        return Entry(entry.start, entry.end, known)

    async def _entries(self, registers: Registers, start: int, end: int) -> list[Entry]:
        walk, _ = await self._look(registers)
        found: list[Entry] = []
        reached = 0
        async for entry in self._read(walk, start, end):
            if entry.is_dated:
                reached = entry.end
                if entry.end > start and entry.start < end:
                    found.append(entry)
            elif start <= reached < end:
                found.append(entry)
        return found

    async def _look(self, registers: Registers) -> tuple[Walk, bool]:
        """Prepare to read all columns, and return whether the clock was seen."""
        with _refusals_explained():
            state = await self._description.state(registers)
        stamp = await self._description.clock(registers)
        now = time.time()
        shown = moment(stamp, self._buffer.zone, now) if stamp else None
        columns = self._buffer.requests.readable(state.columns)
        walk = Walk(self._buffer, registers, state, columns, (shown or now) - now)
        return walk, shown is not None

    async def _import(self, walk: Walk, since: int) -> AsyncIterator[Entry]:
        reached = 0
        async for entry in self._read(walk, since):
            if entry.is_dated:
                is_oldest = not reached and entry.start > since
                reached = entry.end
                for witness in self._witnesses:
                    witness.entry_read(entry, is_oldest=is_oldest)
            yield entry
        for witness in self._witnesses:
            witness.reading_ended(reached)

    async def _read(
        self, walk: Walk, since: int, until: int | None = None
    ) -> AsyncIterator[Entry]:
        period = walk.state.period
        most = LONG_INTERVAL * 1000 * self._max_power * period / HOUR
        increments = Increments(walk.columns, most)
        # Counters are only subtracted once their entries are in order.
        async for stamped in in_order(_stamped(walk, since, until)):
            if stamped.follows_loss:
                increments.forget()
            yield _with_energy(stamped, walk.columns, increments, period)


def _up_to_last_energy(columns: Sequence[Column]) -> Sequence[Column]:
    """Leave out the columns that follow, so that more entries may fit in a reply."""
    return columns[: max(energy_places(columns).values(), default=-1) + 1]


async def _drift_of_stamps(walk: Walk) -> float:
    """Return by how much at least the newest stamp shows the clock to be ahead."""
    rows: list[Row] = []
    if walk.state.in_use:
        with _refusals_explained():
            rows = await anext(walk.batches(walk.state.in_use))
    if not (rows and (end := rows[-1].end)):
        return 0
    ahead = end - time.time()
    return ahead if ahead > 0 else min(ahead + walk.state.period, 0)


async def _stamped(
    walk: Walk, since: int, until: int | None
) -> AsyncIterator[_Stamped]:
    period = walk.state.period
    oldest = time.time() - walk.state.in_use * period - LONGEST_OUTAGE
    beyond = 0
    with _refusals_explained():
        async for end, status, cells in _rows(walk, since):
            flags = tuple(flag for bit, flag in enumerate(FLAGS) if status >> bit & 1)
            if end and oldest <= end <= time.time() + walk.drift + CAPTURE_DELAY:
                start = (end - 1) // period * period
                yield _Stamped(start, end, flags=flags, cells=cells)
                # One stamp past the range may be a stray one.
                beyond = beyond + 1 if until and end >= until else 0
            else:
                yield _Stamped(0, 0, flags=(*flags, INVALID_TIME), cells=cells)
                beyond = 0
            if beyond > HOUR // period:
                return


async def _rows(walk: Walk, since: int) -> AsyncIterator[Row]:
    """Start as far back as the time says, and further if the clock was set back."""
    period = walk.state.period
    back = max(int(time.time() - since), 0) // period + 2
    step = MOST_ENTRIES
    while True:
        first = max(walk.state.in_use - back + 1, 1)
        batches = walk.batches(first)
        rows: list[Row] = await anext(batches, [])
        if first == 1 or _reach_back(rows, since, period):
            break
        back += step
        step *= 2
    while rows:
        for row in rows:
            yield row
        rows = await anext(batches, [])


def _reach_back(rows: Sequence[Row], since: int, period: int) -> bool:
    """Return whether all that ends after a time is in or after some rows.

    An early stamp among later ones may be a stray one, and so proves nothing.
    """
    ends = [row.end for row in rows if row.end]
    early = [end for end in ends if end <= since]
    return bool(early) and (early == ends or max(early) > since - period)


def _with_energy(
    stamped: _Stamped, columns: Sequence[Column], increments: Increments, period: int
) -> Entry:
    flags = stamped.flags
    gains = increments.take(stamped.cells, overflow="overflow" in flags)
    energy = {key: wh * WH for key, wh in gains.items() if wh is not None}
    if len(energy) < len(gains):
        flags += (INVALID_VALUE,)
    plus, minus = energy.get(q.ENERGY_IMPORT.key), energy.get(q.ENERGY_EXPORT.key)
    if period == QUARTER_HOUR and plus is not None and minus is not None:
        energy[NET_IMPORT.key] = max(plus - minus, 0)
        energy[NET_EXPORT.key] = max(minus - plus, 0)
    values = readings(columns, stamped.cells)
    return replace(stamped, energy=energy, values=values, flags=flags)


@contextmanager
def _refusals_explained() -> Iterator[None]:
    try:
        yield
    except RefusedError as refusal:
        if refusal.code == ACCESS_DENIED:
            raise DeniedError from refusal
        raise RefusedProfileError from refusal
