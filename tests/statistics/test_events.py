"""Events that the recorder and the Energy dashboard would book falsely."""

import time

from homeassistant.components.recorder import get_instance
from homeassistant.helpers import entity_registry as er
import pytest

from simulator.counters import Flow
from simulator.families.gavazzi import Gavazzi
from simulator.families.socomec import Socomec
from tests.reliability.conftest import repairs, used

from .home import DAY, EXPORT, HOUR, PARTIAL, TOTAL, near

ID = "sensor.grid"


async def begin(home, key=TOTAL):
    """Book 1400 kWh at 0.20, which brings the meter to 123,456.7."""
    await home.install(used(Gavazzi, 122_056.7))
    await home.update_entity(key, new_entity_id=ID)
    await home.set_dashboard(ID)
    await home.count(1400)
    await home.compile()
    assert await home.sums(ID) == near(1400, 280)


async def begin_as_named(home):
    await home.install(used(Gavazzi, 122_056.7))
    entity_id = home.entity_id(TOTAL)
    await home.set_dashboard(entity_id)
    await home.count(1400)
    await home.compile()
    return entity_id


@pytest.mark.parametrize("deleted", ["meter", "hub"])
@pytest.mark.parametrize("kwh", [150_000, 12])
async def test_another_meter_gets_the_entity_ids(home, deleted, kwh):
    entity_id = await begin_as_named(home)
    await getattr(home, f"delete_{deleted}")()
    await home.install(used(Gavazzi, kwh, serial="999999X"))
    assert (home.entity_id(TOTAL), home.value(TOTAL)) == (entity_id, kwh)
    await home.count(5)
    await home.compile()
    assert await home.sums(entity_id) == near(1405, 281)
    assert not repairs(home)


@pytest.mark.parametrize("deleted", ["meter", "hub"])
async def test_the_same_meter_is_added_again(home, deleted):
    entity_id = await begin_as_named(home)
    meter = home.meter
    await getattr(home, f"delete_{deleted}")()
    await home.run(600)
    meter.add_energy(5000)
    await home.install(meter)
    await home.compile()
    assert await home.sums(entity_id) == near(1405, 281)


@pytest.mark.parametrize("deleted", ["meter", "hub"])
async def test_a_meter_returns_after_another_has_had_its_ids(home, deleted):
    entity_id = await begin_as_named(home)
    for meter in (used(Gavazzi, 123_000, serial="999999X"), home.meter):
        await getattr(home, f"delete_{deleted}")()
        await home.install(meter)
        await home.count(5)
        await home.compile()
    assert await home.sums(entity_id) == near(1410, 282)


@pytest.mark.parametrize("restart", [False, True])
async def test_a_meter_is_off_until_its_rows_are_purged(home, restart):
    await begin(home)
    home.meter.power_off()
    await home.compile(HOUR)
    home.skip(90 * DAY)
    await home.compile()
    if restart:
        await home.restart()
    await home.purge()
    assert not await home.rows(ID)
    home.meter.add_energy(300_000)
    home.meter.power_on()
    await home.run(120)
    await home.compile()
    assert await home.sums(ID) == near(1700, 340)


async def test_an_entity_is_enabled_again_after_weeks(home):
    await begin(home)
    await home.compile(HOUR)
    await home.update_entity(TOTAL, disabled_by=er.RegistryEntryDisabler.USER)
    await home.run(40)
    home.skip(21 * DAY)
    await home.count(300)
    await home.purge()
    await home.enable([TOTAL])
    await home.compile()
    assert await home.sums(ID) == near(1700, 340)


@pytest.mark.parametrize("first_hour", [True, False])
async def test_all_short_term_rows_are_purged_under_a_running_meter(home, first_hour):
    await begin(home)
    if not first_hour:
        await home.compile(HOUR)
    await home.count(0.3)
    await home.compile()
    await home.purge(0)
    await home.count(0.2)
    await home.compile()
    assert await home.sums(ID) == near(1400.5, 280.1)


@pytest.mark.parametrize("kwh", [100_000, 120_000, 0])
async def test_an_accepted_fall_costs_nothing(home, kwh):
    await begin(home)
    await home.fall(kwh)
    await home.count(0.4)
    await home.compile()
    assert await home.sums(ID) == near(1400.4, 280.08)


async def test_an_accepted_fall_earns_nothing(home):
    meter = used(Gavazzi, 100)
    meter.add_energy(9e6, Flow.EXPORT)
    await home.install(meter)
    exported = home.entity_id(EXPORT)
    await home.set_dashboard(home.entity_id(TOTAL), exported)
    await home.count(20, Flow.EXPORT)
    await home.fall(100, exported=5000)
    await home.compile()
    assert await home.sums(exported) == near(20, 1)


async def test_a_fall_that_is_priced_only_later(home):
    await begin(home)
    home.set_price(None)
    await home.fall(100_000)
    await home.count(10)
    await home.compile()
    home.set_price(0.3)
    await home.count(0.1)
    await home.compile()
    assert await home.sums(ID) == near(1410.1, 283.03)


async def test_a_fall_of_a_meter_that_is_then_deleted(home):
    await begin(home)
    await home.fall(100_000)
    await home.delete_meter()
    await home.compile()
    assert await home.sums(ID) == near(1400, 280)


@pytest.mark.parametrize("since", [0, 1.9])
async def test_a_partial_counter_is_reset_under_a_price(home, since):
    await begin(home, PARTIAL)
    await home.press("reset_partial")
    await home.count(2)
    home.meter.power_off()
    await home.run(600)
    home.meter.reset_from_keypad()
    home.meter.add_energy(1000 * since)
    home.meter.power_on()
    await home.run(245)
    await home.compile()
    assert await home.sums(ID) == near(1402 + since, 280.4 + 0.2 * since)


@pytest.mark.parametrize("unit", ["Wh", "MWh"])
async def test_a_change_of_unit(home, unit):
    await begin(home)
    await home.set_unit(TOTAL, unit)
    await home.count(5)
    await home.compile()
    assert await home.sums(ID) == near(1405, 281)


async def test_a_balance_does_not_jump_with_its_totals(home):
    await home.install(used(Socomec, 5000, model="E43"))
    await home.enable(["energy_net"])
    await home.count(20, Flow.EXPORT)
    await home.compile()
    await home.fall(3000)
    await home.run(65)
    await home.count(5)
    await home.compile()
    assert home.value("energy_net") == 3005
    assert await home.sum(home.entity_id("energy_net"), signed=True) == -15


@pytest.mark.parametrize("after", [0.1, 8, 311, 320])
async def test_a_crash_at_any_moment_after_a_fall(home, after):
    await begin(home)
    await home.fall(100_000)
    await home.run(after if after < 300 else after - time.time() % 300)
    await home.crash(700)
    await home.count(5)
    await home.compile()
    assert await home.sums(ID) == near(1405, 281)


@pytest.mark.parametrize("down", [20, 700])
async def test_a_crash_keeps_a_fall_from_our_file_but_not_the_database(home, down):
    await begin(home)
    await home.reload()
    before = home.backup()
    await home.fall(100_000)
    await home.run(8)
    await home.restart(down, backup=home.with_own_files_of(before))
    await home.accept_any_fall()
    await home.count(5)
    await home.compile()
    assert await home.sums(ID) == near(1405, 281)


async def test_a_database_from_before_a_fall_is_restored(home):
    await begin(home)
    database = home.backup().database
    await home.count(7)
    await home.fall(100_000)
    await home.count(3)
    await home.compile()
    await home.restart(backup=home.backup()._replace(database=database))
    await home.compile()
    assert await home.sums(ID) == near(1410, 282)


async def test_our_file_from_minutes_before_a_reset_is_restored(home):
    await begin(home, PARTIAL)
    await home.reload()
    await home.run(5)
    before = home.backup()
    await home.press("reset_partial")
    await home.count(0.3)
    await home.compile()
    await home.restart(backup=home.with_own_files_of(before))
    await home.run(245)
    await home.compile()
    assert await home.sums(ID) == near(1400.3, 280.06)


async def test_the_users_adjustments_stay(home):
    await begin(home)
    await home.fall(100_000)
    await home.compile()
    start = (await home.rows(ID))[-1]["start"]
    await home.adjust(ID, start, 50)
    await home.adjust(home.cost_id(ID), start, 3, "EUR")
    await home.crash()
    await home.compile()
    assert await home.sums(ID) == near(1450, 283)
    home.meter.power_off()
    await home.compile(HOUR)
    await home.adjust(ID, start, 25)
    await home.purge(0)
    home.meter.power_on()
    await home.count(5)
    await home.compile()
    assert await home.sums(ID) == near(1480, 284)


@pytest.mark.parametrize("renamed", [False, True])
async def test_a_statistic_that_the_user_deletes_starts_again(home, renamed):
    await begin(home)
    await home.run(HOUR)
    await home.compile()
    for entity_id in ("sensor.other", ID) if renamed else ():
        await home.update_entity(TOTAL, new_entity_id=entity_id)
    await home.compile()
    get_instance(home.hass).async_clear_statistics([ID, home.cost_id(ID)])
    await home.count(5)
    await home.compile()
    assert await home.sums(ID) == near(5, 1)


async def test_a_fall_that_the_first_release_has_left_to_correct(home):
    await begin(home)
    await home.set_dashboard(None)
    await home.fall(100_000)
    step = [time.time(), 123_456.7, 100_000, 0]
    await home.halt()
    stored = home.files[f"modbus_meters.{home.entry.entry_id}"]["data"]
    del stored["books"]
    stored["meters"]["gavazzi_241560w"]["steps"] = {TOTAL: [step]}
    home.skip(600)
    home.meter.add_energy(5000)
    await home.boot()
    await home.compile()
    assert (await home.sum(ID),) == near(1405)
