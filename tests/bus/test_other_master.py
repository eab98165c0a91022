"""A link that sends notices another master, and takes nothing else for one."""

import asyncio
from contextlib import suppress
from itertools import count

import pytest

from custom_components.modbus_meters.bus.errors import BusError
from simulator.faults import Fault
from simulator.framing import encode
from simulator.masters import MASTERS, Master

from .conftest import Device

OTHER_MASTERS = {Fault.FOREIGN_REGISTER, Fault.FOREIGN_UNIT}


async def poll(bench, times, pause=0.0):
    for n in range(times):
        with suppress(BusError):
            await bench.read(0x100 + 2 * (n % 3))
        await asyncio.sleep(pause)


@pytest.mark.parametrize("way", ["rtu", "ascii", "rtu-over-tcp"])
async def test_counts_another_masters_reads_while_they_last(bench, way):
    b = await bench(way)
    link = b.scheduler.link
    await link.open()
    async with Master(b.line, MASTERS["fronius"]) as master:
        await poll(b, 5, pause=2)

    assert 0.7 * master.requests < link.foreign_requests <= master.requests
    await poll(b, 13, pause=10)
    assert link.foreign_requests == 0


async def test_a_modbus_tcp_gateway_hides_its_line(bench):
    b = await bench("tcp")
    async with Master(b.line, MASTERS["smartevse"]):
        await poll(b, 5, pause=2)

    assert b.scheduler.link.foreign_requests == 0


@pytest.mark.parametrize("echo", [False, True])
async def test_echoes_late_replies_and_noise_are_no_master(bench, echo):
    b = await bench(echo=echo)
    b.line.set_fault_rate(0.5, kinds=set(Fault) - OTHER_MASTERS)

    for _ in range(8):
        await poll(b, 10)
        assert b.scheduler.link.foreign_requests == 0


async def test_a_reply_that_is_also_a_request_is_no_master(bench):
    # With a zero as its last byte, the eight before that are a valid request.
    pdu = next(
        pdu
        for n in count()
        if encode("rtu", 1, pdu := bytes([3, 4, n // 256, 0, 5, n % 256]))[-1] == 0
    )

    class Unlucky(Device):
        def respond(self, request):
            return pdu

    b = await bench(devices=[Unlucky()])
    await poll(b, 5)

    assert b.line.exchange_count >= 5
    assert b.scheduler.link.foreign_requests == 0
