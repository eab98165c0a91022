"""The simulated EM341's clock, calendar, outputs and logger."""

from zoneinfo import ZoneInfo

import pytest

from simulator.families.gavazzi import LogFormat
from simulator.load import IDLE

from .test_gavazzi import gavazzi

HOUR = 3600
DAY = 24 * HOUR
UNUSED_SLOT = (0, 0, 4)


@pytest.fixture
def bench():
    """Monday 2 March 2026, with one season and a tariff for each type of day."""
    bench = gavazzi(346)
    bench.write(0x6006, 1201, 331)
    bench.write(0x6022, 700, 2200, 1, *UNUSED_SLOT * 5)
    bench.write(0x606A, 0, 2359, 2, *UNUSED_SLOT * 5)
    bench.write(0x60B2, 0, 2359, 3, *UNUSED_SLOT * 5)
    return bench


def test_only_documented_words_exist(bench):
    for address in (*range(0x6010, 0x6179 - 50, 50), 0x6179 - 50):
        bench.read(address, 50)
    bench.read(0x6004, 8)
    bench.read(0x6510, 16)
    for address in (0x6003, 0x600C, 0x6179, 0x6506, 0x650C, 0x6520):
        assert bench.ask(3, address, 1) == b"\x83\x02"
    for address in (0x1201, 0x6101, 0x6508):
        assert bench.ask(6, address, 1) == b"\x86\x02"
    assert gavazzi(341).ask(3, 0x6500, 1) == b"\x83\x02"


def test_clock_is_set_and_runs(bench):
    bench.write(0x6500, 2027, 12, 31, 23, 59, 58)
    bench.time += 3
    assert bench.read(0x6500, 6) == [2028, 1, 1, 0, 0, 1]


@pytest.mark.parametrize(("automatic", "hour"), [(1, 3), (0, 2)])
def test_summer_time(automatic, hour):
    bench = gavazzi(346, at="2026-03-29 00:00", time_zone=ZoneInfo("Europe/Rome"))
    bench.write(0x6507, automatic)
    bench.time += HOUR
    assert bench.read(0x6503) + bench.read(0x6507) == [hour, automatic]


@pytest.mark.parametrize(
    "addresses",
    [(0, 1), (1, 2), (0, 2, 1), (0, 1, 1, 2), (0, 1, 0x1100 - 0x6500, 2)],
)
def test_group_applies_only_whole_and_in_order(bench, addresses):
    for offset in addresses:
        bench.write(0x6500 + offset, 2030 if offset == 0 else 7)
    assert bench.read(0x6500, 3) == [2026, 3, 2]
    bench.write(0x6500, 2030, 7, 7)
    assert bench.read(0x6500, 3) == [2030, 7, 7]


def test_calendar_drives_the_tariff(bench):
    assert bench.read(0x6509, 3) + bench.read(0x1201) == [1, 1, 0xFF, 0]
    bench.time += 7 * HOUR
    assert bench.read(0x6509, 3) + bench.read(0x1201) == [1, 1, 0, 1]
    bench.time += 7 * DAY - 7 * HOUR
    hours = [5 * 9, 5 * 15, 24, 24]
    assert bench.swapped(0x0046, 4) == [44 * count for count in hours]


def test_holidays_are_kept_by_year(bench):
    holidays = [304, 305, *[0] * 18, 1]
    bench.write(0x60E9, 2026, *holidays)
    bench.write(0x60E9, 2027)
    assert bench.read(0x60E9, 22) == [2027, *[0] * 21]
    bench.write(0x60E9, 2037)
    assert bench.read(0x60E9, 22) == [2026, *holidays]
    day_types = []
    for _ in range(5):
        day_types += bench.read(0x650A)
        bench.time += DAY
    assert day_types == [1, 3, 2, 2, 1]


def test_alarm_waits_for_its_delay_and_releases(bench):
    bench.write(0x6510, 3, 3)
    bench.write(0x6516, 0, 40, 10, 30, 0)
    bench.write(0x651B, 17, 2000, 2100, 1, 1)
    bench.time += 29
    assert bench.read(0x6508) == [0b1000]
    bench.time += 1
    assert bench.read(0x6508) == [0b1011]
    bench.meter.set_load(IDLE)
    bench.time += 1
    assert bench.read(0x6508) == [0b1000]


def test_pulse_rate_depends_on_pulse_length(bench):
    bench.write(0x6512, 0, 1500, 1, 501)
    assert bench.read(0x6512, 4) == [0, 1500, 1, 10]


@pytest.mark.parametrize(
    ("log_format", "energies", "stamps"),
    [
        (LogFormat(), [1056, 1066, 0], [20260303, 20260302, 0]),
        (
            LogFormat(cumulative=True, unit_wh=1, newest_first=False),
            [106_600, 212_200, 0],
            [20260302, 20260303, 0],
        ),
        (
            LogFormat(includes_today=True),
            [44, 1056, 1066],
            [20260304, 20260303, 20260302],
        ),
    ],
)
def test_logger(log_format, energies, stamps):
    bench = gavazzi(346, log_format=log_format)
    bench.meter.add_energy(1000)
    bench.time += 2 * DAY + HOUR
    assert bench.swapped(0x6101, 3) == energies
    bench.write(0x6100, 4)
    assert bench.swapped(0x6101, 3) == stamps


def test_logger_by_tariff_after_a_lived_past(bench):
    bench.meter.run_history(DAY)
    bench.write(0x60FF, 1, 3)
    assert bench.swapped(0x6101, 2) == [1056, 0]
    bench.write(0x6100, 0)
    assert bench.swapped(0x6101) == [0]
