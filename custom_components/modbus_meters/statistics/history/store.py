"""What the imports of a hub remember. Only the recorder knows where to resume."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store

from ...const import DOMAIN
from ...meters.history.hours import Hour
from .archive import Archive

STORAGE_VERSION = 1

type Revision = list[tuple[int, str]]


@dataclass(frozen=True, slots=True)
class Basis:
    """What costs and tariffs were worked out from, and which rows that left."""

    tariffs: Revision = field(default_factory=list)
    prices: Revision = field(default_factory=list)
    kept_until: dict[str, int] = field(default_factory=dict)
    last_rows: dict[str, tuple[int, float]] = field(default_factory=dict)
    """The start and the sum, by key."""

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Basis:
        """Return the basis that `asdict` has stored."""
        return cls(
            [tuple(rule) for rule in stored["tariffs"]],
            [tuple(rule) for rule in stored["prices"]],
            stored["kept_until"],
            {key: tuple(row) for key, row in stored["last_rows"].items()},
        )


@dataclass(slots=True)
class ImportMemory:
    """One meter's part of the file."""

    enabled: bool = True
    skipped: int = 0
    last_skipped: dict[str, list[int]] = field(default_factory=dict)
    """For each track: after which time the last skipped entry came, and as which."""
    notes: dict[str, Any] = field(default_factory=dict)
    kept_until: dict[str, int] = field(default_factory=dict)
    """For each key: up to when the archive has all that the meter could give."""
    basis: Basis = field(default_factory=Basis)
    left_out: dict[str, list[int]] = field(default_factory=dict)
    """For each month: how many intervals have no tariff, and how many no price."""
    recorded: list[str] = field(default_factory=list)
    """The tariffs' keys that the meter records itself, and that are not worked out."""
    inherited: dict[str, int] | None = None
    """For each key: up to when its rows are older than this memory. Those stay where
    nothing is known in their place."""

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> ImportMemory:
        """Return the memory that `asdict` has stored, in this release or another."""
        memory = cls(**stored)
        if "basis" in stored:
            memory.basis = Basis.from_stored(stored["basis"])
        return memory

    def count_skipped(self, track: str, after: int, number: int) -> None:
        """Count an entry, unless an earlier reading of it was counted."""
        if [after, number] > self.last_skipped.get(track, []):
            self.last_skipped[track] = [after, number]
            self.skipped += 1


class ImportStore:
    """The storage files of one hub's imports."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self.meters: dict[str, ImportMemory] = {}
        self._store = Store[dict[str, Any]](
            hass, STORAGE_VERSION, f"{DOMAIN}.{entry_id}.history", atomic_writes=True
        )
        self._saved: dict[str, Any] = {}
        self.archive_of = partial(Archive, hass, entry_id)
        self._months: dict[str, list[str]] = {}
        """The files of each archive. Like its statistics, it outlasts its meter."""

    async def async_load(self, meter_ids: Iterable[str]) -> None:
        """Load the memory of these meters, and forget that of removed ones."""
        contents = await self._store.async_load() or {}
        stored = contents.get("meters", {})
        self.meters = {
            key: ImportMemory.from_stored(stored[key])
            for key in meter_ids
            if key in stored
        }
        self._months = contents.get("archives", {})
        self._saved = self._contents()

    async def async_save(self) -> None:
        """Save, if anything has changed."""
        if (contents := self._contents()) != self._saved:
            await self._store.async_save(contents)
            self._saved = contents

    async def async_archive(
        self, meter_id: str, month: str, hours: Mapping[str, Sequence[Hour]]
    ) -> None:
        """Add hours to a meter's archive, whose file is listed before it is made."""
        if month not in (listed := self._months.get(meter_id, [])):
            self._months = self._months | {meter_id: [*listed, month]}
            await self.async_save()
        await self.archive_of(meter_id).async_add(month, hours)

    async def async_remove(self) -> None:
        """Delete the files."""
        await self.async_load(())
        for meter_id, listed in self._months.items():
            for month in listed:
                await self.archive_of(meter_id).async_remove(month)
        await self._store.async_remove()

    def _contents(self) -> dict[str, Any]:
        return {
            "meters": {key: asdict(memory) for key, memory in self.meters.items()},
            "archives": self._months,
        }
