"""A meter that takes only one of the two write functions, however it says so."""

from collections import Counter

import pytest

from simulator.counters import Flow
from simulator.families.neris import Neris
from simulator.faults import Fault
from tests.families.bare_line import LISBON
from tests.families.word_meters import fill, stopped
from tests.schedule.meters import QUIET, neris, period

from .meddling import commanded, setting, writes_to

EITHER = pytest.mark.parametrize("function", [6, 16])


@EITHER
@pytest.mark.parametrize("answer", [None, 1, 2, 3, 4])
async def test_settings_resets_and_the_clock(ports, function, answer):
    meter = Neris(
        write_functions=[function], other_function=answer, zone=LISBON, clock_error=95
    )
    meter.add_energy(5e6)
    bench, commands = await commanded(ports, meter)
    commands_of = {r.quantity.key: r for r in bench.meter.resets}

    await commands.reset(commands_of["reset_partial"])
    assert meter.partial.total(Flow.IMPORT) < 100
    assert max(Counter(p for p in meter.writes if p[0] == function).values()) == 1

    await commands.set(setting(bench, "tariff_select"), "t3")
    await commands.set(setting(bench, "overpower_threshold_t1"), 71_000)
    assert (meter.tariff, meter.settings.high_power_t1) == (3, 71_000)

    # By now it is known which one works.
    meter.writes.clear()
    await commands.set(setting(bench, "tariff_select"), "t2")
    await commands.sync_clock(bench.meter.clock)
    assert {pdu[0] for pdu in meter.writes} == {function}
    assert abs((await bench.poll())["clock_drift"]) <= 1


async def test_a_time_that_was_held_up_is_sent_again(ports):
    meter = Neris(write_functions=[6], other_function=None, zone=LISBON, clock_error=95)
    bench, commands = await commanded(ports, meter)
    await commands.sync_clock(bench.meter.clock)
    assert abs((await bench.poll())["clock_drift"]) <= 1


@pytest.mark.parametrize("answer", [None, 3])
async def test_a_calendar_without_function_16(rig, answer):
    await rig.start(neris(write_functions=[6], other_function=answer), options=QUIET)
    week = {
        "periods": [period("sun", "08:00", "20:00", "t3")],
        "default_tariff": "none",
    }
    await rig.action("set_tariff_schedule", **week)
    assert await rig.action("get_tariff_schedule") == week


async def test_of_two_unanswered_zeroings_only_the_lost_one_is_repeated(ports):
    meter = fill(Neris(**stopped()), (1, 2))
    bench, commands = await commanded(ports, meter)
    reset = bench.meter.resets[0]
    first, _, third, *_ = sorted(f.source.spans[0].address for f in reset.clears)
    bench.line.inject(Fault.REPLY_LOST, when=writes_to(first))
    bench.line.inject(Fault.REQUEST_LOST, when=writes_to(third))

    await commands.reset(reset)
    assert not meter.partial.total(*Flow)
    for address in (first, third):
        assert sum(map(writes_to(address), meter.writes)) == 1
