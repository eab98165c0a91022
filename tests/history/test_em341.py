"""The EM341's logger, in each encoding that its document leaves open."""

from datetime import datetime, time, timedelta

from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator.families.gavazzi import DayRecord, LogFormat

from .books import (
    DAY,
    HOUR,
    LISBON,
    booked,
    em341,
    imported,
    progress,
    repairs,
    skip,
    start,
    starting,
)

BEFORE_MIDNIGHT = starting("2025-10-27T23:56:00")


def true_days(meter, key="energy_import"):
    """Return each day's Wh by the start of its last hour."""
    return {
        datetime.combine(day.day + timedelta(1), time(), LISBON).timestamp()
        - HOUR: day.energy[key]
        for day in meter.em341.logger.days
    }


async def watch_two_midnights(site, warp):
    await site.run(7 * 60)
    await skip(site, warp, DAY - 7 * 60)
    await site.run(7 * 60)
    await skip(site, warp, 5 * HOUR)


@BEFORE_MIDNIGHT
@pytest.mark.parametrize(
    "log_format",
    [
        {},
        {"unit_wh": 1, "newest_first": False, "includes_today": True},
        {"unit_wh": 10, "cumulative": True, "includes_today": True},
        {"unit_wh": 1000, "cumulative": True, "newest_first": False},
    ],
)
async def test_days_are_imported_once_they_agree_with_the_counter(
    site, warp, log_format
):
    meter = em341(**log_format)
    await start(site, meter, settle=60)
    assert progress(site)["obstacle"] == "history_unproven"
    assert not await booked(site)

    await watch_two_midnights(site, warp)
    await imported(site)
    # The days include the one of 25 hours. A first counter reading is no day's energy.
    expected = dict([*true_days(meter).items()][log_format.get("cumulative", 0) :])
    unit = log_format.get("unit_wh", 100)
    assert await booked(site) == pytest.approx(expected, abs=unit)
    assert not meter.writes
    assert not repairs(site)


@BEFORE_MIDNIGHT
async def test_an_unknown_unit_yields_nothing(site, warp):
    await start(site, em341(unit_wh=25))
    await watch_two_midnights(site, warp)
    await site.run(120)
    assert not await booked(site)
    with pytest.raises(HomeAssistantError) as raised:
        await site.action("get_load_profile", start="2025-10-01 00:00")
    assert raised.value.translation_key == "history_unproven"


@BEFORE_MIDNIGHT
async def test_missed_days_fill_in_and_days_without_power_stay_a_gap(site, warp):
    meter = em341(unit_wh=1)
    await start(site, meter)
    await watch_two_midnights(site, warp)
    await imported(site)

    await skip(site, warp, 2 * DAY)
    await imported(site)
    assert await booked(site) == pytest.approx(true_days(meter), abs=1)

    meter.power_off()
    await skip(site, warp, 3 * DAY)
    meter.power_on()
    await imported(site)
    await skip(site, warp, DAY)
    await imported(site)
    assert await booked(site) == pytest.approx(true_days(meter), abs=1)

    found = await site.action("get_load_profile", start="2025-10-26", end="2025-10-27")
    (entry,) = found["entries"]
    assert entry["start"] == "2025-10-26T00:00:00+01:00"
    assert entry["end"] == "2025-10-27T00:00:00+00:00"
    assert entry["energy_import"] == int([*true_days(meter).values()][2]) / 1000


@BEFORE_MIDNIGHT
async def test_an_outage_longer_than_the_logger_books_no_day_twice(site, warp):
    meter = em341(unit_wh=1, cumulative=True)
    await start(site, meter, settle=15 * 60)
    await imported(site)
    first, *_ = true_days(meter)

    meter.power_off()
    await skip(site, warp, 70 * DAY)
    meter.power_on()
    await imported(site)
    expected = {at: wh for at, wh in true_days(meter).items() if at != first}
    assert await booked(site) == pytest.approx(expected, abs=1)


@BEFORE_MIDNIGHT
async def test_an_outage_before_the_format_is_known_moves_no_day(site, warp):
    meter = em341(unit_wh=1)
    await start(site, meter, settle=60)
    meter.power_off()
    await skip(site, warp, 3 * DAY - 60)
    meter.power_on()
    await watch_two_midnights(site, warp)
    await imported(site)

    before_the_outage = dict([*true_days(meter).items()][:4])
    assert await booked(site) == pytest.approx(before_the_outage, abs=1)


@BEFORE_MIDNIGHT
async def test_an_empty_entry_among_counters_is_no_start_from_zero(site):
    meter = em341(unit_wh=1, cumulative=True)
    days = meter.em341.logger.days
    days[1] = DayRecord(days[1].day, days[1].energy, counters={})
    await start(site, meter, settle=15 * 60)
    await imported(site)

    expected = dict([*true_days(meter).items()][3:])
    assert await booked(site) == pytest.approx(expected, abs=1)
    assert progress(site)["skipped_entries"] == 2


@BEFORE_MIDNIGHT
async def test_only_the_selected_counter_is_imported(site, warp):
    meter = em341(unit_wh=1)
    meter.em341.logger.content = 1
    await start(site, meter)
    await watch_two_midnights(site, warp)
    await imported(site)
    days = await booked(site, "energy_export")
    expected = true_days(meter, "energy_export")
    assert days == pytest.approx({at: expected[at] for at in days}, abs=1)
    assert len(days) >= 5
    assert not await booked(site)


@BEFORE_MIDNIGHT
async def test_a_logger_that_stops_agreeing_is_no_longer_imported(site, warp):
    meter = em341(1, cumulative=True)
    await start(site, meter, settle=15 * 60)
    before = await booked(site)
    assert len(before) == 1

    meter.em341.logger.format = LogFormat(cumulative=True, unit_wh=25)
    await skip(site, warp, DAY - 15 * 60)
    await site.run(15 * 60)
    assert progress(site)["obstacle"] == "history_unproven"
    assert await booked(site) == before


async def test_the_select_chooses_what_is_logged(site):
    meter = em341(0)
    meter.em341.logger.content = 4
    await start(site, meter, enable=["logger_content"], settle=30)
    assert progress(site)["obstacle"] == "history_not_recorded"
    await site.set("logger_content", "energy_import_t3")
    assert (meter.em341.logger.by_tariff, meter.em341.logger.content) == (1, 2)
    assert site.state("logger_content") == "energy_import_t3"
