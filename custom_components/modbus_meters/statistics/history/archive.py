"""The intervals behind the imported hours, which the meter will forget.

Each month of a meter is a storage file, so only a small one is ever rewritten.
"""

from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
import logging
import struct
from typing import NamedTuple
import zlib

from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store

from ...const import DOMAIN
from ...meters.history.hours import Hour, Interval, hour_of

_LOGGER = logging.getLogger(__name__)

STORAGE_VERSION = 1
_RECORD = struct.Struct("<qqq")
"""The seconds since the interval before, the interval's own, and its watt-seconds."""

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
        """Return a month, for `unpack`."""
        return await self._store(month).async_load() or {}

    async def async_add(self, month: str, hours: Mapping[str, Sequence[Hour]]) -> None:
        """Keep some hours of a month by key, in place of any kept before."""
        before = await self.async_load(month)
        after = await self._hass.async_add_executor_job(_with_hours, before, hours)
        if after != before:
            await self._store(month).async_save(after)

    async def async_remove(self, month: str) -> None:
        """Delete a month."""
        await self._store(month).async_remove()

    def _store(self, month: str) -> Store[Packed]:
        key = f"{self._prefix}.{month}"
        return Store(self._hass, STORAGE_VERSION, key, atomic_writes=True)


def unpack(text: str | None) -> dict[int, Sequence[Interval]]:
    """Return the intervals of one key by their hours; none if the text is damaged."""
    if not text:
        return {}
    try:
        records = _RECORD.iter_unpack(zlib.decompress(b64decode(text)))
    except (ValueError, zlib.error, struct.error) as error:
        _LOGGER.warning("Some kept intervals are damaged, and left out: %s", error)
        return {}
    hours = defaultdict[int, list[Interval]](list)
    end = 0
    for gap, length, energy in records:
        end += gap + length
        hours[hour_of(end)].append(Interval(end - length, end, energy))
    return dict(hours)


def pack(intervals: Iterable[Interval]) -> str:
    """Return intervals as text, in which a regular one takes a few bytes."""
    records, reached = [], 0
    for start, end, energy in intervals:
        records.append(_RECORD.pack(start - reached, end - start, energy))
        reached = end
    return b64encode(zlib.compress(b"".join(records))).decode()


def _with_hours(packed: Packed, added: Mapping[str, Sequence[Hour]]) -> Packed:
    packed = dict(packed)
    for key, new in added.items():
        hours = unpack(packed.get(key)) | {hour.start: hour.intervals for hour in new}
        packed[key] = pack(part for hour in sorted(hours) for part in hours[hour])
    return packed
