"""The simulated meter's tariff cycles against the regulator's tables."""

from collections import Counter
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from simulator.families.eredes.cycles import tariff_at
from simulator.load import HouseholdLoad

from .test_eredes import ask, make, wait

LISBON = ZoneInfo("Europe/Lisbon")


def number(meter, address, size):
    return int.from_bytes(ask(meter, address)[2 : 2 + size])


@pytest.mark.parametrize("monday", ["2027-01-04", "2027-07-05"])
@pytest.mark.parametrize(
    ("cycle", "hours"),
    [("daily", 70), ("daily_2027", 70), ("weekly", 76), ("weekly_2027", 76)],
)
def test_hours_of_vazio_in_a_week(cycle, hours, monday):
    start = datetime.fromisoformat(monday).replace(tzinfo=LISBON)
    week = [start + timedelta(minutes=15 * n) for n in range(7 * 96)]

    assert [tariff_at(moment, cycle) for moment in week].count(1) == 4 * hours


def test_the_map_and_its_name_change_at_midnight():
    meter = make(
        at="2027-07-05 22:59",
        cycle="weekly",
        cycle_changes={date(2027, 7, 6): "weekly_2027"},
    )
    assert ask(meter, 0x0A)[2:] == b"CS3T01"
    wait(meter, 1)
    assert (ask(meter, 0x0A)[2:], number(meter, 0x0B, 1)) == (b"CS3T02", 3)
    wait(meter, 30)
    assert number(meter, 0x0B, 1) == 1


def test_two_rates_join_ponta_and_cheias():
    meter = make(at="2027-01-05 12:00", rates=2)

    assert (ask(meter, 0x0A)[2:], number(meter, 0x0B, 1)) == (b"CD2T01", 2)


def test_tariff_counters_equal_the_profile_to_the_wh():
    change = date(2027, 10, 30)
    meter = make(
        at="2027-11-02 00:00",
        load=HouseholdLoad(solar_peak=900),
        cycle_changes={change: "daily_2027"},
    )
    meter.run_history(5 * 86400)

    sums = Counter()
    for entry in meter.profile.entries:
        start = datetime.fromtimestamp(entry.end - 900, LISBON)
        tariff = tariff_at(start, "daily" if start.date() < change else "daily_2027")
        sums[0x25 + tariff] += entry.imported
        sums[0x2C + tariff] += entry.exported
    assert sums == {address: number(meter, address, 4) for address in sums}
    assert all(sums[address] for address in (0x26, 0x27, 0x28, 0x2F))
