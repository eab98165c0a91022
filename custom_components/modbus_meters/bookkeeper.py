"""Keeps the recorder's sums and a meter's counters in agreement.

The recorder books a fall below 90% as new consumption and subtracts a smaller one,
whatever has happened. Only the counter guard knows what was really counted.
"""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
import logging
import time
from typing import TYPE_CHECKING, NamedTuple

from homeassistant.components.recorder import get_instance, statistics
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
from sqlalchemy.exc import SQLAlchemyError

from .const import DOMAIN
from .meters.counters import Step, Trusted
from .meters.fields import Field
from .meters.history.source import HOUR

if TYPE_CHECKING:
    from .runtime import MeterRuntime

_LOGGER = logging.getLogger(__name__)

PERIOD = 300
"""The seconds that one row of short-term statistics covers."""
CHECK_INTERVAL = 15
TOLERANCE = 1e-5


class Row(NamedTuple):
    """A row of a counter's statistics, in the counter's own unit."""

    start: float
    state: float
    sum: float


class Bookkeeper:
    """Looks after the statistics of one meter's counters."""

    def __init__(self, runtime: MeterRuntime) -> None:
        self._runtime = runtime
        self._hass = runtime.hass
        self._guard = runtime.poller.guard
        self._steps = runtime.memory.steps
        self._counters = {
            field.quantity.ref: field
            for field in runtime.meter.readings
            if self._guard.guards(field)
        }
        self._recalled = False
        self._task: asyncio.Task[None] | None = None

    async def async_recall(self) -> None:
        """Start from what was last recorded, where our own file is lost or behind."""
        if self._recalled:
            return
        self._recalled = True
        trusted = self._guard.trusted
        for ref, field in self._counters.items():
            if ref in self._steps or not (entity_id := self._recorded_as(field)):
                continue
            rows = await self._fetch(entity_id, field, 1) or await self._fetch(
                entity_id, field, 1, hourly=True
            )
            if not rows:
                continue
            (row,) = rows
            if (known := trusted.get(ref)) is None:
                trusted[ref] = Trusted(row.state, row.start)
            elif known.time < row.start and abs(known.value - row.state) > TOLERANCE:
                # Rows are also compiled for the time that Home Assistant was down.
                trusted[ref] = Trusted(row.state, known.time)

    @callback
    def async_review(self) -> None:
        """Remember new steps, and correct each once its row has been compiled."""
        while self._guard.steps:
            field, step = self._guard.steps.popleft()
            if self._recorded_as(field):
                self._steps.setdefault(field.quantity.ref, []).append(step)
            self._runtime.store.async_save_soon()
        if self._steps and (not self._task or self._task.done()):
            self._task = self._runtime.entry.async_create_background_task(
                self._hass, self._settle_all(), f"{DOMAIN} statistics corrections"
            )

    async def _settle_all(self) -> None:
        while self._steps:
            await asyncio.sleep(CHECK_INTERVAL)
            for ref, steps in list(self._steps.items()):
                if time.time() < (steps[0].time // PERIOD + 1) * PERIOD:
                    continue
                if settled := await self._settle(self._counters.get(ref), steps):
                    del steps[:settled]
                    if not steps:
                        del self._steps[ref]
                    self._runtime.store.async_save_soon()

    async def _settle(self, field: Field | None, steps: Sequence[Step]) -> int:
        """Return how many steps need no more care.

        A step is only given up once its row is seen to be right, and a row is
        corrected by what it is off. So a crash at any moment does no harm.
        """
        if not field or not (entity_id := self._recorded_as(field)):
            return len(steps)
        count = int((time.time() - steps[0].time) // PERIOD) + 3
        if (rows := await self._fetch(entity_id, field, count)) is None:
            return 0
        if not rows:
            # The first row of a new statistic may be yet to come.
            return sum(step.time + 2 * PERIOD < time.time() for step in steps)
        if rows[0].start <= steps[0].time < rows[0].start + PERIOD:
            hours = await self._fetch(entity_id, field, count, hourly=True)
            if hours is None:
                return 0
            rows = [*_origin(rows[0], hours, steps), *rows]
        most = partial(self._guard.most_counted_in, field)
        for index, row in enumerate(rows):
            held = [step for step in steps if step.time < row.start + PERIOD]
            if held and not index:
                # The rows that are kept begin after these steps, or have them right.
                return len(held)
            if not held or not _shows(row, rows[index - 1], held, most):
                continue
            error = _misbooked(row, rows[index - 1], held)
            if abs(error) <= TOLERANCE:
                return len(held)
            _LOGGER.info("Correcting the statistics of %s by %g", entity_id, -error)
            recorder = get_instance(self._hass)
            start = dt_util.utc_from_timestamp(row.start)
            # Only the unit of a plain count is None, which the recorder takes too.
            unit: str = field.quantity.unit  # type: ignore[assignment]
            recorder.async_adjust_statistics(entity_id, start, -error, unit)
            await recorder.async_block_till_done()
            break
        return 0

    def _recorded_as(self, field: Field) -> str | None:
        """Return the id of a counter's entity, if it has one that may be recorded."""
        if "recorder" not in self._hass.config.components:
            return None
        registry = er.async_get(self._hass)
        unique_id = self._runtime.unique_id(field.quantity)
        entity_id = registry.async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id)
        return entity_id if entity_id and self._hass.states.get(entity_id) else None

    async def _fetch(
        self, entity_id: str, field: Field, count: int, *, hourly: bool = False
    ) -> list[Row] | None:
        try:
            return await get_instance(self._hass).async_add_executor_job(
                _last_rows, self._hass, entity_id, field.quantity.unit, count, hourly
            )
        except SQLAlchemyError as error:
            _LOGGER.debug("Cannot read the statistics of %s: %s", entity_id, error)
            return None


def _last_rows(
    hass: HomeAssistant, entity_id: str, unit: str | None, count: int, hourly: bool
) -> list[Row]:
    """Return the newest rows, oldest first."""
    if not (found := statistics.get_metadata(hass, statistic_ids={entity_id})):
        return []
    stored_unit = found[entity_id][1]["unit_of_measurement"]
    scale = 1.0
    if stored_unit != unit:
        converter = statistics.STATISTIC_UNIT_TO_UNIT_CONVERTER.get(unit)
        if not converter or stored_unit not in converter.VALID_UNITS:
            return []
        scale = converter.convert(1, stored_unit, unit)
    fetch = (
        statistics.get_last_statistics
        if hourly
        else statistics.get_last_short_term_statistics
    )
    rows = fetch(hass, count, entity_id, False, {"state", "sum"}).get(entity_id, ())
    return sorted(
        Row(row["start"], round(state * scale, 6), total * scale)
        for row in rows
        if (state := row.get("state")) is not None
        and (total := row.get("sum")) is not None
    )


def _origin(first: Row, hours: Sequence[Row], steps: Sequence[Step]) -> list[Row]:
    """Return a row to measure from, if a statistic began just before a false change.

    What was counted in the minutes before that step is not known, and is given up.
    """
    is_older = any(hour.start + HOUR <= first.start for hour in hours)
    if is_older or all(step.counted == step.after for step in steps):
        return []
    return [Row(first.start - PERIOD, steps[0].before, 0)]


def _shows(
    row: Row, previous: Row, steps: Sequence[Step], most: Callable[[float], float]
) -> bool:
    """Return whether a row has the last of some steps; a crash can delay that."""
    if len(steps) == 1 and row.state == previous.state != steps[0].after:
        return False
    rise = row.state - steps[-1].after
    return -TOLERANCE <= rise <= most(row.start + 2 * PERIOD - steps[-1].time)


def _misbooked(row: Row, previous: Row, steps: Sequence[Step]) -> float:
    """Return by how much a row's change exceeds what was counted in its time."""
    counted, level = 0.0, previous.state
    for step in steps:
        counted += max(step.before - level, 0) + step.counted
        level = step.after
    return row.sum - previous.sum - (counted + row.state - level)
