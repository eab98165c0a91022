"""An hour is whole or absent, in whatever order a meter gives its entries."""

from collections import deque
from datetime import UTC, datetime, timedelta
from random import Random

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.meters.history import Entry
from custom_components.modbus_meters.meters.history.hours import Account
from custom_components.modbus_meters.meters.history.order import in_order
from simulator.families.eredes import UNSPECIFIED, Eredes
from simulator.families.neris import Neris
from simulator.load import HouseholdLoad

from .bare_import import BareImport, meddle
from .books import HOUR, NOON, SOLAR_HOME, emi, live_through, starting, true_hours

QUARTERS = range(1, 41)


async def hours_from(quarters):
    """Return how many quarters each booked hour holds."""

    async def stored():
        for n in quarters:
            yield Entry(HOUR + 900 * (n - 1), HOUR + 900 * n, {"energy": 1})

    account = Account("energy")
    async for entry in in_order(stored()):
        if entry.is_dated:
            account.add(entry)
    return [hour.energy for hour in account.finished]


@given(order=st.permutations(QUARTERS), again=st.lists(st.sampled_from(QUARTERS)))
async def test_any_order_with_any_repeats_gives_every_hour(order, again):
    for n in again:
        order.insert(7 * n % len(order), n)
    assert await hours_from(order) == [4] * 10


@pytest.mark.parametrize("seed", range(3))
async def test_disorder_too_wide_to_mend_gives_no_partial_hour(seed):
    quarters = list(range(1, 801))
    Random(seed).shuffle(quarters)
    assert set(await hours_from(quarters)) == {4}


@pytest.mark.parametrize("lost", range(5, 9))
async def test_a_repeat_in_an_entrys_place_costs_that_hour(lost):
    assert await hours_from([n - (n == lost) for n in QUARTERS]) == [4] * 9


def rearrange(meter, arrange, functions):
    """Make some functions see the entries as `arrange` lays them out."""
    profile = meter.profile

    def answer(pdu, respond):
        entries = profile.entries
        if pdu[0] in functions:
            profile.entries = deque(arrange(list(entries)), entries.maxlen)
        try:
            return respond(pdu)
        finally:
            profile.entries = entries

    meddle(meter, answer)


def as_ring(meter, functions):
    def arrange(entries):
        turn = meter.profile.captures % len(entries)
        return entries[-turn:] + entries[:-turn]

    rearrange(meter, arrange, functions)


def within_replies(meter, arrange, functions):
    def answer(pdu, respond):
        reply = respond(pdu)
        if pdu[0] not in functions:
            return reply
        size = reply[1] // pdu[-1]
        entries = [reply[at : at + size] for at in range(2, len(reply), size)]
        return reply[:2] + b"".join(arrange(entries))

    meddle(meter, answer)


ORDERS = {
    "ring": lambda m: as_ring(m, [0x45]),
    "ring with 0x44 too": lambda m: as_ring(m, [0x44, 0x45]),
    "newest first": lambda m: rearrange(m, reversed, [0x45]),
    "0x44 oldest first": lambda m: within_replies(m, reversed, [0x44]),
    "0x45 backwards": lambda m: within_replies(m, reversed, [0x45]),
    "mixed replies": lambda m: within_replies(m, lambda e: e[1::2] + e[::2], [68, 69]),
}


async def follow(ports, warp, meter, steps):
    """Import, and again as time passes. Return the hours, and what was stored."""
    bare = await BareImport.open(ports, meter)
    entries = list(meter.profile.entries)
    await bare.run()
    for minutes in steps:
        warp.move_to(datetime.now(UTC) + timedelta(minutes=minutes))
        meter.advance()
        entries += [e for e in meter.profile.entries if e.end > entries[-1].end]
        await bare.run()
    return bare.hours, entries


@NOON
@pytest.mark.parametrize("order", ORDERS)
async def test_another_order_is_imported_whole_and_stays_current(ports, warp, order):
    # More entries than are held back to be sorted, with the seam inside an hour.
    meter = emi(90.5, capacity=240, columns=(9, 10))
    ORDERS[order](meter)
    hours, entries = await follow(ports, warp, meter, (15, 15, 15, 180, 60))
    assert hours == true_hours(entries)
    assert not meter.refusals


@NOON
@pytest.mark.parametrize("functions", [[0x45], [0x44, 0x45]])
async def test_a_ring_is_followed_all_the_way_round(ports, warp, functions):
    meter = emi(7, capacity=16, columns=(9, 10))
    as_ring(meter, functions)
    hours, entries = await follow(ports, warp, meter, [15] * 20)
    assert hours == true_hours(entries)


@NOON
async def test_the_action_finds_a_range_in_a_ring(ports):
    meter = emi(90.5, capacity=240, columns=(9, 10))
    as_ring(meter, [0x45])
    bare = await BareImport.open(ports, meter)
    ends = [entry.end for entry in meter.profile.entries][110:130]
    found = await bare.history.entries(bare.registers, int(ends[0] - 900), ends[-1])
    assert [entry.end for entry in found] == ends


@NOON
async def test_a_power_cut_in_a_reply_that_is_backwards(ports):
    meter = Eredes(load=SOLAR_HOME)
    live_through(meter, 3 * HOUR, meter.power_off, 2 * HOUR, meter.power_on, 3 * HOUR)
    within_replies(meter, reversed, [0x44, 0x45])
    bare = await BareImport.open(ports, meter)
    assert await bare.run() == true_hours(meter.profile.entries)


@NOON
async def test_counters_are_subtracted_in_the_order_of_time(ports):
    meter = emi(12, columns=(3, 4))
    entries = list(meter.profile.entries)
    rearrange(meter, lambda e: e[:9] + e[20:30] + e[9:20] + e[30:], [0x45])
    bare = await BareImport.open(ports, meter)
    assert await bare.run() == true_hours(entries[1:])


@NOON
@pytest.mark.parametrize("columns", [(9, 10), (3, 4)], ids=["increments", "counters"])
async def test_the_energy_of_a_hidden_entry_is_in_no_hour(ports, columns):
    meter = emi(12, columns=columns, load=HouseholdLoad())
    entries = meter.profile.entries
    expected = true_hours(entries)
    assert entries[18].end % HOUR == 0
    del expected[entries[18].end - HOUR]
    if columns == (3, 4):
        # Nor is it known where the next hour's counting starts.
        del expected[entries[18].end]
    entries[18] = entries[17]
    bare = await BareImport.open(ports, meter)
    assert await bare.run() == expected


@NOON
async def test_energy_with_an_impossible_stamp_costs_its_hour(ports):
    meter = emi(12, load=HouseholdLoad())
    expected = true_hours(meter.profile.entries)
    entry = meter.profile.entries[18]
    del expected[entry.end - HOUR]
    entry.stamp = UNSPECIFIED
    bare = await BareImport.open(ports, meter)
    assert await bare.run() == expected


@starting("2025-06-10T18:21:00")
async def test_hours_in_which_a_curve_recorded_something_else_are_absent(ports):
    meter = Neris(load=HouseholdLoad(), zone=UTC)

    def record(selection):
        return lambda: setattr(meter.settings, "curve_selection", selection)

    record(0xFFF0)()
    live_through(meter, 3 * HOUR, record(0xFFFF), HOUR, record(0xFFF0), 3 * HOUR)
    bare = await BareImport.open(ports, meter)
    assert [at // HOUR % 24 for at in await bare.run()] == [12, 13, 16, 17]
