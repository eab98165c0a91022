"""Gateways that try for long, fall behind, or have a slow line."""

import asyncio
from contextlib import suppress
from random import Random

import pytest

from custom_components.modbus_meters.bus.errors import NoReplyError, PortError
from custom_components.modbus_meters.bus.planner import ReadCost
from simulator.faults import Fault

from .conftest import Device

ANY_GATEWAY = ["tcp", "tcp-restamping", "rtu-over-tcp"]
PATIENT = {
    "mbusd": {"retries": 3, "reports_timeout": True},
    "reports after 3 s": {"timeout": 3, "reports_timeout": True},
    "reports after 15 s": {"timeout": 15, "reports_timeout": True},
    "hangs up after 1 s": {"timeout": 1, "hangs_up_on_timeout": True},
    "hangs up after 6 s": {"timeout": 6, "hangs_up_on_timeout": True},
    "modbus-proxy": {"timeout": 10, "retries": 1, "hangs_up_on_timeout": True},
}


def now():
    return asyncio.get_running_loop().time()


async def read(wired, address, words, **options):
    """Return the address that the reply was meant for."""
    data = await wired.unit(**options).read(3, address, words, 2 * words)
    return int.from_bytes(data[:2])


@pytest.mark.parametrize("known", [True, False], ids=["known", "first"])
@pytest.mark.parametrize("gateway", PATIENT)
async def test_empty_addresses_are_silent_and_hide_nobody(bench, gateway, known):
    wired = await bench("tcp", **PATIENT[gateway])
    if known:
        await wired.read(10)
    for unit_id in range(2, 22):
        for _ in range(2):
            with pytest.raises(NoReplyError) as silence:
                await wired.read(10, unit_id, attempts=1)
            assert "garbled" not in str(silence.value)
        if unit_id in (2, 21):
            assert await wired.read(20, attempts=1) == 20
    assert wired.scheduler.link.has_answering_gateway


async def test_a_device_that_holds_the_gateway_for_long_is_asked_once(bench):
    wired = await bench("tcp", timeout=8, reports_timeout=True)
    for _ in range(2):
        wired.line.log.clear()
        with pytest.raises(NoReplyError):
            await wired.read(10, unit_id=9)
        assert await wired.read(20) == 20
    assert [exchange.unit for exchange in wired.line.log] == [9, 1]


@pytest.mark.parametrize("interval", [1, 5, 15])
@pytest.mark.parametrize("hold", [0.5, 3, 5, 10, 20])
async def test_a_gateway_that_tries_for_long_and_says_nothing(bench, hold, interval):
    wired = await bench("tcp", timeout=hold)
    await wired.read(10)

    async def ask_the_dead():
        while True:
            with suppress(NoReplyError):
                await wired.read(10, unit_id=9)

    asking = asyncio.create_task(ask_the_dead())
    failures = 0
    for _ in range(30):
        await asyncio.sleep(interval)
        try:
            assert await wired.read(20, attempts=1) == 20
        except NoReplyError:
            failures += 1
    asking.cancel()
    # One that is seldom asked may find a long queue before the gateway is known.
    assert failures <= (1 if interval > 5 else 0)


async def test_a_gateway_that_says_nothing_is_waited_for_only_once(bench):
    wired = await bench("tcp")
    start = now()
    for unit_id in range(2, 22):
        with pytest.raises(NoReplyError):
            await wired.read(10, unit_id, attempts=1)
    assert now() - start < 23 + 20 * 2
    assert not wired.scheduler.link.has_answering_gateway


async def test_a_restart_is_not_taken_for_patience_for_long(bench):
    wired = await bench("tcp")
    with pytest.raises(NoReplyError):
        await wired.read(10, unit_id=9, attempts=1)
    await asyncio.sleep(15)
    await wired.port.stop()
    await wired.port.start()
    for _ in range(2):
        start = now()
        with pytest.raises(NoReplyError):
            await wired.read(10, unit_id=9, attempts=1)
    assert now() - start < 2


async def test_a_connection_that_was_closed_for_idleness_costs_nothing(bench):
    wired = await bench("tcp", idle_timeout=60)
    for pause in (0, 61, 59.9):
        await asyncio.sleep(pause)
        assert await wired.read(10, attempts=1) == 10
    assert wired.port.accepted == 2


@pytest.mark.parametrize("changing", [True, False])
@pytest.mark.parametrize("sizes", [[2], [2, 3, 4]], ids=["alike", "unlike"])
@pytest.mark.parametrize("way", ANY_GATEWAY)
async def test_a_gateway_that_is_one_reply_behind(bench, way, sizes, changing):
    wired = await bench(way, [Device(changing=changing)])
    random = Random(1)
    for pause in (0, 1, 5, 12, 28, 40, 300) * 3:
        await read(wired, 1, 9)
        await asyncio.sleep(1)
        connections = wired.port.accepted
        wired.port.fall_behind()
        for _ in range(200):
            address = random.choice((10, 20, 30))
            with suppress(NoReplyError):
                assert await read(wired, address, random.choice(sizes)) == address
            if wired.port.accepted > connections:
                break
            await asyncio.sleep(random.choice((0, pause)))
        assert wired.port.accepted == connections + 1


@pytest.mark.parametrize("way", ANY_GATEWAY)
async def test_a_reply_that_a_gateway_kept_for_a_minute_is_not_fresh(bench, way):
    wired = await bench(way)
    unit = wired.unit()
    await unit.read(3, 10, 2, 4)
    wired.port.fall_behind()
    for _ in range(4):
        start = now()
        with suppress(NoReplyError):
            data = await unit.read(3, 10, 2, 4)
            assert data in [e.reply[2:] for e in wired.line.log if e.start >= start]
        await asyncio.sleep(60)
    assert not any(connection.behind for connection in wired.port.connections)


@pytest.mark.parametrize("way", ANY_GATEWAY)
async def test_a_rare_try_is_not_wasted_on_a_connection_that_hangs(bench, way):
    wired = await bench(way)
    await read(wired, 10, 2)
    wired.port.hang()
    with pytest.raises(NoReplyError):
        await read(wired, 10, 2, attempts=1)
    await asyncio.sleep(45)
    assert await read(wired, 20, 3, attempts=1) == 20


@pytest.mark.parametrize("turns", range(1, 12))
async def test_closing_while_the_connection_is_renewed_leaves_none(bench, turns):
    wired = await bench("tcp")
    with pytest.raises(NoReplyError):
        await wired.read(10, unit_id=9, attempts=1)
    await asyncio.sleep(60)
    reading = asyncio.create_task(wired.read(10, unit_id=9))
    for _ in range(turns):
        await asyncio.sleep(0)
    await wired.scheduler.close()
    with pytest.raises(PortError):
        await reading
    await asyncio.sleep(1)
    assert not wired.port.connections


@pytest.mark.parametrize("fault", [Fault.REPLY_LOST, Fault.LATE, Fault.LATE_AFTER_NEXT])
@pytest.mark.parametrize("way", ANY_GATEWAY)
async def test_a_late_reply_now_and_then_is_no_reason_to_reconnect(bench, way, fault):
    wired = await bench(way)
    for _ in range(10):
        wired.line.inject(fault)
        for words in (2, 2, 2, 3, 4):
            assert await read(wired, words, words) == words
            await asyncio.sleep(5)
    assert wired.port.accepted == 1


@pytest.mark.parametrize("baudrate", [300, 1200, 2400, 9600])
@pytest.mark.parametrize("way", ["tcp", "rtu-over-tcp"])
async def test_the_speed_of_the_line_is_learnt(bench, way, baudrate):
    wired = await bench(way)
    wired.line.baudrate = baudrate
    for words in (1, 2, 125, 3, 60, 125):
        assert await read(wired, words, words, attempts=1) == words
    assert not wired.line.violations
    assert wired.unit().read_cost.byte == 11 / baudrate


@pytest.mark.parametrize("way", ["tcp", "rtu-over-tcp"])
async def test_a_line_that_is_made_slower(bench, way):
    wired = await bench(way)
    await read(wired, 1, 125)
    wired.line.baudrate = 1200
    await asyncio.sleep(1)
    for words in (124, 2, 125):
        assert await read(wired, words, words) == words
    wired.line.violations.clear()
    for words in (123, 3, 122):
        assert await read(wired, words, words, attempts=1) == words
    assert not wired.line.violations


async def test_a_slow_device_is_not_taken_for_a_slow_line(bench):
    device = Device()
    device.answer_time = 1.2
    wired = await bench("rtu-over-tcp", [device])
    for words in (1, 30, 2, 60):
        await read(wired, words, words, attempts=1)
    assert wired.unit().read_cost == ReadCost(pytest.approx(1.2, abs=0.05), 11 / 9600)
