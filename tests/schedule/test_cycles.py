"""Which map an E-REDES meter is found to follow, held against the simulator's own."""

from datetime import UTC, date, datetime, timedelta

from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.families.eredes.cycles import tariff_at
from tests.history.books import DAY, HOUR, SOLAR_HOME, emi, repairs, starting, until

from .meters import LISBON, QUIET, be_off, known

pytestmark = pytest.mark.usefixtures("quick")

CYCLES = ("daily", "weekly", "daily_2027", "weekly_2027")
ZONES = ("Asia/Kolkata", "Europe/Lisbon")
NAME, TARIFF = 0x000A, 0x000B
KEYS = ["tariff_cycle", "tariff_next", "tariff_next_change"]


async def start(rig, meter, *more):
    await rig.start(meter, options=QUIET, enable=[*KEYS, *more], settle=20)


def in_use(rig):
    return rig.hass.states.get(rig.entity_id("tariff_cycle")).attributes["in_use"]


def unsplit(rig, meter, first_cycle, hours):
    """Check the last hours' tariffs, and return when they are not known."""
    tariff_of = known(rig).frozen()
    end = int(meter.clock()) // 900 * 900
    missing = []
    for start in range(end - hours * HOUR, end, 900):
        local = datetime.fromtimestamp(start, LISBON)
        begun = [c for day, c in meter.cycle_changes.items() if day <= local.date()]
        if tariff := tariff_of(start, start + 900):
            assert tariff == tariff_at(local, [first_cycle, *begun][-1]), local
        else:
            missing.append(local)
    return missing


async def caught_up(rig):
    await rig.run(10)
    await until(rig, lambda: rig.state("history_progress") == "100", step=20)
    await rig.run(300)


@starting("2026-12-21T07:15:00")
@pytest.mark.parametrize(("cycle", "coming"), [("daily", 8), ("weekly", 9.5)])
async def test_it_starts_from_the_name(rig, cycle, coming):
    meter = Eredes(cycle=cycle)
    await start(rig, meter)

    assert (rig.state("tariff_cycle"), in_use(rig)) == ("auto", cycle)
    change = datetime(2026, 12, 21, tzinfo=UTC) + timedelta(hours=coming)
    assert rig.state("tariff_next_change") == change.isoformat()
    assert not unsplit(rig, meter, cycle, 70 * 24)
    assert (
        known(rig).frozen()(
            int(change.timestamp()) - 900, int(change.timestamp()) + 900
        )
        is None
    )


@starting("2027-01-04T23:50:00")
@pytest.mark.parametrize(("cycle", "zone"), zip(CYCLES, 2 * ZONES, strict=True))
async def test_each_map_is_found_without_a_name_and_shown(rig, cycle, zone):
    await rig.hass.config.async_set_time_zone(zone)
    meter = emi(24, cycle=cycle)
    meter.calendar_name = "XYZ"
    await start(rig, meter, "tariff_calendar")
    await until(rig, lambda: in_use(rig) == cycle, step=900, limit=9 * HOUR)

    unique_id = f"{rig.subentry().unique_id}-tariff_calendar"
    calendar = er.async_get(rig.hass).async_get_entity_id("calendar", DOMAIN, unique_id)
    for first in ("2027-03-22T00:00Z", "2027-10-25T00:00Z"):
        response = await rig.hass.services.async_call(
            "calendar",
            "get_events",
            {"entity_id": calendar, "start_date_time": first, "duration": {"days": 14}},
            blocking=True,
            return_response=True,
        )
        events = response[calendar]["events"]
        assert [e["start"] for e in events[1:]] == [e["end"] for e in events[:-1]]
        for event in events:
            began, ended = (datetime.fromisoformat(event[k]) for k in ("start", "end"))
            while began < ended:
                tariff = tariff_at(began.astimezone(LISBON), cycle)
                assert event["summary"] == f"T{tariff}"
                began += timedelta(minutes=15)
            assert ("fora de vazio" in event["description"]) == (tariff != 1)
    assert not repairs(rig)


@starting("2026-12-21T07:15:00")
async def test_a_name_that_the_tariff_contradicts_is_not_believed(rig):
    meter = Eredes(cycle="weekly")
    meter.calendar_name = "CD3T01"
    await start(rig, meter)

    assert in_use(rig) == "weekly"


@starting("2027-09-06T20:55:00")
@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("daily", "daily_2027", "CD3T01"),
        ("weekly", "weekly_2027", None),
    ],
)
async def test_a_change_of_map_keeps_the_old_one_for_the_days_before(
    rig, old, new, name
):
    meter = emi(24, cycle=old, cycle_changes={date(2027, 9, 7): new})
    meter.calendar_name = name
    await start(rig, meter)
    await rig.run(11 * HOUR)

    assert in_use(rig) == new
    assert not unsplit(rig, meter, old, 10 * 24)
    assert not repairs(rig)
    revision = known(rig).revision
    midnight = datetime(2027, 9, 7, tzinfo=LISBON).timestamp()
    assert revision == [(0, old), (midnight, new)]
    await rig.reload()
    assert known(rig).revision == revision


@starting("2027-10-27T06:55:00")
async def test_the_profile_dates_a_change_while_home_assistant_was_off(site, warp):
    meter = emi(2, cycle_changes={date(2027, 10, 30): "daily_2027"})
    meter.calendar_name = "CD3T01"
    meter.add_energy(4e6)
    await start(site, meter)
    await site.run(HOUR / 2)
    await be_off(site, warp, 5 * DAY + 5 * HOUR)
    await caught_up(site)

    assert in_use(site) == "daily_2027"
    assert not unsplit(site, meter, "daily", 6 * 24)
    assert not repairs(site)


@starting("2027-09-06T06:55:00")
async def test_without_the_profile_the_days_of_a_change_stay_unknown(rig, warp):
    meter = Eredes(cycle_changes={date(2027, 9, 8): "daily_2027"})
    await start(rig, meter)
    await rig.run(HOUR / 2)
    await be_off(rig, warp, 3 * DAY - HOUR / 2)
    await rig.run(HOUR)

    assert in_use(rig) == "daily_2027"
    missing = unsplit(rig, meter, "daily", 5 * 24)
    assert {moment.day for moment in missing} == {7, 8}
    assert min(moment.hour for moment in missing) == 8
    assert not repairs(rig)


@starting("2027-09-09T11:02:00")
@pytest.mark.parametrize("is_new", [True, False])
async def test_a_change_before_the_meter_was_added(site, is_new):
    meter = Eredes(load=SOLAR_HOME, cycle_changes={date(2027, 9, 8): "daily_2027"})
    if not is_new:
        for tariff in (1, 2, 3, None):
            meter.pinned_tariff = tariff
            meter.add_energy(1e6)
    meter.run_history(3 * DAY)
    await start(site, meter)
    await caught_up(site)

    assert in_use(site) == "daily_2027"
    days = {moment.day for moment in unsplit(site, meter, "daily", 3 * 24 - 1)}
    assert days == (set() if is_new else {6, 7, 8})
    june = int(datetime(2027, 6, 30, 11, tzinfo=LISBON).timestamp())
    assert known(site).frozen()(june, june + 900) == 2
    assert not repairs(site)


@starting("2026-12-21T07:00:00")
async def test_when_no_map_fits_splitting_stops_until_one_has_lasted(rig):
    meter = Eredes()
    await start(rig, meter)
    await rig.run(DAY + HOUR / 2)
    meter.pinned_tariff = 1
    await rig.run(2 * HOUR)

    assert repairs(rig) == ["tariff_cycle_unknown"]
    assert rig.state("tariff_next") == rig.state("tariff_next_change") == "unknown"
    missing = unsplit(rig, meter, "daily", 48)
    assert (missing[0].day, missing[0].hour, missing[-1].hour) == (22, 7, 9)

    meter.pinned_tariff = None
    await rig.reload()
    await rig.run(23 * HOUR)
    assert repairs(rig) == ["tariff_cycle_unknown"]
    await rig.run(2 * HOUR)
    assert (repairs(rig), in_use(rig)) == ([], "daily")
    assert len(unsplit(rig, meter, "daily", 72)) < 12


@starting("2026-12-21T11:00:00")
async def test_the_counters_are_checked_too(rig):
    meter = Eredes(pinned_tariff=1)
    meter.overrides[TARIFF] = b"\x03"
    await start(rig, meter)
    await rig.run(HOUR / 2)

    assert repairs(rig) == ["tariff_cycle_unknown"]


@starting("2026-12-21T06:30:00")
async def test_a_chosen_map_lasts_until_the_meter_contradicts_it(rig):
    meter = Eredes()
    await start(rig, meter)
    await rig.set("tariff_cycle", "weekly")
    assert rig.state("tariff_next_change") == "2026-12-21T07:00:00+00:00"
    await rig.reload()
    await rig.run(20)
    assert (rig.state("tariff_cycle"), in_use(rig)) == ("weekly", "weekly")

    await rig.run(HOUR)
    assert (rig.state("tariff_cycle"), in_use(rig)) == ("weekly", "daily")
    assert not unsplit(rig, meter, "daily", 48)
    assert repairs(rig) == ["tariff_cycle_overruled"]
    await rig.set("tariff_cycle", "auto")
    assert not repairs(rig)
    assert not meter.writes


@starting("2027-09-06T18:00:00")
async def test_a_chosen_map_gives_way_to_its_successor_quietly(rig):
    meter = Eredes(cycle="weekly", cycle_changes={date(2027, 9, 7): "weekly_2027"})
    await start(rig, meter)
    await rig.set("tariff_cycle", "weekly")
    await rig.run(6 * HOUR)

    assert (in_use(rig), repairs(rig)) == ("weekly_2027", [])


@starting("2026-12-21T06:30:00")
@pytest.mark.parametrize(
    ("offset", "denied"),
    [(480, ()), (-480, ()), (0, [NAME]), (0, [TARIFF]), (0, [NAME, TARIFF])],
)
async def test_a_clock_that_is_off_or_a_denied_value(rig, offset, denied):
    meter = emi(24, denied=denied, bitmap="all")
    meter.set_clock(offset)
    await start(rig, meter)
    meter.refusals.clear()
    await rig.run(4.5 * HOUR)

    assert [label for _, label in known(rig).revision] == ["daily"]
    assert not repairs(rig)
    assert not meter.refusals
    change = datetime(2026, 12, 21, 18, tzinfo=UTC) - timedelta(seconds=offset)
    assert rig.state("tariff_next_change") == change.isoformat()


@starting("2026-12-21T11:00:00")
async def test_a_glitch_changes_nothing(rig):
    meter = Eredes()
    await rig.start(meter, options={"scan_interval": 30})
    await rig.run(360)
    revisions = []
    known(rig).async_listen(lambda: revisions.append(known(rig).revision))
    for address, data in (
        (TARIFF, b"\x01"),
        (0x0027, (9).to_bytes(4)),
        (TARIFF, b"\x06"),
    ):
        meter.overrides[address] = data
        await rig.run(90)
        del meter.overrides[address]
        await rig.run(360)
        assert "tariff_cycle_unknown" not in repairs(rig)

    assert not revisions


@starting("2026-12-21T17:00:00")
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"rates": 2}, None),
        ({"rates": 2}, "BIHOR"),
        ({"pinned_tariff": 1}, "CD1T01"),
        ({"pinned_tariff": 1}, "SIMPLE"),
        ({"pinned_tariff": 1}, "CD3T01"),
    ],
)
async def test_a_meter_with_fewer_rates_is_left_unsplit(rig, options, name):
    meter = emi(24, **options)
    meter.calendar_name = name
    await start(rig, meter)
    for _ in range(3):
        assert len(unsplit(rig, meter, "daily", 24)) == 96
        assert (repairs(rig), rig.state("tariff_next")) == ([], "unknown")
        await rig.run(2 * HOUR)
