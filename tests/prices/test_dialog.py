"""Prices are entered, corrected and removed in the meter's dialog."""

from homeassistant.util import dt as dt_util

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from tests.integration.dialog import Dialog

from .conftest import MARKET, quote, stored


async def open_prices(rig, price_set=None, **typed):
    dialog = await Dialog.for_meter(rig, rig.subentry())
    await dialog.submit(edit_prices=True, **typed)
    return await dialog.submit(price_set=price_set) if price_set else dialog


async def test_the_first_prices_of_a_silent_meter(rig):
    meter = Eredes()
    await rig.start(meter, options={"scan_interval": 600, "energy_interval": 600})
    meter.power_off()
    asked = rig.line.exchange_count
    dialog = await open_prices(rig, name="Grid")
    assert dialog.shown == {}
    assert "fora de vazio" in dialog.placeholders["tariffs"]
    box = dialog.fields["import_price_t3"]["selector"]["number"]
    assert box["unit_of_measurement"] == "EUR/kWh"

    await dialog.submit(import_price_t1=10.5, export_price=0.05)
    assert (dialog.error, dialog.placeholders["hundredth"]) == (
        "price_too_high",
        "0.105",
    )
    await dialog.submit(import_price_t1="0,105", valid_from="1/2/2026")
    assert dialog.error == "price_date_ambiguous"
    assert (await dialog.submit(valid_from=None)).outcome == "prices_saved"
    assert await stored(rig) == [
        {"valid_from": None, "import_price_t1": 0.105, "export_price": 0.05}
    ]
    assert rig.value("price_export") == 0.05
    assert (rig.subentry().title, rig.line.exchange_count) == ("Grid", asked)


async def test_new_prices_start_from_the_latest(rig, hass):
    await rig.start(Gavazzi(), settle=0)
    quote(hass, 0.1)
    await rig.action("set_prices", import_price=0.2, export_price_entity=MARKET)
    await rig.action("set_prices", import_price=0.3, valid_from="2026-03-01")
    dialog = await open_prices(rig, "new")
    today = dt_util.now().date().isoformat()
    latest = {"import_price": 0.3, "export_price_entity": MARKET}
    assert dialog.shown == latest | {"valid_from": today}
    assert "import_price_t3" not in dialog.fields
    assert "remove" not in dialog.fields
    for taken in (None, "2026-03-01"):
        assert (await dialog.submit(valid_from=taken)).error == "price_date_taken"
    await dialog.submit(import_price=0.4, valid_from=today)
    assert [prices["import_price"] for prices in await stored(rig)] == [0.2, 0.3, 0.4]


async def test_a_set_is_corrected_moved_and_removed(rig):
    await rig.start(Gavazzi(), settle=0)
    noon = "2026-03-01T12:00:00+00:00"
    await rig.action("set_prices", import_price=0.2)
    await rig.action("set_prices", import_price=0.3, export_price=0, valid_from=noon)
    dialog = await open_prices(rig, noon)
    await dialog.submit(import_price=0.25, export_price=None)
    assert (await stored(rig))[1:] == [{"valid_from": noon, "import_price": 0.25}]

    await (await open_prices(rig, noon)).submit(valid_from="2026-04-01")
    dialog = await open_prices(rig, "undated")
    assert (await dialog.submit(remove=True)).outcome == "prices_removed"
    assert await stored(rig) == [{"valid_from": "2026-04-01", "import_price": 0.25}]


async def test_a_new_address_is_not_dropped_for_the_prices(rig):
    await rig.start(Gavazzi(), settle=0)
    dialog = await open_prices(rig, unit_id=9)
    assert (dialog.error, dialog.shown["unit_id"]) == ("address_or_prices", 9)


async def test_the_dialog_outlives_its_hub_and_its_meter(rig, hass):
    await rig.start(Gavazzi(), settle=0)
    first, second, third = [await open_prices(rig) for _ in range(3)]
    await rig.reload()
    assert (await first.submit(import_price=0.2)).outcome == "prices_saved"
    await rig.unload()
    assert (await second.submit(import_price=0.3)).outcome == "hub_not_running"
    hass.config_entries.async_remove_subentry(rig.entry, rig.subentry().subentry_id)
    assert (await third.submit(import_price=0.3)).outcome == "meter_removed"
