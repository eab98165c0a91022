"""Detects and polls a simulated meter without Home Assistant, which is much cheaper."""

import asyncio
from zoneinfo import ZoneInfo

from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Scheduler
from custom_components.modbus_meters.bus.settings import LineFormat, SerialSettings
from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.errors import UnknownDeviceError
from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.poller import Health, Poller
from custom_components.modbus_meters.meters.registry import FAMILIES, build_meter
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

    @classmethod
    async def start(cls, ports, simulated, family=None, model=None):
        self = await cls.open(ports, simulated)
        await self.detect(simulated.unit_id, family, model)
        return self

    async def detect(self, unit_id=1, family=None, model=None):
        """Set the meter up. One that cannot tell its model is named `model`."""
        families = [FAMILIES[family]] if family else None
        profile = await detection.detect(self.scheduler, unit_id, families)
        if profile.identity.needs_model:
            if model not in FAMILIES[profile.identity.family].models_to_name:
                raise UnknownDeviceError
            profile = profile.named(model)
        self.restore(profile, unit_id)
        return profile

    def restore(self, profile, unit_id=1):
        self.meter = build_meter(profile, LISBON)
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


class Bench(BareLine):
    """A detected meter, all of whose values are polled."""

    @classmethod
    async def start(cls, ports, simulated, family=None, model=None):
        self = await super().start(ports, simulated, family, model)
        self.identity = self.meter.profile.identity
        self.buttons = {reset.quantity.ref for reset in self.meter.resets}
        self.poller.want(self.fields.values())
        # Detection is meant to meet refusals, and polling is not.
        simulated.refusals.clear()
        return self

    async def poll(self, after=0):
        """Return every value by its key, as the entities would show it."""
        await asyncio.sleep(after)
        await self.poller.poll(list(Pace))
        values = self.poller.values
        return {key: values.get(f, "unavailable") for key, f in self.fields.items()}

    def assert_well_behaved(self):
        (simulated,) = self.line.meters
        assert not self.line.violations
        assert not simulated.refusals
        assert not simulated.writes
