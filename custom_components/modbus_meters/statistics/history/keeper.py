"""Puts the intervals of imported hours into the archive, or fetches them again."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
import logging
import time

from ...bus.errors import BusError
from ...hub.runtime import MeterRuntime
from ...meters.errors import MeterError
from ...meters.history import Track
from ...meters.history.hours import Account, Hour
from ...meters.registers import Registers
from ...meters.times import HOUR
from .archive import Month
from .bill import BILLED
from .external import Statistic
from .store import ImportStore

_LOGGER = logging.getLogger(__name__)

LONGEST_RECALL = 300
"""Seconds after which old intervals give way to the import of new ones."""
MOST_FAILURES = 3


class Keeper:
    """Its failures cost some hours their exactness, and never stop the import."""

    def __init__(self, runtime: MeterRuntime, store: ImportStore) -> None:
        self._runtime = runtime
        self._store = store
        self._kept_until = store.meters[runtime.meter_id].kept_until
        self._booked_until: dict[str, int] = {}
        self._failures = 0

    @property
    def _has_given_up(self) -> bool:
        return self._failures >= MOST_FAILURES

    async def async_keep(self, statistics: Iterable[Statistic]) -> None:
        """Keep the finished hours that some statistics are about to get."""
        billed = {s.account.key: s for s in statistics if s.account.key in BILLED}
        hours = {key: statistic.account.finished for key, statistic in billed.items()}
        try:
            await self._add(hours)
        except Exception as error:
            self._fail(error)
            return
        for key, statistic in billed.items():
            if hours[key] and self._kept_until.get(key, 0) >= statistic.end:
                self._kept_until[key] = hours[key][-1].start + HOUR

    def note_rows(self, statistics: Iterable[Statistic]) -> None:
        """Note where the rows of some statistics end."""
        for statistic in statistics:
            self._booked_until[statistic.account.key] = statistic.end

    def lacks(self, track: Track) -> list[str]:
        """Return the keys that have rows whose intervals are still to be fetched."""
        return [
            key
            for key in (quantity.key for quantity in track.quantities)
            if key in BILLED
            and self._kept_until.get(key, 0) < self._booked_until.get(key, 0)
            and not self._has_given_up
        ]

    async def async_recall(self, track: Track, registers: Registers) -> None:
        """Read on, for a while, in what the meter still holds of those rows."""
        try:
            await self._recall(track, registers, self.lacks(track))
        except Exception as error:
            self._fail(error)
        else:
            self._failures = 0

    async def _recall(
        self, track: Track, registers: Registers, keys: Sequence[str]
    ) -> None:
        accounts = [Account(key, self._kept_until.get(key, 0)) for key in keys]
        reached = {key: self._booked_until[key] for key in keys}
        deadline = time.monotonic() + LONGEST_RECALL
        async for entry in track.read(min(a.booked_until for a in accounts)):
            if entry.is_dated:
                for account in accounts:
                    account.add(entry)
            if time.monotonic() > deadline and any(a.finished for a in accounts):
                reached = {account.key: account.booked_until for account in accounts}
                break
        await self._runtime.poller.verify(registers)
        await self._add({account.key: account.finished for account in accounts})
        self._kept_until.update(reached)

    async def _add(self, hours: Mapping[str, Sequence[Hour]]) -> None:
        by_month = defaultdict[str, dict[str, list[Hour]]](lambda: defaultdict(list))
        for key, of_key in hours.items():
            for hour in of_key:
                by_month[Month.at(hour.start).name][key].append(hour)
        for month, of_month in by_month.items():
            await self._store.async_archive(self._runtime.meter_id, month, of_month)

    def _fail(self, error: Exception) -> None:
        self._failures += 1
        if self._failures == MOST_FAILURES:
            _LOGGER.warning(
                "Some hours of %s are priced whole, as their intervals cannot be kept",
                self._runtime.name,
                exc_info=None if isinstance(error, BusError | MeterError) else error,
            )
