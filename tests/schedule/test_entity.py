"""The calendar entity, held against the simulator's own calendars."""

import asyncio
from datetime import UTC, datetime, timedelta

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import (
    async_capture_events,
    async_mock_service,
)

from simulator.families.gavazzi.tariff_calendar import Dates, Holidays
from simulator.families.neris.tariffs import Holiday, TariffRange
from simulator.faults import Fault
from tests.history.books import starting

from .meters import LISBON, QUIET, em341, neris, period, tariff_at

KEY = "tariff_calendar"
# Both changes of the clock in Lisbon fall between 01:00 and 02:00 on a Sunday.
NIGHT = [period("daily", "01:30", "07:00", 2), period("mon-fri", "18:00", "21:00", 3)]
WEEKLY = {"periods": NIGHT, "default_tariff": 1}
SEASONAL = {
    "seasons": {
        "summer": {"from": "1 Apr", "to": "31 Oct"},
        "winter": {"from": "1 Nov", "to": "31 Mar"},
    },
    "periods": [
        *NIGHT,
        period("holiday", "01:30", "07:00", 2),
        period("sat, eve", "01:30", "07:00", 2),
        period("sat, eve", "12:00", "24:00", 4, season="winter"),
    ],
    "default_tariff": 1,
}


def utc(*moment):
    return datetime(*moment, tzinfo=UTC)


async def start(rig, meter, *more):
    await rig.start(meter, options=QUIET, enable=[KEY, *more], settle=10)


async def events(rig, start, end):
    entity_id = rig.entity_id(KEY)
    response = await rig.hass.services.async_call(
        "calendar",
        "get_events",
        {"entity_id": entity_id, "start_date_time": start, "end_date_time": end},
        blocking=True,
        return_response=True,
    )
    return [
        (*map(datetime.fromisoformat, (event["start"], event["end"])), event["summary"])
        for event in response[entity_id]["events"]
    ]


async def shown(rig, start, end):
    """Return the tariff shown for each half hour, or None."""
    step = timedelta(minutes=30)
    tariffs = {start + n * step: None for n in range((end - start) // step)}
    for first, last, summary in await events(rig, start, end):
        for n in range((last - first) // step):
            if (moment := first.astimezone(UTC) + n * step) in tariffs:
                assert tariffs[moment] is None
                tariffs[moment] = int(summary[1])
    return tariffs


def counted(meter, moments, zone=LISBON):
    return {moment: tariff_at(meter, moment.astimezone(zone)) for moment in moments}


def current(rig):
    state = rig.hass.states.get(rig.entity_id(KEY))
    return state.attributes["message"] if state.state == "on" else state.state


def calendar_reads(meter):
    return [
        request
        for request in meter.requests
        if request[0] == 3 and request[1] in (0x06, 0x60) and request[2] < 0xF0
    ]


@pytest.mark.parametrize("build", [neris, em341])
async def test_it_is_read_slowly_once_enabled_and_never_writes(rig, build):
    meter = build()
    await rig.start(meter, options=QUIET, settle=10)
    meter.requests.clear()
    await rig.run(600)
    assert rig.entities()[KEY].disabled
    assert not calendar_reads(meter)

    await rig.enable([KEY])
    await rig.run(10)
    assert current(rig) == "off"
    meter.requests.clear()
    meter.refusals.clear()
    await rig.run(600)
    reads = calendar_reads(meter)
    assert len(reads) == len(set(reads)) > 0
    assert not meter.writes
    assert not meter.refusals

    meter.power_off()
    await rig.run(320)
    assert current(rig) == "unavailable"


@starting("2027-03-01T00:00")
@pytest.mark.parametrize(
    ("build", "schedule", "holiday"),
    [(neris, WEEKLY, {"tariff": 4}), (em341, SEASONAL, {"eve": True})],
)
async def test_a_year_of_periods(rig, build, schedule, holiday):
    meter = build()
    await start(rig, meter)
    await rig.action("set_tariff_schedule", **schedule)
    days = ("2027-03-26", "2027-03-28", "2027-11-01", "2027-12-08", "2028-01-01")
    await rig.action("set_holidays", holidays=[{"date": d, **holiday} for d in days])
    tariffs = await shown(rig, utc(2027, 3, 2), utc(2028, 3, 1))
    assert tariffs == counted(meter, tariffs)
    assert set(tariffs.values()) == {1, 2, 3, 4}


@pytest.mark.parametrize(
    ("warp", "sequence"),
    [
        (utc(2027, 3, 27, 23, 55), "T1 T1 T2 T2 T2"),
        (utc(2027, 10, 30, 23, 55), "T1 T2 T1 T2 T2"),
    ],
    indirect=["warp"],
)
@pytest.mark.parametrize("build", [neris, em341])
async def test_the_state_follows_the_meter_through_a_clock_change(rig, build, sequence):
    meter = build()
    await start(rig, meter)
    await rig.action("set_tariff_schedule", **WEEKLY)
    await rig.run(600)
    for expected in sequence.split():
        meter.advance()
        assert current(rig) == f"T{meter.tariff}" == expected
        await rig.run(1800)


@starting("2027-06-01T16:50")
async def test_an_automation_runs_when_a_period_starts(rig):
    await start(rig, neris())
    await rig.action("set_tariff_schedule", **WEEKLY)
    calls = async_mock_service(rig.hass, "test", "note")
    automation = {
        "triggers": {"trigger": "calendar", "entity_id": rig.entity_id(KEY)},
        "actions": {
            "action": "test.note",
            "data": {"tariff": "{{ trigger.calendar_event.summary }}"},
        },
    }
    assert await async_setup_component(
        rig.hass, "automation", {"automation": automation}
    )
    await rig.run(1200)
    await rig.hass.services.async_call(
        "automation", "turn_off", {"entity_id": "all"}, blocking=True
    )
    assert [call.data["tariff"] for call in calls] == ["T3"]


@starting("2027-06-01T12:00")
async def test_holidays_that_cannot_be_seen_leave_days_out(rig):
    meter = em341(read_limit=20)
    meter.em341.calendar.holidays[2028] = Holidays((Dates(101, 103),) * 10, eves=1)
    await start(rig, meter)
    await rig.action("set_tariff_schedule", **SEASONAL)

    async def days_shown():
        tariffs = await shown(rig, utc(2027, 12, 30), utc(2028, 1, 5))
        known = {moment: tariff for moment, tariff in tariffs.items() if tariff}
        assert known == counted(meter, known)
        return {moment.day for moment in known}

    assert await days_shown() == {30, 2}
    await rig.action("get_holidays")
    assert await days_shown() == {30, 31, 1, 2, 3, 4}
    await rig.run(600)
    assert await days_shown() == {30, 31, 1, 2, 3, 4}

    meter.em341.calendar.holidays[2028] = Holidays()
    meter.em341.holiday_year = 2028
    await rig.run(600)
    assert await days_shown() == {1, 2, 3, 4}


@starting("2027-06-01T12:00")
async def test_a_poll_in_the_middle_of_an_action_is_not_shown(rig):
    await start(rig, em341())
    await rig.action("set_tariff_schedule", **WEEKLY)
    changed = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    action = asyncio.create_task(rig.action("get_holidays"))
    await asyncio.sleep(1)
    (runtime,) = rig.entry.runtime_data.meters.values()
    await runtime.async_poll(runtime.meter.calendar.quantity.pace)
    await action
    assert current(rig) == "T1"
    assert not [e for e in changed if e.data["entity_id"] == rig.entity_id(KEY)]


@starting("2027-06-01T12:00")
async def test_no_period_is_shown_while_the_calendar_does_not_rule(rig):
    forced, switched_off = neris(), em341(unit_id=2)
    forced.settings.tariff_sources = 0xFF
    await rig.start(
        forced, switched_off, options=QUIET, enable=[KEY, "tariff_enabled"], settle=10
    )
    for meter, key, off, on in (
        (0, "tariff_select", "t3", "auto"),
        (1, "tariff_enabled", False, True),
    ):
        await rig.action("set_tariff_schedule", meter, **WEEKLY)
        await rig.set(key, off, meter)
        assert rig.state(KEY, meter) == "off"
        await rig.set(key, on, meter)
        assert rig.state(KEY, meter) == "on"


@starting("2027-06-01T12:00")
async def test_periods_follow_a_clock_that_is_wrong(rig):
    await start(rig, neris(clock_error=-3600), "sync_clock")
    await rig.action("set_tariff_schedule", **WEEKLY)
    evening = utc(2027, 6, 1, 18, 10), utc(2027, 6, 1, 18, 20)
    assert await events(rig, *evening) == [
        (utc(2027, 6, 1, 18), utc(2027, 6, 1, 21), "T3")
    ]
    await rig.press("sync_clock")
    assert await events(rig, *evening) == [
        (utc(2027, 6, 1, 17), utc(2027, 6, 1, 20), "T3")
    ]


@starting("2027-03-20T00:00")
async def test_periods_follow_a_clock_without_summer_time(rig):
    meter = em341()
    meter.em341.fixed_offset = timedelta()
    await start(rig, meter)
    await rig.action("set_tariff_schedule", **WEEKLY)
    tariffs = await shown(rig, utc(2027, 3, 26), utc(2027, 3, 31))
    assert tariffs == counted(meter, tariffs, UTC)


@starting("2027-06-01T12:00")
async def test_neither_the_past_nor_a_disputed_time_is_shown(rig):
    meter = neris()
    meter.calendar.ranges[:2] = (
        TariffRange(True, 2, 0, 600, 3),
        TariffRange(True, 3, 540, 120, 3),
    )
    meter.calendar.holidays[:2] = (Holiday(True, t, 3, 6, 2027) for t in (1, 2))
    await start(rig, meter)
    assert await events(rig, utc(2027, 5, 1), utc(2027, 6, 5)) == [
        (utc(2027, 6, 1, 23), utc(2027, 6, 2, 8), "T2"),
        (utc(2027, 6, 2, 9), utc(2027, 6, 2, 10), "T3"),
    ]
    assert await events(rig, utc(2029, 1, 1), utc(9999, 1, 1)) == []

    meter.calendar.holidays[0] = Holiday(True, 2, 31, 2, 2027)
    await rig.run(600)
    assert current(rig) == "unavailable"


@starting("2027-06-01T12:00")
async def test_the_old_schedule_is_not_shown_if_the_new_one_cannot_be_polled(rig):
    await start(rig, neris())
    await rig.action("set_tariff_schedule", **WEEKLY)
    last_block = (0x0580 + 4 * 125).to_bytes(2)
    rig.line.inject(Fault.REPLY_LOST, when=lambda pdu: pdu[1:3] == last_block, count=99)
    await rig.action("set_tariff_schedule", periods=NIGHT, default_tariff=4)
    assert current(rig) == "unavailable"

    rig.line.clear_faults()
    await rig.run(30)
    assert await async_setup_component(rig.hass, "homeassistant", {})
    await rig.hass.services.async_call(
        "homeassistant", "update_entity", {"entity_id": rig.entity_id(KEY)}, True
    )
    assert current(rig) == "T4"


@starting("2027-06-01T12:00")
async def test_the_old_schedule_is_not_shown_after_a_cancelled_action(rig):
    meter = neris()
    await start(rig, meter)
    await rig.action("set_tariff_schedule", **WEEKLY)
    action = asyncio.create_task(
        rig.action("set_tariff_schedule", periods=NIGHT, default_tariff=4)
    )
    while meter.tariff == 1 and not action.done():
        await asyncio.wait([action], timeout=0.05)
    assert action.cancel()
    await rig.run(10)
    assert current(rig) == "T4"
