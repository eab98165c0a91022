"""The load profile: by default an entry for each quarter hour of the last 70 days."""

from collections.abc import AsyncIterator, Hashable, Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from functools import partial
import time
from typing import override

from ...bus.errors import RefusedError
from .. import quantities as q
from ..fields import Kind, Quantity
from ..history import Entry, History, Track
from ..history.source import (
    CLOCK_TOLERANCE,
    HOUR,
    INVALID_TIME,
    INVALID_VALUE,
    WH,
    ClockError,
    DeniedError,
    NotRecordedError,
    UnreadableError,
)
from ..history.stamps import LONGEST_OUTAGE, in_order
from ..meter import Features
from ..registers import Registers
from . import layout
from .profile_buffer import CAPTURE_DELAY, MOST_ENTRIES, Buffer, Row, State, moment
from .profile_columns import Column, Increments, energy_places, readings
from .values import ACCESS_DENIED, CLOCK_SIZE, value

QUARTER_HOUR = 900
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

NET_IMPORT = q.ENERGY_IMPORT.but(name="energy_import_net")
NET_EXPORT = q.ENERGY_EXPORT.but(name="energy_export_net")
LAST_IMPORT, LAST_EXPORT, LAST_NET = (
    Quantity(f"energy_{name}_last_quarter_hour", Kind.FACT, "kWh")
    for name in ("import", "export", "net")
)


class RefusedProfileError(UnreadableError):
    """The meter refuses what it should have, and may fall silent each time."""

    rest = HOUR


class LoadProfile(History):
    """An EMI's load profile, decoded by the columns that it has at that moment."""

    latest_quantities = (LAST_IMPORT, LAST_EXPORT, LAST_NET)

    def __init__(self, features: Features, zone: tzinfo, max_power: float) -> None:
        super().__init__()
        self._zone = zone
        self._max_power = max_power
        sizes = layout.sizes(features["edition"])
        self._buffer = Buffer(sizes[layout.PROFILE_COLUMNS], zone)
        closed = (*features["refused"], *features["doubtful"])
        self._shows_clock = layout.CLOCK not in closed

    @override
    async def glance(self, registers: Registers) -> Hashable:
        with _refusals_explained():
            return await self._buffer.counters(registers)

    @override
    async def tracks(self, registers: Registers) -> Sequence[Track]:
        state, drift = await self._look(registers)
        if abs(drift) > CLOCK_TOLERANCE:
            raise ClockError(drift)
        places = energy_places(state.columns)
        if not places:
            raise NotRecordedError
        quantities = [*places]
        if state.period == QUARTER_HOUR and {q.ENERGY_IMPORT, q.ENERGY_EXPORT} <= {
            *places
        }:
            quantities += NET_IMPORT, NET_EXPORT
        # Without the columns after the last energy, more entries may fit in a reply.
        columns = state.columns[: max(places.values()) + 1]
        read = partial(self._read, registers, state, drift, columns)
        return [Track("profile", quantities, read)]

    @override
    async def entries(self, registers: Registers, start: int, end: int) -> list[Entry]:
        state, drift = await self._look(registers)
        found: list[Entry] = []
        reached = 0
        async for entry in self._read(
            registers, state, drift, state.columns, start, end
        ):
            if entry.is_dated:
                reached = entry.end
                if entry.end > start and entry.start < end:
                    found.append(entry)
            elif start <= reached < end:
                found.append(entry)
        return found

    @override
    async def latest(self, registers: Registers) -> Entry | None:
        state, drift = await self._look(registers)
        if state.period != QUARTER_HOUR:
            return None
        now = int(time.time() + drift)
        entry = None
        async for newer in self._read(registers, state, drift, state.columns, now):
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

    async def _look(self, registers: Registers) -> tuple[State, float]:
        """Return the profile's state, and how far the meter's clock is ahead."""
        with _refusals_explained():
            state = await self._buffer.state(registers)
        if not self._shows_clock:
            return state, 0
        stamp = await registers.find(value(layout.CLOCK, CLOCK_SIZE))
        self._shows_clock = stamp is not None
        now = time.time()
        shown = moment(stamp, self._zone, now) if stamp else None
        return state, 0 if shown is None else shown - now

    def _read(
        self,
        registers: Registers,
        state: State,
        drift: float,
        columns: Sequence[Column],
        since: int,
        until: int | None = None,
    ) -> AsyncIterator[Entry]:
        most = LONG_INTERVAL * 1000 * self._max_power * state.period / HOUR
        increments = Increments(columns, most)
        oldest = time.time() - state.capacity * state.period - LONGEST_OUTAGE

        async def decoded() -> AsyncIterator[Entry]:
            beyond = 0
            with _refusals_explained():
                async for row in self._rows(registers, state, columns, since):
                    newest = time.time() + drift + CAPTURE_DELAY
                    if row.end and not oldest <= row.end <= newest:
                        row = row._replace(end=None)
                    yield _entry(row, columns, increments, state.period)
                    # One stamp past the range may be a stray one.
                    beyond = beyond + 1 if until and (row.end or 0) >= until else 0
                    if beyond > HOUR // state.period:
                        return

        return in_order(decoded())

    async def _rows(
        self, registers: Registers, state: State, columns: Sequence[Column], since: int
    ) -> AsyncIterator[Row]:
        """Start as far back as the time says, and further if the clock was set back."""
        back = max(int(time.time() - since), 0) // state.period + 2
        step = MOST_ENTRIES
        while True:
            first = max(state.in_use - back + 1, 1)
            batches = self._buffer.batches(registers, state, columns, first)
            rows: list[Row] = await anext(batches, [])
            if first == 1 or _reach_back(rows, since, state.period):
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


def _entry(
    row: Row, columns: Sequence[Column], increments: Increments, period: int
) -> Entry:
    flags = [flag for bit, flag in enumerate(FLAGS) if row.status >> bit & 1]
    gains = increments.take(row.cells, overflow="overflow" in flags)
    energy = {key: wh * WH for key, wh in gains.items() if wh is not None}
    if len(energy) < len(gains):
        flags.append(INVALID_VALUE)
    plus, minus = energy.get(q.ENERGY_IMPORT.key), energy.get(q.ENERGY_EXPORT.key)
    if period == QUARTER_HOUR and plus is not None and minus is not None:
        energy[NET_IMPORT.key] = max(plus - minus, 0)
        energy[NET_EXPORT.key] = max(minus - plus, 0)
    values = readings(columns, row.cells)
    if row.end is None:
        return Entry(0, 0, energy, values, (*flags, INVALID_TIME))
    return Entry((row.end - 1) // period * period, row.end, energy, values, (*flags,))


@contextmanager
def _refusals_explained() -> Iterator[None]:
    try:
        yield
    except RefusedError as refusal:
        if refusal.code == ACCESS_DENIED:
            raise DeniedError from refusal
        raise RefusedProfileError from refusal
