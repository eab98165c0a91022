"""Reads what is wanted of one meter, pace by pace."""

from collections import Counter
from collections.abc import AsyncIterator, Collection, Iterable
import time
from typing import Protocol

from ..bus.errors import BusError
from .counters import CounterGuard, Trusted
from .errors import MeterError
from .fields import Field, Pace
from .fillers import signs_of_supply
from .freshness import Freshness
from .judging import Judge, Readings
from .meter import Meter
from .presence import Health as Health, Presence
from .reader import Reader
from .registers import Registers
from .values import ShownValues

LONGEST_LIVE_WAIT = 10.0
"""A poll of other values that holds the live ones up for longer lets them pass."""


class PollListener(Protocol):
    """Hears what a poller finds."""

    def values_changed(self, fields: Collection[Field]) -> None:
        """Handle values that changed, appeared or went away."""

    def health_changed(self) -> None:
        """Handle a change of `Poller.health`."""

    def counters_judged(self) -> None:
        """Handle the end of a poll of the counters."""


class Poller:
    """Leaves the meter's health to its `Presence`, and its counters to a `Judge`."""

    def __init__(
        self,
        meter: Meter,
        registers: Registers,
        trusted: dict[str, Trusted],
        listener: PollListener,
    ) -> None:
        self.meter = meter
        self.registers = registers.but(pacing=meter.pacing)
        self.live_read_at = 0.0
        """The Unix time at which the last poll of the live values ended."""
        self.values = ShownValues(listener.values_changed)
        self.presence = Presence(meter, listener.health_changed)
        self.guard = CounterGuard(meter.readings, trusted)
        self.reader = Reader(meter.rules, self.guard.witnesses, signs_of_supply(meter))
        self._judge = Judge(meter, self.guard, self.values, self.verify, self._reread)
        self._freshness = Freshness(registers.unit, self.values.withdraw)
        self._listener = listener
        self._wanted: Counter[Field] = Counter()
        self._live: list[Field] | None = None

    @property
    def health(self) -> Health:
        """Return whether the meter's values can be had."""
        return self.presence.health

    @property
    def error(self) -> BusError | MeterError | None:
        """Return why they cannot."""
        return self.presence.error

    def want(self, fields: Iterable[Field]) -> None:
        """Add fields to the polls."""
        self._wanted.update(fields)
        self._plan_afresh()

    def unwant(self, fields: Collection[Field]) -> None:
        """Undo `want`."""
        self._wanted -= Counter(fields)
        self._freshness.settle(f for f in fields if f not in self._wanted)
        self._plan_afresh()

    def expect(self, paces: Collection[Pace]) -> None:
        """Note that some paces are due, though their poll may have to wait."""
        if Pace.LIVE in paces and self.health is Health.ANSWERING:
            if self._live is None:
                self._live = self._fields_of(Pace.LIVE)
            self._freshness.expect(self._live)

    async def poll(self, paces: Collection[Pace]) -> None:
        """Read the wanted fields of some paces. Failure shows in `health`."""
        if self.presence.is_left_alone:
            return
        try:
            if self.health is Health.ANSWERING:
                await self._take_turn(paces, review=Pace.SLOW in paces)
            else:
                await self.presence.establish(self.registers)
                # Every meter's live values come before any meter's long first poll.
                await self._take_turn([Pace.LIVE])
                await self._take_turn([Pace.SLOW, Pace.ENERGY])
        except (BusError, MeterError) as error:
            self._give_up(error)

    async def verify(self, registers: Registers | None = None) -> None:
        """Raise unless the meter that answers is the one that was set up."""
        await self.presence.verifier.verify(registers or self.registers)

    def publish(self, readings: Readings) -> None:
        """Show readings from outside a poll, as far as they are believed."""
        self._judge.publish(readings)

    def accept(self, readings: Readings) -> None:
        """Publish counters that are known to have been reset."""
        self._judge.accept(readings)
        self._listener.counters_judged()

    def _give_up(self, error: BusError | MeterError) -> None:
        self._judge.interrupt()
        self.registers.forget_blanks()
        self.reader.raw.clear()
        self._freshness.settle(self._wanted)
        self.values.withdraw(list(self.values))
        self.presence.fail(error)

    def _plan_afresh(self) -> None:
        self._live = None
        self.reader.plans.clear()

    def _fields_of(self, pace: Pace) -> list[Field]:
        fields = [
            field
            for field in self._wanted
            if field.quantity.pace is pace
            or (pace is Pace.ENERGY and field.source.steady_runs)
        ]
        if any(map(self._judge.needs_totals, self._wanted)):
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
            if Pace.LIVE in paces:
                await self._poll_live()
            if Pace.SLOW in paces:
                await self._judge.follow(self._read_between_live(Pace.SLOW))
            if Pace.ENERGY in paces:
                await self._judge.follow(self._read_between_live(Pace.ENERGY))
                self._judge.conclude(self._wanted)
                self._listener.counters_judged()

    async def _poll_live(self) -> None:
        async for readings in self._read(Pace.LIVE):
            self._freshness.settle(readings)
            self.values.show(readings)
        self.live_read_at = time.time()

    async def _read_between_live(self, pace: Pace) -> AsyncIterator[Readings]:
        async for readings in self._read(pace):
            yield readings
            if self._freshness.longest_wait > LONGEST_LIVE_WAIT:
                await self._poll_live()

    def _read(self, pace: Pace) -> AsyncIterator[Readings]:
        return self.reader.poll(
            self.registers, pace, lambda: self._fields_of(pace), self.verify
        )

    async def _reread(self, fields: Collection[Field]) -> Readings:
        return await self.reader.read_again(self.registers, Pace.ENERGY, fields)
