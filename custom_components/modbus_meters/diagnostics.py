"""What a bug report needs of a hub or a meter, without what identifies its owner."""

import asyncio
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from homeassistant.components.diagnostics import REDACTED, async_redact_data
from homeassistant.config_entries import ConfigEntryState, ConfigSubentry
from homeassistant.const import CONF_DEVICE, CONF_HOST
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceEntry

from .coordinator import HubEntry
from .hub.errors import explain
from .meters.fields import Field
from .meters.poller import Poller
from .meters.snapshot import is_private, take_snapshot

# Titles and ids are left out altogether: they hold hosts and serial numbers.
TO_REDACT = frozenset({CONF_DEVICE, CONF_HOST, "serial_number"})


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: HubEntry
) -> dict[str, Any]:
    """Describe a hub and all its meters."""
    return await _describe(entry, entry.subentries.values())


async def async_get_device_diagnostics(
    hass: HomeAssistant, entry: HubEntry, device: DeviceEntry
) -> dict[str, Any]:
    """Describe a hub and one meter; for the hub's own device, all of them."""
    meter = entry.subentries.get(device.config_subentry_id or "")
    return await _describe(entry, [meter] if meter else entry.subentries.values())


async def _describe(
    entry: HubEntry, subentries: Iterable[ConfigSubentry]
) -> dict[str, Any]:
    coordinator = entry.runtime_data if entry.state is ConfigEntryState.LOADED else None
    pollers = (
        {i: m.poller for i, m in coordinator.meters.items()} if coordinator else {}
    )
    return {
        "hub": {
            "state": entry.state.value,
            "settings": async_redact_data(entry.data, TO_REDACT),
            "options": dict(entry.options),
            "line": asdict(coordinator.data) if coordinator else None,
        },
        "meters": await asyncio.gather(
            *(_describe_meter(s, pollers.get(s.subentry_id)) for s in subentries)
        ),
    }


async def _describe_meter(
    subentry: ConfigSubentry, poller: Poller | None
) -> dict[str, Any]:
    stored: dict[str, Any] = async_redact_data(subentry.data, TO_REDACT)
    if not poller:
        return stored
    unit = poller.registers.unit
    return stored | {
        "health": poller.health.name.lower(),
        # An error's own text can name the port, or another meter's serial number.
        "error": explain(poller.error)[0] if poller.error else None,
        "link": {
            "exchanges": dict(unit.statistics.outcomes),
            "quality": unit.statistics.quality,
            "answer_time": unit.scheduler.devices[unit.unit_id].answer_time,
        },
        "plans": _plans(poller),
        "values": {f.quantity.ref: _shown(poller, f) for f in poller.values},
        "counters": _counters(poller),
        "registers": await take_snapshot(poller),
    }


def _plans(poller: Poller) -> dict[str, Any]:
    return {
        pace.name.lower(): [
            {
                "address": f"0x{step.span.address:04X}",
                "count": step.span.length,
                "fields": [field.quantity.ref for field in step.fields],
            }
            for step in steps
        ]
        for pace, steps in poller.reader.plans.items()
    }


def _shown(poller: Poller, field: Field) -> object:
    if any(is_private(poller.meter, *span.addresses) for span in field.source.spans):
        return REDACTED
    value = poller.values[field]
    return value if isinstance(value, int | float | None) else str(value)


def _counters(poller: Poller) -> dict[str, Any]:
    guard = poller.guard
    return {
        "trusted": {ref: trusted._asdict() for ref, trusted in guard.trusted.items()},
        "held_back": {
            field.quantity.ref: asdict(suspect)
            | {"oddity": suspect.oddity.name.lower()}
            for field, suspect in guard.suspects.items()
        },
    }
