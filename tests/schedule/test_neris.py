"""The schedule and holidays of a NERIS meter."""

from datetime import date, timedelta

from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized
import pytest

from simulator.families.gavazzi import Gavazzi
from simulator.families.neris.rows import Group
from simulator.families.neris.tariffs import Holiday, TariffRange

from .meters import QUIET, alternating, fails, neris, period, refused, written

PEAK = {"periods": [period("mon-fri", "7:00", "22:00", 1)], "default_tariff": 2}
CHRISTMAS = {"date": "2027-12-25", "name": "Christmas", "tariff": "t2"}


def active(entries):
    return {entry for entry in entries if entry.active}


async def test_ranges_stay_within_their_day_and_only_a_difference_is_written(rig):
    meter = neris()
    await rig.start(meter, options=QUIET, settle=5)
    blank = await rig.action("get_tariff_schedule")
    assert blank == {"periods": [], "default_tariff": "none"}

    await rig.action("set_tariff_schedule", **PEAK)
    weekday = [(2, 0, 420), (1, 420, 900), (2, 1320, 120)]
    assert active(meter.calendar.ranges) == {
        *(TariffRange(True, *part, day) for part in weekday for day in range(1, 6)),
        *(TariffRange(True, 2, 0, 1440, day) for day in (6, 7)),
    }

    meter.writes.clear()
    await rig.action("set_tariff_schedule", **await rig.action("get_tariff_schedule"))
    assert not meter.writes
    sunday = period("sun", None, None, 3)
    await rig.action(
        "set_tariff_schedule", **PEAK | {"periods": [*PEAK["periods"], sunday]}
    )
    assert written(meter) == [0x0580 + 4 * 16]

    await rig.action("set_tariff_schedule", **blank)
    assert not active(meter.calendar.ranges)


async def test_ranges_pass_midnight_and_last_for_days_only_to_fit(rig):
    meter = neris()
    await rig.start(meter, options=QUIET, settle=5)
    day = [period(None, 7, 12, 1), period(None, 12, 14, 3), period(None, 14, 22, 1)]
    await rig.action("set_tariff_schedule", periods=day, default_tariff=2)
    assert TariffRange(True, 2, 1320, 540, 7) in meter.calendar.ranges

    await rig.action(
        "set_tariff_schedule", periods=alternating("mon-tue", 13), default_tariff=3
    )
    assert TariffRange(True, 3, 0, 5999, 3) in meter.calendar.ranges
    assert len(active(meter.calendar.ranges)) == 28


async def test_what_it_cannot_hold_is_refused_before_any_write(rig):
    meter = neris()
    await rig.start(meter, options=QUIET, settle=5)
    summer = {"summer": {"from": "1 Jan", "to": "31 Dec"}}
    for key, fields in {
        "neris_too_many_ranges": {"periods": alternating("daily", 5)},
        "neris_no_seasons": PEAK | {"seasons": summer},
        "neris_no_holiday_periods": PEAK | {"periods": [period("holiday", 0, 24, 1)]},
    }.items():
        with refused(key):
            await rig.action("set_tariff_schedule", **fields)
    for key, holiday in (
        ("neris_holiday_tariff", {"tariff": None}),
        ("neris_no_eves", {"eve": True}),
        ("neris_holiday_name", {"name": "Noël"}),
        ("neris_holiday_name", {"name": "x" * 21}),
        ("neris_holiday_name", {"name": "a\tb"}),
    ):
        first = CHRISTMAS | {"date": "2027-01-01"}
        with refused(key, date="2027-12-25"):
            await rig.action("set_holidays", holidays=[first, CHRISTMAS | holiday])
    with refused("neris_too_many_holidays", count="161"):
        await rig.action("set_holidays", holidays=[CHRISTMAS | {"until": "2028-06-02"}])
    assert not meter.writes


@pytest.mark.parametrize(("read_limit", "count"), [(125, 160), (9, 3)])
async def test_named_holidays(rig, read_limit, count):
    meter = neris(read_limit=read_limit)
    await rig.start(meter, options=QUIET, settle=5)
    meter.refusals.clear()
    days = [date(2027, 1, 31) + timedelta(days=2 * n) for n in range(count)]
    holidays = [
        {"date": str(day), "name": f"{day} {{a}} <b>&'", "tariff": "t4"} for day in days
    ]
    await rig.action("set_holidays", holidays=holidays)
    assert meter.calendar.holidays[0] == Holiday(True, 4, 31, 1, 2027)
    assert meter.calendar.holiday_names[:count] == [h["name"] for h in holidays]
    assert await rig.action("get_holidays") == {"holidays": holidays}

    meter.writes.clear()
    del holidays[0], holidays[0]["name"]
    await rig.action("set_holidays", holidays=holidays)
    assert written(meter) == [0x05F0, 0x07D1 + 10]
    assert await rig.action("get_holidays") == {"holidays": holidays}
    assert not meter.refusals


async def test_what_another_tool_wrote(rig):
    meter = neris()
    meter.calendar.ranges[5] = TariffRange(True, 2, 1320, 1440, 7)
    meter.calendar.ranges[9] = TariffRange(True, 3, 1200, 240, 1)
    meter.calendar.holidays[7] = Holiday(True, 2, 31, 2, 2027)
    await rig.start(meter, options=QUIET, settle=5)
    found = await rig.action("get_tariff_schedule")
    assert found["periods"] == [
        period("mon", "00:00", "22:00", "t2"),
        period("mon", "22:00", "24:00", "t3"),
        period("sun", "22:00", "24:00", "t2"),
    ]
    await rig.action("set_tariff_schedule", **found)
    assert await rig.action("get_tariff_schedule") == found
    assert sum(entry.duration for entry in active(meter.calendar.ranges)) == 26 * 60

    with fails("calendar_unreadable"):
        await rig.action("get_holidays")
    await rig.action("set_holidays", holidays=[CHRISTMAS])
    assert await rig.action("get_holidays") == {"holidays": [CHRISTMAS]}


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"locked": True}, "neris_locked"),
        ({"locked": True, "ignores_forbidden_writes": True}, "neris_locked"),
        ({"installer_rights": 0xFF80}, "neris_installer_right"),
    ],
)
async def test_a_meter_that_forbids_changes(rig, options, key):
    await rig.start(neris(**options), options=QUIET, settle=5)
    with fails(key):
        await rig.action("set_tariff_schedule", **PEAK)
    with fails(key):
        await rig.action("set_holidays", holidays=[CHRISTMAS])
    assert await rig.action("get_holidays") == {"holidays": []}


async def test_a_meter_that_is_locked_midway(rig):
    meter = neris()
    await rig.start(meter, options=QUIET, settle=5)
    write = meter.write

    def write_and_lock(address, words):
        write(address, words)
        meter.settings.locked = True

    meter.write = write_and_lock
    with fails("calendar_partly_refused"):
        await rig.action("set_tariff_schedule", **PEAK)


async def test_meters_without_a_calendar_or_holidays(rig):
    meters = neris(lacks=[Group.HOLIDAYS]), Gavazzi(unit_id=2)
    await rig.start(*meters, options=QUIET, settle=5)
    await rig.action("set_tariff_schedule", **PEAK)
    with refused("not_supported"):
        await rig.action("get_holidays")
    with refused("not_supported"):
        await rig.action("get_tariff_schedule", meter=1)
    assert "tariff_calendar" not in rig.entities(1)


async def test_only_administrators_may_set(rig, hass_read_only_user):
    meter = neris()
    await rig.start(meter, options=QUIET, settle=5)
    context = Context(user_id=hass_read_only_user.id)
    with pytest.raises(Unauthorized):
        await rig.action("set_tariff_schedule", context=context, **PEAK)
    with pytest.raises(Unauthorized):
        await rig.action("set_holidays", context=context, holidays=[CHRISTMAS])
    assert not meter.writes
