"""What the real recorder books, against the energy that really flowed."""

from copy import deepcopy
from datetime import UTC, datetime

from homeassistant.components.recorder import get_instance
from homeassistant.helpers import entity_registry as er
import pytest

from simulator.counters import Flow
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault

from .conftest import (
    CALM,
    FAMILIES,
    booked,
    changes,
    imported,
    mend,
    next_statistics,
    numbers,
    repairs,
    switch,
    used,
    watch,
)

pytestmark = pytest.mark.parametrize(
    "warp", [datetime(2026, 6, 1, 9, 46, tzinfo=UTC)], indirect=True, ids=[""]
)

TOTAL, PARTIAL = "energy_import", "energy_import_partial"
RESOLUTION = 0.011
ENDS = {Hager: 1e7, Socomec: 1e6, Neris: 1e8, Eredes: 2**32 / 1000}
"""The kWh at which each family's simulated counters start again."""
ALL_DAY_T1 = {Eredes: {"pinned_tariff": 1}}


@pytest.fixture
def enable_statistics():
    return True


@pytest.fixture
def site(recorded_rig):
    return recorded_rig


async def begin(rig, *meters, **options):
    """Set idle meters up, give the statistics a first row, and switch the load on."""
    await rig.start(*meters, options=CALM, **options)
    await next_statistics(rig)
    switch(True, *meters)
    return [imported(meter) for meter in meters]


async def finish(rig, *meters):
    switch(False, *meters)
    await next_statistics(rig)


async def stop(rig):
    await rig.hass.config_entries.async_unload(rig.entry.entry_id)


async def restart(rig):
    await rig.hass.config_entries.async_setup(rig.entry.entry_id)


def storage_key(rig):
    return f"modbus_meters.{rig.entry.entry_id}"


def set_total(meter, kwh):
    meter.advance()
    meter.lifetime.clear()
    meter.lifetime.add(Flow.IMPORT, 1000 * kwh, 1, 0)


def near(kwh, tolerance=RESOLUTION):
    return pytest.approx(kwh, abs=tolerance, rel=0)


@pytest.mark.parametrize("tcp", [None, {}], ids=["serial", "gateway"])
async def test_a_bad_line_and_power_cuts_book_the_truth(site, tcp):
    meters = [used(family, unit_id=n) for n, family in enumerate(FAMILIES, 1)]
    starts = await begin(site, *meters, tcp=tcp)
    site.line.set_fault_rate(0.2, seed=4)
    for fault in (Fault.ZEROS, Fault.ONES):
        site.line.inject(fault, count=12)
        await site.run(60)
    for meter in meters:
        meter.power_off()
    await site.run(60)
    for meter in meters:
        meter.power_on(counters_blank_for=90)
    await site.run(240)
    site.line.clear_faults()
    await finish(site, *meters)
    for n, (meter, start) in enumerate(zip(meters, starts, strict=True)):
        assert imported(meter) - start > 0.4
        assert await booked(site, TOTAL, n) == near(imported(meter) - start)
    assert not repairs(site)


@pytest.mark.parametrize("file", ["kept", "lost"])
async def test_zeros_as_the_first_reading_after_a_restart(site, hass_storage, file):
    meter = used(Gavazzi)
    (start,) = await begin(site, meter)
    states = watch(site, TOTAL)
    await stop(site)
    if file == "lost":
        del hass_storage[storage_key(site)]
    meter.power_on(counters_blank_for=400)
    await restart(site)
    await site.run(390)
    assert not numbers(states)
    await site.run(30)
    await finish(site, meter)
    for key in (TOTAL, PARTIAL):
        assert await booked(site, key) == near(imported(meter) - start, 0.1)
    assert not repairs(site)


async def test_a_meter_that_is_blank_for_long_when_it_is_added(site):
    meter = used(Gavazzi)
    meter.power_on(counters_blank_for=700)
    await site.start(meter, options=CALM, settle=600)
    assert site.value(TOTAL) == 0
    await site.run(200)
    await next_statistics(site)
    assert site.value(TOTAL) == 12_345
    assert await booked(site, TOTAL) == near(0)


@pytest.mark.parametrize("running", [True, False], ids=["running", "down"])
async def test_roll_over_continues_the_total(site, running):
    meters = [
        used(family, end - 0.2, unit_id=n, **ALL_DAY_T1.get(family, {}))
        for n, (family, end) in enumerate(ENDS.items(), 1)
    ]
    starts = await begin(site, *meters)
    if not running:
        await stop(site)
    await site.run(300 if running else 1800)
    if not running:
        await restart(site)
    await site.run(90)
    await finish(site, *meters)
    for n, (meter, start) in enumerate(zip(meters, starts, strict=True)):
        assert site.value(TOTAL, n) == near(imported(meter))
        assert await booked(site, TOTAL, n) == near(imported(meter) - start)
        by_tariff = await booked(site, "energy_import_t1", n)
        assert by_tariff == near(imported(meter) - start, 1)
    assert not repairs(site)


@pytest.mark.parametrize("file", ["kept", "old", "lost"])
async def test_a_roll_over_is_remembered(site, hass_storage, file):
    meter = used(Neris, ENDS[Neris] - 0.2)
    (start,) = await begin(site, meter)
    await site.reload()
    old = deepcopy(hass_storage[storage_key(site)])
    await site.run(600)
    await stop(site)
    if file == "old":
        hass_storage[storage_key(site)] = old
    elif file == "lost":
        del hass_storage[storage_key(site)]
    await restart(site)
    await finish(site, meter)
    assert site.value(TOTAL) == near(imported(meter))
    assert await booked(site, TOTAL) == near(imported(meter) - start)


async def test_a_large_rise_after_an_outage_is_booked_at_once(site):
    meter = used(Gavazzi)
    (start,) = await begin(site, meter)
    site.port.unplug()
    await site.run(1800)
    meter.add_energy(20_000)
    switch(False, meter)
    site.port.plug()
    await site.run(35)
    assert site.value(TOTAL) == near(imported(meter))
    await next_statistics(site)
    assert await booked(site, TOTAL) == near(imported(meter) - start)


async def test_resets_by_button_and_keypad(site):
    meter = used(Socomec)
    (start,) = await begin(site, meter)
    await site.run(100)
    await site.press("reset_partial")
    assert site.value(PARTIAL) < 0.02
    await site.run(100)
    # What is counted between the last poll and a keypad reset cannot be known.
    switch(False, meter)
    await site.run(31)
    meter.reset_from_keypad()
    switch(True, meter)
    await site.run(100)
    await finish(site, meter)
    assert site.value(PARTIAL) == near(meter.partial.total(Flow.IMPORT) / 1000)
    assert await booked(site, PARTIAL) == near(imported(meter) - start, 0.03)
    assert not repairs(site)


async def test_a_partial_counter_that_has_nearly_caught_up_since_its_reset(site):
    meter = used(Socomec)
    meter.reset_from_keypad()
    meter.add_energy(2000)
    await begin(site, meter)
    switch(False, meter)
    await stop(site)
    meter.reset_from_keypad()
    meter.add_energy(1900)
    await site.run(600)
    await restart(site)
    await site.run(100)
    await next_statistics(site)
    assert site.value(PARTIAL) == 1.9
    assert await booked(site, PARTIAL) == near(1.9)


async def test_resetting_one_hager_tariff_books_nothing(site):
    meter = used(Hager, 900)
    meter.tariff = 2
    meter.add_energy(50_000)
    keys = ["energy_import_partial_t1", "energy_import_partial_t2", "reset_partial_t1"]
    await site.start(meter, options=CALM, enable=keys)
    await next_statistics(site)
    await site.press("reset_partial_t1")
    assert [site.value(key) for key in (PARTIAL, *keys[:2])] == [50, 0, 50]
    await next_statistics(site)
    for key in (TOTAL, *keys[:2]):
        assert await booked(site, key) == 0
    with pytest.raises(KeyError):
        await booked(site, PARTIAL)


@pytest.mark.parametrize("lower", [0, 6000, 12_000])
async def test_an_accepted_lower_total_books_only_what_flowed(site, lower):
    meter = used(Gavazzi)
    (start,) = await begin(site, meter)
    switch(False, meter)
    set_total(meter, lower)
    await site.run(31)
    switch(True, meter)
    await site.run(400)
    assert site.state(TOTAL) == "unknown"
    await mend(site, "counter_lower")
    assert site.value(TOTAL) == near(meter.lifetime.total(Flow.IMPORT) / 1000)
    await site.run(30)
    await finish(site, meter)
    assert await booked(site, TOTAL) == near(imported(meter) - start)
    (hour,) = await changes(site, TOTAL, period="hour")
    assert 0 <= hour <= imported(meter) - start + RESOLUTION
    assert not repairs(site)


async def test_a_correction_is_made_once_whenever_a_crash_comes(site, hass_storage):
    meter = used(Gavazzi)
    await begin(site, meter)
    switch(False, meter)
    set_total(meter, 6000)
    await site.run(190)
    await mend(site, "counter_lower")
    await site.run(1)
    pending = deepcopy(hass_storage[storage_key(site)])
    for _ in range(2):
        await stop(site)
        hass_storage[storage_key(site)] = deepcopy(pending)
        await restart(site)
        await next_statistics(site)
        assert await booked(site, TOTAL) == near(0)
    (memory,) = hass_storage[storage_key(site)]["data"]["meters"].values()
    assert not memory["steps"]


async def test_a_correction_in_the_unit_that_the_user_chose(site):
    meter = used(Gavazzi)
    await site.start(meter, options=CALM, settle=1)
    er.async_get(site.hass).async_update_entity_options(
        site.entity_id(TOTAL), "sensor", {"unit_of_measurement": "MWh"}
    )
    await next_statistics(site)
    get_instance(site.hass).async_clear_statistics([site.entity_id(TOTAL)])
    await next_statistics(site)
    set_total(meter, 6000)
    await site.run(190)
    await mend(site, "counter_lower")
    await next_statistics(site)
    assert site.value(TOTAL) == 6
    assert await booked(site, TOTAL) == near(0)


async def test_resetting_the_totals_books_nothing(site):
    meter = used(Gavazzi)
    (start,) = await begin(site, meter)
    await site.run(100)
    await site.action("reset_totals", confirm=True)
    assert site.value(TOTAL) < 0.01
    await site.run(200)
    await finish(site, meter)
    assert await booked(site, TOTAL) == near(imported(meter) - start)
    assert not repairs(site)
