"""After whatever interrupts the readings, a value is right or unknown."""

from datetime import UTC, datetime, timedelta
import time

import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.counters import Flow
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.faults import Fault
from simulator.quirks import Lacking, Reaction
from tests.history.books import starting
from tests.reliability.conftest import mend, numbers, watch

from .conftest import (
    FORECAST,
    KEYS,
    NET,
    PEAK,
    about,
    counting,
    drawing,
    peak_details,
    until,
)

pytestmark = starting("2026-12-21T10:13")
UNHURRIED = {"scan_interval": 30, "energy_interval": 60}


async def started(rig, family=Hager, watts=3600):
    """Return a meter that counts 1 Wh a second, in its first whole quarter hour."""
    meter = counting(family, watts)
    await rig.start(meter, options=UNHURRIED, enable=KEYS, settle=0)
    await until(16)
    return meter


async def stop_and_start(rig, minute):
    await rig.unload()
    await until(minute)
    await rig.hass.config_entries.async_setup(rig.entry.entry_id)


async def lose_the_line(rig, minute):
    rig.line.inject(Fault.REQUEST_LOST, count=9999)
    await until(minute)
    assert {rig.state(key) for key in KEYS} == {"unavailable"}
    rig.line.clear_faults()


async def recovers(rig, meter, minute):
    """Check that the next whole quarter hour is counted again."""
    await until(minute)
    meter.set_load(drawing(0))
    await rig.run(60)
    meter.add_energy(50)
    await rig.run(65)
    assert rig.value(NET) == about(0.050, 0.002)


@pytest.mark.parametrize("gap", [stop_and_start, lose_the_line])
async def test_a_gap_within_the_quarter_hour_loses_nothing(rig, gap):
    meter = await started(rig)
    await until(31)
    states = watch(rig, NET)
    meter.set_load(drawing(7200))
    await gap(rig, 36)
    meter.set_load(drawing(0))
    await until(37)
    assert numbers(states)[-1] == about(0.660, 0.002)
    assert not [value for value in numbers(states) if 0.13 < value < 0.65]
    assert rig.value(PEAK) == about(3600, 8)
    await until(45, 1)
    assert peak_details(rig)["time"] == datetime(2026, 12, 21, 10, 15, tzinfo=UTC)


@pytest.mark.parametrize("gap", [stop_and_start, lose_the_line])
async def test_a_gap_across_a_boundary(rig, gap):
    meter = await started(rig)
    await until(43)
    await gap(rig, 47)
    states = [watch(rig, key) for key in (NET, FORECAST)]
    await until(59, 59)
    assert not any(map(numbers, states))
    assert rig.state(NET) == "unknown"
    await recovers(rig, meter, 0)
    assert rig.value(PEAK) == about(3600, 8)


async def test_a_gap_that_held_a_higher_quarter_hour(rig):
    meter = await started(rig, watts=2000)
    await until(30, 5)
    meter.set_load(drawing(6000))
    await stop_and_start(rig, 14)
    await rig.run(10)
    details = peak_details(rig)
    assert (rig.state(PEAK), details["time"]) == ("unknown", None)
    assert 5500 < details["at_least"] < 6000
    await until(30, 1)
    assert rig.value(PEAK) == about(6000, 8)
    assert peak_details(rig)["complete"] is False


async def test_a_boundary_is_stored_at_once(rig, hass_storage):
    await started(rig)
    key = f"{DOMAIN}.{rig.entry.entry_id}"
    before_the_crash = hass_storage[key]
    await rig.unload()
    hass_storage[key] = before_the_crash
    await stop_and_start(rig, 18)
    await rig.run(3)
    assert rig.value(NET) == about(0.180, 0.004)


async def test_counters_that_read_zero_after_a_power_cut(rig):
    meter = await started(rig, Eredes)
    states = watch(rig, NET)
    meter.power_off()
    await until(18)
    meter.set_load(drawing(0))
    meter.power_on(counters_blank_for=100)
    await until(19, 30)
    assert rig.state(NET) == "unknown"
    await until(22)
    assert rig.value(NET) == about(0.060, 0.002)
    assert all(0 < value < 0.07 for value in numbers(states))


async def test_a_total_that_is_reset(rig):
    meter = await started(rig)
    states = watch(rig, NET)
    meter.lifetime.clear()
    await until(22)
    await mend(rig, "counter_lower")
    await until(29, 59)
    assert rig.state(NET) == rig.state(FORECAST) == "unknown"
    assert all(0 < value < 0.13 for value in numbers(states))
    await recovers(rig, meter, 30)
    assert rig.state(PEAK) == "unknown"


async def test_a_total_that_leaps(rig):
    meter = await started(rig)
    meter.add_energy(5_000_000)
    await until(29, 59)
    assert rig.value("energy_import") > 6000
    assert rig.state(NET) == "unknown"
    await recovers(rig, meter, 30)
    assert (rig.state(PEAK), peak_details(rig)["at_least"]) == ("unknown", 0)


async def test_a_roll_over_is_counted_through(rig):
    meter = Eredes(load=drawing(3600))
    meter.add_energy(2**32 - 400)
    await rig.start(meter, options=UNHURRIED, enable=KEYS, settle=0)
    await until(30, 5)
    assert meter.lifetime.total(Flow.IMPORT) > 2**32
    assert rig.value(PEAK) == about(3600, 8)


async def test_another_meter(rig):
    await started(rig)
    states = watch(rig, NET)
    other = counting(Hager, 3600, serial="3419340999")
    other.add_energy(2000)
    rig.line.meters[:] = [other]
    await until(20)
    assert rig.state(NET) == "unavailable"
    assert all(value < 0.13 for value in numbers(states))


async def test_a_fine_counter_that_fails_for_a_while(rig):
    meter = await started(rig, Gavazzi)
    meter.quirks.append(Lacking(Reaction.ZEROS, range(0x0400, 0x0410)))
    await until(18)
    assert rig.value("energy_import") > 1234
    assert rig.state(NET) == rig.state(FORECAST) == "unknown"
    meter.quirks.clear()
    meter.set_load(drawing(0))
    await until(20)
    assert rig.value(NET) == about(0.180, 0.002)


@pytest.mark.parametrize("jump", [timedelta(minutes=4), timedelta(minutes=-4)])
async def test_a_clock_that_is_set(rig, warp, jump):
    meter = await started(rig)
    await until(36)
    meter.advance()
    warp.move_to(datetime.now(UTC) + jump)
    meter.now = time.time()
    await until(44, 59)
    assert rig.state(NET) == rig.state(FORECAST) == "unknown"
    await recovers(rig, meter, 45)
    assert rig.value(PEAK) == about(3600, 8)


async def test_a_clock_that_is_wrong_for_a_while_keeps_the_peak(rig, warp):
    meter = await started(rig)
    await until(31)
    for jump, peak in ((-1, "unknown"), (1, rig.state(PEAK))):
        meter.advance()
        warp.move_to(datetime.now(UTC) + jump * timedelta(days=4000))
        meter.now = time.time()
        await rig.run(120)
        assert rig.state(PEAK) == peak
    assert rig.value(PEAK) == about(3600, 8)
