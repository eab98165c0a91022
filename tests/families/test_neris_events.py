"""What a NERIS meter logs fires once and in order, and can be fetched."""

from datetime import UTC, datetime

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED, EVENT_STATE_CHANGED
from homeassistant.core import CoreState, callback
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest

from simulator.counters import Flow
from simulator.families.neris import Event, Group, Neris
from simulator.families.neris.extremes import Peak
from simulator.load import Phase, SteadyLoad
from tests.families.bare_line import LISBON
from tests.history.books import starting

pytestmark = starting("2025-07-09T12:00")
POLL = 31


async def listen(rig, meter, key="event_log"):
    """Return a list that collects the events that an automation would get."""
    await rig.start(meter, enable={key}, options={"scan_interval": 30}, settle=5)
    entity_id = rig.entity_id(key)
    fired = []

    @callback
    def changed(event):
        old, new = event.data["old_state"], event.data["new_state"]
        if (
            event.data["entity_id"] == entity_id
            and old
            and new
            and old.state != new.state
            and "unavailable" not in (old.state, new.state)
        ):
            fired.append(new.attributes)

    rig.hass.bus.async_listen(EVENT_STATE_CHANGED, changed)
    return fired


def types(fired):
    return [attributes["event_type"] for attributes in fired]


async def test_new_events_fire_once_and_in_order(warp, rig):
    meter = Neris(zone=LISBON)
    meter.log_event(Event.DATA_CHECKSUM)
    fired = await listen(rig, meter)
    assert rig.state("event_log") == "unknown"

    now = datetime.now(LISBON).replace(microsecond=0)
    meter.log_event(Event.L2_LOST)
    meter.log_event(Event.HIGH_POWER | Event.HIGH_POWER_T3)
    await rig.run(3 * POLL)
    assert types(fired) == ["phase_lost_l2", "overpower", "overpower_t3"]
    assert fired[0]["logged_at"] == now.isoformat()

    fired.clear()
    for event in Event:
        meter.log_event(event)
        await rig.run(10)
    await rig.run(POLL)
    assert types(fired) == [
        *("overvoltage", "undervoltage", "overcurrent", "overpower"),
        *("overpower_t1", "overpower_t2", "overpower_t3", "overpower_t4"),
        *("power_cut", "phase_lost_l1", "phase_lost_l2", "phase_lost_l3"),
        *("power_up", "clock_stopped", "program_error", "data_error"),
    ]


async def test_threshold_raises_an_event(warp, rig):
    meter = Neris()
    meter.settings.high_voltage = 250
    fired = await listen(rig, meter)
    meter.set_load(SteadyLoad((Phase(255), Phase(230), Phase(230))))
    await rig.run(3 * POLL)
    assert types(fired) == ["overvoltage"]


@pytest.mark.parametrize("has_clock", [True, False])
async def test_nothing_fires_twice(warp, rig, hass_storage, has_clock):
    meter = Neris(has_clock=has_clock)
    fired = await listen(rig, meter)
    meter.power_off()
    await rig.run(120)
    meter.power_on()
    await rig.run(60)
    assert types(fired) == ["power_cut", "power_up"]
    # A crash must not lose the note of what has fired.
    stored = hass_storage[f"modbus_meters.{rig.entry.entry_id}"]["data"]["meters"]
    assert len(stored[rig.subentry().unique_id]["events"]["event_log"]) == 2

    await rig.reload()
    await rig.run(POLL)
    await rig.hass.config.async_update(time_zone="Atlantic/Azores")
    await rig.run(POLL)
    logged = list(meter.events)
    meter.events.clear()
    await rig.run(3 * POLL)
    await rig.reload()
    await rig.run(POLL)
    meter.events.extend(logged)
    await rig.run(POLL)
    assert len(fired) == 2

    meter.power_off()
    meter.power_on()
    await rig.run(POLL)
    assert types(fired) == 2 * ["power_cut", "power_up"]
    assert (fired[-1]["logged_at"] is not None) == has_clock


async def test_full_log_without_a_clock(warp, rig):
    meter = Neris(has_clock=False)
    for event in [Event.POWER_CUT, Event.POWER_UP] * 6:
        meter.log_event(event)
    fired = await listen(rig, meter)
    for event in (Event.L1_LOST, Event.POWER_CUT, Event.POWER_UP, Event.L1_LOST):
        meter.log_event(event)
        await rig.run(POLL)
    assert types(fired) == ["phase_lost_l1", "power_cut", "power_up", "phase_lost_l1"]


async def test_stopped_clock_gives_no_false_time(warp, rig):
    meter = Neris()
    fired = await listen(rig, meter)
    for _ in range(2):
        meter.lose_clock()
        await rig.run(POLL)
    assert [(a["event_type"], a["logged_at"]) for a in fired] == 2 * [
        ("clock_stopped", None)
    ]


async def test_clock_that_stops_again_after_the_log_has_turned(warp, rig):
    meter = Neris()
    fired = await listen(rig, meter)
    for _ in range(2):
        meter.lose_clock()
        await rig.run(POLL)
        meter.set_clock(meter.now)
        for _ in range(meter.events.maxlen):
            meter.log_event(Event.L1_LOST)
        await rig.run(POLL)
    assert types(fired).count("clock_stopped") == 2


async def test_events_of_a_downtime_wait_for_the_start(warp, rig):
    meter = Neris()
    fired = await listen(rig, meter)
    await rig.unload()
    meter.power_off()
    meter.power_on()

    rig.hass.set_state(CoreState.starting)
    await rig.hass.config_entries.async_setup(rig.entry.entry_id)
    await rig.run(POLL)
    assert not fired
    rig.hass.set_state(CoreState.running)
    rig.hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await rig.run(0)
    assert types(fired) == ["power_cut", "power_up"]


async def test_ratio_change(warp, rig):
    meter = Neris(zone=LISBON)
    fired = await listen(rig, meter, "ct_ratio_log")
    meter.advance()
    now = datetime.now(LISBON).replace(microsecond=0).isoformat()
    meter.settings.ct_primary = 600
    meter.advance()
    await rig.run(601)
    assert [(a["event_type"], a["primary"], a["secondary"]) for a in fired] == [
        ("changed", 600, 5)
    ]
    assert await rig.action("get_log", log="ct_ratio_changes") == {
        "entries": [{"event": "changed", "time": now, "primary": 600, "secondary": 5}]
    }


@pytest.mark.parametrize("read_limit", [125, 12])
async def test_get_log(warp, rig, read_limit):
    meter = Neris(zone=LISBON, read_limit=read_limit)
    meter.log_event(Event.POWER_UP)
    march = int(datetime(2025, 3, 4, 5, 6, tzinfo=UTC).timestamp())
    meter.peaks.months[Flow.IMPORT, None][0] = Peak(70_001, march)
    meter.peaks.months[Flow.EXPORT, 2][13] = Peak(902, march)
    await rig.start(meter, settle=5)

    noon = "2025-07-09T13:00:00+01:00"
    assert await rig.action("get_log", log="events") == {
        "entries": [{"event": "power_up", "time": noon}]
    }
    peaks = (await rig.action("get_log", log="monthly_peaks"))["entries"]
    assert [(peak["event"], peak["time"], peak["power"]) for peak in peaks] == [
        ("power_import_peak", "2025-03-04T05:06:00+00:00", 70_001),
        ("power_import_peak", noon, 4400),
        ("power_import_peak_t1", noon, 4400),
        ("power_export_peak_t2", "2025-03-04T05:06:00+00:00", 902),
    ]


async def test_get_log_errors(warp, rig):
    meter = Neris(lacks=[Group.PEAKS])
    bare = Neris(0x0001, unit_id=2, serial="7", has_clock=False, lacks=[Group.EVENTS])
    await rig.start(meter, bare, settle=5)
    with pytest.raises(ServiceValidationError) as raised:
        await rig.action("get_log", log="monthly_peaks")
    assert raised.value.translation_key == "invalid_option"
    assert (
        raised.value.translation_placeholders["options"] == "events, ct_ratio_changes"
    )

    with pytest.raises(ServiceValidationError) as raised:
        await rig.action("get_log", meter=1, log="events")
    assert raised.value.translation_key == "not_supported"

    meter.serial = "999"
    with pytest.raises(HomeAssistantError) as raised:
        await rig.action("get_log", log="events")
    assert raised.value.translation_key == "other_meter"
