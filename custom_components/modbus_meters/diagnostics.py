"""What a bug report needs of a hub or a meter, without what identifies its owner."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from homeassistant.components.diagnostics import REDACTED, async_redact_data
from homeassistant.config_entries import ConfigEntryState, ConfigSubentry
from homeassistant.const import CONF_DEVICE, CONF_HOST
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceEntry

from .bus.errors import PortError
from .coordinator import HubEntry
from .hub.errors import explain
from .lines.listening_link import earshot_of
from .meters.fields import Field
from .meters.meter import Meter
from .meters.overheard.earshot import Earshot
from .meters.overheard.poller import ListeningPoller
from .meters.poller import Poller
from .meters.snapshot import is_private, overheard_snapshot, take_snapshot

# Titles and ids are left out altogether: they hold hosts and serial numbers.
TO_REDACT = frozenset({CONF_DEVICE, CONF_HOST, "serial_number"})
LISTENING_TIME = 5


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
    earshot = earshot_of(coordinator.scheduler) if coordinator else None
    if earshot and not entry.subentries:
        await _listen_briefly(earshot)
    return {
        "hub": {
            "state": entry.state.value,
            "settings": async_redact_data(entry.data, TO_REDACT),
            "options": dict(entry.options),
            "line": asdict(coordinator.data) if coordinator else None,
            **({"heard": _heard(earshot)} if earshot else {}),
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
    whole = poller.meter.whole if isinstance(poller, ListeningPoller) else poller.meter
    described = stored | {
        "health": poller.health.name.lower(),
        # An error's own text can name the port, or another meter's serial number.
        "error": explain(poller.error)[0] if poller.error else None,
        "values": {
            f.quantity.ref: _shown(whole, f, v) for f, v in poller.values.items()
        },
        "counters": _counters(poller),
    }
    if isinstance(poller, ListeningPoller):
        return described | {"registers": overheard_snapshot(whole, poller.replies)}
    unit = poller.registers.unit
    return described | {
        "link": {
            "exchanges": dict(unit.statistics.outcomes),
            "quality": unit.statistics.quality,
            "answer_time": unit.record.answer_time,
        },
        "plans": _plans(poller),
        "registers": await take_snapshot(poller),
    }


async def _listen_briefly(earshot: Earshot) -> None:
    """Hear something on a hub whose port stays closed until it has a meter."""
    with suppress(PortError):
        await earshot.tap.open()
        try:
            await asyncio.sleep(LISTENING_TIME)
        finally:
            await earshot.tap.close()


def _heard(earshot: Earshot) -> dict[str, Any]:
    """Describe the traffic, but none of its data: that may be any device's."""
    census, now = earshot.tap.census, asyncio.get_running_loop().time()
    totals = ("bytes", "stray_bytes", "requests", "replies", "believed", "dropped")
    return {
        **{name: getattr(census, name) for name in totals},
        "port_error": explain(error)[0] if (error := earshot.tap.error) else None,
        "reads": [
            {
                "unit_id": unit_id,
                "function": read.function,
                "address": f"0x{read.address:04X}",
                "count": read.count,
                "asked": record.asked,
                "answered": record.answered,
                "believed": record.believed,
                "seconds_since_asked": round(now - record.last_asked),
            }
            for unit_id, unit in sorted(census.units.items())
            for read, record in sorted(unit.reads.items())
        ],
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


def _shown(meter: Meter, field: Field, value: object) -> object:
    if any(is_private(meter, *span.addresses) for span in field.source.spans):
        return REDACTED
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
