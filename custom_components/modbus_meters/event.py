"""Events: what a meter logs, and its alarms. Each fires once, also across restarts."""

from collections.abc import Iterator
from typing import Any, override

from homeassistant.components.event import EventEntity, EventEntityDescription
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import HubEntry
from .entity import FieldEntity, async_add_for_each_meter, naming
from .meters.fields import Field, Kind, LogEntry
from .meters.meter import Meter
from .runtime import MeterRuntime

PARALLEL_UPDATES = 0
REMEMBERED_ENTRIES = 256
"""More than any log holds, so that one which reads empty for a while is not new."""


def describe(meter: Meter) -> Iterator[tuple[Field, EventEntityDescription]]:
    """Yield the event entities of a meter."""
    for field in meter.fields:
        if (quantity := field.quantity).kind in (Kind.LOG, Kind.ALARM):
            yield (
                field,
                EventEntityDescription(
                    **naming(meter, quantity), event_types=list(quantity.options)
                ),
            )


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the event entities."""
    async_add_for_each_meter(
        entry,
        async_add_entities,
        lambda runtime: (
            MeterEvent(runtime, *pair) for pair in describe(runtime.meter)
        ),
    )


class MeterEvent(FieldEntity, EventEntity):
    """A log or an alarm. What it holds when first read is the past, and not fired."""

    def __init__(
        self, runtime: MeterRuntime, field: Field, description: EventEntityDescription
    ) -> None:
        super().__init__(runtime, field)
        self.entity_description = description

    @callback
    @override
    def _value_changed(self) -> None:
        # Automations ignore a change that comes from unavailable.
        self.async_write_ha_state()
        if self._value is None:
            return
        is_log = self._field.quantity.kind is Kind.LOG
        present = _by_id(self._value) if is_log else {self._value: (self._value, {})}
        memory, ref = self._runtime.memory.events, self._field.quantity.ref
        seen = memory.get(ref)
        new = [event_id for event_id in present if event_id not in (seen or ())]
        if seen is not None:
            if not new:
                return
            for event_id in new:
                self._trigger_event(*present[event_id])
                self.async_write_ha_state()
        memory[ref] = [*(seen or ()), *new][-REMEMBERED_ENTRIES:] if is_log else new
        self._runtime.store.async_save_soon()


def _by_id(log: tuple[LogEntry, ...]) -> dict[str, tuple[str, dict[str, Any]]]:
    """Name each entry by the time that the meter wrote, whatever our time zone."""
    return {
        " ".join(
            [
                f"{entry.time:%Y%m%d%H%M%S}",
                entry.event,
                *map(str, entry.details.values()),
            ]
        ): (
            entry.event,
            {"logged_at": entry.time.isoformat(), **entry.details},
        )
        for entry in log
    }
