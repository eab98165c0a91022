"""Checks the new rows of a counter and of its cost, in the recorder's thread.

A row is corrected by what it is off, so a check that a crash repeats does no harm.
Only a row that the recorder cannot have got right is looked at, and only when it is
new, so an adjustment by the user stays.
"""

from dataclasses import dataclass
from itertools import pairwise

from homeassistant.core import HomeAssistant

from ...meters.counters import NEAR_START
from ...meters.times import HOUR
from .book import Book
from .quotes import Quote
from .records import PERIOD, Charge, Reading, Row, same
from .rows import Rows

CRASH_LOSS = 4 * PERIOD
"""How far a stored book can be behind after a crash. Any further, it is a backup's."""


@dataclass(slots=True)
class Audit:
    """One check of a copy of a book, whose marks it moves on."""

    book: Book
    quote: Quote | None
    has_id: bool
    """Whether the counter still has the book's entity id."""
    loaded: float
    """When the book was read from its file."""
    now: float
    found_seam: bool = False

    def run(self, hass: HomeAssistant) -> None:
        """Correct what has been compiled since the last check."""
        book = self.book
        assert book.entity_id
        energy = self._open(hass, book.entity_id, book.unit)
        rows = energy.between(book.checked, self.now)
        previous = energy.last(rows[0].start) if rows else None
        corrected = []
        for row in rows:
            if (counted := self._counted(previous, row)) is not None:
                self.found_seam = True
                if energy.correct(row, row.sum - _sum(previous) - counted):
                    corrected.append(row.end)
            if book.holds(row.reading):
                book.recorded = row.reading
            previous = row

        cost_ids = {c.cost_id for c in book.charges if c.time >= book.checked}
        if self.quote and self.quote.cost_id:
            cost_ids.add(self.quote.cost_id)
        opened = {book.entity_id: energy}
        for cost_id in cost_ids:
            cost = opened[cost_id] = self._open(hass, cost_id, None)
            self._check_cost(cost, cost_id, energy, corrected)
        book.last_rows = {
            key: last for key in opened if (last := opened[key].last(self.now))
        }
        book.checked = max([book.checked, *(r.end for r in book.last_rows.values())])

    def _open(self, hass: HomeAssistant, statistic_id: str, unit: str | None) -> Rows:
        rows = Rows(hass, statistic_id, unit)
        rows.remembered = self.book.last_rows.get(statistic_id)
        rows.is_young = self._is_all_new()
        return rows

    def _opening(self, time: float) -> Reading | None:
        """Return the book's first reading, if that is within an hour of some time."""
        if (runs := self.book.runs) and runs[0].start > time - HOUR:
            return Reading(runs[0].start, runs[0].first)
        return None

    def _is_all_new(self) -> bool:
        """Return whether the statistic began with the book, under an hour ago."""
        opening = self._opening(self.now - PERIOD)
        last = self.book.last_rows.get(self.book.entity_id or "")
        if not opening or not last:
            return False
        return same(last.sum, self.book.counted(opening, last.reading))

    def _counted(self, previous: Row | None, row: Row) -> float | None:
        """Return what a row has to add, or None to leave it to the recorder."""
        book = self.book
        # With no row before it, the statistic is new or the user has deleted it.
        origin = self._opening(row.start) or book.recorded
        earlier = previous.reading if previous else origin
        if earlier is None:
            return None
        is_ours = book.holds(row.reading) or not book.was_away(row.end)
        if is_ours and book.began(earlier.time, row.end):
            return book.counted(earlier, row.reading)
        if not self._is_watched(row):
            return None
        if previous.is_purged if previous else is_ours:
            return book.counted(earlier, row.reading)
        if not previous or not is_ours:
            return None
        if row.end <= self.loaded:
            return 0 if self._is_false_fall(previous, row) else None
        if book.is_one_run(earlier, row.reading):
            return None
        return book.counted(earlier, row.reading)

    def _is_false_fall(self, previous: Row, row: Row) -> bool:
        """Return whether a fall that a crash kept from the book is still booked."""
        if self.book.signed or row.state >= previous.state:
            return False
        change = row.sum - previous.sum
        is_far_from_zero = row.state > NEAR_START * previous.state
        is_booked_whole = change >= row.state or same(change, row.state)
        return change < 0 or (
            is_booked_whole and is_far_from_zero and not self.book.resettable
        )

    def _is_watched(self, row: Row) -> bool:
        """Return whether the book is the latest word on a row."""
        is_recent = row.start < self.book.checked + CRASH_LOSS
        return self.has_id and (is_recent or row.end > self.loaded)

    def _check_cost(
        self, cost: Rows, cost_id: str, energy: Rows, corrected: list[float]
    ) -> None:
        """Make a cost's doubtful rows follow the energy's."""
        if not (rows := cost.between(self.book.checked, self.now)):
            return
        for previous, row in pairwise([cost.last(rows[0].start), *rows]):
            assert row
            since = previous.end if previous else 0
            charges = [c for c in self.book.charges if since <= c.time < row.end]
            if not charges and self.quote and self.quote.cost_id == cost_id:
                # A renamed cost sensor brings along all that it has added up.
                is_new = previous and row is rows[0] and not cost.remembered
                is_cut_off = is_new or (previous and previous.is_purged)
                if (is_cut_off and self._is_watched(row)) or row.end in corrected:
                    price = self.quote.price or 0
                    charges = [Charge(row.start, row.start, cost_id, price)]
            if charges:
                self.found_seam = True
                start = min(charge.since for charge in charges)
                due = charges[-1].price * _change(energy, start, row.end)
                cost.correct(row, _change(cost, start, row.end) - due)


def _change(rows: Rows, since: float, until: float) -> float:
    return _sum(rows.last(until)) - _sum(rows.last(since))


def _sum(row: Row | None) -> float:
    return row.sum if row else 0
