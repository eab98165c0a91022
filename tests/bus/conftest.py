"""A scheduler and a link of ours, wired to simulated devices. No `hass` is needed."""

import asyncio
from dataclasses import dataclass
import itertools
import struct

import pytest

from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Pacing, Scheduler
from custom_components.modbus_meters.bus.settings import (
    Framing,
    LineFormat,
    NetworkSettings,
    SerialSettings,
)
from custom_components.modbus_meters.bus.unit import Unit
from simulator.line import Line
from simulator.ports import PtyPort, TcpPort
from simulator.words import WordMeter

PACING = Pacing(timeout=0.5, answer_time=0.04)
REFUSED_FROM = 0x8000
WAYS = {
    "rtu": ("rtu", None),
    "ascii": ("ascii", None),
    "tcp": ("rtu", {}),
    "tcp-reporting": ("rtu", {"reports_timeout": True}),
    "tcp-restamping": ("rtu", {"restamps_late": True}),
    "rtu-over-tcp": ("rtu", {"framing": "rtu"}),
}
"""The line's framing and the gateway's options, by name."""


class Device(WordMeter):
    """Answers with the address, then how often it was asked or else a constant."""

    functions = frozenset({3, 6, 16})

    def __init__(self, *, changing=True, **options):
        super().__init__(**options)
        self._rest = itertools.count() if changing else itertools.repeat(7)

    def words(self, address, count):
        if address >= REFUSED_FROM:
            return {}
        rest = next(self._rest) % 0x10000
        return {address + n: rest if n else address for n in range(count)}

    def write(self, address, words):
        pass

    def respond(self, request):
        if request[0] == 0x44:
            return bytes([0x44, 3, 0xAA, 0xBB, 0xCC])
        return super().respond(request)


@dataclass
class Bench:
    line: Line
    port: PtyPort | TcpPort
    scheduler: Scheduler

    def unit(self, unit_id=1, pacing=PACING, **options):
        return Unit(self.scheduler, unit_id, pacing, **options)

    async def read(self, address, unit_id=1, **options):
        """Return the address that the reply to a read was meant for."""
        data = await self.unit(unit_id, **options).read(3, address, 2, 4)
        return struct.unpack(">HH", data)[0]


@pytest.fixture
def bench(ports):
    asyncio.get_event_loop().set_debug(False)

    async def start(way="rtu", devices=None, *, echo=False, echo_option=False, **tcp):
        framing, gateway = WAYS[way]
        line = Line(devices or [Device()], framing=framing, echo=echo)
        if gateway is None:
            port = await ports.enter_async_context(PtyPort(line))
            settings = SerialSettings(
                device=port.path,
                line=LineFormat(baudrate=9600),
                framing=Framing(framing),
                echo=echo_option,
            )
        else:
            port = await ports.enter_async_context(TcpPort(line, **gateway, **tcp))
            settings = NetworkSettings(
                host=port.host, port=port.port, framing=Framing(port.framing)
            )
        scheduler = Scheduler(PymodbusLink(settings))
        ports.push_async_callback(scheduler.close)
        return Bench(line, port, scheduler)

    return start
