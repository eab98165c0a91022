"""Prices are entered, returned and removed by actions."""

from datetime import datetime

from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized
import pytest

from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.socomec import Socomec

from .conftest import MARKET, price_between, pricing, quote, refusal, stored

MARCH = datetime.fromisoformat("2026-03-01T00:00Z").timestamp()


async def test_sets_hold_from_their_dates_and_the_first_for_all_history(rig):
    await rig.start(Eredes(), settle=0)
    assert await rig.action("get_prices") == {"currency": "EUR", "prices": []}
    by_tariff = {"import_price_t1": -0.01, "import_price_t2": 0.3}
    await rig.action("set_prices", valid_from="2026-03-01", **by_tariff)
    assert await price_between(rig, MARCH - 900, MARCH, 1) is None

    await rig.action("set_prices", import_price="0,2", export_price=0)
    assert await stored(rig) == [
        {"valid_from": None, "import_price": 0.2, "export_price": 0},
        {"valid_from": "2026-03-01", **by_tariff},
    ]
    assert await price_between(rig, 900, 1800) == 0.2
    assert await price_between(rig, MARCH - 900, MARCH, 2) == 0.2
    after = (MARCH, MARCH + 900)
    prices = [await price_between(rig, *after, tariff) for tariff in (1, 2, 3, None)]
    assert prices == [-0.01, 0.3, None, None]
    assert await price_between(rig, *after, direction="export") == 0


async def test_a_set_is_corrected_and_removed(rig):
    await rig.start(Eredes(), settle=0)
    await rig.action("set_prices", import_price=0.2, export_price=0.05)
    first = pricing(rig).revision
    await rig.action("set_prices", import_price=0.3, valid_from="2026-03-01")
    mistaken = pricing(rig).revision
    await rig.action("set_prices", import_price=0.25, valid_from="1 March 2026")
    assert await price_between(rig, MARCH, MARCH + 900) == 0.25
    assert pricing(rig).revision[:1] == first
    assert pricing(rig).revision[1] != mistaken[1]

    await rig.action("remove_prices", valid_from="2026-03-01")
    assert pricing(rig).revision == first
    await rig.action("set_prices", import_price=0.21)
    assert await stored(rig) == [
        {"valid_from": None, "import_price": 0.21, "export_price": 0.05}
    ]
    key = await refusal(rig, "remove_prices", valid_from="2026-03-01")
    assert key == "price_set_unknown"
    await rig.action("remove_prices")
    assert await stored(rig) == []


async def test_what_is_returned_can_be_entered_on_another_meter(rig, hass):
    await rig.start(Eredes(), Socomec("E23", unit_id=5), settle=0)
    quote(hass, 50, "EUR/MWh")
    await rig.action("set_prices", import_price_t1=0.1, export_price_entity=MARKET)
    await rig.action("set_prices", import_price=0.2, valid_from="2026-06-01 13:30")
    assert await stored(rig, 1) == []
    for fields in await stored(rig):
        await rig.action("set_prices", 1, **fields)
    assert pricing(rig, 1).revision == pricing(rig).revision != []


async def test_what_cannot_be_meant_is_refused_and_changes_nothing(
    rig, hass, hass_read_only_user
):
    await rig.start(Eredes(), settle=0)
    await rig.action("set_prices", import_price=0.2)
    quote(hass, 0.1)
    for name, state, unit in (
        ("dollars", 0.1, "USD/kWh"),
        ("bare", 0.1, None),
        ("level", "cheap", "EUR/kWh"),
        ("cents", 24.1, "EUR/kWh"),
    ):
        quote(hass, state, unit, f"sensor.{name}")
    for expected, fields in (
        ("price_missing", {}),
        ("price_missing", {"valid_from": "2026-03-01", "import_price": " "}),
        ("price_invalid", {"import_price": 0.1, "export_price": "nan"}),
        ("price_invalid", {"import_price_t1": True}),
        ("price_too_high", {"import_price": 16.5}),
        ("price_import_twice", {"import_price": 0, "import_price_t1": 0}),
        ("price_import_twice", {"import_price_t1": 0, "import_price_entity": MARKET}),
        ("price_export_twice", {"export_price": 0, "export_price_entity": MARKET}),
        ("unknown_tariff", {"import_price_t1": 0.1, "import_price_t4": 0.2}),
        ("price_date_ambiguous", {"import_price": 0.1, "valid_from": "1/2/2027"}),
        ("price_entity_missing", {"import_price_entity": "sensor.typo"}),
        ("price_entity_unit", {"import_price_entity": "sensor.dollars"}),
        ("price_entity_unit", {"export_price_entity": "sensor.bare"}),
        ("price_entity_state", {"import_price_entity": "sensor.level"}),
        ("price_entity_state", {"import_price_entity": "sensor.cents"}),
        ("price_entity_own", {"export_price_entity": rig.entity_id("price_import")}),
    ):
        assert await refusal(rig, **fields) == expected, fields
    with pytest.raises(Unauthorized):
        await rig.action("remove_prices", context=Context(hass_read_only_user.id))
    assert await stored(rig) == [{"valid_from": None, "import_price": 0.2}]


async def test_a_meter_without_tariffs_takes_no_price_for_one(rig):
    await rig.start(Eastron("SDM630"), settle=0)
    assert await refusal(rig, import_price_t1=0.1) == "price_no_tariffs"


async def test_a_change_is_saved_at_once_and_leaves_the_meter_alone(rig, hass_storage):
    meter = Eredes()
    await rig.start(meter, options={"scan_interval": 600, "energy_interval": 600})
    running, asked = dict(rig.entry.runtime_data.meters), rig.line.exchange_count
    await rig.action("set_prices", import_price_t1=0.1234, import_price_t2=0.2)
    assert "0.1234" in str(hass_storage)
    await rig.run(30)
    assert rig.entry.runtime_data.meters == running
    assert rig.line.exchange_count == asked

    meter.power_off()
    revision = pricing(rig).revision
    await rig.reload()
    assert pricing(rig).revision == revision
    await rig.action("set_prices", import_price=0.3)
    assert rig.value("price_import") == 0.3
