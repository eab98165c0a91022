"""Whose turn it is, as seen on the wire."""

import asyncio
from dataclasses import replace
from random import Random

import pytest

from custom_components.modbus_meters.bus.errors import RefusedError
from custom_components.modbus_meters.bus.scheduler import STARVED_AFTER, Priority
from simulator.families.eredes import Eredes

from .conftest import PACING, Device


async def keep_reading(wired, unit_id, **options):
    while True:
        await wired.read(10, unit_id, **options)


async def for_a_while(seconds, *work):
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(asyncio.gather(*work), seconds)


@pytest.mark.parametrize("seed", range(5))
async def test_by_priority_then_in_order_of_arrival(bench, seed):
    wired = await bench()
    priorities = Random(seed).choices(list(Priority), k=12)
    await asyncio.gather(
        *(wired.read(at, priority=priority) for at, priority in enumerate(priorities))
    )
    sent = [exchange.request[2] for exchange in wired.line.log]
    assert sent == sorted(range(12), key=priorities.__getitem__)


async def test_a_command_follows_the_exchange_in_flight(bench):
    wired = await bench(devices=[Device(unit_id=n) for n in (1, 2, 3)])

    async def command():
        await asyncio.sleep(2.01)
        asked = asyncio.get_running_loop().time()
        await wired.read(99, priority=Priority.COMMAND)
        assert next(e for e in wired.line.log if e.start > asked).request[2] == 99

    await for_a_while(3, command(), *(keep_reading(wired, n) for n in (1, 2, 3)))
    assert any(exchange.request[2] == 99 for exchange in wired.line.log)


@pytest.mark.parametrize("seed", range(5))
async def test_every_pause_is_kept_and_every_device_served(bench, seed):
    random = Random(seed)
    devices = [Device(unit_id=n) for n in range(1, 5)]
    wired = await bench(devices=devices)
    work = []
    for device in devices:
        device.pause = random.choice((0, 0.04, 0.3))
        device.request_interval = random.choice((0, 0, 1))
        pacing = replace(
            PACING, pause=device.pause, request_interval=device.request_interval
        )
        work += [keep_reading(wired, device.unit_id, pacing=pacing) for _ in range(2)]
    await for_a_while(10, *work)
    assert not wired.line.violations
    assert min(len(device.requests) for device in devices) >= 7


async def test_one_pause_is_used_for_another_device(bench):
    wired = await bench(devices=[Device(), Device(unit_id=2)])
    pacing = replace(PACING, pause=0.04)
    await for_a_while(10.3, *(keep_reading(wired, n, pacing=pacing) for n in (1, 2)))
    assert wired.line.useful_time > 9.8


async def test_background_work_waits_but_does_not_starve(bench):
    wired = await bench(devices=[Device(), Device(unit_id=2)])
    background = keep_reading(wired, 2, priority=Priority.BACKGROUND)
    await for_a_while(STARVED_AFTER + 5, keep_reading(wired, 1), background)
    assert len(wired.line.meters[1].requests) == 1


async def test_a_device_that_sulks_after_a_refusal_is_left_alone(bench):
    wired = await bench(devices=[Eredes(denied=[0x16], silence_after_error=35)])
    pacing = replace(PACING, request_interval=1.05, silence_after_refusal=36)
    unit = wired.unit(pacing=pacing)
    with pytest.raises(RefusedError):
        await unit.read(4, 0x16, 1, 4)
    await asyncio.sleep(20)
    assert await unit.read(4, 0x17, 1, 4) == bytes(4)
