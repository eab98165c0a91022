"""Events: what a meter logs, and its alarms. Each fires once, also across restarts."""

from collections.abc import Iterator, Sequence
from typing import Any, override

from homeassistant.components.event import EventEntity, EventEntityDescription
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.start import async_at_started

from .coordinator import HubEntry
from .entity import FieldEntity, async_add_for_each_meter, naming
from .meters.fields import Field, Kind, LogEntry
from .meters.meter import Meter

PARALLEL_UPDATES = 0
REMEMBERED_ENTRIES = 256
"""More than any log holds, so that one which reads empty for a while is not new."""
UNDATED = "?"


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
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            MeterEvent(runtime, *pair) for pair in describe(runtime.meter)
        ),
    )


class MeterEvent(FieldEntity, EventEntity):
    """A log or an alarm. What it holds when first read is the past, and not fired."""

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self.async_on_remove(async_at_started(self.hass, self._fire_what_is_new))

    @callback
    @override
    def _value_changed(self) -> None:
        # Automations ignore a change that comes from unavailable.
        self.async_write_ha_state()
        self._fire_what_is_new(self.hass)

    @callback
    def _fire_what_is_new(self, hass: HomeAssistant) -> None:
        # What happened during a power cut waits until automations listen.
        if self._value is None or hass.state is not CoreState.running:
            return
        memory, ref = self._runtime.memory.events, self._field.quantity.ref
        seen = memory.get(ref)
        is_log = self._field.quantity.kind is Kind.LOG
        new, remembered = (_log_news if is_log else _alarm_news)(
            self._value, seen or []
        )
        if remembered == seen:
            return
        memory[ref] = remembered
        self._runtime.store.async_save_soon()
        if seen is not None:
            for event_type, attributes in new:
                self._trigger_event(event_type, attributes)
                self.async_write_ha_state()


type _News = tuple[list[tuple[str, dict[str, Any]]], list[str]]
"""The events to fire, and what to remember from then on."""


def _alarm_news(state: str, seen: list[str]) -> _News:
    return [(state, {})], [state]


def _log_news(log: Sequence[LogEntry], seen: list[str]) -> _News:
    """Know a dated entry by its time, and any other by its place in the log."""
    dated = [name for name in seen if not name.startswith(UNDATED)]
    before = [name for name in seen if name.startswith(UNDATED)]
    undated = [_name(entry) for entry in log if not entry.logged_at]
    old = _overlap(before, undated)
    events = []
    for entry in log:
        if time := entry.logged_at:
            if _name(entry) in dated:
                continue
            dated.append(_name(entry))
        elif (old := old - 1) >= 0:
            continue
        events.append((entry.event, {"logged_at": time, **entry.details}))
    return events, dated[-REMEMBERED_ENTRIES:] + (undated if log else before)


def _name(entry: LogEntry) -> str:
    """Name an entry by the time that the meter wrote, whatever our time zone."""
    stamp = f"{'' if entry.logged_at else UNDATED}{entry.time:%Y%m%d%H%M%S}"
    return " ".join([stamp, entry.event, *map(str, entry.details.values())])


def _overlap(before: list[str], after: list[str]) -> int:
    """Return how many entries end one reading of a log and begin the next."""
    counts = range(1, min(len(before), len(after)) + 1)
    return max((n for n in counts if before[-n:] == after[:n]), default=0)
