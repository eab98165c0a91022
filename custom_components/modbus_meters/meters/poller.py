"""Keeps one meter's values current, and knows whether it is there."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from enum import Enum, auto
import time
from typing import Any, NamedTuple, Protocol

from ..bus.backoff import Backoff
from ..bus.errors import BusError, NoReplyError, RefusedError
from .counters import HIGHEST_POWER, CounterGuard, Trusted
from .errors import (
    AccessDeniedError,
    MeterError,
    UnknownDeviceError,
    UnsupportedModelError,
)
from .fields import UNAVAILABLE, Field, Kind, Pace
from .fillers import signs_of_supply
from .freshness import Freshness
from .meter import Meter
from .reader import Reader
from .registers import Registers
from .verification import OtherMeterError as OtherMeterError, Verifier

# The longest wait keeps a dead meter under 2% of the line, is within a minute of its
# return, and outlasts the silence that some meters need after an error.
RETRY_TIMES = (2.0, 45.0)
PATIENT_RETRIES = 2
LONGEST_LIVE_WAIT = 10.0
"""A poll of other values that holds the live ones up for longer lets them pass."""


class Health(Enum):
    """Whether a meter's values can be had."""

    UNCHECKED = auto()
    ANSWERING = auto()
    UNREACHABLE = auto()
    DENIED = auto()
    REPLACED = auto()


class _Reading(NamedTuple):
    value: float
    time: float


class PollListener(Protocol):
    """Hears what a poller finds."""

    def values_changed(self, fields: Collection[Field]) -> None:
        """Handle values that changed, appeared or went away."""

    def health_changed(self) -> None:
        """Handle a change of `Poller.health`."""

    def counters_judged(self) -> None:
        """Handle the end of a poll of the counters."""


class Poller:
    """Reads what is wanted of one meter."""

    def __init__(
        self,
        meter: Meter,
        registers: Registers,
        trusted: dict[str, Trusted],
        listener: PollListener,
    ) -> None:
        self.meter = meter
        self.registers = registers
        self.guard = CounterGuard(meter.readings, trusted)
        supply = () if meter.has_own_supply else signs_of_supply(meter.readings)
        self.reader = Reader(meter.rules, self.guard.witnesses, supply)
        self.verifier = Verifier(meter)
        if isinstance(meter.max_power, int | float):
            self.guard.max_power = meter.max_power
        self.values: dict[Field, Any] = {}
        """A field that is missing is unavailable, and None is unknown."""
        self.health = Health.UNCHECKED
        self.error: BusError | MeterError | None = None
        self._listener = listener
        self._wanted: Counter[Field] = Counter()
        self._backoff = Backoff(*RETRY_TIMES)
        self._failures = 0
        self._unjudged: dict[Field, _Reading] = {}
        self._freshness = Freshness(registers.unit, self._withdraw)
        self._live: list[Field] | None = None

    def want(self, fields: Iterable[Field]) -> None:
        """Add fields to the polls."""
        self._wanted.update(fields)
        self._live = None
        self.reader.plans.clear()

    def unwant(self, fields: Collection[Field]) -> None:
        """Undo `want`."""
        self._wanted -= Counter(fields)
        self._live = None
        self._freshness.settle(f for f in fields if f not in self._wanted)
        self.reader.plans.clear()

    def retry_now(self) -> None:
        """Let the next poll ask a meter that has been failing."""
        self._backoff.reset()

    def expect(self, paces: Collection[Pace]) -> None:
        """Note that some paces are due, though their poll may have to wait."""
        if Pace.LIVE in paces and self.health is Health.ANSWERING:
            if self._live is None:
                self._live = self._fields_of(Pace.LIVE)
            self._freshness.expect(self._live)

    async def poll(self, paces: Collection[Pace]) -> None:
        """Read the wanted fields of some paces. Failure shows in `health`."""
        if asyncio.get_running_loop().time() < self._backoff.retry_at:
            return
        try:
            if self.health is not Health.ANSWERING:
                if self._failures >= PATIENT_RETRIES:
                    await self.verifier.await_sign(self.registers)
                await self.verify()
                self._failures = 0
                self._backoff.reset()
                self._set_health(Health.ANSWERING, None)
                # Every meter's live values come before any meter's long first poll.
                await self._take_turn([Pace.LIVE])
                await self._take_turn([Pace.SLOW, Pace.ENERGY])
            else:
                await self._take_turn(paces, review=Pace.SLOW in paces)
        except (BusError, MeterError) as error:
            self._fail(error)

    async def verify(self, registers: Registers | None = None) -> None:
        """Raise unless the meter that answers is the one that was set up."""
        await self.verifier.verify(registers or self.registers)

    def publish(self, readings: Mapping[Field, Any]) -> None:
        """Make fresh readings the current values, as far as they are believed."""
        now = time.time()
        values = {}
        for field, reading in readings.items():
            self._unjudged.pop(field, None)
            if not self._needs_judging(field, reading):
                values[field] = reading
            elif (value := self.guard.judge(field, reading, now)) is not None:
                values[field] = value
        if (rating := self.meter.max_power_field) and rating in values:
            power = values[rating]
            known = power and power is not UNAVAILABLE
            self.guard.max_power = power if known else HIGHEST_POWER
        self._store(values)

    def accept(self, readings: Mapping[Field, Any]) -> None:
        """Publish counters that are known to have been reset."""
        now = time.time()
        for field in readings:
            self._unjudged.pop(field, None)
        self._store(
            {
                field: self.guard.accept(field, reading, now)
                if self._needs_judging(field, reading)
                else reading
                for field, reading in readings.items()
            }
        )
        self._listener.counters_judged()

    def _fields_of(self, pace: Pace) -> list[Field]:
        fields = [
            field
            for field in self._wanted
            if field.quantity.pace is pace
            or (pace is Pace.ENERGY and field.source.steady_runs)
        ]
        if any(self.guard.guards(f) or _is_balance(f) for f in self._wanted):
            if pace is Pace.ENERGY:
                fields = [*self.guard.witnesses, *fields]
            elif pace is Pace.SLOW and self.meter.max_power_field:
                fields.append(self.meter.max_power_field)
        return fields

    async def _take_turn(
        self, paces: Collection[Pace], *, review: bool = False
    ) -> None:
        unit = self.registers.unit
        self.expect(paces)
        with unit.scheduler.keeping_place(unit.unit_id), self._freshness.watching():
            if review:
                await self.verify()
                await self.reader.review_plans(self.registers)
            for pace in Pace:
                if pace in paces:
                    await (
                        self._poll_live()
                        if pace is Pace.LIVE
                        else self._poll_pace(pace)
                    )

    def _read(self, pace: Pace) -> AsyncIterator[dict[Field, Any]]:
        return self.reader.poll(
            self.registers, pace, lambda: self._fields_of(pace), self.verify
        )

    async def _read_again(self, fields: Collection[Field]) -> dict[Field, Any]:
        return await self.reader.read_again(self.registers, Pace.ENERGY, fields)

    async def _poll_live(self) -> None:
        async for readings in self._read(Pace.LIVE):
            self._freshness.settle(readings)
            self._store(readings)

    def _withdraw(self, fields: Collection[Field]) -> None:
        self._store(dict.fromkeys(fields, UNAVAILABLE))

    async def _poll_pace(self, pace: Pace) -> None:
        balances: dict[Field, Any] = {}
        unread_totals = set(self.guard.witnesses)
        async for readings in self._read(pace):
            now = time.time()
            at_once = {}
            for field, reading in readings.items():
                if self._needs_judging(field, reading):
                    self._unjudged[field] = _Reading(reading, now)
                elif _is_balance(field):
                    balances[field] = reading
                else:
                    at_once[field] = reading
            self.publish(at_once)
            # Totals that go on from where they were vouch for the other counters.
            unread_totals -= self._unjudged.keys()
            if self._unjudged and not unread_totals and not self._has_doubts():
                await self._judge_counters()
            if self._freshness.longest_wait > LONGEST_LIVE_WAIT:
                await self._poll_live()
        if self._unjudged:
            await self._judge_counters()
        if balances:
            await self._judge_balances(balances)
        if pace is Pace.ENERGY:
            polled = {*self._wanted, *self.guard.witnesses}
            self.guard.forget(self.guard.suspects.keys() - polled)
            self._store(dict.fromkeys(self.guard.disputed))
            self._listener.counters_judged()

    def _needs_judging(self, field: Field, reading: Any) -> bool:
        return self.guard.guards(field) and reading not in (None, UNAVAILABLE)

    def _has_doubts(self) -> bool:
        return any(self.guard.doubts(f, *read) for f, read in self._unjudged.items())

    async def _judge_counters(self) -> None:
        """Publish the waiting counters together, since one odd one taints them all."""
        guard = self.guard
        if self._has_doubts():
            await self.verify()
        readings, self._unjudged = self._unjudged, {}
        self._store(
            {
                field: value
                for field in sorted(readings, key=lambda f: f not in guard.witnesses)
                if (value := guard.judge(field, *readings[field])) is not None
            }
        )
        new = [f for f, suspect in guard.suspects.items() if suspect.readings == 1]
        try:
            if new:
                self.publish(await self._read_again(new))
        except RefusedError, NoReplyError:
            # Two readings only vouch for each other if they are close in time.
            guard.forget(new)

    async def _judge_balances(self, balances: dict[Field, Any]) -> None:
        """Publish differences of counters as far as the totals are believed."""
        if not self.guard.suspects.keys().isdisjoint(self.guard.witnesses):
            return
        # The meter may have loaded its counters in the middle of this poll.
        if zeros := [f for f, v in balances.items() if v == 0 != self.values.get(f)]:
            try:
                balances |= await self._read_again(zeros)
            except RefusedError, NoReplyError:
                return
        self._store(balances)

    def _store(self, values: Mapping[Field, Any]) -> None:
        changed = []
        for field, value in values.items():
            if self.values.get(field, UNAVAILABLE) == value:
                continue
            if value is UNAVAILABLE:
                del self.values[field]
            else:
                self.values[field] = value
            changed.append(field)
        if changed:
            self._listener.values_changed(changed)

    def _fail(self, error: BusError | MeterError) -> None:
        # A port that is gone costs no bus time, and says nothing of the meter.
        if isinstance(error, NoReplyError | RefusedError | MeterError):
            self._failures += 1
            self._backoff.failed(asyncio.get_running_loop().time())
        self.guard.forget(self.guard.suspects.keys() - self.guard.disputed.keys())
        self._unjudged.clear()
        self.verifier.forget()
        self.registers.forget_blanks()
        self.reader.raw.clear()
        self._freshness.settle(self._wanted)
        self._withdraw(list(self.values))
        if isinstance(error, AccessDeniedError):
            self._set_health(Health.DENIED, error)
        elif isinstance(error, OtherMeterError) or (
            # A few lost replies can make our own meter look unknown.
            isinstance(error, UnknownDeviceError | UnsupportedModelError)
            and type(self.error) is type(error)
        ):
            self._set_health(Health.REPLACED, error)
        else:
            self._set_health(Health.UNREACHABLE, error)

    def _set_health(self, health: Health, error: BusError | MeterError | None) -> None:
        # One stranger can follow another, and each has its own repair.
        another = health is Health.REPLACED and str(error) != str(self.error)
        self.error = error
        if health is not self.health or another:
            self.health = health
            self._listener.health_changed()


def _is_balance(field: Field) -> bool:
    return field.quantity.kind is Kind.BALANCE
