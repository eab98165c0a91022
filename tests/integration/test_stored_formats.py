"""What a release has stored opens whole, and its entities keep their ids."""

from datetime import UTC, datetime
import json
from pathlib import Path

from homeassistant.helpers import entity_registry as er, issue_registry as ir
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.load import IDLE
from simulator.masters import MASTERS, Master, polled_meter
from tests.quarter_hour.conftest import counting

RELEASED = Path(__file__).parent / "released"
LATER = pytest.mark.parametrize(
    "warp", [datetime(2026, 12, 21, 10, 40, tzinfo=UTC)], indirect=True
)
"""Some minutes after the files with prices and with a listening hub were stored."""


def meters(wh):
    """Return the meters that the file was stored for, at 5000 kWh."""
    found = [
        Gavazzi(346),
        Hager("ECR180T", unit_id=2),
        Neris(unit_id=3),
        Eredes(unit_id=4),
        Socomec("E23", unit_id=5),
    ]
    for meter in found:
        meter.add_energy(wh)
    return found


async def open_stored(rig, hass_storage, simulated, name="hub_v1", switched_on=()):
    stored = json.loads((RELEASED / f"{name}.json").read_text())
    hass_storage |= stored["storage"]
    stored["entry"]["data"]["device"] = (await rig.wire(*simulated))["device"]
    rig.entry = MockConfigEntry(domain=DOMAIN, **stored["entry"])
    rig.entry.add_to_hass(rig.hass)
    registry = er.async_get(rig.hass)
    for domain, unique_id in switched_on:
        registry.async_get_or_create(domain, DOMAIN, unique_id, config_entry=rig.entry)
    assert await rig.hass.config_entries.async_setup(rig.entry.entry_id)
    return stored


def enabled(rig):
    entities = er.async_entries_for_config_entry(
        er.async_get(rig.hass), rig.entry.entry_id
    )
    return {entity.unique_id for entity in entities if not entity.disabled}


async def test_a_hub_of_version_1_runs(recorded_rig, hass_storage):
    rig = recorded_rig
    stored = await open_stored(rig, hass_storage, meters(wh=5_010_000))
    await rig.run(100)

    assert set(stored["enabled"]) <= enabled(rig)
    assert [round(rig.value("energy_import", n)) for n in (0, 2, 3, 4)] == [5010] * 4
    assert rig.value("m2-energy_import", 1) == 1670
    assert [rig.state("history_import", n) for n in (2, 3)] == ["on", "off"]


async def test_its_counters_still_guard_the_meters(rig, hass, hass_storage):
    await open_stored(rig, hass_storage, meters(wh=30_000))
    await rig.run(200)

    repairs = ir.async_get(hass).issues.values()
    assert [repair.translation_key for repair in repairs] == ["counter_lower"] * 5


@LATER
async def test_prices_a_chosen_cycle_and_the_months_peak(recorded_rig, hass_storage):
    rig = recorded_rig
    rig.hass.states.async_set("sensor.spot", "0.07", {"unit_of_measurement": "EUR/kWh"})
    chosen = [
        ("select", "eredes_2100123456-tariff_cycle"),
        ("sensor", "hager_3419340021-power_import_month_peak"),
    ]
    hager = counting(Hager, 0, unit_id=2)
    hager.add_energy(1600)
    await open_stored(rig, hass_storage, [hager], "hub_v1_priced", chosen)
    await rig.run(10)

    assert (await rig.action("get_prices", 1))["prices"] == [
        {"valid_from": None, "import_price": 0.25},
        {"valid_from": "2027-01-01", "import_price": 0.3},
    ]
    assert (await rig.action("get_prices"))["prices"][0]["import_price_t2"] == 0.3
    assert (rig.value("price_export"), rig.state("tariff_cycle")) == (0.07, "weekly")
    assert rig.value("power_import_month_peak", 1) == 3000

    await rig.unload()
    file = f"{DOMAIN}.{rig.entry.entry_id}"
    book = hass_storage[file]["data"]["books"]["hager_3419340021-energy_import"]
    assert book["runs"][0]["first"] < 1236.1 < book["runs"][-1]["last"]
    # Nothing is known of the minutes for which Home Assistant was off.
    past = hass_storage[f"{file}.prices"]["data"]["sensor.spot"]
    assert past["prices"] == [0.05, None, 0.07]


@LATER
async def test_a_hub_that_listens(rig, ports, hass_storage):
    meter = polled_meter("wallbox", load=IDLE)
    meter.add_energy(200)
    stored = await open_stored(rig, hass_storage, [meter], "hub_v1_listening")
    assert enabled(rig) == set(stored["enabled"])

    await ports.enter_async_context(Master(rig.line, MASTERS["wallbox"]))
    await rig.run(40)
    assert rig.value("energy_import") == 10_909.4
    assert (rig.device().serial_number, rig.port.bytes_sent) == ("241560W", 0)
