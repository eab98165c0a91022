"""The intervals behind the imported hours, which the meter will forget.

Each month of a meter is a storage file, so only a small one is ever rewritten.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store

from ...const import DOMAIN
from ...meters.history.hours import Hour, hour_of
from ...meters.history.intervals import Interval, pack, unpack

STORAGE_VERSION = 1

type Packed = dict[str, str]
"""A month's intervals as they are stored, by key."""


class Month(NamedTuple):
    """A month of UTC, in Unix time."""

    name: str
    start: int
    end: int

    @classmethod
    def at(cls, moment: int) -> Month:
        """Return the month that holds a time."""
        day = datetime.fromtimestamp(moment, UTC)
        first = datetime(day.year, day.month, 1, tzinfo=UTC)
        following = first.replace(day.year + day.month // 12, day.month % 12 + 1)
        return cls(f"{first:%Y-%m}", int(first.timestamp()), int(following.timestamp()))


def months(start: int, end: int) -> Iterator[Month]:
    """Yield the months that a span of time touches."""
    while start < end:
        yield (month := Month.at(start))
        start = month.end


class Archive:
    """One meter's files."""

    def __init__(self, hass: HomeAssistant, entry_id: str, meter_id: str) -> None:
        self._hass = hass
        self._prefix = f"{DOMAIN}.{entry_id}.{meter_id}"

    async def async_load(self, month: str) -> Packed:
        """Return a month, for `hours_in`."""
        return await self._store(month).async_load() or {}

    async def async_add(self, month: str, hours: Mapping[str, Sequence[Hour]]) -> None:
        """Keep some hours of a month by key, in place of any kept before."""
        before = await self.async_load(month)
        after = await self._hass.async_add_executor_job(_with_hours, before, hours)
        if after == before:
            return
        await self._store(month).async_save(after)
        # A store only logs that it could not write.
        if await self.async_load(month) != after:
            raise OSError(f"The intervals of {month} were not stored")

    async def async_remove(self, month: str) -> None:
        """Delete a month."""
        await self._store(month).async_remove()

    def _store(self, month: str) -> Store[Packed]:
        key = f"{self._prefix}.{month}"
        return Store(self._hass, STORAGE_VERSION, key, atomic_writes=True)


def hours_in(text: str | None) -> dict[int, Sequence[Interval]]:
    """Return the intervals of one key by their hours."""
    hours = defaultdict[int, list[Interval]](list)
    for interval in unpack(text):
        hours[hour_of(interval.end)].append(interval)
    return dict(hours)


def _with_hours(packed: Packed, added: Mapping[str, Sequence[Hour]]) -> Packed:
    packed = dict(packed)
    for key, new in added.items():
        hours = hours_in(packed.get(key))
        hours |= {hour.start: hour.intervals for hour in new}
        packed[key] = pack(part for hour in sorted(hours) for part in hours[hour])
    return packed
