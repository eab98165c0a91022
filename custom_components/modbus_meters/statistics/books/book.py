"""What a counter has shown, and so what it counted between two readings."""

from dataclasses import dataclass, field
from typing import Any, Self

from ...meters.counters import Step
from .records import PERIOD, Charge, Reading, Row, Run, same

KEPT = 24
"""How many runs and charges are kept, for a database that is restored."""


@dataclass(slots=True)
class Book:
    """The runs of one statistic, in the counter's own unit."""

    unit: str | None
    signed: bool
    """Whether it also counts down."""
    resettable: bool
    checked: float
    """Rows that end by this time are never touched again."""
    entity_id: str | None = None
    runs: list[Run] = field(default_factory=list)
    carries_on: bool = False
    """Whether the next value follows from the last run's."""
    recorded: Reading | None = None
    """The last value of this counter that was seen in a row."""
    last_rows: dict[str, Row] = field(default_factory=dict)
    """By statistic id, for a purge before their hour is compiled."""
    charges: list[Charge] = field(default_factory=list)
    claim: list[float] | None = None
    """Between which times rows are this counter's, from before it had a book."""

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """Return the book that `asdict` has stored."""
        book = cls(**stored)
        book.runs = [Run(**run) for run in stored["runs"]]
        book.charges = [Charge(*charge) for charge in book.charges]
        book.recorded = book.recorded and Reading(*book.recorded)
        book.last_rows = {key: Row(*row) for key, row in book.last_rows.items()}
        return book

    def show(self, time: float, value: float) -> None:
        """Note a value of the sensor."""
        if not self.carries_on:
            self._begin(time, value, 0)
            return
        run = self.runs[-1]
        if same(value, run.last) and not run.left:
            return
        if run.left or not self._can_follow(run.last, value):
            self._begin(time, value, self._rise(run.last, value))
        else:
            run.changed, run.last = time, value

    def step(self, step: Step) -> None:
        """Note a change of which the guard knows how much was counted."""
        if self.carries_on:
            self.runs[-1].last = max(self.runs[-1].last, step.before)
            self._begin(step.time, step.after, step.counted)

    def charge(self, charge: Charge) -> None:
        """Note a reading whose cost has to be checked."""
        self.charges = [*self.charges, charge][-KEPT:]

    def leave(self) -> None:
        """Note that the entity id has been given up."""
        if self.runs:
            self.runs[-1].left = True

    def move(self, entity_id: str, now: float) -> None:
        """Take along to another id only what has not been recorded yet.

        The rows come along too, unless the id has some of its own. Those must not
        pass for ours because we once showed the same number.
        """
        if self.recorded and (index := self._likeliest(self.recorded)) is not None:
            del self.runs[:index]
            self.runs[0].start, self.runs[0].first, _ = self.recorded
        self.leave()
        self.last_rows.pop(self.entity_id or "", None)
        self.entity_id, self.claim = entity_id, None
        self.checked = max(self.checked, now - 2 * PERIOD)

    def succeed(self, other: Book) -> None:
        """Take on what is still to be booked for the last holder of the entity id."""
        other.leave()
        if not self.runs:
            self.runs = other.runs
        elif other.runs and other.runs[-1].changed <= self.runs[0].start:
            self.runs[0].lead = 0
            self.runs = other.runs + self.runs
        self.charges = other.charges + self.charges
        self.last_rows = other.last_rows | self.last_rows
        self.checked = min(self.checked, other.checked)
        self.recorded = self.recorded or other.recorded

    def adopt(self, row: Reading) -> None:
        """Begin at a row that is known to be this counter's."""
        self.runs = []
        self._begin(row.time, row.value, 0)
        self.checked, self.recorded = row.time, row

    def catch_up(self, row: Reading) -> None:
        """Agree with the recorder's last row, when one of the two is behind."""
        if self.recorded and row.time < self.recorded.time:
            self.checked = row.time
        if not self.carries_on or (run := self.runs[-1]).left:
            return
        if row.time - row.span + PERIOD <= run.changed:
            return
        # A crash can keep a run from the recorder, which repeats the value before it.
        newest = len(self.runs) - 1
        is_recorded = self.recorded and self._likeliest(self.recorded) == newest
        if not is_recorded and self._likeliest(row) not in (None, newest):
            return
        run.changed, run.last = max(run.changed, row.time - row.span), row.value
        run.first = run.first if self.signed else min(run.first, row.value)

    def began(self, since: float, until: float) -> bool:
        """Return whether a run began between two times."""
        return any(since <= run.start < until for run in self.runs)

    def was_away(self, time: float) -> bool:
        """Return whether the entity id can have been another sensor's at some time."""
        begun = [run for run in self.runs if run.start < time]
        return not begun or begun[-1].left

    def holds(self, reading: Reading) -> bool:
        """Return whether the counter can have shown a reading."""
        return self._likeliest(reading) is not None

    def is_one_run(self, earlier: Reading, later: Reading) -> bool:
        """Return whether all the difference between two readings was counted."""
        start, end = self._span(earlier, later)
        return start is not None and start == end

    def counted(self, earlier: Reading, later: Reading) -> float:
        """Return what is known to have been counted between two readings."""
        start, end = self._span(earlier, later)
        if end is None:
            return 0
        level = earlier.value
        if start is None:
            # It was somebody else's, so counting begins with our next one.
            start = sum(run.start < earlier.time - earlier.span for run in self.runs)
            if start > end:
                return 0
            level = self.runs[start].first
        total = 0.0
        for index in range(start, end):
            following = self.runs[index + 1]
            total += self._rise(level, self.runs[index].last) + following.lead
            level = following.first
        return total + self._rise(level, later.value)

    def _begin(self, time: float, value: float, lead: float) -> None:
        self.runs = [*self.runs, Run(time, value, time, value, lead)][-KEPT:]
        self.carries_on, self.claim = True, None

    def _span(self, earlier: Reading, later: Reading) -> tuple[int | None, int | None]:
        """Return the runs of two readings, in an order that counting allows."""
        if (end := self._likeliest(later)) is None:
            return None, None
        in_order = self._can_follow(earlier.value, later.value)
        starts = (
            n for n in self._places(earlier) if n < end or (n == end and in_order)
        )
        return next(starts, None), end

    def _likeliest(self, reading: Reading) -> int | None:
        return next(iter(self._places(reading)), None)

    def _places(self, reading: Reading) -> list[int]:
        """Return the runs that a reading can be from, the likeliest first."""
        time, value, _ = reading
        begun = [n for n, run in enumerate(self.runs) if run.start <= time]
        if not begun:
            return []
        newest, run = begun[-1], self.runs[begun[-1]]
        places = [n for n in reversed(begun) if self._is_within(self.runs[n], reading)]
        if newest in places:
            return places
        # A crash loses the last minutes of a run.
        if not run.left and time > run.changed and value > run.last:
            places.append(newest)
        return sorted(places, key=lambda n: abs(self.runs[n].last - value))

    def _is_within(self, run: Run, reading: Reading) -> bool:
        time, value, _ = reading
        if time == run.start:
            return same(value, run.first)
        if run.left and time - PERIOD > run.changed:
            return same(value, run.last)
        return self._can_follow(run.first, value) and self._can_follow(value, run.last)

    def _can_follow(self, earlier: float, later: float) -> bool:
        return self.signed or later > earlier or same(earlier, later)

    def _rise(self, earlier: float, later: float) -> float:
        return later - earlier if self._can_follow(earlier, later) else 0
