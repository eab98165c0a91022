"""What the imports of a hub remember. Only the recorder knows where to resume."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store

from ..const import DOMAIN

STORAGE_VERSION = 1


@dataclass(slots=True)
class ImportMemory:
    """One meter's part of the file."""

    enabled: bool = True
    skipped: int = 0
    last_skipped: dict[str, list[int]] = field(default_factory=dict)
    """For each track: after which time the last skipped entry came, and as which."""
    notes: dict[str, Any] = field(default_factory=dict)

    def count_skipped(self, track: str, after: int, number: int) -> None:
        """Count an entry, unless an earlier reading of it was counted."""
        if [after, number] > self.last_skipped.get(track, []):
            self.last_skipped[track] = [after, number]
            self.skipped += 1


class ImportStore:
    """The storage file of one hub's imports."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self.meters: dict[str, ImportMemory] = {}
        self._store = Store[dict[str, Any]](
            hass, STORAGE_VERSION, f"{DOMAIN}.{entry_id}.history", atomic_writes=True
        )
        self._saved: dict[str, Any] = {}

    async def async_load(self, meter_ids: Iterable[str]) -> None:
        """Load the memory of these meters, and forget that of removed ones."""
        stored = (await self._store.async_load() or {}).get("meters", {})
        self.meters = {k: ImportMemory(**stored[k]) for k in meter_ids if k in stored}
        self._saved = self._contents()

    async def async_save(self) -> None:
        """Save, if anything has changed."""
        if (contents := self._contents()) != self._saved:
            await self._store.async_save(contents)
            self._saved = contents

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    def _contents(self) -> dict[str, Any]:
        return {"meters": {key: asdict(memory) for key, memory in self.meters.items()}}
