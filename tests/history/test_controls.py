"""The switch, the action, and sites that have no use for history."""

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest

from simulator.families.eredes import UNSPECIFIED, Eredes
from simulator.families.hager import Hager

from .books import (
    HOUR,
    NOON,
    SOLAR_HOME,
    booked,
    emi,
    imported,
    live_through,
    profile_requests,
    start,
    starting,
    true_hours,
)


@starting("2025-06-10T12:55:00")
async def test_the_import_can_be_turned_off_and_stays_off(site, hass_storage):
    meter = emi(3)
    await start(site, meter)
    assert site.state("history_import") == "on"
    await imported(site)
    before = await booked(site)

    await site.set("history_import", False)
    await site.reload()
    meter.requests.clear()
    await site.run(7 * 60)
    assert site.state("history_import") == "off"
    assert site.state("energy_net_last_quarter_hour") == "unavailable"
    assert not profile_requests(meter)
    assert await booked(site) == before

    await site.set("history_import", True)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries) != before

    file = f"modbus_meters.{site.entry.entry_id}.history"
    assert file in hass_storage
    await site.hass.config_entries.async_remove(site.entry.entry_id)
    assert file not in hass_storage


@NOON
async def test_a_glance_that_finds_nothing_writes_no_state(site):
    await start(site, emi(3))
    await imported(site)
    state = site.hass.states.get(site.entity_id("history_progress"))
    reported = state.last_reported
    await site.run(3 * 60)
    assert site.hass.states.get(state.entity_id).last_reported == reported


@NOON
async def test_without_a_recorder_only_the_action_reads_the_memory(rig):
    meter = emi(3)
    await rig.start(meter, settle=90)
    assert rig.value("voltage_l1") > 200
    assert "history_import" not in rig.entities()
    assert not profile_requests(meter)
    found = await rig.action("get_load_profile", start="2025-06-10 12:00")
    assert len(found["entries"]) == 5


@NOON
async def test_the_action_returns_a_range_with_its_flags(rig):
    meter = Eredes(load=SOLAR_HOME)
    live_through(
        meter,
        *(24 * HOUR, meter.power_off, HOUR, meter.power_on),
        *(20 * 60, lambda: meter.plant_entry(UNSPECIFIED), 11 * HOUR - 20 * 60),
    )
    await rig.start(meter, settle=0)
    found = await rig.action(
        "get_load_profile", start="2025-06-10 01:00", end="2025-06-10T01:45:00+00:00"
    )
    entries = found["entries"]
    assert [(e["end"], e["flags"]) for e in entries] == [
        ("2025-06-10T01:15:00+01:00", []),
        ("2025-06-10T01:30:00+01:00", ["power_down", "incomplete"]),
        ("2025-06-10T02:30:00+01:00", ["power_up", "incomplete"]),
        (None, ["invalid_time"]),
        ("2025-06-10T02:45:00+01:00", []),
    ]
    stored = meter.profile.entries[95]
    assert entries[0]["energy_import"] == stored.imported / 1000
    assert entries[0]["voltage"] == stored.values[19] / 10
    # The day before the range and the hours after it are left alone.
    assert len(profile_requests(meter)) <= 4

    for moment in ("2020-01-01", "2030-01-01"):
        empty = await rig.action(
            "get_load_profile", start=moment, end=f"{moment} 12:00"
        )
        assert empty == {"entries": []}


async def test_the_action_says_what_is_wrong(rig):
    meter = Eredes()
    await rig.start(meter, Hager(unit_id=2), settle=0)
    with pytest.raises(ServiceValidationError) as raised:
        await rig.action("get_load_profile", start="2025-01-02", end="2025-01-01")
    assert raised.value.translation_key == "start_after_end"
    with pytest.raises(ServiceValidationError) as raised:
        await rig.action("get_load_profile", meter=1, start="2025-01-01")
    assert raised.value.translation_key == "not_supported"
    meter.power_off()
    with pytest.raises(HomeAssistantError) as raised:
        await rig.action("get_load_profile", start="2025-01-01")
    assert raised.value.translation_key == "no_reply"
