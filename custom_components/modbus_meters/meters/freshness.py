"""Withdraws live values that are overdue, while a poll is still struggling."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..bus.unit import Unit
from .fields import Field

OVERDUE_TIME = 25.0
"""From when a value was due. At the default interval it is then 30 s old."""
CHECK_INTERVAL = 2.0
SATURATED = 0.9


class _Due(NamedTuple):
    time: float
    busy_time: float
    failures: int


class Freshness:
    """Knows since when each live value has been waiting to be read."""

    def __init__(
        self, unit: Unit, withdraw: Callable[[Collection[Field]], None]
    ) -> None:
        self._unit = unit
        self._withdraw = withdraw
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[Field, _Due] = {}
        self._timer: asyncio.TimerHandle | None = None

    @property
    def longest_wait(self) -> float:
        """Return the seconds for which the oldest of the values has been due."""
        oldest = next(iter(self._waiting.values()), None)
        return self._loop.time() - oldest.time if oldest else 0

    def expect(self, fields: Iterable[Field]) -> None:
        """Note that some values are due, unless they were already."""
        due = self._now()
        for field in fields:
            self._waiting.setdefault(field, due)

    def settle(self, fields: Iterable[Field]) -> None:
        """Note that some values were read, or given up."""
        for field in fields:
            self._waiting.pop(field, None)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Keep watch during a poll. Between two polls no value is waiting."""
        self._check()
        try:
            yield
        finally:
            if self._timer:
                self._timer.cancel()

    def _now(self) -> _Due:
        outcomes = self._unit.statistics.outcomes
        failures = outcomes.total() - outcomes["answered"]
        return _Due(self._loop.time(), self._unit.scheduler.busy_time, failures)

    def _check(self) -> None:
        if (left := OVERDUE_TIME - self.longest_wait) <= 0:
            now = self._now()
            self._withdraw([f for f, d in self._waiting.items() if _is_lost(d, now)])
            left = CHECK_INTERVAL
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(max(left, 0.001), self._check)


def _is_lost(due: _Due, now: _Due) -> bool:
    waited = now.time - due.time
    # On a line that is merely full, the value is readable and its turn will come.
    queues = now.busy_time - due.busy_time > SATURATED * waited
    return waited >= OVERDUE_TIME and (now.failures > due.failures or not queues)
