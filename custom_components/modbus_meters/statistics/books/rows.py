"""Reads and adjusts the rows of one statistic. All of it blocks."""

import logging

from homeassistant.components.recorder import statistics
from homeassistant.components.recorder.db_schema import Statistics, StatisticsShortTerm
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance, session_scope
from homeassistant.util import dt as dt_util
from sqlalchemy import select

from ..database import DatabaseBusyError
from .records import Row, same

_LOGGER = logging.getLogger(__name__)

type Table = type[Statistics | StatisticsShortTerm]


class Rows:
    """A statistic in some unit, or as stored. It is empty if it has another kind."""

    def __init__(
        self, hass: HomeAssistant, statistic_id: str, unit: str | None = None
    ) -> None:
        self._hass = hass
        self._statistic_id = statistic_id
        self.remembered: Row | None = None
        """The last row, as it was before any purge."""
        self.is_young = False
        """Whether it may lack hourly rows without having been deleted."""
        self._key: int | None = None
        found = statistics.get_metadata(hass, statistic_ids={statistic_id})
        if statistic_id in found:
            key, metadata = found[statistic_id]
            self._unit = metadata["unit_of_measurement"]
            if scale := conversion(self._unit, unit or self._unit):
                self._key, self._scale = key, scale

    def between(self, since: float, until: float) -> list[Row]:
        """Return the short-term rows that end after one time, and by another."""
        return self._select(StatisticsShortTerm, since, until, None)[::-1]

    def last(self, until: float) -> Row | None:
        """Return the last row that ends by some time, or what a purge has left."""
        for row in self._select(StatisticsShortTerm, 0, until, 1):
            return row
        rows = self._select(Statistics, 0, until, 1)
        if self.remembered and self.remembered.end <= until and (rows or self.is_young):
            rows.append(self.remembered)
        last = max(rows, key=lambda row: row.end, default=None)
        return last and last._replace(is_purged=True)

    def correct(self, row: Row, error: float) -> bool:
        """Take an error out of a row and all later ones, in the recorder's thread."""
        if same(error, 0):
            return False
        _LOGGER.info(
            "Correcting the statistics of %s by %g", self._statistic_id, -error
        )
        is_done = statistics.adjust_statistics(
            get_instance(self._hass),
            self._statistic_id,
            dt_util.utc_from_timestamp(row.start),
            -error / self._scale,
            # Only the unit of a plain count is None, which the recorder takes too.
            self._unit,  # type: ignore[arg-type]
        )
        if not is_done:
            raise DatabaseBusyError
        return True

    def _select(
        self, table: Table, since: float, until: float, limit: int | None
    ) -> list[Row]:
        """Return rows, newest first, by a query that the recorder does not offer."""
        if self._key is None:
            return []
        length = table.duration.total_seconds()
        query = (
            select(table.start_ts, table.state, table.sum)
            .where(
                table.metadata_id == self._key,
                table.start_ts > since - length,
                table.start_ts <= until - length,
                table.sum.is_not(None),
            )
            .order_by(table.start_ts.desc())
            .limit(limit)
        )
        scale = self._scale
        with session_scope(hass=self._hass, read_only=True) as session:
            return [
                Row(
                    start, start + length, round((state or 0) * scale, 6), total * scale
                )
                for start, state, total in session.execute(query)
            ]


def conversion(unit: str | None, wanted: str | None) -> float | None:
    """Return the factor from one unit to another, if they measure the same."""
    if unit == wanted:
        return 1.0
    converter = statistics.STATISTIC_UNIT_TO_UNIT_CONVERTER.get(wanted)
    if converter and unit in converter.VALID_UNITS:
        return converter.convert(1, unit, wanted)
    return None
