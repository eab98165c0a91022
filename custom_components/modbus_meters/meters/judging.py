"""Shows the readings of a poll as far as the counter guard believes them."""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping
import time
from typing import Any, NamedTuple

from ..bus.errors import NoReplyError, RefusedError
from .counters import HIGHEST_POWER, CounterGuard
from .fields import UNAVAILABLE, Field, Kind
from .meter import Meter
from .values import ShownValues

type Readings = Mapping[Field, Any]


class _Reading(NamedTuple):
    value: float
    time: float


class Judge:
    """Holds counters back until the totals vouch for them, and reads odd ones again."""

    def __init__(
        self,
        meter: Meter,
        guard: CounterGuard,
        values: ShownValues,
        verify: Callable[[], Awaitable[None]],
        read_again: Callable[[Collection[Field]], Awaitable[Readings]],
    ) -> None:
        self._rating = meter.max_power_field
        self._guard = guard
        self._values = values
        self._verify = verify
        self._read_again = read_again
        self._unjudged: dict[Field, _Reading] = {}
        if isinstance(meter.max_power, int | float):
            guard.max_power = meter.max_power

    def needs_totals(self, field: Field) -> bool:
        """Return whether a field is only believed together with the main totals."""
        return self._guard.guards(field) or field.quantity.kind is Kind.BALANCE

    def publish(self, readings: Readings) -> None:
        """Show fresh readings, as far as they are believed."""
        now = time.time()
        values = {}
        for field, reading in readings.items():
            self._unjudged.pop(field, None)
            if not self._is_count(field, reading):
                values[field] = reading
            elif (value := self._guard.judge(field, reading, now)) is not None:
                values[field] = value
        if self._rating and self._rating in values:
            power = values[self._rating]
            known = power and power is not UNAVAILABLE
            self._guard.max_power = power if known else HIGHEST_POWER
        self._values.show(values)

    def accept(self, readings: Readings) -> None:
        """Show counters that are known to have been reset."""
        now = time.time()
        for field in readings:
            self._unjudged.pop(field, None)
        self._values.show(
            {
                field: self._guard.accept(field, reading, now)
                if self._is_count(field, reading)
                else reading
                for field, reading in readings.items()
            }
        )

    async def follow(
        self, poll: AsyncIterator[Readings], ages: Mapping[Field, float] | None = None
    ) -> None:
        """Show each reply of a poll as soon as that is safe.

        Counters that were not read just now have their ages given, in seconds.
        """
        balances: dict[Field, Any] = {}
        unread_totals = set(self._guard.witnesses)
        async for readings in poll:
            now = time.time()
            at_once = {}
            for field, reading in readings.items():
                if self._is_count(field, reading):
                    age = ages[field] if ages else 0
                    self._unjudged[field] = _Reading(reading, now - age)
                elif field.quantity.kind is Kind.BALANCE:
                    balances[field] = reading
                else:
                    at_once[field] = reading
            self.publish(at_once)
            # Totals that go on from where they were vouch for the other counters.
            unread_totals -= self._unjudged.keys()
            if self._unjudged and not unread_totals and not self._has_doubts():
                await self._judge_counters()
        if self._unjudged:
            await self._judge_counters()
        if balances:
            await self._judge_balances(balances)

    def conclude(self, polled: Collection[Field]) -> None:
        """End a poll of the counters. A total that is disputed is unknown."""
        guard = self._guard
        guard.forget(guard.suspects.keys() - {*polled, *guard.witnesses})
        self._values.show(dict.fromkeys(guard.disputed))

    def interrupt(self) -> None:
        """Make odd readings prove themselves anew after an outage."""
        self._guard.forget(self._guard.suspects.keys() - self._guard.disputed.keys())
        self._unjudged.clear()

    def _is_count(self, field: Field, reading: Any) -> bool:
        return self._guard.guards(field) and reading not in (None, UNAVAILABLE)

    def _has_doubts(self) -> bool:
        return any(self._guard.doubts(f, *read) for f, read in self._unjudged.items())

    async def _judge_counters(self) -> None:
        """Show the waiting counters together, since one odd one taints them all."""
        guard = self._guard
        if self._has_doubts():
            await self._verify()
        readings, self._unjudged = self._unjudged, {}
        self._values.show(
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
        """Show differences of counters as far as the totals are believed."""
        if not self._guard.suspects.keys().isdisjoint(self._guard.witnesses):
            return
        # The meter may have loaded its counters in the middle of this poll.
        if zeros := [f for f, v in balances.items() if v == 0 != self._values.get(f)]:
            try:
                balances |= await self._read_again(zeros)
            except RefusedError, NoReplyError:
                return
        self._values.show(balances)
