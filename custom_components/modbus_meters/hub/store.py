"""What a hub remembers of its meters across restarts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.storage import Store

from ..const import DOMAIN
from ..meters.counters import Step, Trusted
from ..meters.overheard.poller import Hearsay

STORAGE_VERSION = 1
# An older counter is as good a lower bound, so a flash card is not worn for it.
SAVE_DELAY = 600


@dataclass(slots=True)
class MeterMemory:
    """One meter's part of the file."""

    counters: dict[str, Trusted] = field(default_factory=dict)
    events: dict[str, list[str]] = field(default_factory=dict)
    """What each event entity has already seen."""
    steps: dict[str, list[Step]] = field(default_factory=dict)
    """What a release without books has left to be corrected."""
    tariffs: dict[str, Any] = field(default_factory=dict)
    """Which calendar ruled when, as JSON."""
    quarter_hour: dict[str, Any] = field(default_factory=dict)
    """The running quarter hour and the month's peak, as JSON."""
    prices: list[dict[str, Any]] = field(default_factory=list)
    """The owner's sets of prices, oldest first, as JSON."""
    hearsay: Hearsay | None = None
    """Only of a meter that is listened to."""

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """Return what `asdict` had made into JSON."""
        memory = cls(**stored)
        memory.counters = {ref: Trusted(*row) for ref, row in memory.counters.items()}
        memory.steps = {
            ref: [Step(*row) for row in rows] for ref, rows in memory.steps.items()
        }
        if hearsay := stored.get("hearsay"):
            memory.hearsay = Hearsay(**hearsay)
        return memory


class HubStore:
    """The storage file of one hub."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self.meters: dict[str, MeterMemory] = {}
        self.books: Callable[[], dict[str, Any]] = dict
        """Gives the statistics' part of the file, which stays as it is without them."""
        self._store = Store[dict[str, Any]](
            hass, STORAGE_VERSION, f"{DOMAIN}.{entry_id}", atomic_writes=True
        )
        self._save_pending = False

    async def async_load(self, meter_ids: Iterable[str]) -> None:
        """Load the memory of these meters, and forget that of removed ones."""
        contents = await self._store.async_load() or {}
        self.books = contents.get("books", {}).copy
        stored = contents.get("meters", {})
        for meter_id in meter_ids:
            self.meters[meter_id] = MeterMemory.from_stored(stored.get(meter_id, {}))

    def memory_of(self, meter_id: str) -> MeterMemory:
        """Return a meter's memory, which is empty for a new one."""
        return self.meters.setdefault(meter_id, MeterMemory())

    @callback
    def async_forget(self, meter_id: str) -> None:
        """Drop the memory of a meter that was deleted."""
        self.meters.pop(meter_id, None)
        self.async_save_soon()

    @callback
    def async_save_later(self) -> None:
        """Save in a while, or when Home Assistant stops."""
        if not self._save_pending:
            self._save_pending = True
            self._store.async_delay_save(self._contents, SAVE_DELAY)

    @callback
    def async_save_soon(self) -> None:
        """Save what must not be forgotten in a crash."""
        self._save_pending = True
        self._store.async_delay_save(self._contents)

    async def async_save(self) -> None:
        """Save now, if anything has changed."""
        if self._save_pending:
            await self._store.async_save(self._contents())

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    @callback
    def _contents(self) -> dict[str, Any]:
        self._save_pending = False
        return {
            "meters": {key: asdict(memory) for key, memory in self.meters.items()},
            "books": self.books(),
        }
