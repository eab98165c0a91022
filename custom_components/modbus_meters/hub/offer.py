"""Adds a running meter's entities to a platform, and takes them away again."""

import asyncio
from collections.abc import Callable, Iterable

from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import EntityPlatform

from ..const import DOMAIN
from .runtime import MeterRuntime

type Entities = Callable[[MeterRuntime], Iterable[Entity]]


class Offer:
    """Keeps one meter's entities on one platform in step with what the meter has."""

    def __init__(
        self, platform: EntityPlatform, runtime: MeterRuntime, entities: Entities
    ) -> None:
        self._platform = platform
        self._runtime = runtime
        self._entities = entities
        self._offered: set[str] = set()
        """The unique ids, also of those that are disabled."""
        self._changing = asyncio.Lock()
        self._has_stopped = False

    async def async_start(self) -> None:
        """Add the entities, and follow the meter until it stops."""
        self._runtime.after_entities_change.append(self._revise)
        self._runtime.resources.push_async_callback(self._stop)
        await self._revise()

    async def _revise(self) -> None:
        """Delete those that are gone, and add the new."""
        async with self._changing:
            if self._has_stopped:
                return
            wanted = {str(e.unique_id): e for e in self._entities(self._runtime)}
            before, self._offered = self._offered, set(wanted)
            registry = er.async_get(self._runtime.hass)
            for unique_id in before - self._offered:
                key = self._platform.domain, DOMAIN, unique_id
                if entity_id := registry.async_get_entity_id(*key):
                    registry.async_remove(entity_id)
            new = [e for unique_id, e in wanted.items() if unique_id not in before]
            await self._platform.async_add_entities(
                new, config_subentry_id=self._runtime.subentry.subentry_id
            )

    async def _stop(self) -> None:
        self._has_stopped = True
        async with self._changing:
            for entity in list(self._platform.entities.values()):
                if entity.unique_id in self._offered:
                    await entity.async_remove()
