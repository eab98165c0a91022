"""Keeps one meter's statistics level with its memory, behind the polls."""

import asyncio
from collections.abc import Hashable, Sequence
from functools import partial
import logging
import time

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.event import async_track_device_registry_updated_event
from homeassistant.helpers.recorder import get_instance
from homeassistant.util.hass_dict import HassKey
from sqlalchemy.exc import SQLAlchemyError

from ...bus.errors import BusError
from ...bus.scheduler import Priority
from ...const import DOMAIN
from ...hub import issues
from ...hub.runtime import MeterRuntime
from ...meters.errors import MeterError
from ...meters.history import Entry, History, Track
from ...meters.history.source import (
    CLOCK_TOLERANCE,
    BehindError,
    FailingError,
    HistoryError,
    looking_again,
)
from ...meters.poller import Health
from ...meters.registers import Registers
from ...meters.times import HOUR
from ..database import has_recorder
from .biller import Biller
from .external import Statistic, async_metadata
from .headway import Headway
from .keeper import Keeper
from .store import ImportMemory, ImportStore

_LOGGER = logging.getLogger(__name__)

GLANCE_INTERVAL = 60
HOURS_PER_WRITE = 48
MOST_FAILURES = 8
"""More tries than an EM341 turns down while it settles after midnight."""
LATEST_GRACE = CLOCK_TOLERANCE + 2 * GLANCE_INTERVAL
"""How long the last interval stands after the next one should have ended."""


_IMPORTER: HassKey[Importer] = HassKey("importer")


def importer_of(runtime: MeterRuntime) -> Importer | None:
    """Return a meter's importer, if it has a memory and there is a recorder."""
    return runtime.parts.get(_IMPORTER)


async def async_import(store: ImportStore, runtime: MeterRuntime) -> None:
    """Give a meter its importer, if it can have one."""
    runtime.after_counters.append(partial(_withdraw_old_repairs, runtime))
    history = runtime.meter.history
    if not history or not has_recorder(runtime.hass):
        return
    importer = runtime.parts[_IMPORTER] = Importer(runtime, history, store)

    async def stop() -> None:
        await importer.async_stop()
        await importer.biller.async_stop()
        if runtime.is_removed:
            del store.meters[runtime.meter_id]
        await store.async_save()

    runtime.resources.push_async_callback(stop)
    runtime.resources.callback(runtime.async_listen(None, importer.async_review))
    runtime.resources.callback(importer.async_follow_device())
    importer.biller.async_start()


def _withdraw_old_repairs(runtime: MeterRuntime) -> None:
    """Withdraw what an earlier importer has left, and this one does not know of."""
    importer, standing = importer_of(runtime), None
    if importer and importer.memory.enabled:
        if importer.obstacle:
            standing = importer.obstacle.kind
        elif importer.progress != 100:
            return
    issues.async_withdraw_others(runtime, "history_", standing)


class Importer:
    """Runs while it and its device are on, and the right meter answers."""

    def __init__(
        self, runtime: MeterRuntime, history: History, store: ImportStore
    ) -> None:
        self.history = history
        self.memory = store.meters.setdefault(runtime.meter_id, ImportMemory())
        history.notes = self.memory.notes
        self.progress: int | None = None
        self.imported_until: int | None = None
        self.latest: Entry | None = None
        self.obstacle: HistoryError | None = None
        self.biller = Biller(runtime, history, store, self._publish)
        self._keeper = Keeper(runtime, store)
        self._runtime = runtime
        self._store = store
        self._listeners: list[CALLBACK_TYPE] = []
        self._task: asyncio.Task[None] | None = None
        self._resume_at = 0.0
        self._seen: Hashable = None
        self._suspected: str | None = None
        self._failures = 0
        self._headway = Headway()
        self._device_id = runtime.devices[runtime.device_key(None)].id
        self._beginnings: dict[str, int] = {}
        """Where the unfinished import of each track began."""
        self._searched: dict[str, tuple[int, int]] = {}
        """For each key: where its rows ended, and up to when there was no more."""
        self._shown: tuple[object, ...] = ()

    @property
    def is_wanted(self) -> bool:
        """Return whether the memory may be read now."""
        answers = self._runtime.poller.health is Health.ANSWERING
        return answers and self.memory.enabled and not self._is_device_disabled

    @property
    def _is_device_disabled(self) -> bool:
        device = dr.async_get(self._runtime.hass).async_get(self._device_id)
        return not device or device.disabled

    @callback
    def async_follow_device(self) -> CALLBACK_TYPE:
        """Stop with the device, whose switch is then out of the user's reach."""
        return async_track_device_registry_updated_event(
            self._runtime.hass, self._device_id, callback(lambda _: self.async_review())
        )

    @callback
    def async_listen(self, update: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Report each change of what the importer shows."""
        self._listeners.append(update)
        return partial(self._listeners.remove, update)

    async def async_enable(self, enabled: bool) -> None:
        """Switch the import on or off. Either way, an obstacle gets a new try."""
        self.memory.enabled = enabled
        await self.async_stop()
        self._start_afresh()
        self.async_review()
        await self._store.async_save()

    @callback
    def async_review(self) -> None:
        """Start or stop, as the switch, the device and the meter's health say."""
        runtime = self._runtime
        # A port that is closed altogether has a repair of its own.
        if runtime.poller.health is Health.DENIED or self._is_device_disabled:
            self._start_afresh()
        running = self._task and not self._task.done() and not self._task.cancelling()
        if not self.is_wanted:
            if self._task:
                self._task.cancel()
            if isinstance(self.obstacle, FailingError):
                # The meter's own failure explains it.
                self._start_afresh()
        elif not running:
            self._task = runtime.entry.async_create_background_task(
                runtime.hass, self._run(), f"{DOMAIN} history {runtime.meter_id}"
            )
        self._publish()

    async def async_stop(self) -> None:
        """End the running import, before the port closes under it."""
        if self._task and self._task.cancel():
            await asyncio.wait([self._task])

    @property
    def _registers(self) -> Registers:
        return self._runtime.poller.registers.but(priority=Priority.BACKGROUND)

    def _start_afresh(self) -> None:
        self._resume_at = 0.0
        self._failures = 0
        self._seen = self.latest = self.progress = None
        self._set_obstacle(None)

    async def _run(self) -> None:
        loop = asyncio.get_running_loop()
        self._headway.restart()
        while True:
            await asyncio.sleep(self._resume_at - loop.time())
            self._resume_at = loop.time() + GLANCE_INTERVAL
            await self._catch_up()
            await self._store.async_save()
            self._publish()

    async def _catch_up(self) -> None:
        news = None
        try:
            news = await self.history.glance(self._registers)
            if news == self._seen and (self.obstacle or not self._headway.has_ceased):
                return
            await looking_again(self._import)
        except HistoryError as error:
            self._meet(error, news)
        except (BusError, MeterError, SQLAlchemyError) as error:
            _LOGGER.debug("History of %s interrupted: %s", self._runtime.name, error)
            self._fail(error)
        except Exception as error:
            if not self._failures:
                _LOGGER.exception("Unexpected error importing %s", self._runtime.name)
            self._fail(error)
        else:
            self._seen = news if self.progress == 100 else None
            self._suspected, self._failures = None, 0
            self._set_obstacle(BehindError() if self._headway.has_ceased else None)

    def _fail(self, error: Exception) -> None:
        self._seen = None
        self._failures += 1
        if self.progress == 100:
            self.progress = 99
        if self._failures >= MOST_FAILURES:
            self._stop_at(FailingError(error), None)

    def _meet(self, error: HistoryError, news: Hashable) -> None:
        suspected, self._suspected = self._suspected, error.kind
        if error.may_be_noise and suspected != error.kind:
            self._fail(error)
        else:
            self._stop_at(error, news)

    def _stop_at(self, error: HistoryError, news: Hashable) -> None:
        self._set_obstacle(error)
        self._headway.restart()
        self._seen = None if error.rest else news
        self._resume_at += error.rest

    def _set_obstacle(self, error: HistoryError | None) -> None:
        before, self.obstacle = self.obstacle, error
        if (before and before.kind) == (error and error.kind):
            return
        if before:
            issues.async_withdraw(self._runtime, before.kind)
        if error and error.is_fault:
            _LOGGER.warning(
                "The history of %s is not imported: %s", self._runtime.name, error
            )
        if error and error.needs_user:
            issues.async_raise(
                self._runtime, error.kind, fixable=False, **error.details
            )

    async def _import(self) -> None:
        tracks = await self.history.tracks(self._registers)
        self._headway.period = max((track.period for track in tracks), default=HOUR)
        await self._fetch_latest()
        for index, track in enumerate(tracks):
            await self._import_track(track, index / len(tracks), 1 / len(tracks))
        self._beginnings.clear()
        for track in filter(self._keeper.lacks, tracks):
            self.progress = 99
            self._publish()
            await self._keeper.async_recall(track, self._registers)
            self.biller.async_request()
        if not any(map(self._keeper.lacks, tracks)):
            self.progress = 100

    async def _import_track(self, track: Track, done: float, share: float) -> None:
        await self.biller.async_cede(quantity.key for quantity in track.quantities)
        statistics = await self._resume(track)
        accounts = [statistic.account for statistic in statistics]
        reached = skipped = 0
        async for entry in track.read(min(a.booked_until for a in accounts)):
            if entry.is_dated:
                reached, skipped = entry.end, 0
                self._beginnings.setdefault(track.name, entry.start)
                for account in accounts:
                    account.add(entry)
            if entry.is_skipped:
                skipped += 1
                self.memory.count_skipped(track.name, reached, skipped)
            if any(len(account.finished) >= HOURS_PER_WRITE for account in accounts):
                await self._write(statistics)
                self._failures = 0
                self._headway.restart()
                self._set_obstacle(None)
                if self.latest and time.time() > _next_end(self.latest):
                    await self._fetch_latest()
                began = self._beginnings[track.name]
                part = (reached - began) / max(time.time() - began, 1)
                self.progress = min(int(100 * (done + share * part)), 99)
                self._publish()
        await self._write(statistics)
        self._keeper.note_rows(statistics)
        self._headway.entries.note(reached)
        for statistic in statistics:
            account = statistic.account
            until = max(account.booked_until, reached // HOUR * HOUR)
            self._searched[account.key] = statistic.end, until

    async def _resume(self, track: Track) -> list[Statistic]:
        runtime = self._runtime
        statistics = []
        for quantity in track.quantities:
            metadata = await async_metadata(runtime, quantity)
            statistic = Statistic(runtime.hass, quantity.key, metadata)
            await statistic.async_resume()
            self._note_imported(statistic.end)
            self._headway.rows.note(statistic.end)
            # A gap is searched once, unless the rows before it have been deleted.
            end, until = self._searched.get(quantity.key, (0, 0))
            if end == statistic.end:
                statistic.account.booked_until = until
            statistics.append(statistic)
        return statistics

    async def _write(self, statistics: Sequence[Statistic]) -> None:
        if not any(statistic.account.finished for statistic in statistics):
            return
        # The poller may not yet have noticed that another meter took its place.
        await self._runtime.poller.verify(self._registers)
        await self._keeper.async_keep(statistics)
        for statistic in statistics:
            statistic.async_write()
            self._note_imported(statistic.end)
        self.biller.async_request()
        await self._store.async_save()
        await get_instance(self._runtime.hass).async_block_till_done()

    def _note_imported(self, until: int) -> None:
        self.imported_until = max(self.imported_until or 0, until) or None

    async def _fetch_latest(self) -> None:
        self.latest = await self.history.latest(self._registers)
        self._publish()

    def _publish(self) -> None:
        if self.latest and time.time() > _next_end(self.latest) + LATEST_GRACE:
            self.latest = None
        shown = (
            *(self.memory.enabled, self.is_wanted, self.obstacle, self.latest),
            *(self.progress, self.imported_until, self.memory.skipped),
            self.biller.left_out,
        )
        if shown != self._shown:
            self._shown = shown
            for update in self._listeners:
                update()


def _next_end(entry: Entry) -> int:
    return 2 * entry.end - entry.start
