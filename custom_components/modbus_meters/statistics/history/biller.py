"""Keeps a meter's costs and its history by tariff level with its imported hours.

Nothing here asks the meter. Each pass compares what the last whole pass was made from
with what there is now, and works out all that follows the first difference. So a new
hour, a new price, a kill and a restored database are all the same case.
"""

import asyncio
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
import logging
from typing import NamedTuple

from homeassistant.components.recorder.statistics import async_add_external_statistics
from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers.recorder import get_instance
from sqlalchemy.exc import SQLAlchemyError

from ...const import DOMAIN
from ...hub.prices.sets import DIRECTIONS
from ...hub.runtime import MeterRuntime
from ...hub.tariffs.following import tariffs_of
from ...meters.history import History
from ...meters.history.intervals import Interval
from ...meters.history.source import KWH
from ...meters.times import HOUR
from ..database import DatabaseBusyError, async_in_turn
from ..prices.pricing import pricing_of
from .archive import Month, Packed, hours_in, months
from .bill import BILLED, COST_KEYS, WORKED_OUT, Bill, WholeHour
from .external import async_metadata
from .hourly import ENDLESS, HourRow, opened
from .store import Basis, ImportStore, Revision

_LOGGER = logging.getLogger(__name__)

RETRY_INTERVAL = 120


class _Survey(NamedTuple):
    """What the recorder has."""

    last_rows: dict[str, HourRow]
    start: int
    """Where the oldest statistic begins."""
    changed_at: int
    """From when on the rows are not those that the last pass left."""


class Biller:
    """Runs for as long as its meter does, whether that answers or not."""

    def __init__(
        self,
        runtime: MeterRuntime,
        history: History,
        store: ImportStore,
        on_pass: CALLBACK_TYPE,
    ) -> None:
        self._runtime = runtime
        self._hass = runtime.hass
        self._history = history
        self._store = store
        self._memory = store.meters[runtime.meter_id]
        self._archive = store.archive_of(runtime.meter_id)
        self._tariffs = tariffs_of(runtime)
        self._pricing = pricing_of(runtime)
        self._on_pass = on_pass
        self._open = partial(opened, runtime.hass, runtime.meter_id)
        self._task: asyncio.Task[None] | None = None
        self._is_due = asyncio.Event()
        self._is_failing = False
        self._has_passed = False
        self._lock = asyncio.Lock()

    @property
    def left_out(self) -> tuple[int | None, int | None]:
        """Return how many intervals with energy have no tariff, and no price."""
        if self._is_failing:
            return None, None
        counts = self._memory.left_out.values()
        return sum(count[0] for count in counts), sum(count[1] for count in counts)

    @callback
    def async_start(self) -> None:
        """Make a first pass, and another at each change of tariffs or prices."""
        runtime = self._runtime
        runtime.resources.callback(self._pricing.async_listen(self.async_request))
        if self._tariffs:
            runtime.resources.callback(self._tariffs.async_listen(self.async_request))
        self.async_request()
        self._task = runtime.entry.async_create_background_task(
            self._hass, self._run(), f"{DOMAIN} costs {runtime.meter_id}"
        )

    async def async_stop(self) -> None:
        """End the running pass."""
        if self._task and self._task.cancel():
            await asyncio.wait([self._task])

    @callback
    def async_request(self) -> None:
        """Make a pass now, or after the running one."""
        self._is_due.set()

    async def async_cede(self, keys: Iterable[str]) -> None:
        """Make way for a tariff's history that the meter records itself."""
        memory = self._memory
        if not (new := (WORKED_OUT.keys() & keys) - {*memory.recorded}):
            return
        async with self._lock:
            if memory.inherited is not None:
                starts = {key: memory.inherited.get(key, 0) for key in new}
                await async_in_turn(self._hass, partial(self._erase, starts))
            memory.recorded += sorted(new)
            await self._store.async_save()

    async def _run(self) -> None:
        while True:
            await self._is_due.wait()
            self._is_due.clear()
            try:
                async with self._lock:
                    await self._make_pass()
            except Exception as error:
                self._fail(error)
            else:
                self._is_failing = False
            self._on_pass()
            if self._is_failing:
                await asyncio.sleep(RETRY_INTERVAL)
                self.async_request()

    def _fail(self, error: Exception) -> None:
        message = "Cannot work out the costs and tariffs of %s"
        if isinstance(error, SQLAlchemyError | DatabaseBusyError):
            _LOGGER.debug(message, self._runtime.name, exc_info=error)
        elif not self._is_failing:
            _LOGGER.error(message, self._runtime.name, exc_info=error)
        self._is_failing = True

    async def _make_pass(self) -> None:
        memory, done = self._memory, self._memory.basis
        keys = [key for key in WORKED_OUT if key not in memory.recorded]
        basis = Basis(
            tariffs=self._tariffs.revision if self._tariffs else [],
            prices=self._pricing.revision,
            kept_until=dict(memory.kept_until),
        )
        survey = await async_in_turn(self._hass, partial(self._survey, keys, done))
        await self._settle_inheritance(keys, survey, basis.prices)
        since = min(survey.changed_at, _first_difference(done, basis))
        if not self._has_passed and any(n[1] for n in memory.left_out.values()):
            # The recorder may have been given more of a price entity's past.
            since = 0
        # An interval is booked in the hour in which it ends, so no earlier one changes.
        since = max(since // HOUR * HOUR, survey.start)
        end = max((row.start + HOUR for row in survey.last_rows.values()), default=0)
        left_out = {
            name: counts
            for name, counts in memory.left_out.items()
            if end and Month.at(survey.start).name <= name <= Month.at(end - 1).name
        }
        last_rows = survey.last_rows
        for month in months(since, end):
            bill = await self._async_bill(month)
            await self._async_announce(bill, keys)
            write = partial(self._write, bill, keys, max(since, month.start), month.end)
            last_rows = {key: last_rows[key] for key in BILLED if key in last_rows}
            last_rows |= await async_in_turn(self._hass, write)
            left_out[month.name] = [len(bill.without_tariff), len(bill.without_price)]
        memory.left_out = {name: n for name, n in left_out.items() if any(n)}
        marks = {key: (row.start, row.sum) for key, row in last_rows.items()}
        memory.basis = replace(basis, last_rows=marks)
        self._has_passed = True
        await self._store.async_save()

    def _survey(self, keys: Collection[str], done: Basis) -> _Survey:
        last_rows, starts, changed_at = {}, [ENDLESS], ENDLESS
        with self._open([*BILLED, *keys]) as statistics:
            for key, rows in statistics.items():
                if (last := rows.last()) and (first := rows.first()):
                    last_rows[key] = last
                    starts.append(first.start)
                if mark := done.last_rows.get(key):
                    row = rows.last(mark[0] + HOUR)
                    if not row or (row.start, row.sum) != mark:
                        changed_at = 0
                    elif row != last:
                        changed_at = min(changed_at, row.start + HOUR)
                elif last:
                    changed_at = 0
        return _Survey(last_rows, min(starts), changed_at)

    async def _settle_inheritance(
        self, keys: Collection[str], survey: _Survey, prices: Revision
    ) -> None:
        """Note the rows of a meter that was added again, before any are written."""
        memory = self._memory
        if memory.inherited is None:
            rows = survey.last_rows
            memory.inherited = {k: rows[k].start + HOUR for k in keys if k in rows}
        for key in COST_KEYS & memory.inherited.keys() if prices else ():
            memory.inherited[key] = min(memory.inherited[key], prices[0][0])
        await self._store.async_save()

    async def _async_bill(self, month: Month) -> Bill:
        tariffs, pricing = self._tariffs, self._pricing
        began = self._history.span_of(month.start)[0] - HOUR
        bill = Bill(
            tariffs.numbers if tariffs else (),
            tariffs.frozen() if tariffs else lambda start, end: None,
            [direction for direction in DIRECTIONS if pricing.has_prices(direction)],
            await pricing.async_frozen(began, month.end),
        )
        if bill.tariffs or bill.priced:
            packed = await self._archive.async_load(month.name)
            await get_instance(self._hass).async_add_executor_job(
                self._fill, bill, month, packed
            )
        return bill

    def _fill(self, bill: Bill, month: Month, packed: Packed) -> None:
        with self._open(BILLED) as statistics:
            booked = {
                key: rows.changes(month.start, month.end)
                for key, rows in statistics.items()
            }
        for key, changes in booked.items():
            kept = hours_in(packed.get(key))
            hours = {
                hour: self._intervals(hour, round(kwh * KWH), kept.get(hour, ()))
                for hour, kwh in changes.items()
            }
            bill.add(BILLED[key], hours)

    def _intervals(
        self, hour: int, energy: int, kept: Sequence[Interval]
    ) -> Sequence[Interval]:
        """Take an hour as a whole, unless the kept intervals add up to its row."""
        if kept and sum(interval.energy for interval in kept) == energy:
            return kept
        return [WholeHour(*self._history.span_of(hour), energy)]

    async def _async_announce(self, bill: Bill, keys: Collection[str]) -> None:
        """Have the recorder create the statistics that get rows, or rename them."""
        currency = self._hass.config.currency
        for key in keys:
            if key in bill.in_use:
                quantity = WORKED_OUT[key]
                quantity = quantity.but(unit=quantity.unit or currency)
                metadata = await async_metadata(self._runtime, quantity)
                async_add_external_statistics(self._hass, metadata, [])

    def _write(
        self, bill: Bill, keys: Collection[str], start: int, end: int
    ) -> dict[str, HourRow]:
        """Rewrite a span of each statistic, and return their last rows."""
        inherited = self._memory.inherited or {}
        with self._open(keys, read_only=False) as statistics:
            for key, rows in statistics.items():
                if not rows.exists and key not in bill.in_use:
                    continue
                amounts = bill.amounts.get(key, {})
                if start < (until := min(inherited.get(key, 0), end)):
                    amounts = rows.changes(start, until) | amounts
                rows.rewrite(start, end, amounts)
            return {
                key: row for key, rows in statistics.items() if (row := rows.last())
            }

    def _erase(self, starts: Mapping[str, int]) -> None:
        with self._open(starts, read_only=False) as statistics:
            for key, rows in statistics.items():
                rows.rewrite(starts[key], ENDLESS, {})


def _first_difference(before: Basis, after: Basis) -> int:
    """Return the first time at which a tariff, a price or the kept intervals differ."""
    times = [ENDLESS]
    for old, new in ((before.tariffs, after.tariffs), (before.prices, after.prices)):
        for pair in zip_longest(old, new):
            if pair[0] != pair[1]:
                times += (rule[0] for rule in pair if rule)
                break
    for key, until in after.kept_until.items():
        if until != (was := before.kept_until.get(key, 0)):
            times.append(min(was, until))
    return min(times)
