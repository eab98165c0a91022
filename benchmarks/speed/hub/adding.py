"""An eighth meter joins a running hub, at several phases of its polls."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from statistics import median
from typing import NamedTuple

from homeassistant.components.sensor import SensorDeviceClass
from homeassistant.const import (
    ATTR_DEVICE_CLASS,
    EVENT_STATE_CHANGED,
    STATE_UNAVAILABLE,
    STATE_UNKNOWN,
)
from homeassistant.core import Event, EventStateChangedData, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from custom_components.modbus_meters.coordinator import HubEntry
from custom_components.modbus_meters.meters.fields import Pace
from simulator.line import Line
from simulator.load import SteadyLoad

from ..home import add_hub, detect, first_polls, meters, sensors, until
from ..report import Report, Verdict
from ..virtual import installation
from ..wire import MODELS, build_meter, build_meters, mixed
from .dialog import GLANCE, add_meters

RUNNING = 7
EIGHTH = RUNNING + 1
PHASES = 16
PERIOD = 62.1875
"""Between two additions, which so fall evenly on the 5 s of the live polls, and all
over the 30 s of the counters'."""
AFTERMATH = 35
"""The other meters are watched for longer than a delayed reload would take."""
LONGEST = 3


class _Addition(NamedTuple):
    added: float
    shown: float
    requests: int
    changed: int


async def measure(report: Report) -> None:
    """Add a meter of each family to seven mixed ones."""
    rows: list[tuple[str, ...]] = [
        ("Eighth meter", "Added", "Live values shown", "Requests", "Others changed")
    ]
    changed = 0
    for family in mixed(4):
        added, shown, requests, others = zip(*await _additions(family), strict=True)
        changed += sum(others)
        counts = (str(max(requests)), str(sum(others)))
        rows.append((MODELS[family], _spread(added), _spread(shown), *counts))
        report.verdicts.append(
            Verdict(
                f"Eighth meter added, {MODELS[family]}",
                f"within {LONGEST} s",
                _spread(added),
                max(added) <= LONGEST,
            )
        )
    report.verdicts.append(
        Verdict(
            "Entities of the other seven that change", "none", str(changed), not changed
        )
    )
    report.tables.append(rows)


def _spread(times: Sequence[float]) -> str:
    return f"median {median(times):.2f} s, worst {max(times):.2f} s"


async def _additions(family: str) -> list[_Addition]:
    loop = asyncio.get_running_loop()
    families = mixed(RUNNING)
    running = build_meters(families, SteadyLoad())
    additions = []
    async with installation(running) as (hass, line, path):
        profiles = await detect(path, families)
        hub = await add_hub(hass, path, profiles)
        await first_polls(hub)
        start = loop.time()
        for phase in range(1, PHASES + 1):
            await asyncio.sleep(start + phase * PERIOD - loop.time())
            new = build_meter(family, EIGHTH, RUNNING + phase, SteadyLoad())
            line.meters[RUNNING:] = [new]
            additions.append(await _add(hass, hub, line))
            hass.config_entries.async_remove_subentry(hub, [*hub.subentries][-1])
    return additions


async def _add(hass: HomeAssistant, hub: HubEntry, line: Line) -> _Addition:
    others = {
        entity.entity_id
        for entity in er.async_entries_for_config_entry(
            er.async_get(hass), hub.entry_id
        )
        if entity.config_subentry_id
    }
    changed = set()

    @callback
    def note(event: Event[EventStateChangedData]) -> None:
        if event.data["entity_id"] in others and not _is_counting(event.data):
            changed.add(event.data["entity_id"])

    def is_shown() -> bool:
        if not (runtime := meters(hub).get(EIGHTH)):
            return False
        states = [
            state.state
            for field, state in sensors(runtime).items()
            if field.quantity.pace is Pace.LIVE
        ]
        return bool(states) and {STATE_UNAVAILABLE, STATE_UNKNOWN}.isdisjoint(states)

    stop = hass.bus.async_listen(EVENT_STATE_CHANGED, note)
    line.log.clear()
    start = hass.loop.time()
    await add_meters(hass, hub, "manual", unit_id=EIGHTH)
    added = hass.loop.time() - start
    requests = sum(exchange.unit == EIGHTH for exchange in line.log)
    await until(is_shown, GLANCE)
    shown = hass.loop.time() - start
    await asyncio.sleep(AFTERMATH)
    stop()
    return _Addition(added, shown, requests, len(changed))


def _is_counting(change: EventStateChangedData) -> bool:
    """Return whether a counter rose, which is all that a constant load changes."""
    old, new = change["old_state"], change["new_state"]
    if (
        old
        and new
        and new.attributes.get(ATTR_DEVICE_CLASS) == SensorDeviceClass.ENERGY
    ):
        with suppress(ValueError):
            return float(new.state) > float(old.state)
    return False
