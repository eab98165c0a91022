"""A real Home Assistant core in this process, with no web server."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC
from functools import partial
import logging
import struct
from tempfile import TemporaryDirectory
from types import MappingProxyType
from typing import Any
from unittest.mock import Mock

from homeassistant import bootstrap, loader
from homeassistant.config_entries import SOURCE_USER, ConfigEntries, ConfigEntry
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers import entity_registry as er

from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Scheduler
from custom_components.modbus_meters.const import CONF_RECORD_EVERY_CHANGE, DOMAIN
from custom_components.modbus_meters.coordinator import HubEntry
from custom_components.modbus_meters.hub.entry_data import new_subentry
from custom_components.modbus_meters.hub.runtime import MeterRuntime
from custom_components.modbus_meters.lines.settings import possible_settings
from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.fields import Field, Pace
from custom_components.modbus_meters.meters.meter import Profile
from custom_components.modbus_meters.meters.registry import FAMILIES

from .wire import BAUDRATE

PATIENCE = 300


@asynccontextmanager
async def home() -> AsyncIterator[HomeAssistant]:
    """Run Home Assistant in an empty configuration."""
    logging.disable(logging.WARNING)
    # Core `modbus` logs an error when it is stopped in the middle of a request.
    logging.getLogger("homeassistant.components.modbus").disabled = True
    with TemporaryDirectory(prefix="benchmark-") as folder:
        hass = HomeAssistant(folder)
        hass.config.skip_pip = True
        loader.async_setup(hass)
        hass.config_entries = ConfigEntries(hass, {})
        await bootstrap.async_load_base_functionality(hass)
        # Only the flows and the calendar's web views need these.
        hass.config.components.add("usb")
        hass.config.components.add("http")
        hass.http = Mock()
        await hass.async_start()
        try:
            yield hass
        finally:
            await hass.async_stop()


def _hub_data(path: str) -> dict[str, Any]:
    return {
        "type": "serial",
        "device": path,
        "baudrate": BAUDRATE,
        "bytesize": 8,
        "parity": "N",
        "stopbits": 1,
        "framing": "rtu",
        "echo": False,
    }


async def detect(path: str, families: Sequence[str]) -> list[Profile]:
    """Detect the first meter of each family, and read the others' serial numbers."""
    scheduler = Scheduler(PymodbusLink(possible_settings(_hub_data(path))[0]))
    first: dict[str, Profile] = {}
    profiles = []
    for unit_id, name in enumerate(families, 1):
        family = FAMILIES[name]
        if name not in first:
            first[name] = await detection.detect(scheduler, unit_id, [family])
        registers = family.registers(scheduler, unit_id)
        serial = await registers.get(family(first[name], UTC).serial_numbers[0])
        identity = replace(first[name].identity, serial_number=serial)
        profiles.append(replace(first[name], identity=identity))
    await scheduler.close()
    return profiles


async def add_hub(
    hass: HomeAssistant,
    path: str,
    profiles: Sequence[Profile],
    *,
    polling: bool = True,
    record_every_change: bool = False,
    **options: int,
) -> HubEntry:
    """Set up a hub as it would be stored, with its meters from address 1 up."""
    entry: HubEntry = ConfigEntry(
        data=_hub_data(path),
        discovery_keys=MappingProxyType({}),
        domain=DOMAIN,
        minor_version=1,
        options={CONF_RECORD_EVERY_CHANGE: record_every_change, **options},
        pref_disable_polling=not polling,
        source=SOURCE_USER,
        subentries_data=[
            new_subentry(at, profile, profile.identity.meter_id).as_dict()
            for at, profile in enumerate(profiles, 1)
        ],
        title="Line",
        unique_id=None,
        version=1,
    )
    await hass.config_entries.async_add(entry)
    return entry


def meters(entry: HubEntry) -> dict[int, MeterRuntime]:
    """Return a hub's meters by address."""
    return dict(enumerate(entry.runtime_data.meters.values(), 1))


async def first_polls(*entries: HubEntry) -> None:
    """Wait until every meter has published its counters, and has been identified."""
    running = [runtime for entry in entries for runtime in meters(entry).values()]
    unpolled = set(running)
    for runtime in running:
        runtime.after_poll.append(partial(unpolled.discard, runtime))
    await until(
        lambda: (
            not unpolled
            and all(t.get_name() != f"{DOMAIN} identity" for t in asyncio.all_tasks())
            and all(
                field in runtime.poller.values
                for runtime in running
                for field in runtime.poller.guard.witnesses
            )
        )
    )
    for runtime in running:
        runtime.forget_refresh_time()


async def until(condition: Callable[[], object], interval: float = 0.1) -> None:
    """Wait for something that nothing announces."""
    async with asyncio.timeout(PATIENCE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(interval)


def entity_id(runtime: MeterRuntime, field: Field, domain: str = "sensor") -> str:
    """Return the id of a field's entity, or an empty string if it has none."""
    unique_id = runtime.unique_id(field.quantity)
    registry = er.async_get(runtime.hass)
    return registry.async_get_entity_id(domain, DOMAIN, unique_id) or ""


def sensors(runtime: MeterRuntime) -> dict[Field, State]:
    """Return the states of a meter's enabled sensors."""
    return {
        field: state
        for field in runtime.meter.fields
        if (sensor := entity_id(runtime, field))
        and (state := runtime.hass.states.get(sensor))
    }


def requests(runtime: MeterRuntime, pace: Pace) -> dict[bytes, tuple[Field, ...]]:
    """Return the PDUs of a poll in their order, to recognize them on the wire."""
    function = runtime.meter.read_function
    return {
        struct.pack(">BHH", function, step.span.address, step.span.length): step.fields
        for step in runtime.poller.reader.plans[pace]
    }


def last_request(runtime: MeterRuntime, pace: Pace) -> bytes | None:
    """Return the PDU that completes a poll, unless that has nothing to read."""
    return next(reversed(requests(runtime, pace)), None)
