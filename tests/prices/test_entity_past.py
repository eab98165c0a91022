"""What a price entity has said, through purges, restarts and kills."""

import time

from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
import pytest

from simulator.families.gavazzi import Gavazzi
from tests.statistics.home import DAY, HOUR, PRICE

from .conftest import MARKET, price_between, quote

QUARTER = 900


@pytest.fixture
async def site(home):
    """Begin on the hour, with a meter and a price of 0.2 in EUR/MWh."""
    await home.install(Gavazzi())
    home.skip(HOUR - time.time() % HOUR)
    return home


async def hold(site, *prices, seconds=QUARTER):
    """Let each price hold for a while, and return when the first began."""
    start = time.time()
    for price in prices:
        site.set_price(price)
        await site.run(0)
        site.skip(seconds)
    return start


async def quarters(site, start, count):
    starts = (start + n * QUARTER for n in range(count))
    return [await price_between(site, since, since + QUARTER) for since in starts]


async def test_states_before_and_after_the_choice_are_weighted_by_time(site):
    start = await hold(site, 0.1, 0.1, 0.4, None, 0.3, 0.2, seconds=300)
    await site.action("set_prices", import_price_entity=PRICE)
    await hold(site, -0.1, -0.1, 0.5, seconds=300)
    assert await quarters(site, start, 4) == pytest.approx([0.2, None, 0.1, None])
    assert await price_between(site, start - DAY, start - DAY + QUARTER) is None


async def test_hourly_means_stand_in_for_purged_states(site):
    start = await hold(site, 0.3)
    await site.action("set_prices", import_price_entity=PRICE)
    earlier = start - 10 * HOUR
    assert await quarters(site, earlier, 1) == [None]
    metadata = {
        "statistic_id": PRICE,
        "source": "recorder",
        "name": None,
        "mean_type": StatisticMeanType.ARITHMETIC,
        "has_sum": False,
        "unit_class": None,
        "unit_of_measurement": "ct/kWh",
    }
    rows = [
        {"start": dt_util.utc_from_timestamp(earlier + hour * HOUR), "mean": mean}
        for hour, mean in ((0, 11), (2, 12))
    ]
    async_import_statistics(site.hass, metadata, rows)
    await site.run(2)
    expected = [0.11] * 4 + [None] * 4 + [0.12] * 4 + [None]
    assert await quarters(site, earlier, 13) == expected
    assert await quarters(site, start, 1) == [0.3]


async def test_a_purge_loses_nothing_nor_does_a_mistake(site):
    start = await hold(site, 0.1, 0.3)
    await site.action("set_prices", import_price_entity=PRICE)
    await hold(site, 0.4, 0.5)
    site.skip(DAY + HOUR)
    await site.purge()
    await site.restart()
    await site.action("set_prices", import_price=1)
    await site.action("set_prices", import_price_entity=PRICE)
    assert await quarters(site, start, 4) == [0.1, 0.3, 0.4, 0.5]
    assert await price_between(site, start + HOUR, time.time()) == 0.5


@pytest.mark.parametrize("how", ["restart", "crash"])
@pytest.mark.parametrize("is_chosen_before", [True, False])
async def test_the_price_is_unknown_while_home_assistant_is_down(
    site, how, is_chosen_before
):
    if is_chosen_before:
        await site.action("set_prices", import_price_entity=PRICE)
        await site.run(0)
    start = await hold(site, 0.1, 0.3)
    site.set_price(0.4)
    await site.run(10)
    await getattr(site, how)(down=2 * QUARTER - 20)
    await site.action("set_prices", import_price_entity=PRICE)
    site.skip(2 * QUARTER)
    assert await quarters(site, start, 5) == [0.1, 0.3, None, None, 0.4]


async def test_a_quick_restart_leaves_no_gap(site):
    await site.action("set_prices", import_price_entity=PRICE)
    start = await hold(site, 0.1, seconds=100)
    await site.restart(down=200)
    site.skip(QUARTER)
    assert await quarters(site, start, 1) == [0.1]


async def test_the_recorder_fills_in_for_a_hub_that_was_off(site):
    registry = er.async_get(site.hass)
    registry.async_get_or_create("sensor", "test", "1", suggested_object_id="market")
    quote(site.hass, 0.1)
    start = time.time()
    await site.action("set_prices", import_price_entity=MARKET)
    await site.unload()
    site.skip(QUARTER)
    quote(site.hass, 0.2)
    await site.run(10)
    registry.async_update_entity(MARKET, new_entity_id="sensor.spot")
    await site.run(10)
    site.skip(start + 2 * QUARTER - time.time())
    quote(site.hass, 0.3, entity_id="sensor.spot")
    site.skip(QUARTER)
    await site.reload()
    assert await quarters(site, start, 3) == [0.1, 0.2, 0.3]


async def test_without_a_recorder_the_prices_since_the_choice_are_known(rig, hass):
    await rig.start(Gavazzi(), options={"scan_interval": 600}, settle=0)
    await rig.action("set_prices", import_price=0)
    quote(hass, 0.1)
    start = time.time()
    await rig.action("set_prices", export_price_entity=MARKET)
    await rig.run(30)
    quote(hass, 0.3)
    await rig.run(30)
    mean = await price_between(rig, start, start + 60, direction="export")
    assert mean == pytest.approx(0.2)
    assert await price_between(rig, start - 60, start, direction="export") is None


async def test_a_deleted_hub_leaves_no_file(site):
    await site.action("set_prices", import_price_entity=PRICE)
    await site.run(1)
    entry_id = site.entry.entry_id
    assert f"modbus_meters.{entry_id}.prices" in site.files
    await site.delete_hub()
    await site.run(1)
    assert not [name for name in site.files if entry_id in name]
