"""The simulated NERIS load curves, read backwards as annex A describes."""

from functools import reduce
from operator import xor
import struct

import pytest

from simulator.families.neris import Checksum, Point, Quantity
from simulator.load import HouseholdLoad

from .bench import utc
from .test_neris import importing, neris, number

RINGS = ((0x1000, 20280, 2), (0x5F39, 20280, 2), (0xAE72, 10200, 1), (0xD64B, 10200, 1))


def byte_sum(words):
    return sum(struct.pack(">5H", *words))


def walk(bench, ring=0, checksum=byte_sum):
    """Return each record's event, id, minutes, date and points, oldest first."""
    address, size, width = RINGS[ring]
    memory = [
        word
        for offset in range(0, size, 120)
        for word in bench.read(address + 1 + offset, 120)
    ]
    end = number(bench, address) - address
    left = memory[end:] + memory[:end]
    records = []
    while len(left) >= 6 and left[-6:] != [0xFFFF] * 6:
        *record, stored = left[-6:]
        assert stored == checksum(record)
        count, kind, event, high, low = record
        del left[-6:]
        points = []
        while len(points) < count and len(left) >= width:
            points.insert(0, sum(left.pop() << 16 * word for word in range(width)))
        records.insert(0, (event, *divmod(kind, 256), high << 16 | low, points))
    return records


def at(time):
    return utc(f"2025-01-15 {time}")


@pytest.mark.parametrize(
    ("kind", "checksum"),
    [
        (Checksum.BYTE_SUM, byte_sum),
        (Checksum.WORD_SUM, lambda words: sum(words) % 0x10000),
        (Checksum.XOR, lambda words: reduce(xor, words)),
    ],
)
@pytest.mark.parametrize("words_before_wrap", [None, 7, 12])
def test_points_and_records(kind, checksum, words_before_wrap):
    bench = neris(
        load=importing(70_000), checksum=kind, words_before_wrap=words_before_wrap
    )
    bench.wait(25 * 60)
    assert walk(bench, 0, checksum) == [
        (4, 0, 10, at("12:00"), []),
        (0, 0, 10, at("12:20"), [70_000, 70_000]),
    ]
    assert walk(bench, 2, checksum)[-1] == (0, 20, 10, at("12:20"), [230, 230])


def test_a_power_cut_truncates_points():
    bench = neris(load=importing(600))
    start = bench.time
    bench.wait(13 * 60)
    bench.meter.power_off()
    bench.wait(24 * 60)
    bench.meter.power_on()
    bench.wait(5 * 60)
    assert walk(bench)[1:] == [
        (3, 0, 10, at("12:13"), [600, 600]),
        (4, 0, 10, at("12:37"), []),
        (0, 0, 10, at("12:40"), [600]),
    ]
    assert bench.meter.rings[0].points == [
        Point(start + 60 * first, start + 60 * last, Quantity.P_IMPORT, 600)
        for first, last in ((0, 10), (10, 13), (37, 40))
    ]


def test_periods_follow_the_meters_clock():
    bench = neris(load=importing(600))
    bench.wait(240)
    bench.meter.shift_clock(-1000)
    bench.wait(200)
    assert walk(bench)[1:] == [
        (1, 0, 10, at("12:04"), [600]),
        (2, 0, 10, at("11:47:20"), []),
        (0, 0, 10, at("11:50"), [600]),
    ]
    assert bench.meter.rings[0].points[-1].end == bench.time - 40


def test_the_end_of_summer_time_is_a_change_of_date():
    bench = neris(at="2025-10-26 00:50", load=importing(600))
    bench.wait(1200)
    assert walk(bench)[1:] == [
        (1, 0, 10, utc("2025-10-26 03:00"), [600]),
        (2, 0, 10, utc("2025-10-26 02:00"), []),
        (0, 0, 10, utc("2025-10-26 02:10"), [600]),
    ]


def test_changed_integration_time_and_quantity():
    bench = neris(load=importing(600))
    bench.wait(600)
    bench.write_many(0x00A5, 0x0030)
    bench.wait(1500)
    bench.write_many(0x00B2, 0, 0xF016)
    bench.wait(1500)
    assert walk(bench)[1:] == [
        (5, 0, 10, at("12:10"), [600]),
        (6, 0, 30, at("12:35"), [600, 600]),
        (0, 6, 30, at("13:00"), [600]),
    ]
    assert walk(bench, 1)[2:] == [(0, 1, 30, at("13:00"), [0, 0])]
    assert walk(bench, 3)[-1] == (0, 0xFF, 30, at("12:35"), [])


@pytest.mark.parametrize("drift", [-30, 30])
def test_a_drifting_clock_loses_no_time(drift):
    bench = neris(load=HouseholdLoad(), clock_drift=drift)
    bench.wait(86400 + 300)
    bench.meter.power_off()
    points = bench.meter.rings[0].points
    energy = sum(point.value * (point.end - point.start) / 3600 for point in points)
    bench.meter.power_on()
    assert len(points) == 145
    assert energy == pytest.approx(number(bench, 0x035C, 3), abs=3)


def test_history_overwrites_the_oldest_points():
    bench = neris(load=HouseholdLoad())
    bench.meter.run_history(71 * 86400)
    for index, kept in enumerate((10137, 10137, 10194, 10194)):
        ring = bench.meter.rings[index]
        [(event, _, _, date, values)] = walk(bench, index)
        assert (event, date, len(values)) == (0, at("12:00"), kept)
        assert values == [point.value for point in ring.stored_points]
        assert len(ring.points) == 71 * 144
