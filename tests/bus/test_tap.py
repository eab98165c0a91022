"""The tap on real ports: opening, losing and reopening them, and never sending."""

import asyncio
from dataclasses import replace
import fcntl
import os
from pathlib import Path

import pytest

from custom_components.modbus_meters.bus.errors import (
    PortBusyError,
    PortError,
    PortMissingError,
)
from custom_components.modbus_meters.bus.listening.census import Read
from custom_components.modbus_meters.bus.listening.tap import Tap
from custom_components.modbus_meters.bus.settings import (
    Framing,
    LineFormat,
    NetworkSettings,
    SerialSettings,
)
from simulator.families.gavazzi import Gavazzi
from simulator.line import Line
from simulator.masters import MASTERS, Master
from simulator.ports import PtyPort, TcpPort
from simulator.reception import Reception

WALLBOX_READS = {0x00, 0x12, 0x34, 0x4E}
WAYS = ["serial", "gateway"]


class Scene:
    """A wallbox, its meter, and a tap that is not open yet."""

    async def build(self, ports, way="serial", framing="rtu", **line_settings):
        self.line = Line([Gavazzi(341)], framing=framing, **line_settings)
        if way == "serial":
            self.port = await ports.enter_async_context(PtyPort(self.line))
            self.settings = SerialSettings(
                device=self.port.path,
                line=LineFormat(**{"baudrate": 9600, **line_settings}),
                framing=Framing(framing),
            )
        else:
            self.port = await ports.enter_async_context(TcpPort(self.line, framing))
            self.settings = NetworkSettings(
                host=self.port.host, port=self.port.port, framing=Framing(framing)
            )
        self.master = Master(self.line, MASTERS["wallbox"], identifies=False)
        await ports.enter_async_context(self.master)
        self.tap = Tap(self.settings)
        ports.push_async_callback(self.tap.close)
        self.heard = []
        self.stop_listening = self.tap.listen(self.heard.append)
        return self

    async def addresses_within(self, seconds):
        self.heard.clear()
        await asyncio.sleep(seconds)
        return {heard.address for heard in self.heard}


@pytest.fixture
def scene(ports):
    asyncio.get_event_loop().set_debug(False)
    return lambda *args, **kwargs: Scene().build(ports, *args, **kwargs)


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
@pytest.mark.parametrize("way", WAYS)
async def test_hears_every_read_and_sends_nothing(scene, way, framing):
    s = await scene(way, framing)
    await s.tap.open()
    await s.tap.open()

    assert await s.addresses_within(4) == WALLBOX_READS
    census = s.tap.census
    assert census.answering == [1]
    assert census.stray_bytes == 0
    assert census.units[1].reads[Read(3, 0x34, 2)].believed > 0
    s.stop_listening()
    assert not await s.addresses_within(2)
    await s.tap.close()
    assert (s.port.bytes_sent, s.master.spoiled) == (0, 0)


async def test_serial_port_is_open_for_reading_only(scene):
    s = await scene(baudrate=19200, parity="E", stopbits=2)

    def handles():
        device = os.path.realpath(s.port.path)
        return {
            int(fd.name)
            for fd in Path("/proc/self/fd").iterdir()
            if os.path.realpath(fd) == device
        }

    before = handles()
    await s.tap.open()
    (ours,) = handles() - before

    assert fcntl.fcntl(ours, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
    assert await s.addresses_within(4) == WALLBOX_READS
    await s.tap.close()
    assert handles() == before


async def test_names_why_it_cannot_open(scene):
    s = await scene()
    await s.tap.open()
    odd_speed = replace(s.settings, line=LineFormat(baudrate=9601))
    modbus_tcp = NetworkSettings(host="127.0.0.1", port=502, framing=Framing.TCP)
    for settings, error, words in (
        (s.settings, PortBusyError, "unavailable"),
        (replace(s.settings, device=f"{s.port.path}-2"), PortMissingError, "No such"),
        (odd_speed, PortError, "9601 baud"),
        (modbus_tcp, PortError, "Modbus TCP"),
    ):
        tap = Tap(settings)
        with pytest.raises(error, match=words):
            await tap.open()
        assert isinstance(tap.error, error)


async def test_reopens_an_adapter_that_was_unplugged(scene):
    s = await scene()
    await s.tap.open()
    await asyncio.sleep(4)

    s.port.unplug()
    await asyncio.sleep(60)
    assert isinstance(s.tap.error, PortMissingError)
    s.port.plug()

    assert await s.addresses_within(18) == WALLBOX_READS
    assert s.tap.error is None
    assert s.port.bytes_sent == 0


async def test_reconnects_to_a_gateway_that_was_away(scene):
    s = await scene("gateway")
    await s.tap.open()
    await asyncio.sleep(4)

    await s.port.stop()
    await asyncio.sleep(40)
    assert isinstance(s.tap.error, PortError)
    await s.port.start()

    assert await s.addresses_within(18) == WALLBOX_READS
    assert s.tap.error is None


async def test_reconnects_to_a_gateway_that_fell_silent(scene):
    s = await scene("gateway")
    await s.tap.open()
    await asyncio.sleep(60)
    assert s.port.accepted == 1

    s.port.hang()

    assert await s.addresses_within(30) == WALLBOX_READS
    assert (s.port.accepted, len(s.port.connections), s.port.bytes_sent) == (2, 1, 0)


async def test_wrong_settings_give_only_stray_bytes(scene):
    s = await scene()
    s.line.baudrate = 19200
    await s.tap.open()

    assert not await s.addresses_within(10)
    census = s.tap.census
    assert (census.requests, census.replies) == (0, 0)
    assert census.stray_bytes > 0.8 * census.bytes > 0


async def test_requests_alone_are_counted(scene):
    s = await scene()
    s.line.reception = Reception(requests_only=True)
    await s.tap.open()

    assert not await s.addresses_within(10)
    census = s.tap.census
    assert (census.replies, census.stray_bytes, census.answering) == (0, 0, [])
    assert {read.address for read in census.units[1].reads} == WALLBOX_READS


async def test_identification_is_passed_on_as_unproven(scene):
    s = await scene()
    await s.tap.open()
    await asyncio.sleep(4)
    unproven = []
    s.tap.listen_unproven(unproven.append)

    await s.master.restart()

    assert await s.addresses_within(10) == WALLBOX_READS
    assert [heard.address for heard in unproven] == [0x000B, 0x5000]
    assert s.tap.census.answering == [1]
    assert s.tap.census.units[2].requests > 0


async def test_a_failing_listener_costs_the_others_nothing(scene, caplog):
    s = await scene()
    s.stop_listening()
    s.tap.listen(lambda heard: 1 / 0)
    s.tap.listen(s.heard.append)
    await s.tap.open()

    assert await s.addresses_within(4) == WALLBOX_READS
    assert "A listener failed" in caplog.text
