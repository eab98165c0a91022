"""An import goes on by itself where it can, and says so where it cannot."""

from homeassistant.helpers import device_registry as dr, issue_registry as ir
from homeassistant.helpers.recorder import get_instance
import pytest

from custom_components.modbus_meters.statistics.history.importer import MOST_FAILURES
from simulator.families.neris import Neris

from .bare_import import meddle
from .books import (
    HOUR,
    LISBON,
    SOLAR_HOME,
    booked,
    emi,
    imported,
    profile_requests,
    progress,
    repairs,
    start,
    starting,
    true_hours,
    until,
    warnings,
)

BEFORE_THE_HOUR = starting("2025-06-10T12:56:00")
SELDOM = {"options": {"scan_interval": 300, "energy_interval": 300}}


async def obstacle(site, kind, limit):
    await until(site, lambda: progress(site)["obstacle"] == kind, step=60, limit=limit)
    assert site.state("history_progress") == "unknown"


@BEFORE_THE_HOUR
async def test_a_list_of_columns_that_grows_after_set_up(site):
    meter = emi(3, edition=2017, columns=(9, 10))
    await start(site, meter)
    await imported(site)
    meter.overrides[0x0080] = meter.profile.configuration.ljust(14, b"\xff")
    await site.run(6 * 60)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert progress(site)["imported_until"].hour == 13
    assert not repairs(site)


@BEFORE_THE_HOUR
@pytest.mark.parametrize("way", ["stands still", "ignored", "denied"])
async def test_entries_that_the_status_does_not_report(site, caplog, way):
    meter = emi(3)
    await start(site, meter)
    await imported(site)
    if way == "stands still":
        meter.overrides[0x0009] = meter.respond(bytes.fromhex("04 0009 0001"))[2:]
    elif way == "denied":
        meter.denied.add(0x0009)
    else:
        meddle(meter, lambda pdu, respond: None if pdu[2] == 9 else respond(pdu))
    await site.run(7 * 60)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert progress(site)["imported_until"].hour == 13
    assert site.state("history_progress") == "100"
    assert not warnings(caplog)


@BEFORE_THE_HOUR
async def test_a_profile_that_stays_empty_while_entries_are_counted(site):
    meter = emi(3)
    meter.overrides[0x0082] = bytes(4)
    await start(site, meter, **SELDOM)
    await obstacle(site, "history_unreadable", limit=8 * 60)


@BEFORE_THE_HOUR
@pytest.mark.parametrize("family", ["eredes", "neris"])
async def test_an_import_that_keeps_failing(site, caplog, family):
    if family == "neris":
        meter = Neris(load=SOLAR_HOME, zone=LISBON)
        meter.run_history(3 * HOUR)
    else:
        meter = emi(3)
    await start(site, meter, **SELDOM)
    await imported(site)
    ignored = {b"\x04\x00\x80", b"\x03\x10\x00"}
    meddle(meter, lambda pdu, respond: None if pdu[:3] in ignored else respond(pdu))
    await until(site, lambda: site.state("history_progress") == "99", limit=6 * 60)
    await obstacle(site, "history_failing", limit=(MOST_FAILURES + 1) * 60)
    (issue,) = ir.async_get(site.hass).issues.values()
    assert issue.translation_placeholders["cause"] == "no reply"
    assert site.value("voltage_l1") > 200

    ignored.clear()
    await until(site, lambda: site.state("history_progress") == "100", step=60)
    assert progress(site)["imported_until"].hour == 13
    assert not repairs(site)
    assert len(warnings(caplog)) == 1


@BEFORE_THE_HOUR
async def test_a_memory_that_gives_nothing_new(site, caplog, monkeypatch):
    meter = emi(3)
    await start(site, meter, **SELDOM)
    await imported(site)
    with monkeypatch.context() as patch:
        patch.setattr(meter.profile, "append", lambda entry: None)
        await obstacle(site, "history_behind", limit=43 * 60)
    assert len(warnings(caplog)) == 1
    await until(site, lambda: site.state("history_progress") == "100", step=60)


@BEFORE_THE_HOUR
async def test_rows_that_never_reach_the_recorder(site, monkeypatch):
    monkeypatch.setattr(
        get_instance(site.hass), "async_import_statistics", lambda *args: None
    )
    await start(site, emi(2, columns=(9,)), **SELDOM)
    await obstacle(site, "history_behind", limit=3 * HOUR)


@BEFORE_THE_HOUR
async def test_no_progress_is_claimed_while_the_meter_is_away(site):
    await start(site, meter := emi(3))
    await imported(site)
    meter.power_off()
    await site.run(120)
    assert site.state("history_progress") == "unknown"


@BEFORE_THE_HOUR
async def test_a_disabled_device_is_not_asked_for_its_history(site):
    meter = emi(3)
    await start(site, meter)
    await imported(site)
    devices, device_id = dr.async_get(site.hass), site.device().id

    def asked_for_history():
        status = [pdu for pdu in meter.requests if pdu[:3] == b"\x04\x00\x09"]
        return status + profile_requests(meter)

    devices.async_update_device(device_id, disabled_by=dr.DeviceEntryDisabler.USER)
    await site.run(5)
    meter.requests.clear()
    await site.run(6 * 60)
    await site.reload()
    await site.run(2 * 60)
    assert not asked_for_history()

    devices.async_update_device(device_id, disabled_by=None)
    await site.run(90)
    assert site.state("history_import") == "on"
    assert await booked(site) == true_hours(meter.profile.entries)
