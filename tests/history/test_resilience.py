"""The import against restarts, a changing buffer, a bad line and a closed way."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from statistics import mean

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.recorder import get_instance
import pytest

from simulator.families.eredes import Eredes
from simulator.families.neris import Neris
from simulator.faults import Fault
from simulator.meter import RefusalError

from .bare_import import meddle
from .books import (
    HOUR,
    NOON,
    SOLAR_HOME,
    booked,
    emi,
    imported,
    live_through,
    profile_requests,
    progress,
    repairs,
    skip,
    start,
    starting,
    statistic_id,
    true_hours,
    until,
    warnings,
)


def after_requests(meter, count, happen):
    """Make something happen in the meter just before it answers a profile request."""
    asked = 0

    def responding(pdu, respond):
        nonlocal asked
        asked += pdu[0] == 0x45
        if asked == count and pdu[0] == 0x45:
            happen()
        return respond(pdu)

    meddle(meter, responding)


async def begin(site, meter):
    """Add a meter without the reload that would restart its import."""
    await site.start(meter, settle=0)


@NOON
async def test_missed_hours_fill_in_after_home_assistant_was_down(site, warp):
    meter = emi(6)
    await start(site, meter)
    await imported(site)
    meter.requests.clear()
    await skip(site, warp, 9 * HOUR)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert len(await booked(site)) == 14
    # Nine hours and the way back to the last row, and the last quarter hour.
    assert len(profile_requests(meter)) == 8


@NOON
async def test_missed_hours_fill_in_after_the_line_was_down(site, warp):
    meter = emi(2)
    await start(site, meter)
    await imported(site)
    site.port.unplug()
    await site.run(120)
    assert site.state("energy_import_last_quarter_hour") == "unavailable"
    warp.move_to(datetime.now(UTC) + timedelta(hours=5))
    site.port.plug()
    await site.run(240)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert len(await booked(site)) == 6


@NOON
async def test_a_kill_at_any_moment_is_safe(site, hass_storage, monkeypatch):
    """Each run ends abruptly: its file is lost, and so are some queued statistics."""
    meter = emi(6 * 24, columns=(9, 10))
    recorder = get_instance(site.hass)
    queue, room = recorder.async_import_statistics, 0

    def dying(*args):
        nonlocal room
        room -= 1
        if room >= 0:
            queue(*args)

    monkeypatch.setattr(recorder, "async_import_statistics", dying)
    await start(site, meter)
    for seconds, survivors in ((3, 0), (11.3, 0), (70, 1), (70, 3), (95, 6), (29.9, 9)):
        room = survivors
        await site.run(seconds)
        await site.unload()
        hass_storage.pop(f"modbus_meters.{site.entry.entry_id}.history", None)
        assert (await booked(site)).items() <= true_hours(meter.profile.entries).items()
        await site.hass.config_entries.async_setup(site.entry.entry_id)
    room = 1000
    for _ in range(2):
        await imported(site)
        assert await booked(site) == true_hours(meter.profile.entries)
        assert await booked(site, "energy_export_net") == true_hours(
            meter.profile.entries, lambda e: max(e.exported - e.imported, 0)
        )
        await site.reload()


@NOON
@pytest.mark.parametrize("outage", [0, 2 * HOUR])
async def test_a_deleted_statistic_is_imported_again(site, outage):
    meter = Eredes(load=SOLAR_HOME)
    live_through(meter, 6 * HOUR, meter.power_off, outage, meter.power_on, 600)
    await start(site, meter)
    await imported(site)
    get_instance(site.hass).async_clear_statistics(
        [statistic_id(site, "energy_import")]
    )
    assert not await booked(site)
    await site.run(11 * 60)
    assert await booked(site) == true_hours(meter.profile.entries)


@NOON
@pytest.mark.parametrize("refuses_last_slot", [False, True])
async def test_a_full_buffer_that_shifts_during_the_read(site, warp, refuses_last_slot):
    meter = emi(30, capacity=96)
    meter.profile.refuses_last_slot = refuses_last_slot
    entries = list(meter.profile.entries)

    def capture():
        warp.move_to(datetime.now(UTC) + timedelta(minutes=15))
        meter.advance()
        entries.append(meter.profile.entries[-1])

    for request in (3, 7, 8, 20):
        after_requests(meter, request, capture)
    await begin(site, meter)
    await imported(site)
    assert len(entries) == 100
    assert await booked(site) == true_hours(entries)
    assert progress(site)["skipped_entries"] == 0
    assert not meter.refusals


@starting("2025-06-10T12:50:00")
@pytest.mark.parametrize(
    ("columns", "codes"),
    [((9, 10, 11), [0x83]), ((10, 9), [0x82]), ((10, 11, 9), [0x83])],
    ids=["reset", "fewer columns", "another order"],
)
async def test_a_profile_that_is_reconfigured_during_the_read(
    site, warp, columns, codes
):
    meter = emi(12, columns=(9, 10, 11))
    before = true_hours(meter.profile.entries)
    after_requests(meter, 4, lambda: meter.configure_profile(columns))
    await begin(site, meter)
    await imported(site)
    assert [code for _, code in meter.refusals] == codes

    warp.move_to(datetime.now(UTC) + timedelta(hours=2, minutes=10))
    await site.run(90)
    hours, after = await booked(site), true_hours(meter.profile.entries)
    assert len(after) == 2
    assert after.items() <= hours.items() <= (before | after).items()
    assert not repairs(site)


@NOON
async def test_entries_of_new_columns_are_not_read_by_the_old_ones(site, warp):
    meter = emi(12, columns=(9, 10))

    def refill():
        meter.configure_profile((10, 9))
        warp.move_to(datetime.now(UTC) + timedelta(hours=12))
        meter.advance()

    after_requests(meter, 3, refill)
    await begin(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)


@NOON
async def test_a_profile_that_never_stands_still_is_not_read(rig):
    class Restless(Eredes):
        def respond(self, pdu):
            self.profile.captures += 1
            return super().respond(pdu)

    await rig.start(Restless(), settle=0)
    with pytest.raises(HomeAssistantError) as raised:
        await rig.action("get_load_profile", start="2025-06-10")
    assert raised.value.translation_key == "history_changed"


@NOON
async def test_the_last_quarter_hour_is_renewed_during_a_long_import(site, warp):
    meter = emi(6 * 24, columns=(9, 10))
    after_requests(
        meter, 3, lambda: warp.move_to(datetime.now(UTC) + timedelta(minutes=15))
    )
    await begin(site, meter)
    await until(site, lambda: site.state("history_progress").isdigit())
    assert site.state("history_progress") != "100"
    shown = site.hass.states.get(site.entity_id("energy_net_last_quarter_hour"))
    assert shown.attributes["end"] == datetime(2025, 6, 10, 12, 30, tzinfo=UTC)


@NOON
async def test_a_meter_that_takes_fewer_entries_than_would_fit(site):
    class Narrow(Eredes):
        def respond(self, pdu):
            if pdu[0] in (0x44, 0x45) and pdu[-1] > 4:
                raise RefusalError(0x84)
            return super().respond(pdu)

    meter = Narrow(load=SOLAR_HOME, silence_after_error=35)
    meter.run_history(12 * HOUR)
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert [code for _, code in meter.refusals] == [0x84, 0x84]


@NOON
async def test_well_formed_false_replies_are_not_believed(site):
    meter = emi(12)
    asked = 0

    def lying(pdu, respond):
        nonlocal asked
        reply = respond(pdu)
        asked += pdu[0] in (0x44, 0x45)
        # Once each, and then for longer than any reply is asked for again.
        filler = {3: 0, 5: 1, **dict.fromkeys(range(8, 20), 0)}.get(asked)
        if pdu[0] not in (0x44, 0x45) or filler is None:
            return reply
        return reply[:2] + bytes([filler]) * reply[1]

    meddle(meter, lying)
    await begin(site, meter)
    await imported(site)
    assert asked > 20
    assert await booked(site) == true_hours(meter.profile.entries)
    assert progress(site)["skipped_entries"] == 0


@NOON
async def test_blank_entries_that_are_really_stored_do_not_stop_the_import(site):
    meter = emi(12, columns=(9, 10))
    for entry in list(meter.profile.entries)[12:24]:
        entry.stamp, entry.values, entry.end = bytes(12), {}, None
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert progress(site)["skipped_entries"] == 12


@NOON
@pytest.mark.parametrize("seed", [1, 2])
async def test_a_bad_line_gives_the_same_hours(site, seed):
    meter = emi(48)
    await begin(site, meter)
    site.line.set_fault_rate(0.2, seed, list(Fault))
    await imported(site)
    assert site.line.fault_counts.total() > 10
    assert await booked(site) == true_hours(meter.profile.entries)
    assert progress(site)["skipped_entries"] == 0


@NOON
async def test_another_meter_in_its_place_adds_nothing(site):
    meter = emi(12)

    def replace():
        meter.serial = "2100999999"

    after_requests(meter, 3, replace)
    await start(site, meter)
    await site.run(11 * 60)
    assert not await booked(site)
    assert repairs(site) == ["other_meter"]
    meter.requests.clear()
    await site.run(120)
    assert not profile_requests(meter)


@NOON
@pytest.mark.parametrize("cause", ["zone", "clock"])
async def test_a_site_with_the_wrong_time_imports_nothing(site, cause):
    meter = emi(6)
    if cause == "zone":
        await site.hass.config.async_set_time_zone("Europe/Paris")
    else:
        meter.clock_offset = 3 * HOUR
    await start(site, meter, settle=120)
    assert repairs(site) == ["history_clock"]
    assert not await booked(site)

    meter.clock_offset = 0
    await site.hass.config.async_update(time_zone="Europe/Lisbon")
    await site.run(11 * 60)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert not repairs(site)


@NOON
async def test_a_denied_clock_is_asked_for_once(site):
    meter = emi(3, denied=[0x0001], bitmap="all")
    await begin(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert len(meter.refusals) == 1


@NOON
@pytest.mark.parametrize("treatment", ["refuse", "ignore"])
async def test_a_gateway_without_the_vendor_functions(site, caplog, treatment):
    meter = emi(3)
    await site.start(meter, tcp={"vendor_functions": treatment}, settle=30)
    states = []
    site.hass.bus.async_listen(
        "state_changed", lambda event: states.append(event.data["new_state"].state)
    )
    await site.run(5 * 60)
    assert repairs(site) == ["history_blocked"]
    assert len(warnings(caplog)) == 1
    assert len(states) > 100
    assert "unavailable" not in states

    await site.set("history_import", False)
    assert not repairs(site)


@NOON
async def test_a_denied_profile_is_asked_for_once(site):
    meter = emi(3, denied=[0x0080], silence_after_error=35)
    await site.add_hub(meter)
    await site.set_options(scan_interval=60, energy_interval=300)
    await site.add_meter(1)
    await site.run(16 * 60)
    assert repairs(site) == ["history_denied"]
    assert [code for _, code in meter.refusals] == [0x81]
    assert site.value("voltage_l1") > 200


@NOON
@pytest.mark.parametrize(
    ("refused", "code"),
    [("45", 0x83), ("45", 0x03), ("04 0080", 0x02)],
    ids=["no such entry", "illegal value", "no description"],
)
async def test_a_profile_that_is_always_refused_is_reported_and_left_alone(
    site, refused, code
):
    class Refusing(Eredes):
        def respond(self, pdu):
            if pdu.startswith(bytes.fromhex(refused)):
                raise RefusalError(code)
            return super().respond(pdu)

    meter = Refusing(load=SOLAR_HOME)
    meter.run_history(3 * HOUR)
    await start(site, meter, settle=4 * 60)
    assert repairs(site) == ["history_unreadable"]
    meter.refusals.clear()
    await site.run(12 * 60)
    assert not meter.refusals


@NOON
@pytest.mark.parametrize(
    ("address", "content"),
    [(0x0080, b"\x02\x01\x09" + 11 * b"\xff"), (0x0081, bytes(4))],
    ids=["clock not first", "no period"],
)
async def test_a_description_that_cannot_be_true(site, address, content):
    meter = emi(3)
    meter.overrides[address] = content
    await start(site, meter, settle=120)
    assert repairs(site) == ["history_unreadable"]
    assert not profile_requests(meter)


@NOON
async def test_a_port_that_closes_altogether_has_one_repair(site):
    meter = emi(3)
    await start(site, meter)
    await imported(site)
    meter.deny_all = True
    await site.run(150)
    assert repairs(site) == ["access_denied"]
    meter.deny_all = False
    await site.run(120)
    assert site.state("history_progress") == "100"
    assert not repairs(site)


@NOON
async def test_the_han_port_keeps_its_rate_and_its_live_values(site):
    meter = emi(6 * 24)
    polls = []

    def timing(pdu, respond):
        if pdu[:3] == bytes.fromhex("04 006c"):
            polls.append(meter.now)
        return respond(pdu)

    async def waits_for_live_values(until_done):
        polls.clear()
        await until_done
        return [b - a for a, b in pairwise(polls)]

    meddle(meter, timing)
    await begin(site, meter)
    # The first polls, and the reading of the calendar's name, are not the import's.
    await site.run(30)
    shown = set()
    busy = await waits_for_live_values(
        until(site, lambda: shown.add(site.state("history_progress")) or "100" in shown)
    )
    await site.set("history_import", False)
    idle = await waits_for_live_values(site.run(sum(busy)))

    assert len(shown - {"unknown", "100"}) >= 2
    assert len(busy) > 20
    assert mean(busy) == pytest.approx(mean(idle), rel=0.05)
    # At worst, one profile request has just gone out.
    assert max(busy) <= max(idle) + 1.05
    assert not site.line.violations


@NOON
async def test_a_write_does_not_wait_for_the_import(site):
    meter = Neris(load=SOLAR_HOME, read_limit=32)
    meter.run_history(72 * HOUR)
    await site.start(meter, settle=0)
    await until(site, lambda: site.state("history_progress").isdigit(), step=0.1)
    asked = len(meter.requests)
    await site.set("tariff_select", "t2")
    assert site.state("history_progress") != "100"
    assert 0x06 in [pdu[0] for pdu in list(meter.requests)[asked : asked + 2]]
