"""Writes what one counter's sensor shows into its book."""

import time

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import CALLBACK_TYPE, Event, EventStateChangedData, callback
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.helpers.recorder import get_instance

from ...meters.counters import Step
from .book import Book
from .ledger import Ledger
from .quotes import number
from .records import PERIOD, Charge, Reading, Row, Run
from .rows import Rows, conversion


class Follower:
    """Sees each state that the recorder and the dashboard's cost sensor see."""

    def __init__(
        self, ledger: Ledger, unique_id: str, blank: Book, take_steps: CALLBACK_TYPE
    ) -> None:
        self._ledger = ledger
        self._hass = ledger.hass
        self._unique_id = unique_id
        self._take_steps = take_steps
        self._entity_id: str | None = None
        self._stop: CALLBACK_TYPE | None = None
        self._shown: tuple[str, float, str | None] | None = None
        """The id, run and unit of the last state, if that had a value."""
        self._unpriced: dict[str, float] = {}
        """Since when a cost sensor is in doubt, by the id that it prices."""
        self.book = ledger.async_open(unique_id, blank, self._follow)
        self._follow()

    @callback
    def async_stop(self) -> None:
        """Stop listening, for good."""
        self._unfollow()
        self._ledger.async_release(self._unique_id)

    def _unfollow(self) -> None:
        if self._stop:
            self._stop()
            self._stop = None

    async def async_recall(self, steps: list[Step]) -> Run | None:
        """Agree with the recorder, and return the run that the counter goes on from.

        The steps are those that a release without books has left to be corrected.
        """
        book = self.book
        if not book.entity_id or not self._hass.states.get(book.entity_id):
            return None
        if steps and not book.runs:
            row = await self._last_row(steps[0].time)
            book.adopt(
                row.reading
                if row
                else Reading(steps[0].time // PERIOD * PERIOD, steps[0].before)
            )
            for step in steps:
                book.step(step)
        if row := await self._last_row(time.time() + PERIOD):
            if book.claim and book.claim[0] < row.start + PERIOD <= book.claim[1]:
                book.adopt(row.reading)
            book.catch_up(row.reading)
        book.claim = None
        self._ledger.async_audit(self._unique_id)
        return book.runs[-1] if book.carries_on else None

    async def _last_row(self, until: float) -> Row | None:
        entity_id, unit = self.book.entity_id, self.book.unit
        assert entity_id
        return await get_instance(self._hass).async_add_executor_job(
            lambda: Rows(self._hass, entity_id, unit).last(until)
        )

    @callback
    def _follow(self) -> None:
        self._unfollow()
        if self._entity_id:
            # A cost sensor stays with the old id, and goes on if that comes back.
            self._unpriced.setdefault(self._entity_id, time.time())
        if entity_id := self.book.entity_id:
            self._entity_id = entity_id
            self._stop = async_track_state_change_event(
                self._hass, entity_id, self._look
            )
            self._look()

    @callback
    def _look(self, _: Event[EventStateChangedData] | None = None) -> None:
        book, entity_id, now = self.book, self._entity_id, time.time()
        assert entity_id
        # An event can be older than a step, but the present state cannot.
        state = self._hass.states.get(entity_id)
        unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None
        value = number(state)
        if value is None or not (scale := conversion(unit, book.unit)):
            if self._shown:
                # If it is gone, only its cost gets a row for the last minutes.
                self._shown = None
                self._unpriced.setdefault(entity_id, now)
                self._charge(entity_id, now)
            return
        self._take_steps()
        run = book.runs[-1:]
        book.show(now, round(value * scale, 6))
        if not run or run[0] is not book.runs[-1]:
            self._ledger.store.async_save_soon()
        if self._shown != (shown := (entity_id, book.runs[-1].start, unit)):
            self._shown = shown
            self._unpriced.setdefault(entity_id, now)
        if entity_id in self._unpriced:
            self._charge(entity_id, now)

    def _charge(self, entity_id: str, now: float) -> None:
        """Note the price of the first reading that the cost sensor can price."""
        quote = self._ledger.quotes.async_get(entity_id)
        if quote is None:
            del self._unpriced[entity_id]
        elif quote.cost_id and quote.price is not None:
            since = self._unpriced.pop(entity_id)
            self.book.charge(Charge(since, now, quote.cost_id, quote.price))
            self._ledger.store.async_save_soon()
