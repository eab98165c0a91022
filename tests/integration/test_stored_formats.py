"""What a release has stored opens whole, and its entities keep their ids."""

import json
from pathlib import Path

from homeassistant.helpers import entity_registry as er, issue_registry as ir
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec

STORED = Path(__file__).parent / "released/hub_v1.json"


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


async def open_stored(rig, hass_storage, simulated):
    stored = json.loads(STORED.read_text())
    hass_storage |= stored["storage"]
    stored["entry"]["data"]["device"] = (await rig.wire(*simulated))["device"]
    rig.entry = MockConfigEntry(domain=DOMAIN, **stored["entry"])
    rig.entry.add_to_hass(rig.hass)
    assert await rig.hass.config_entries.async_setup(rig.entry.entry_id)
    return stored


async def test_a_hub_of_version_1_runs(recorded_rig, hass, hass_storage):
    rig = recorded_rig
    stored = await open_stored(rig, hass_storage, meters(wh=5_010_000))
    await rig.run(100)

    entities = er.async_entries_for_config_entry(er.async_get(hass), rig.entry.entry_id)
    assert set(stored["enabled"]) <= {e.unique_id for e in entities if not e.disabled}
    assert [round(rig.value("energy_import", n)) for n in (0, 2, 3, 4)] == [5010] * 4
    assert rig.value("m2-energy_import", 1) == 1670
    assert [rig.state("history_import", n) for n in (2, 3)] == ["on", "off"]


async def test_its_counters_still_guard_the_meters(rig, hass, hass_storage):
    await open_stored(rig, hass_storage, meters(wh=30_000))
    await rig.run(200)

    repairs = ir.async_get(hass).issues.values()
    assert [repair.translation_key for repair in repairs] == ["counter_lower"] * 5
