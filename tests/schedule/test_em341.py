"""The schedule and holidays of an EM341."""

from datetime import UTC, datetime, timedelta

import pytest

from simulator.families.gavazzi.tariff_calendar import Dates, DayType, Holidays, Slot
from tests.history.books import starting

from .meters import QUIET, alternating, changes, em341, fails, period, refused, written

pytestmark = starting("2027-06-01T00:00")

SEASONS = {
    "summer": {"from": "1 Apr", "to": "31 Oct"},
    "winter": {"from": "1 Nov", "to": "31 Mar"},
}
PEAK = period("mon-fri", "7:00", "22:30", 1)


def used(calendar, day_type, season=0):
    return [slot for slot in calendar.slots[day_type, season] if slot != Slot()]


@pytest.mark.parametrize("read_limit", [50, 20])
async def test_seasons_and_day_types(rig, read_limit):
    meter = em341(read_limit=read_limit)
    calendar = meter.em341.calendar
    await rig.start(meter, options=QUIET, settle=5)
    meter.refusals.clear()
    blank = await rig.action("get_tariff_schedule")
    assert blank == {"periods": [], "default_tariff": "none"}
    await rig.action("set_tariff_schedule", **blank)
    assert not meter.writes

    saturday = period("sat", 9, 13, 3, season="winter")
    request = {"seasons": SEASONS, "default_tariff": 2}
    await rig.action("set_tariff_schedule", periods=[PEAK, saturday], **request)
    assert calendar.seasons == [Dates(), Dates(401, 1031), Dates(), Dates(1101, 331)]
    assert used(calendar, DayType.WORKING, 1) == [
        (0, 700, 1),
        (700, 2230, 0),
        (2230, 2359, 1),
    ]
    assert (900, 1300, 2) in used(calendar, DayType.PRE_FESTIVE, 3)
    assert used(calendar, DayType.FESTIVE, 3) == [(0, 2359, 1)]

    meter.writes.clear()
    found = await rig.action("get_tariff_schedule")
    assert found["seasons"] == SEASONS
    assert (
        period("sat, eve", "09:00", "13:00", "t3", season="winter") in found["periods"]
    )
    await rig.action("set_tariff_schedule", **found)
    assert not meter.writes

    saturday["to"] = 14
    await rig.action("set_tariff_schedule", periods=[PEAK, saturday], **request)
    assert written(meter) == list(range(0x608E, 0x60A0))
    assert not meter.refusals
    assert not rig.line.violations


async def test_weekdays_are_shared_among_the_three_types(rig):
    meter = em341()
    calendar = meter.em341.calendar
    await rig.start(meter, options=QUIET, settle=5)
    periods = [period("fri", 0, 24, 3), period("weekend", 0, 24, 2)]
    await rig.action("set_tariff_schedule", periods=periods, default_tariff=1)
    assert calendar.seasons[0] == Dates(101, 1231)
    assert (calendar.working_days, calendar.pre_festive_days) == (0b11110, 0b100000)
    assert await rig.action("get_tariff_schedule") == {
        "periods": [
            period("mon-thu", "00:00", "24:00", "t1"),
            period("fri, eve", "00:00", "24:00", "t3"),
            period("sat-sun, holiday", "00:00", "24:00", "t2"),
        ]
    }


async def test_a_slot_passes_midnight_only_to_fit(rig):
    meter = em341()
    await rig.start(meter, options=QUIET, settle=5)
    periods = [period(None, hour, hour + 1, 1) for hour in (8, 12, 18)]
    await rig.action("set_tariff_schedule", periods=periods, default_tariff=2)
    assert (1900, 800, 1) in used(meter.em341.calendar, DayType.WORKING)


async def test_what_it_cannot_hold_is_refused_before_any_write(rig):
    meter = em341()
    await rig.start(meter, options=QUIET, settle=5)
    four = [period(day, 0, 24, n) for n, day in enumerate(("mon", "tue", "wed"), 2)]
    for key, periods, placeholders in (
        ("too_many_slots", alternating("sun", 7), {"day": "summer sun, holiday"}),
        ("too_many_day_types", four, {"days": "mon / tue / wed / thu-sun"}),
        ("last_minute", [period("sun", 20, "23:59", 2)], {}),
    ):
        with refused(f"gavazzi_{key}", **placeholders):
            await rig.action(
                "set_tariff_schedule",
                periods=periods,
                seasons=SEASONS,
                default_tariff=1,
            )
    for key, holidays in {
        "calendar_no_names": [{"date": "2027-12-25", "name": "Christmas"}],
        "gavazzi_holiday_tariff": [{"date": "2027-12-25", "tariff": 2}],
        "gavazzi_too_many_holidays": [f"2028-{month}-1" for month in range(1, 12)],
        "gavazzi_too_many_years": ["2027-01-01", "2038-01-01"],
    }.items():
        with refused(key):
            await rig.action("set_holidays", holidays=holidays)
    assert not meter.writes


@pytest.mark.parametrize("read_limit", [50, 20])
async def test_holidays_by_year(rig, read_limit):
    meter = em341(read_limit=read_limit)
    calendar = meter.em341.calendar
    meter.em341.holiday_year = 2030
    calendar.holidays[2035] = Holidays((Dates(501, 501),) * 10)
    await rig.start(meter, options=QUIET, settle=5)
    assert await rig.action("get_holidays") == {"holidays": [{"date": "2035-05-01"}]}
    assert (meter.em341.holiday_year, changes(meter)) == (2030, [])

    winter = {"date": "2027-12-24", "until": "2028-01-02", "eve": True}
    await rig.action("set_holidays", holidays=[winter, "2027-05-01"])
    assert calendar.holidays[2027].dates[:3] == ((501, 501), (1224, 1231), (0, 0))
    assert (calendar.holidays[2027].eves, calendar.holidays[2028].eves) == (0b10, 0)
    assert calendar.holidays[2035] == Holidays()
    assert changes(meter) == 3 * list(range(0x60EA, 0x60FF))
    assert meter.em341.holiday_year == 2030

    meter.writes.clear()
    found = await rig.action("get_holidays")
    assert found["holidays"] == [
        {"date": "2027-05-01"},
        winter | {"until": "2027-12-31"},
        {"date": "2028-01-01", "until": "2028-01-02"},
    ]
    await rig.action("set_holidays", **found)
    assert not changes(meter)


async def test_the_first_year_moves_when_it_has_to(rig):
    meter = em341()
    calendar = meter.em341.calendar
    calendar.first_holiday_year = meter.em341.holiday_year = 2015
    calendar.holidays[2030] = Holidays((Dates(501, 501),) * 10)
    await rig.start(meter, options=QUIET, settle=5)
    holidays = [{"date": "2027-01-01"}, {"date": "2037-12-31"}]
    await rig.action("set_holidays", holidays=holidays)
    assert calendar.first_holiday_year == 2027
    assert await rig.action("get_holidays") == {"holidays": holidays}


async def test_what_another_tool_wrote(rig):
    meter = em341()
    calendar = meter.em341.calendar
    calendar.festive_days = 0
    calendar.seasons[:2] = Dates(321, 921), Dates(921, 321)
    for season in (0, 1):
        calendar.slots[DayType.WORKING, season][4] = Slot(2200, 700, 1)
    calendar.holidays[2027] = Holidays((Dates(229, 301), *[Dates(1230, 102)] * 9))
    await rig.start(meter, options=QUIET, settle=5)
    found = await rig.action("get_tariff_schedule")
    assert found == {
        "seasons": {
            "spring": {"from": "21 Mar", "to": "21 Sep"},
            "summer": {"from": "22 Sep", "to": "20 Mar"},
        },
        "periods": [
            period("mon-fri, sun", "00:00", "07:00", "t2"),
            period("mon-fri, sun", "22:00", "24:00", "t2"),
            period("holiday, eve", "00:00", "24:00", "none"),
        ],
        "default_tariff": "none",
    }
    await rig.action("set_tariff_schedule", **found)
    assert written(meter) == [0x6006, 0x6007]
    assert await rig.action("get_tariff_schedule") == found
    assert (await rig.action("get_holidays"))["holidays"] == [
        {"date": "2027-01-01", "until": "2027-01-02"},
        {"date": "2027-03-01"},
        {"date": "2027-12-30", "until": "2027-12-31"},
    ]

    calendar.slots[DayType.WORKING, 0][0] = Slot(2500, 2600, 0)
    with fails("calendar_unreadable"):
        await rig.action("get_tariff_schedule")
    await rig.action("set_tariff_schedule", **found)
    assert await rig.action("get_tariff_schedule") == found


async def test_the_selection_is_put_back_after_an_error(rig):
    meter = em341()
    meter.em341.calendar.holidays[2031] = Holidays((Dates(231, 231),) * 10)
    await rig.start(meter, options=QUIET, settle=5)
    with fails("calendar_unreadable"):
        await rig.action("get_holidays")
    assert meter.em341.holiday_year == 2027
    await rig.action("set_holidays", holidays=[])
    assert await rig.action("get_holidays") == {"holidays": []}


@pytest.mark.parametrize("hidden", ["fixed", "in_another_year"])
async def test_the_entity_takes_the_kind_of_today_from_the_meter(rig, warp, hidden):
    meter = em341()
    calendar = meter.em341.calendar
    calendar.seasons[0] = Dates(101, 1231)
    for day_type in DayType:
        calendar.slots[day_type, 0][0] = Slot(0, 2359, day_type)
    today = Holidays((Dates(601, 601),) * 10)
    if hidden == "fixed":
        calendar.fixed_holidays = today
    else:
        calendar.holidays[2027], meter.em341.holiday_year = today, 2030
    await rig.start(meter, options=QUIET, enable=["tariff_calendar"], settle=10)

    for tariff in (3, 2):
        state = rig.hass.states.get(rig.entity_id("tariff_calendar"))
        assert (state.state, state.attributes.get("message")) == ("on", f"T{tariff}")
        assert meter.tariff == tariff
        warp.move_to(datetime.now(UTC) + timedelta(days=1))
        await rig.run(600)
    assert not meter.writes
