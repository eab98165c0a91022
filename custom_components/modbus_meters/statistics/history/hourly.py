"""Reads and rewrites the hourly rows of a meter's external statistics, in bulk.

The recorder's own import takes two statements for a row, which is minutes for a year.
Nor can it delete a row, or move the later sums in the same transaction.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from homeassistant.components.recorder import statistics
from homeassistant.components.recorder.db_schema import Statistics
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import session_scope
from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from ..database import DatabaseBusyError
from .external import statistic_id

ENDLESS = 2**40


class HourRow(NamedTuple):
    """An hour's amount, and that of all hours up to its end."""

    start: int
    state: float
    sum: float


class Hourly:
    """The rows of one statistic, or of none if it does not exist. All of it blocks."""

    def __init__(self, connection: Connection, metadata_id: int | None) -> None:
        self._connection = connection
        self._id = metadata_id

    @property
    def exists(self) -> bool:
        """Return whether the recorder knows the statistic."""
        return self._id is not None

    def first(self) -> HourRow | None:
        """Return the oldest row."""
        return next(iter(self._select(0, ENDLESS, limit=1)), None)

    def last(self, before: int = ENDLESS) -> HourRow | None:
        """Return the newest row that starts before a time."""
        return next(iter(self._select(0, before, limit=1, newest_first=True)), None)

    def changes(self, start: int, end: int) -> dict[int, float]:
        """Return what the hours add to the sum, with any adjustment by the user."""
        previous, changes = self.last(start), {}
        for row in self._select(start, end):
            changes[row.start] = row.sum - previous.sum if previous else row.state
            previous = row
        return changes

    def rewrite(self, start: int, end: int, amounts: Mapping[int, float]) -> None:
        """Make a span hold only these hours. Later ones keep their amounts."""
        previous = self.last(start)
        opening = total = previous.sum if previous else 0.0
        rows = []
        for hour in sorted(hour for hour in amounts if start <= hour < end):
            total += amounts[hour]
            rows.append(HourRow(hour, amounts[hour], total))
        if rows == (old := self._select(start, end)):
            return
        if self._id is None:
            raise DatabaseBusyError
        execute = self._connection.execute
        execute(delete(Statistics).where(*self._within(start, end)))
        if rows:
            values = [
                {"metadata_id": self._id, "start_ts": hour, "state": state, "sum": sum_}
                for hour, state, sum_ in rows
            ]
            execute(insert(Statistics), values)
        if total != (closing := old[-1].sum if old else opening):
            # In this order, an hour of nothing stays one, to the last bit.
            moved = Statistics.sum - closing + total
            execute(
                update(Statistics).where(*self._within(end, ENDLESS)).values(sum=moved)
            )

    def _within(self, start: int, end: int) -> tuple[ColumnElement[bool], ...]:
        return (
            Statistics.metadata_id == self._id,
            Statistics.start_ts >= start,
            Statistics.start_ts < end,
        )

    def _select(
        self, start: int, end: int, limit: int | None = None, newest_first: bool = False
    ) -> list[HourRow]:
        if self._id is None:
            return []
        time = Statistics.start_ts
        query = (
            select(time, Statistics.state, Statistics.sum)
            .where(*self._within(start, end))
            .order_by(time.desc() if newest_first else time)
            .limit(limit)
        )
        return [
            HourRow(int(hour), state or 0, total or 0)
            for hour, state, total in self._connection.execute(query)
        ]


@contextmanager
def opened(
    hass: HomeAssistant, meter_id: str, keys: Iterable[str], *, read_only: bool = True
) -> Iterator[dict[str, Hourly]]:
    """Yield some statistics by key. What is done to them is stored all or none."""
    ids = {key: statistic_id(meter_id, key) for key in keys}
    found = statistics.get_metadata(hass, statistic_ids={*ids.values()})
    with session_scope(hass=hass, read_only=read_only) as session:
        yield {
            key: Hourly(session.connection(), found[name][0] if name in found else None)
            for key, name in ids.items()
        }
