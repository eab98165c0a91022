"""Joins a meter's counter guard to the books of its statistics.

The recorder takes the change between two rows from the two states, whoever showed
them, and starts from zero when the earlier row is gone. So each counter has a book
of what it showed, and each new row is checked against that once.
"""

import logging
import time

from homeassistant.core import callback
from sqlalchemy.exc import SQLAlchemyError

from ...hub.runtime import MeterRuntime
from ...meters.counters import Trusted
from ...meters.fields import COUNTER_KINDS, Field, Kind
from ..database import has_recorder
from .book import Book
from .follower import Follower
from .ledger import Ledger
from .records import PERIOD, same

_LOGGER = logging.getLogger(__name__)


async def async_keep_books(runtime: MeterRuntime) -> None:
    """Give a meter its bookkeeper."""
    bookkeeper = Bookkeeper(runtime)
    runtime.before_polls.append(bookkeeper.async_recall)
    runtime.after_counters.append(bookkeeper.async_review)


class Bookkeeper:
    """Looks after the statistics of one meter's counters, if there is a recorder."""

    def __init__(self, runtime: MeterRuntime) -> None:
        self._guard = runtime.poller.guard
        self._store = runtime.store
        self._old_steps = runtime.memory.steps
        self._followers: dict[Field, Follower] = {}
        self._ledger: Ledger | None = None
        self._recalled = False
        if not has_recorder(runtime.hass):
            return
        self._ledger = Ledger.async_get(runtime.hass, runtime.entry, runtime.store)
        for field in runtime.meter.readings:
            if field.quantity.kind in {*COUNTER_KINDS, Kind.BALANCE}:
                follower = self._followers[field] = Follower(
                    self._ledger,
                    runtime.unique_id(field.quantity),
                    self._blank_book(field),
                    self.async_review,
                )
                runtime.resources.callback(follower.async_stop)

    def _blank_book(self, field: Field) -> Book:
        quantity, now = field.quantity, time.time()
        return Book(
            unit=quantity.unit,
            signed=quantity.kind is Kind.BALANCE,
            resettable=quantity.kind is Kind.RESETTABLE,
            checked=now // PERIOD * PERIOD,
            # Only a counter that has been read before can have rows already.
            claim=[0, now + PERIOD] if quantity.ref in self._guard.trusted else None,
        )

    async def async_recall(self) -> None:
        """Start from what was last recorded, where our own file is lost or behind."""
        if not self._ledger:
            return
        await self._ledger.quotes.async_load()
        if self._recalled:
            return
        for field, follower in self._followers.items():
            try:
                await self._recall(field, follower)
            except SQLAlchemyError as error:
                _LOGGER.debug("Cannot read the statistics of %s: %s", field, error)
        self._recalled = True
        self._old_steps.clear()
        self._store.async_save_later()

    async def _recall(self, field: Field, follower: Follower) -> None:
        ref, trusted = field.quantity.ref, self._guard.trusted
        run = await follower.async_recall(self._old_steps.get(ref, []))
        if not run or not self._guard.guards(field):
            return
        if (known := trusted.get(ref)) is None:
            trusted[ref] = Trusted(run.last, run.changed)
        elif known.time < run.changed + PERIOD and not same(known.value, run.last):
            # Rows are also compiled for the time that Home Assistant was down.
            trusted[ref] = Trusted(run.last, known.time)

    @callback
    def async_review(self) -> None:
        """Enter the guard's new steps in the books."""
        while self._guard.steps:
            field, step = self._guard.steps.popleft()
            if follower := self._followers.get(field):
                follower.book.step(step)
            if field in self._guard.witnesses:
                self._interrupt_balances()
            self._store.async_save_soon()

    def _interrupt_balances(self) -> None:
        """Count nothing of the jump that a balance makes with one of its totals."""
        for follower in self._followers.values():
            if follower.book.signed:
                follower.book.carries_on = False
