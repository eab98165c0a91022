"""A NERIS whose stored ranges show that it takes weekdays as bits."""

from datetime import datetime

import pytest

from simulator.families.neris.tariffs import TariffRange

from .meters import QUIET, alternating, neris, period, tariff_at

WEEKEND = 0b1100000


def noon_tariffs(meter):
    days = (datetime.fromisoformat(f"2027-03-0{day} 12:00") for day in range(1, 8))
    return [tariff_at(meter, day) for day in days]


async def test_masks_are_read_as_such(rig):
    meter = neris(weekday_bits=True)
    meter.calendar.ranges[0] = TariffRange(True, 3, 480, 600, 0b100)
    meter.calendar.ranges[1] = TariffRange(True, 2, 480, 600, WEEKEND)
    await rig.start(meter, options=QUIET, settle=5)
    assert (await rig.action("get_tariff_schedule"))["periods"] == [
        period("wed", "08:00", "18:00", "t3"),
        period("sat-sun", "08:00", "18:00", "t2"),
    ]


@pytest.mark.parametrize("active", [True, False])
async def test_the_evidence_outlasts_every_schedule(rig, active):
    meter = neris(weekday_bits=True)
    meter.calendar.ranges[0] = TariffRange(active, 2, 480, 600, WEEKEND)
    await rig.start(meter, options=QUIET, settle=5)

    for day, index in (("wed", 2), ("fri", 4), ("mon", 0), ("sun", 6)):
        periods = [period(day, "08:00", "18:00", "t3")]
        await rig.action("set_tariff_schedule", periods=periods, default_tariff="none")
        assert noon_tariffs(meter) == [3 if n == index else None for n in range(7)]
        assert (await rig.action("get_tariff_schedule"))["periods"] == periods


async def test_days_share_a_row_only_to_fit(rig):
    meter = neris(weekday_bits=True)
    meter.calendar.ranges[27] = TariffRange(weekday=WEEKEND)
    await rig.start(meter, options=QUIET, settle=5)
    for parts, days_a_row in ((4, {1}), (6, {7})):
        await rig.action("set_tariff_schedule", periods=alternating("daily", parts))
        active = [row for row in meter.calendar.ranges if row.active]
        assert {row.weekday.bit_count() for row in active} == days_a_row
        assert noon_tariffs(meter) == [2] * 7


@pytest.mark.parametrize(
    "unused", [TariffRange(weekday=0xFFFF), TariffRange(tariff=0, weekday=8)]
)
async def test_filler_is_no_evidence(rig, unused):
    meter = neris()
    meter.calendar.ranges[27] = unused
    await rig.start(meter, options=QUIET, settle=5)
    periods = [period("thu", 8, 18, 3)]
    await rig.action("set_tariff_schedule", periods=periods, default_tariff="none")
    assert noon_tariffs(meter) == [None, None, None, 3, None, None, None]
