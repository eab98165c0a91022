"""Our sensor takes the entity id of a `modbus:` or ESPHome sensor, and its years."""

import pytest

from simulator.families.gavazzi import Gavazzi
from tests.reliability.conftest import repairs, used

from .home import DAY, HOUR, TOTAL, near

OLD = "sensor.house_energy"
PER_KWH = {"Wh": 1000, "kWh": 1, "MWh": 0.001}
OLD_SENSORS = pytest.mark.parametrize(
    ("kwh", "unit", "state_class"),
    [
        (5000, "kWh", "total_increasing"),
        (4990, "Wh", "total"),
        (5300, "MWh", "total_increasing"),
        (900_000, "kWh", "total"),
        (900_000, "Wh", "total_increasing"),
    ],
)


async def run_old_sensor(home, entity_id, kwh, unit, state_class):
    """Book 100 kWh, up to some number."""
    attributes = {
        "device_class": "energy",
        "state_class": state_class,
        "unit_of_measurement": unit,
    }
    if state_class == "total":
        attributes["last_reset"] = "2020-01-01T00:00:00+00:00"
    await home.set_dashboard(entity_id)
    for value in (kwh - 100, kwh):
        home.hass.states.async_set(entity_id, value * PER_KWH[unit], attributes)
        await home.run(10)
    await home.compile()
    home.hass.states.async_remove(entity_id)


async def assert_continued(home, entity_id):
    assert (home.entity_id(TOTAL), home.value(TOTAL)) == (entity_id, 5000)
    await home.compile()
    assert await home.sums(entity_id) == near(100, 20)
    await home.count(5)
    await home.compile()
    assert await home.sums(entity_id) == near(105, 21)
    assert not repairs(home)


async def default_id(home):
    """Return the id that a meter's total gets, and leave it free."""
    await home.install(used(Gavazzi, serial="999999X"))
    entity_id = home.entity_id(TOTAL)
    await home.delete_hub()
    await home.compile()
    return entity_id


@OLD_SENSORS
async def test_by_renaming(home, kwh, unit, state_class):
    await home.install(used(Gavazzi, 4900))
    await home.count(100)
    await run_old_sensor(home, OLD, kwh, unit, state_class)
    await home.update_entity(TOTAL, new_entity_id=OLD)
    await assert_continued(home, OLD)


@OLD_SENSORS
async def test_at_creation(home, kwh, unit, state_class):
    entity_id = await default_id(home)
    await run_old_sensor(home, entity_id, kwh, unit, state_class)
    await home.install(used(Gavazzi, 5000))
    await assert_continued(home, entity_id)


async def test_weeks_after_the_old_sensor_was_removed(home):
    await run_old_sensor(home, OLD, 4000, "kWh", "total_increasing")
    await home.compile(HOUR)
    await home.install(used(Gavazzi, 5000))
    home.skip(30 * DAY)
    await home.compile()
    await home.restart()
    await home.purge()
    await home.update_entity(TOTAL, new_entity_id=OLD)
    await assert_continued(home, OLD)


async def test_by_renaming_while_the_hub_is_not_loaded(home):
    await home.install(used(Gavazzi, 5000))
    await run_old_sensor(home, OLD, 7000, "kWh", "total_increasing")
    await home.unload()
    await home.update_entity(TOTAL, new_entity_id=OLD)
    await home.restart()
    await home.keep_cost_id(OLD, f"{OLD}_cost")
    await home.run(10)
    await assert_continued(home, OLD)


@pytest.mark.parametrize("deleted", ["meter", "hub"])
async def test_after_going_back_to_the_old_sensor_for_a_while(home, deleted):
    meter = used(Gavazzi, 5000)
    await home.install(meter)
    entity_id = home.entity_id(TOTAL)
    await getattr(home, f"delete_{deleted}")()
    await home.compile()
    await run_old_sensor(home, entity_id, 4000, "kWh", "total_increasing")
    await home.install(meter)
    await assert_continued(home, entity_id)
