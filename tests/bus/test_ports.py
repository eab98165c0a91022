"""Ports that go away, hang or are closed at a bad moment."""

import asyncio
import os
import termios
import threading

import pytest
import serial

from custom_components.modbus_meters.bus.errors import (
    BusError,
    NoReplyError,
    PortBusyError,
    PortError,
    PortMissingError,
)
from custom_components.modbus_meters.bus.link import Request
from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.settings import LineFormat, SerialSettings
from simulator.faults import Fault
from simulator.framing import encode

from .conftest import Device


def descriptors():
    return len(os.listdir("/proc/self/fd"))  # noqa: PTH208


async def test_an_adapter_pulled_in_mid_request_and_plugged_back(bench):
    wired = await bench()
    await wired.read(10)
    before = descriptors()
    asyncio.get_running_loop().call_later(0.02, wired.port.unplug)
    with pytest.raises(PortMissingError):
        await wired.read(20)
    wired.port.plug()
    await asyncio.sleep(1)
    assert await wired.read(30) == 30
    assert descriptors() == before


async def test_a_port_in_use(bench):
    wired = await bench()
    with serial.Serial(wired.port.path, exclusive=True), pytest.raises(PortBusyError):
        await wired.read(10)
    await asyncio.sleep(1)
    assert await wired.read(10) == 10


@pytest.mark.parametrize("bytesize", [7, 8])
async def test_a_pseudo_terminal_opens_though_it_has_no_parity(bytesize):
    far_end, near_end = os.openpty()
    line = LineFormat(baudrate=19200, parity="E", bytesize=bytesize)
    link = PymodbusLink(SerialSettings(device=os.ttyname(near_end), line=line))
    try:
        with pytest.raises(NoReplyError):
            await link.exchange(Request(1, b"\3\0\0\0\1", b"\3\2", 4), timeout=0.01)
        assert os.read(far_end, 100) == bytes.fromhex("010300000001840a")
    finally:
        await link.close()
        os.close(far_end)
        os.close(near_end)


async def test_a_request_waits_while_the_port_has_no_room():
    loop = asyncio.get_running_loop()
    far_end, near_end = os.openpty()
    line = LineFormat(baudrate=9600)
    link = PymodbusLink(SerialSettings(device=os.ttyname(near_end), line=line))
    try:
        await link.open()
        termios.tcflow(near_end, termios.TCOOFF)
        request = Request(1, b"\3\0\0\0\1", b"\3\2", 4)
        asking = asyncio.eager_task_factory(loop, link.exchange(request, timeout=60))
        termios.tcflow(near_end, termios.TCOON)
        sent = await asyncio.to_thread(os.read, far_end, 100)
        os.write(far_end, encode("rtu", 1, b"\3\2\0\7"))
        assert (sent, await asking) == (encode("rtu", 1, request.pdu), b"\3\2\0\7")
    finally:
        await link.close()
        os.close(far_end)
        os.close(near_end)


async def test_a_serial_port_is_opened_off_the_loop(bench, monkeypatch):
    wired = await bench()
    threads = []
    real_open = serial.Serial.open

    def spy(port):
        threads.append(threading.current_thread())
        real_open(port)

    monkeypatch.setattr(serial.Serial, "open", spy)
    await wired.read(10)
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()


@pytest.mark.parametrize("way", ["tcp", "rtu-over-tcp"])
async def test_a_gateway_that_restarts(bench, way):
    wired = await bench(way)
    await wired.read(10)
    await wired.port.stop()
    with pytest.raises(PortError):
        await wired.read(20)
    await wired.port.start()
    await asyncio.sleep(1)
    assert await wired.read(30) == 30


async def test_a_connection_dropped_in_mid_request_costs_one_retry(bench):
    wired = await bench("tcp")
    await wired.read(10)
    reading = asyncio.create_task(wired.read(20))
    await asyncio.sleep(0.02)
    await wired.port.stop()
    await wired.port.start()
    assert await reading == 20


async def test_a_gateway_with_no_room_for_us(bench):
    wired = await bench("tcp", max_connections=0)
    with pytest.raises(PortError):
        await wired.read(10)
    wired.port.max_connections = 1
    assert await wired.read(10, attempts=1) == 10


@pytest.mark.parametrize("way", ["tcp", "rtu-over-tcp"])
async def test_a_gateway_that_hangs_with_its_socket_open(bench, way):
    wired = await bench(way, [Device(), Device(unit_id=2)])
    await asyncio.gather(wired.read(10), wired.read(10, 2))
    wired.port.hang()
    await asyncio.gather(wired.read(20), wired.read(20, 2), return_exceptions=True)
    assert await asyncio.gather(wired.read(30), wired.read(30, 2)) == [30, 30]
    assert wired.port.accepted == 2


@pytest.mark.parametrize("way", ["rtu", "tcp", "tcp-reporting"])
async def test_a_dead_device_does_not_close_the_port(bench, way):
    wired = await bench(way)
    for _ in range(4):
        assert await wired.read(10, attempts=1) == 10
        with pytest.raises(NoReplyError):
            await wired.read(10, unit_id=9, attempts=8)
    assert getattr(wired.port, "accepted", 1) == 1


@pytest.mark.parametrize("way", ["rtu", "tcp"])
@pytest.mark.parametrize("moment", [0, 0.1, 0.32, 0.6])
@pytest.mark.parametrize("cancel", [True, False])
async def test_closing_at_any_moment_leaves_nothing(bench, way, moment, cancel):
    wired = await bench(way)
    before, tasks = descriptors(), asyncio.all_tasks()
    wired.line.inject(Fault.REPLY_LOST)
    readings = [asyncio.create_task(wired.read(at)) for at in (10, 20)]
    for _ in range(3):
        await asyncio.sleep(moment / 3)
    for reading in readings if cancel else ():
        reading.cancel()
    await wired.scheduler.close()
    ends = await asyncio.gather(*readings, return_exceptions=True)
    assert all(
        isinstance(e, asyncio.CancelledError if cancel else BusError) for e in ends
    )
    await asyncio.sleep(0.01)
    assert (descriptors(), asyncio.all_tasks()) == (before, tasks)


async def test_the_reply_to_a_cancelled_request_is_not_the_next_answer(bench):
    wired = await bench()
    await wired.read(1)
    wired.line.inject(Fault.LATE_AFTER_NEXT)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(wired.read(10), 0.03)
    assert await wired.read(20) == 20
