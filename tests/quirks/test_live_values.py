"""True values are not hidden, and old ones are not left on show."""

import asyncio

import pytest

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.faults import Fault
from simulator.load import Phase, SteadyLoad
from simulator.quirks import Reaction, ReadLimit
from tests.families.bare_line import BareLine
from tests.families.word_meters import pin
from tests.reliability.conftest import FAMILIES, used, watch

DEAD = SteadyLoad(3 * (Phase(0, 0),), 0)


async def longest_false_power(rig, meter, seconds):
    """Change the load every second, and return the greatest age of what was shown."""
    since, longest = {}, 0
    for second in range(seconds):
        watts = 100 + 10 * second
        meter.set_load(SteadyLoad((Phase(230, watts), Phase(230, 0), Phase(230, 0))))
        since[watts] = second
        await asyncio.sleep(1)
        if (state := rig.state("power")) not in ("unavailable", "unknown"):
            longest = max(longest, second - since.get(float(state), -1))
    return longest


@pytest.mark.parametrize("read_limit", [50, 20])
async def test_an_em330_on_a_dead_circuit_shows_zero(rig, read_limit):
    meter = used(Gavazzi, model=332, read_limit=read_limit)
    await rig.start(meter)
    meter.set_load(DEAD)
    await rig.run(15)
    assert [rig.value(key) for key in ("voltage_l1", "current_l2", "power")] == [0] * 3


@pytest.mark.parametrize("family", FAMILIES)
async def test_a_meter_that_lives_off_the_circuit_cannot_read_all_zeros(rig, family):
    meter = family()
    await rig.start(meter)
    rig.line.inject(Fault.ZEROS, when=lambda pdu: pdu[0] in (3, 4), count=10_000)
    states = watch(rig, "voltage_l1")
    await rig.run(60)
    assert states
    assert set(states) <= {"unknown", "unavailable"}


@pytest.mark.parametrize("keys", [["voltage_l1"], ["voltage_l1", "voltage_l2"]])
async def test_a_voltage_whose_bytes_are_alike(ports, keys):
    bench = await BareLine.start(ports, Eredes(load=SteadyLoad(3 * (Phase(231.3, 0),))))
    assert await bench.poll(keys[:1]) == {"voltage_l1": 231.3}

    meter = Hager()
    pin(meter, 0xB000, "5A5A" * 3)
    bench = await BareLine.start(ports, meter)
    assert await bench.poll(keys) == dict.fromkeys(keys, 231.3)


@pytest.mark.parametrize("zero_at", [0x0098, 0x00F8])
async def test_the_neutral_current_is_taken_from_where_it_is(ports, zero_at):
    meter = Gavazzi(345)
    pin(meter, zero_at, "0000 0000")
    bench = await BareLine.start(ports, meter)
    assert await bench.poll(["current_n"]) == {
        "current_n": pytest.approx(meter.sample.neutral_current, abs=0.001)
    }


@pytest.mark.parametrize("denied", [0x0017, 0x006D, 0x0002])
async def test_a_han_port_that_is_silent_after_each_refusal(rig, denied):
    meter = used(Eredes, silence_after_error=35)
    await rig.start(meter, settle=560)
    meter.denied = {denied}
    assert await longest_false_power(rig, meter, 420) <= 30
    assert meter.refusals
    assert rig.state("power") != "unavailable"


@pytest.mark.parametrize("fault", [Fault.FOREIGN_REGISTER, Fault.LATE_AFTER_NEXT])
async def test_beside_a_second_master(rig, fault):
    meter = used(Gavazzi)
    await rig.start(meter)
    rig.line.set_fault_rate(0.9, kinds=[fault])
    assert await longest_false_power(rig, meter, 200) <= 30
    rig.line.clear_faults()
    await rig.run(60)
    assert rig.value("power") == 2090


@pytest.mark.parametrize("family", FAMILIES)
async def test_searching_for_what_is_ignored_does_not_hold_the_power_up(rig, family):
    meter = used(family)
    await rig.start(meter, enable="all", settle=90)
    (power,) = (
        field
        for field in rig.entry.runtime_data.meters[
            rig.subentry().subentry_id
        ].meter.fields
        if field.quantity.key == "power"
    )
    live = range(power.source.spans[0].address - 52, power.source.spans[0].address + 12)
    counters = {
        exchange.request
        for exchange in rig.line.log
        if exchange.request[4] > 12
        and int.from_bytes(exchange.request[1:3]) not in live
    }
    states = watch(rig, "power")
    respond = meter.respond
    meter.respond = lambda request: None if request in counters else respond(request)
    await rig.run(180)
    assert counters
    assert states == []


async def test_a_long_interval_is_not_an_outage(rig):
    await rig.start(used(Hager), options={"scan_interval": 300}, settle=10)
    states = watch(rig, "power")
    await rig.run(700)
    assert states == []


async def test_a_line_that_is_merely_full_withdraws_nothing(rig):
    meters = [used(Hager, unit_id=n, serial=f"34193400{n:02}") for n in range(1, 7)]
    await rig.start(*meters, baudrate=300, options={"energy_interval": 5}, settle=400)
    states = watch(rig, "power")
    await rig.run(300)
    assert rig.entry.runtime_data.data.refresh_time > 30
    assert states == []


async def test_a_block_that_works_again_is_read_whole(rig):
    meter = used(Hager)
    await rig.start(meter)
    meter.quirks = [ReadLimit(Reaction.REFUSED, 20)]
    await rig.run(30)
    meter.quirks = []
    await rig.run(1300)
    meter.requests.clear()
    await rig.run(5)
    assert max(request[4] for request in meter.requests if request[1] == 0xB0) > 20
