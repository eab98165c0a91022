"""Detects and polls a simulated meter without Home Assistant, which is much cheaper."""

import asyncio
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Scheduler
from custom_components.modbus_meters.bus.settings import LineFormat, SerialSettings
from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.poller import Health, Poller
from custom_components.modbus_meters.meters.registry import FAMILIES
from simulator.line import Line
from simulator.ports import PtyPort

LISBON = ZoneInfo("Europe/Lisbon")


class BareLine:
    """One meter on a pty; also the poller's listener."""

    def __init__(self, line, scheduler):
        self.line = line
        self.scheduler = scheduler
        self.meter = self.poller = None

    @classmethod
    async def open(cls, ports, simulated):
        asyncio.get_running_loop().set_debug(False)
        line = Line([simulated])
        port = await ports.enter_async_context(PtyPort(line))
        line_format = LineFormat(baudrate=line.baudrate)
        settings = SerialSettings(device=str(port.path), line=line_format)
        scheduler = Scheduler(PymodbusLink(settings))
        ports.push_async_callback(scheduler.close)
        return cls(line, scheduler)

    async def detect(self, unit_id=1, families=None):
        profile = await detection.detect(self.scheduler, unit_id, families)
        self.restore(profile, unit_id)
        return profile

    def restore(self, profile, unit_id=1):
        self.meter = FAMILIES[profile.identity.family](profile, LISBON)
        registers = self.meter.registers(self.scheduler, unit_id)
        self.poller = Poller(self.meter, registers, {}, self)

    @property
    def fields(self):
        fields = [*self.meter.fields, *(s.field for s in self.meter.settings)]
        by_key = {field.quantity.ref: field for field in fields}
        assert len(by_key) == len(fields), "two fields share a key"
        return by_key

    async def poll(self, keys=None):
        """Poll some keys or all of them once; return what is available."""
        fields = {k: f for k, f in self.fields.items() if keys is None or k in keys}
        self.poller.want(fields.values())
        await self.poller.poll(Pace)
        self.poller.unwant(fields.values())
        assert self.poller.health is Health.ANSWERING, self.poller.error
        values = self.poller.values
        return {key: values[field] for key, field in fields.items() if field in values}

    def values_changed(self, fields):
        pass

    def health_changed(self):
        pass

    def counters_judged(self):
        pass


@pytest.fixture(name="bare_line")
def bare_line_fixture(ports):
    return partial(BareLine.open, ports)


def shown(rig, expected):
    """Return the states of some keys, as numbers where numbers are expected."""
    entities = rig.entities()
    states = {
        key: rig.hass.states.get(entities[key].entity_id).state for key in expected
    }
    return {
        key: state
        if isinstance(expected[key], str) or state in ("unknown", "unavailable")
        else float(state)
        for key, state in states.items()
    }
