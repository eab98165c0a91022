"""How meters share a line that is too slow for them."""

import asyncio
from itertools import pairwise

from homeassistant.const import STATE_UNAVAILABLE
import pytest

from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.meter import READ_FUNCTIONS

from .traffic import changes_of, gaps, mixed_meters, now, reads_of, watch

FLAT_OUT = {"scan_interval": 1}


def useful_share(rig, log):
    useful = sum(e.end - e.start + rig.line.silence for e in log if e.reply)
    return useful / (log[-1].end + rig.line.silence - log[0].start)


async def test_one_meters_pause_is_used_for_another(rig):
    meters = [Gavazzi(unit_id=n, serial=f"24156{n}W") for n in range(1, 7)]
    await rig.start(*meters, options=FLAT_OUT)
    log = await watch(rig, 20)
    assert useful_share(rig, log) > 0.99
    assert all(first.unit != second.unit for first, second in pairwise(log))


async def test_a_saturated_line_serves_all_evenly_and_builds_no_queue(rig):
    meters = mixed_meters(8)
    await rig.start(*meters, options=FLAT_OUT)
    live = [changes_of(rig, "voltage_l1", index) for index in range(8)]
    counters = [changes_of(rig, "energy_import", index) for index in range(8)]

    async def use_energy():
        while True:
            for meter in meters:
                meter.add_energy(10)
            await asyncio.sleep(10)

    user = asyncio.create_task(use_energy())
    log = await watch(rig, 130)
    user.cancel()
    assert useful_share(rig, log) > 0.95
    counts = [len(times) for times in live]
    assert max(counts) - min(counts) <= 1
    assert max(counts) < 120
    assert all(len(times) >= 4 and max(gaps(times)) < 33 for times in counters)

    # A backlog of the polls that were missed would now be worked off.
    rig.line.meters[:] = meters[1:2]
    await rig.run(60)
    polls = reads_of(await watch(rig, 20), meters[1], 0xB000)
    assert len(polls) <= 21


async def test_a_meter_with_more_reads_is_refreshed_as_often(rig):
    meters = [Hager(unit_id=n, serial=f"341934002{n}") for n in range(1, 8)]
    gavazzi = Gavazzi(unit_id=8, read_limit=20)
    await rig.start(*meters, gavazzi, options=FLAT_OUT)
    log = await watch(rig, 60)
    refreshes = [len(reads_of(log, meter, 0xB000)) for meter in meters]
    refreshes.append(len(reads_of(log, gavazzi, 0)))
    assert sum(exchange.unit == 8 for exchange in log) > 2 * refreshes[-1]
    assert max(refreshes) < 55
    assert max(refreshes) - min(refreshes) <= 1


async def test_the_counters_of_different_meters_are_not_all_due_at_once(rig):
    meters = [Hager(unit_id=n, serial=f"341934002{n}") for n in range(1, 7)]
    await rig.start(*meters, settle=0)
    # From the hub's start, no poll of the settings falls into the minute below.
    await rig.reload()
    await rig.run(40)
    log = await watch(rig, 60)
    for meter in meters:
        assert gaps(reads_of(log, meter, 0xB0B1)) == [pytest.approx(30, abs=0.01)]
        assert max(gaps(reads_of(log, meter, 0xB000))) < 5.5


async def test_a_tariff_write_follows_the_exchange_in_flight(rig):
    await rig.start(*mixed_meters(8), options=FLAT_OUT)
    for turn in range(16):
        await rig.run(0.137 * turn)
        rig.line.log.clear()
        called = now()
        await rig.set("tariff_select", ("t2", "t1")[turn // 2 % 2], meter=turn % 2)
        write = next(e for e in rig.line.log if e.request[0] not in READ_FUNCTIONS)
        sent_since = [e for e in rig.line.log if e.start > called + rig.line.silence]
        assert sent_since == [] or sent_since[0].start >= write.start
        assert write.end - called < 0.4
    assert not rig.line.violations


async def test_a_dead_meter_takes_little_of_the_line_and_is_soon_back(rig):
    meters = mixed_meters(8)
    await rig.start(*meters, options=FLAT_OUT | {"record_every_change": True})
    others = changes_of(rig, "voltage_l1", 1)
    meters[0].power_off()
    await rig.run(120)
    assert rig.state("power") == STATE_UNAVAILABLE
    assert max(gaps(others)) < 4

    log = await watch(rig, 150)
    attempts = [(a.start, b.start) for a, b in pairwise(log) if a.unit == 1]
    assert len(attempts) >= 3
    for (start, end), (following, _) in pairwise(attempts):
        assert (end - start) / (following - start) <= 0.02

    # Right after an attempt is the worst moment to come back.
    while rig.line.log[-1].unit != 1:
        await rig.run(0.2)
    meters[0].power_on()
    await rig.run(60)
    assert rig.state("power") != STATE_UNAVAILABLE
