"""The sensors of the prices in force."""

from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.energy.validate import async_validate
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest

from simulator.counters import Flow
from simulator.families.abb import Abb
from simulator.families.eastron import Eastron
from simulator.families.gavazzi import Em24, Em100, Em500, Gavazzi
from simulator.families.hager import Hager
from tests.reliability.conftest import CALM, used, watch
from tests.schedule.meters import QUIET, neris, period

from .conftest import MARKET, quote, stored

BY_TARIFF = {"import_price_t1": 0.1, "import_price_t2": 0.3}


async def test_they_come_and_go_with_the_prices_without_a_reload(rig, hass):
    await rig.start(Gavazzi(), settle=5)
    assert "price_import" not in rig.entities()
    power = watch(rig, "power")
    await rig.action("set_prices", import_price=-0.02)
    assert (rig.value("price_import"), rig.state("price_export")) == (-0.02, "unknown")

    entity_id = rig.entity_id("price_import")
    await rig.action("remove_prices")
    assert "price_import" not in rig.entities()
    assert hass.states.get(entity_id) is None
    await rig.action("set_prices", import_price=0)
    assert hass.states.get(entity_id).state == "0.0"
    assert "unavailable" not in power

    await hass.config.async_update(currency="CHF")
    await rig.run(1)
    assert hass.states.get(entity_id).attributes["unit_of_measurement"] == "CHF/kWh"


@pytest.mark.parametrize("family", [Abb, Eastron, Em24, Em100, Em500])
async def test_a_family_needs_no_code_of_its_own_for_them(rig, family):
    await rig.start(family(), options=CALM, settle=5)
    await rig.action("set_prices", import_price=0.2, export_price=0.05)
    assert (rig.value("price_import"), rig.value("price_export")) == (0.2, 0.05)


@pytest.mark.parametrize("family", [Abb, Em24, Em100, Em500])
async def test_they_follow_the_tariff_of_any_family(rig, family):
    meter = family()
    meter.tariffs_enabled = 1
    await rig.start(meter, options=CALM, settle=5)
    await rig.action("set_prices", **BY_TARIFF)
    for tariff, price in ((1, 0.1), (2, 0.3)):
        meter.tariff = tariff
        await rig.run(31)
        assert rig.value("price_import") == price


async def test_they_follow_the_tariff_also_with_its_sensor_disabled(rig, hass):
    meter = Hager("ECR380D")
    await rig.start(meter, options=CALM)
    await rig.action("set_prices", export_price=0.05, **BY_TARIFF)
    for key in ("tariff", "tariff_select"):
        er.async_get(hass).async_update_entity(
            rig.entity_id(key), disabled_by=er.RegistryEntryDisabler.USER
        )
    await rig.run(65)
    assert rig.value("price_import") == 0.1
    for tariff, price in ((2, "0.3"), (3, "unknown"), (1, "0.1")):
        meter.tariff = tariff
        await rig.run(31)
        assert rig.state("price_import") == price

    meter.power_off()
    await rig.run(120)
    assert (rig.state("price_import"), rig.value("price_export")) == ("unknown", 0.05)


async def test_a_calendar_stands_in_where_the_meter_names_no_tariff(recorded_rig, warp):
    rig = recorded_rig
    warp.move_to(dt_util.parse_datetime("2026-12-21T21:55:00Z"))
    await rig.start(neris(), options=QUIET)
    night = [period("daily", "22:00", "07:00", 1)]
    await rig.action("set_tariff_schedule", periods=night, default_tariff=2)
    await rig.action("set_prices", **BY_TARIFF)
    assert (rig.state("tariff"), rig.value("price_import")) == ("unknown", 0.3)
    await rig.run(3600 - warp.time() % 3600 + 2)
    assert rig.value("price_import") == 0.1


async def test_new_prices_begin_on_time(rig, warp):
    warp.move_to(dt_util.parse_datetime("2026-06-30T23:58:00+01:00"))
    await rig.start(Gavazzi(), options=CALM, settle=0)
    await rig.action("set_prices", import_price=0.2, valid_from="2026-07-01")
    await rig.action("set_prices", import_price=0.3, valid_from="2026-07-01 00:01")
    await rig.reload()
    await rig.run(59.9 + 60 * (59 - dt_util.now().minute) - warp.time() % 60)
    for wait, price in ((0, "unknown"), (0.2, "0.2"), (60, "0.3")):
        await rig.run(wait)
        assert rig.state("price_import") == price

    await rig.action("set_prices", import_price=0.4, valid_from="2026-08-01")
    warp.move_to(dt_util.parse_datetime("2026-08-02T00:00:00Z"))
    await rig.run(31)
    assert rig.value("price_import") == 0.4


async def test_they_follow_an_entity_through_a_rename(rig, hass):
    registry = er.async_get(hass)
    registry.async_get_or_create("sensor", "test", "1", suggested_object_id="market")
    quote(hass, "unavailable", "ct/kWh")
    await rig.start(Gavazzi(), settle=0)
    await rig.action("set_prices", import_price_entity=MARKET)
    assert rig.state("price_import") == "unknown"
    for value, unit, price in (
        (15.3, "ct/kWh", "0.153"),
        (-4, "€/MWh", "-0.004"),
        (2, "USD/kWh", "unknown"),
    ):
        quote(hass, value, unit)
        await rig.run(0)
        assert rig.state("price_import") == price

    registry.async_update_entity(MARKET, new_entity_id="sensor.spot")
    hass.states.async_remove(MARKET)
    quote(hass, 0.4, entity_id="sensor.spot")
    await rig.run(0)
    assert rig.value("price_import") == 0.4
    await rig.reload()
    assert rig.value("price_import") == 0.4
    assert (await stored(rig))[0]["import_price_entity"] == "sensor.spot"


async def test_each_device_of_a_triple_shows_the_prices_they_share(rig, hass):
    await rig.start(Hager("ECR180T"))
    third = dr.async_get(hass).async_get(rig.entities()["m3-power"].device_id)
    await rig.action("set_prices", device_id=third.id, **BY_TARIFF)
    await rig.set("tariff_select", "t2")
    entities = rig.entities()
    for n in (1, 2, 3):
        assert rig.value(f"m{n}-price_import") == 0.3
        devices = {entities[f"m{n}-{k}"].device_id for k in ("price_export", "power")}
        assert len(devices) == 1


async def test_the_dashboard_prices_the_live_totals_with_them(recorded_rig, hass):
    rig, meter = recorded_rig, used(Hager)
    assert await async_setup_component(hass, "energy", {})
    await rig.start(meter, options=CALM)
    await rig.action("set_prices", export_price=0.05, **BY_TARIFF)
    totals = [rig.entity_id(key) for key in ("energy_import", "energy_export")]
    grid = {
        "type": "grid",
        "stat_energy_from": totals[0],
        "stat_energy_to": totals[1],
        "entity_energy_price": rig.entity_id("price_import"),
        "entity_energy_price_export": rig.entity_id("price_export"),
        "cost_adjustment_day": 0,
    }
    await (await async_get_manager(hass)).async_update({"energy_sources": [grid]})
    for tariff in ("t1", "t2"):
        await rig.set("tariff_select", tariff)
        meter.add_energy(200)
        meter.add_energy(100, Flow.EXPORT)
        await rig.run(300)

    sensors = hass.data["energy"]["cost_sensors"]
    money = [float(hass.states.get(sensors[total]).state) for total in totals]
    assert money == pytest.approx([0.2 * 0.1 + 0.2 * 0.3, 0.2 * 0.05])
    (complaints,) = (await async_validate(hass)).as_dict()["energy_sources"]
    # This recorder compiles no statistics.
    assert [c["type"] for c in complaints] == ["statistics_not_defined"]
