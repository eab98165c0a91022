"""The books of one hub: keeps each with its entity id, and has new rows checked."""

from asyncio import Future
from copy import deepcopy
from dataclasses import asdict
from functools import partial
import logging
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_RECORDER_5MIN_STATISTICS_GENERATED, Platform
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util.hass_dict import HassKey
from sqlalchemy.exc import OperationalError

from ...const import DOMAIN
from ...hub.store import HubStore
from ..database import DatabaseBusyError, async_in_turn
from .audit import Audit
from .book import Book
from .quotes import Quotes
from .records import PERIOD

_LOGGER = logging.getLogger(__name__)

_LEDGERS: HassKey[dict[str, Ledger]] = HassKey(f"{DOMAIN}_ledgers")


class Ledger:
    """Books go by their counters' unique ids, and outlast a deleted meter."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, store: HubStore
    ) -> None:
        self.hass = hass
        self.store = store
        self.quotes = Quotes(hass)
        self._books = {key: Book.from_stored(b) for key, b in store.books().items()}
        store.books = lambda: {key: asdict(b) for key, b in self._books.items()}
        self._registry = er.async_get(hass)
        self._on_move: dict[str, CALLBACK_TYPE] = {}
        self._loaded = time.time()
        self._entry_id = entry.entry_id
        for unique_id in list(self._books):
            self._locate(unique_id)
        for stop in (
            hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._registered),
            hass.bus.async_listen(
                EVENT_RECORDER_5MIN_STATISTICS_GENERATED, self._audit_all
            ),
            self._close,
        ):
            entry.async_on_unload(stop)

    @classmethod
    @callback
    def async_get(
        cls, hass: HomeAssistant, entry: ConfigEntry, store: HubStore
    ) -> Ledger:
        """Return a hub's ledger, which lasts until the hub is unloaded."""
        ledgers = hass.data.setdefault(_LEDGERS, {})
        if entry.entry_id not in ledgers:
            ledgers[entry.entry_id] = cls(hass, entry, store)
        return ledgers[entry.entry_id]

    @callback
    def async_open(self, unique_id: str, blank: Book, on_move: CALLBACK_TYPE) -> Book:
        """Return a counter's book. Call it before the counter's entity is added."""
        if unique_id not in self._books:
            blank.claim = self._time_registered(unique_id) or blank.claim
            self._books[unique_id] = blank
            self._locate(unique_id)
            self.store.async_save_soon()
        self._on_move[unique_id] = on_move
        return self._books[unique_id]

    @callback
    def async_release(self, unique_id: str) -> None:
        """Undo `async_open`. The book stays while its statistics may need it."""
        del self._on_move[unique_id]

    def _time_registered(self, unique_id: str) -> list[float] | None:
        """Return from when until when a counter has had an entity before."""
        key = (Platform.SENSOR, DOMAIN, unique_id)
        deleted = self._registry.deleted_entities.get(key)
        if deleted and not self._registry.async_is_registered(deleted.entity_id):
            return [deleted.created_at.timestamp(), deleted.modified_at.timestamp()]
        if entity_id := self._entity_id(unique_id):
            created = self._registry.entities[entity_id].created_at
            return [created.timestamp(), time.time() + PERIOD]
        return None

    def _entity_id(self, unique_id: str) -> str | None:
        return self._registry.async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id)

    @callback
    def _registered(self, event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        entity_id = event.data["entity_id"]
        if entity := self._registry.async_get(entity_id):
            self._locate(entity.unique_id)
            return
        for unique_id, book in list(self._books.items()):
            if book.entity_id == entity_id:
                self._locate(unique_id)

    def _locate(self, unique_id: str) -> None:
        """Bring a book up to date with the entity registry."""
        book = self._books.get(unique_id)
        if not book or (entity_id := self._entity_id(unique_id)) == book.entity_id:
            return
        self.store.async_save_soon()
        if not entity_id:
            book.leave()
            if not book.runs and unique_id not in self._on_move:
                del self._books[unique_id]
            return
        if book.entity_id:
            book.move(entity_id, time.time())
        for other_id, other in list(self._books.items()):
            if other.entity_id == entity_id and not self._entity_id(other_id):
                book.succeed(self._books.pop(other_id))
        book.entity_id = entity_id
        if on_move := self._on_move.get(unique_id):
            on_move()
            self.async_audit(unique_id)

    @callback
    def _audit_all(self, _: Event[Any]) -> None:
        for unique_id in self._books:
            self.async_audit(unique_id)

    @callback
    def async_audit(self, unique_id: str) -> None:
        """Have a counter's new rows checked, after what the recorder has queued."""
        book = self._books.get(unique_id)
        if not book or not book.entity_id:
            return
        if not book.runs and not self.hass.states.get(book.entity_id):
            return
        has_id = self._entity_id(unique_id) == book.entity_id
        if not has_id:
            book.leave()
        quote = self.quotes.async_get(book.entity_id)
        audit = Audit(deepcopy(book), quote, has_id, self._loaded, time.time())
        checking = async_in_turn(self.hass, partial(audit.run, self.hass))
        checking.add_done_callback(partial(self._audited, book, audit))

    def _audited(self, book: Book, audit: Audit, outcome: Future[None]) -> None:
        """Take over the marks that a check has moved in its copy of a book."""
        try:
            outcome.result()
        except DatabaseBusyError, OperationalError:
            _LOGGER.debug("Will check %s again", book.entity_id)
            return
        is_open = self.hass.data[_LEDGERS].get(self._entry_id) is self
        if not is_open or audit.book.checked < book.checked:
            return
        book.checked, book.recorded = audit.book.checked, audit.book.recorded
        book.last_rows = audit.book.last_rows
        if audit.found_seam:
            self.store.async_save_soon()
        else:
            self.store.async_save_later()

    @callback
    def _close(self) -> None:
        ledgers = self.hass.data[_LEDGERS]
        del ledgers[self._entry_id]

        @callback
        def audit_last_minutes(event: Event[Any]) -> None:
            if self._entry_id not in ledgers:
                self._audit_all(event)

        self.hass.bus.async_listen_once(
            EVENT_RECORDER_5MIN_STATISTICS_GENERATED, audit_last_minutes
        )
