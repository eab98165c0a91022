"""The simulated HAN port's load profile."""

import struct

import pytest

from simulator.counters import Flow
from simulator.families.eredes import UNSPECIFIED, Status
from simulator.load import DAY, IDLE, HouseholdLoad, Phase, SteadyLoad

from .bench import utc
from .test_eredes import ask, make, read, wait

QUARTER_HOUR = SteadyLoad(
    (Phase(230, 400, 40), Phase(232, -800, 120), Phase(237, 1600, -200))
)
LONG_COLUMNS = {
    3: 1000, 4: 400, 5: 20, 6: 60, 7: 0, 8: 100,
    9: 500, 10: 200, 11: 10, 12: 30, 13: 0, 14: 50,
    15: 100, 16: 2300, 17: 2320, 18: 2370, 19: 2330,
}  # fmt: skip
SHORT_COLUMNS = {
    20: 500, 21: 100, 22: 0, 23: 400, 24: 200, 25: 0, 26: 200, 27: 0,
    28: 10, 29: 10, 30: 0, 31: 0, 32: 30, 33: 0, 34: 30, 35: 0,
    36: 0, 37: 0, 38: 0, 39: 0, 40: 50, 41: 0, 42: 0, 43: 50,
    44: 100, 45: 2300, 46: 2320, 47: 2370, 48: 2330,
}  # fmt: skip


def entries(meter, start, quantity, width=0):
    return meter.handle(struct.pack(">BBIB", 0x45, width, start, quantity))


def rows(meter):
    """Return hour, minute, season, status and the first value of every entry."""
    (in_use,) = read(meter, 0x82, "I")
    return [
        struct.unpack(">7x2B4x2BI", entries(meter, start, 1, width=3))
        for start in range(1, in_use + 1)
    ]


@pytest.mark.parametrize(("values", "size"), [(LONG_COLUMNS, 4), (SHORT_COLUMNS, 2)])
def test_every_measurement(values, size):
    for column, value in values.items():
        meter = make(load=QUARTER_HOUR, columns=[column, 10])
        wait(meter, 30)
        assert meter.handle(b"\x44\0\x01")[15:] == value.to_bytes(size) + b"\0\0\0\xc8"


def test_order_of_entries_and_columns():
    meter = make(columns=[45, 9])
    wait(meter, 45)
    assert ask(meter, 0x80).hex() == "040e01022d09" + "ff" * 10
    newest_first, oldest_first = meter.handle(b"\x44\x03\x03"), entries(meter, 1, 3, 3)
    assert newest_first[:2] == bytes([0x44, 45])
    assert list(newest_first[8::15]) == [45, 30, 15]
    assert list(oldest_first[8::15]) == [15, 30, 45]
    assert oldest_first[-2:] == (2301).to_bytes(2)


@pytest.mark.parametrize(
    ("request_pdu", "reply"),
    [
        ("44 00 00", "c4 03"),
        ("44 03 07", "c4 03"),
        ("44 00", "c4 03"),
        ("44 0f 01", "c4 82"),
        ("44 03 06", "c4 83"),
        ("44 00 05", "c4 84"),
        ("44 00 04", "44 f4"),
        ("45 03 00000000 01", "c5 83"),
        ("45 03 00000005 02", "c5 83"),
        ("45 03 00000005 01", "45 11"),
        ("45 00 00000001 05", "c5 84"),
    ],
)
def test_limits(request_pdu, reply):
    meter = make(columns=range(3, 15))
    wait(meter, 75)
    assert meter.handle(bytes.fromhex(request_pdu))[:2] == bytes.fromhex(reply)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": [49]},
        {"columns": range(3, 16)},
        {"columns": [20], "edition": 2017},
        {"columns": range(3, 10), "edition": 2017},
        {"columns": [21], "phases": 1},
    ],
)
def test_impossible_columns(options):
    with pytest.raises(ValueError, match=r"(?i)column"):
        make(**options)


def test_indexes_shift_once_full():
    meter = make(capacity=3)
    wait(meter, 15 * 258)
    assert read(meter, 0x81, *"III") == (900, 3, 3)
    assert [row[:2] for row in rows(meter)] == [(4, 0), (4, 15), (4, 30)]
    assert ask(meter, 9)[3] == 2
    meter.profile.refuses_last_slot = True
    assert entries(meter, 3, 1) == b"\xc5\x83"


def test_increments_add_up_to_the_counters():
    meter = make(load=HouseholdLoad(solar_peak=900))
    meter.add_energy(5_000_000)
    meter.run_history(2 * DAY)
    truth = meter.profile.entries
    imported, exported = read(meter, 0x16, "I", "I")
    assert [entry.end for entry in truth] == [
        meter.now - 900 * age for age in reversed(range(192))
    ]
    assert sum(row[-1] for row in rows(meter)) == imported - 5_000_000
    assert sum(entry.imported for entry in truth) == imported - 5_000_000
    assert sum(entry.exported for entry in truth) == exported > 0


@pytest.mark.parametrize(
    ("day", "stamps"),
    [
        ("2024-03-31", [(0, 45, 0), (2, 0, 0x80), (2, 15, 0x80)]),
        ("2024-10-27", [(1, 45, 0x80), (1, 0, 0), (1, 15, 0)]),
    ],
)
def test_daylight_saving(day, stamps):
    meter = make(at=f"{day} 00:30")
    wait(meter, 45)
    assert rows(meter) == [(*stamp, 0, 1100) for stamp in stamps]


def test_power_cut_leaves_a_gap():
    meter = make(phases=1)
    wait(meter, 5)
    meter.power_off()
    wait(meter, 60)
    meter.power_on()
    wait(meter, 25)
    assert rows(meter) == [
        (12, 15, 0, 0x82, 100),
        (13, 15, 0, 0x81, 200),
        (13, 30, 0, 0x00, 300),
    ]


def test_clock_set_back_repeats_a_stamp():
    meter = make(phases=1)
    wait(meter, 20)
    meter.set_clock(-600)
    wait(meter, 5)
    assert rows(meter) == [(12, 15, 0, 0, 300), (12, 15, 0, 0xC0, 200)]
    assert meter.profile.entries[-1].end == utc("2024-01-10 12:25")


def test_reconfiguration_empties_the_buffer():
    meter = make()
    wait(meter, 30)
    meter.configure_profile([10, 9])
    wait(meter, 15)
    assert rows(meter) == [(12, 45, 0, 0x0C, 0)]
    assert ask(meter, 9)[2] == 0x11
    for _ in range(3):
        meter.configure_profile([10, 9])
    assert ask(meter, 9)[2] == 0x10


def test_a_short_column_overflows():
    meter = make(load=IDLE, columns=[24])
    meter.add_energy(70_000, Flow.EXPORT)
    wait(meter, 15)
    assert entries(meter, 1, 1)[-3:] == bytes([Status.OVERFLOW, 0xFF, 0xFF])


def test_planted_entries():
    meter = make()
    meter.plant_entry(UNSPECIFIED, {9: 7})
    meter.plant_entry(utc("2000-01-01 03:00"), status=Status.CLOCK_SET)
    assert rows(meter) == [(0xFF, 0xFF, 0xFF, 0, 7), (3, 0, 0, 0x40, 0)]
    assert [entry.end for entry in meter.profile.entries] == [None, None]
