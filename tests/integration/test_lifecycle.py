"""A hub follows changes around it, and leaves nothing behind."""

from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr
import pytest
import voluptuous as vol

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.hager import Hager
from simulator.families.neris import Neris


async def test_a_meter_is_connected_via_its_hub(rig, hass):
    await rig.start(Hager(), settle=5)
    hub = dr.async_get(hass).async_get(rig.device().via_device_id)
    assert (hub.name, hub.model) == (rig.entry.title, "Modbus RTU")


async def test_a_hub_is_no_meter_to_act_on(rig):
    await rig.start(Neris(), settle=5)
    with pytest.raises(ServiceValidationError) as error:
        await rig.action("get_log", device_id=rig.device().via_device_id, log="events")
    assert error.value.translation_key == "not_a_meter"


async def test_a_fraction_is_no_address_to_move_to(rig):
    meter = Hager()
    await rig.start(meter, settle=5)
    with pytest.raises(vol.Invalid):
        await rig.action("set_address", unit_id=12.5, confirm=True)
    assert not meter.writes


async def test_new_firmware_is_probed_at_the_next_start(rig):
    await rig.start(Hager(firmware=(1, 1, 0), wh_registers=False), settle=5)
    before = rig.entity_id("energy_import")
    assert "energy_import_arn" not in rig.entities()

    rig.line.meters[0] = Hager(firmware=(2, 0, 0), wh_registers=True)
    await rig.reload()
    await rig.run(20)

    assert rig.device().sw_version == "2.0.0"
    assert "energy_import_arn" in rig.entities()
    assert rig.entity_id("energy_import") == before


async def test_clocks_are_judged_in_a_new_time_zone(rig, hass):
    await hass.config.async_update(time_zone="Europe/Paris")
    await rig.start(Neris(), enable=["clock_drift"], settle=10)
    assert abs(rig.value("clock_drift")) <= 1

    await hass.config.async_update(time_zone="Europe/Lisbon")
    await rig.run(10)

    assert abs(rig.value("clock_drift") - 3600) <= 1


async def test_removing_a_hub_deletes_its_files(recorded_rig, hass, hass_storage):
    rig = recorded_rig
    await rig.start(Neris())
    await rig.set("history_import", False)
    await rig.reload()
    assert len([key for key in hass_storage if key.startswith(DOMAIN)]) == 2

    await hass.config_entries.async_remove(rig.entry.entry_id)

    assert not [key for key in hass_storage if key.startswith(DOMAIN)]
