"""What is kept of a meter's own calendar, and what it says comes next."""

from datetime import UTC, datetime, timedelta

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.families.neris.tariffs import TariffRange
from simulator.families.socomec import Socomec
from tests.history.books import DAY, HOUR, starting

from .meters import QUIET, be_off, em341, known, neris, period

pytestmark = pytest.mark.usefixtures("quick")

NEXT = ["tariff_next", "tariff_next_change"]
EVENINGS = {"periods": [period("daily", "18:00", "21:00", 3)], "default_tariff": 1}


async def start(rig, meter, *more, schedule=EVENINGS):
    await rig.start(meter, options=QUIET, enable=[*NEXT, *more], settle=10)
    await rig.action("set_tariff_schedule", **schedule)


def tariffs(rig, *times):
    """Return the tariffs of some quarter hours, given as day and time in January."""
    starts = (int(datetime.fromisoformat(f"2027-01-{t}Z").timestamp()) for t in times)
    return [known(rig).frozen()(start, start + 900) for start in starts]


def coming(rig):
    return tuple(map(rig.state, NEXT))


@starting("2027-01-04T17:50:00")
@pytest.mark.parametrize("build", [neris, em341])
async def test_the_next_tariff_changes_on_time(rig, build):
    meter = build()
    await start(rig, meter)
    assert coming(rig) == ("t3", "2027-01-04T18:00:00+00:00")

    changes = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    await rig.run(900)
    assert coming(rig) == ("t1", "2027-01-04T21:00:00+00:00")
    (change,) = (e for e in changes if e.data["entity_id"] == rig.entity_id(NEXT[0]))
    late = change.time_fired - datetime(2027, 1, 4, 18, tzinfo=UTC)
    assert timedelta() <= late < timedelta(seconds=1)

    meter.power_off()
    await rig.run(320)
    assert coming(rig) == ("unavailable", "unavailable")


async def test_a_meter_without_a_calendar_has_no_next_tariff(rig):
    await rig.start(Socomec("E43"), options=QUIET, settle=5)

    assert rig.entities().keys().isdisjoint([*NEXT, "tariff_cycle"])


@starting("2027-01-04T17:50:00")
async def test_time_left_to_the_meter_has_no_tariff(rig):
    await start(
        rig, neris(), "tariff_select", schedule=EVENINGS | {"default_tariff": "none"}
    )
    assert coming(rig) == ("t3", "2027-01-04T18:00:00+00:00")
    await rig.run(900)
    assert coming(rig) == ("unknown", "2027-01-04T21:00:00+00:00")
    assert tariffs(rig, "04T18:00", "04T21:00") == [3, None]

    await rig.action("set_tariff_schedule", periods=[{"tariff": 2}])
    assert coming(rig) == ("unknown", "unknown")


@starting("2027-01-04T17:20:00")
@pytest.mark.parametrize(
    ("build", "key", "off", "on"),
    [(neris, "tariff_select", "t2", "auto"), (em341, "tariff_enabled", False, True)],
)
async def test_a_calendar_counts_only_while_it_rules(rig, warp, build, key, off, on):
    meter = build()
    if build is neris:
        meter.settings.tariff_sources = 0xFF
    await start(rig, meter, key)
    await rig.run(HOUR)
    await rig.set(key, off)
    assert coming(rig) == ("unknown", "unknown")
    await rig.run(HOUR / 2)
    await rig.set(key, on)
    await rig.run(HOUR / 2)
    await rig.action("set_tariff_schedule", periods=[{"tariff": 4}])
    await rig.run(HOUR / 2)

    times = [f"04T{17 + n // 4}:{15 * (n % 4):02}" for n in range(11)]
    expected = [None, None, 1, 1, 3, None, None, None, 3, None, 4]
    assert tariffs(rig, *times) == expected
    revision = known(rig).revision
    await be_off(rig, warp, 0)
    assert (known(rig).revision, tariffs(rig, *times)) == (revision, expected)


@starting("2027-01-04T18:10:00")
async def test_an_edit_costs_no_quarter_hour_that_it_leaves_alone(rig, warp):
    await start(rig, neris())
    await rig.run(600)
    await rig.action("set_holidays", holidays=[{"date": "2027-01-06", "tariff": 2}])
    await be_off(rig, warp, 10 * DAY)

    days = ("04T18:15", "05T18:00", "06T00:00", "06T18:00", "07T00:00", "13T18:00")
    assert tariffs(rig, *days) == [3, 3, 2, 2, 1, 3]


@starting("2027-01-04T17:00:00")
async def test_a_change_by_another_program_leaves_the_unseen_time_unknown(rig, warp):
    meter = neris()
    await start(rig, meter)
    await rig.run(HOUR)
    ranges = meter.calendar.ranges
    all_week = [TariffRange(True, 2, 0, 1440, day) for day in range(1, 8)]
    unused = [TariffRange()] * (len(ranges) - 7)
    ranges[:] = all_week + unused
    await be_off(rig, warp, 2 * DAY)

    assert tariffs(rig, "04T17:15", "04T19:00", "06T12:00", "06T18:15") == [
        1,
        None,
        None,
        2,
    ]


@starting("2027-01-04T18:50:00")
async def test_history_follows_a_clock_that_is_an_hour_slow(rig):
    await start(rig, neris(clock_error=-3540))

    assert coming(rig) == ("t3", "2027-01-04T18:59:00+00:00")
    assert tariffs(rig, "04T19:00", "04T21:45", "04T22:00") == [3, 3, 1]
