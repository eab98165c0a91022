"""The simulated NERIS meter against its document, through request PDUs."""

import pytest

from simulator.counters import Flow
from simulator.families.neris import (
    AUTO,
    MODELS,
    Event,
    Group,
    InstallerRight,
    Neris,
    UserRight,
)
from simulator.load import IDLE, Phase, SteadyLoad

from .bench import Bench, utc

DOCUMENTED = (
    (0x0002, 0x0016),
    (0x0042, 0x0042),
    (0x0078, 0x008B),
    (0x0090, 0x0093),
    (0x0098, 0x00F9),
    (0x0178, 0x019B),
    (0x01C1, 0x0280),
    *((start, start + 3) for start in range(0x0281, 0x0301, 0x10)),
    (0x0301, 0x03B0),
    (0x03E9, 0x03EA),
    (0x0400, 0x0569),
    (0x0580, 0x07CF),
    (0x07D1, 0x0E10),
    (0x1000, 0xFE23),
)


def neris(*args, at="2025-01-15 11:00", **options):
    return Bench(Neris, *args, at=at, **options)


def number(bench, address, count=1):
    return int.from_bytes(bench.data(address, count))


def importing(watts, volts=230.0):
    return SteadyLoad((Phase(volts, watts), Phase(230.0), Phase(230.0)))


def test_models():
    assert len(set(MODELS.values())) == 60
    assert MODELS[0x0010] == "DVH5241-M"
    assert MODELS[0x0023] == "DVH5351"
    assert MODELS[0x0130] == "MDDH5391-M"
    assert neris(0x0777).read(0x0042) == [0x0777]


def test_exactly_the_documented_addresses_answer():
    bench = neris()
    expected = {a for first, last in DOCUMENTED for a in range(first, last + 1)}
    probed = {*range(0x1010), *range(0x1010, 0xFE00, 97), *range(0xFE00, 0x10000)}
    assert {a for a in probed if bench.refuses(a) is None} == expected & probed
    assert bench.refuses(0x0281, 5) == 2


def test_identity():
    bench = neris(0x0005, serial="1234")
    assert bench.read(0x0002, 6) == [0x0041, 0x4341, 0, 0, 0, 0x1234]
    assert bench.read(0x000E, 8) == [
        *(0, 1, 0x0100),
        *(0x0201, 0x01F1, 0xBE28, 0x0A41, 0x3243),
    ]
    assert bench.read(0x0088, 4) == [0x021E, 0x08FF, 0x0101, 0x2580]
    assert bench.refuses(0x00A3) == 2
    assert neris(serial=None).read(0x0004, 4) == [0xFFFF] * 4


def test_variants():
    assert neris(read_limit=16).refuses(0x0320, 17) == 3
    assert neris(write_functions=[16]).ask(6, 0x009A, 2) == b"\x86\x01"
    assert neris(write_functions=[6]).write_many(0x009A, 2) == 1
    coarse = neris(lacks=[Group.TENTHS])
    assert [coarse.refuses(a) for a in (0x0373, 0x0374, 0x0392, 0x0393)] == [
        *(None, 2, 2, None)
    ]
    plain = neris(has_clock=False)
    assert plain.read(0x0012) == [0x01F0]
    assert plain.refuses(0x031D) == plain.refuses(0x1000) == 2


def test_live_values_and_averages():
    bench = neris()
    assert bench.read(0x0320, 28) == [
        *(230, 231, 229, 399, 399, 398, 5, 11, 4),
        *(0, 4400, 0, 0, 0, 450, 0, 0, 0, 0, 0, 0, 0, 4423, 0, 0),
        *(99, 50, 584),
    ]
    assert bench.read(0x0374, 10)[:3] == [2301, 2312, 2293]
    assert bench.read(0x037A, 4) == [54, 108, 44, 501]
    assert number(bench, 0x0345, 2) == 0
    bench.wait(300)
    bench.meter.set_load(SteadyLoad((Phase(230, -1000, 1000),) * 3))
    assert bench.read(0x033B) == [0x10000 - 4500]
    bench.wait(300)
    assert bench.read(0x0345, 8) == [0, 2200, 0, 1500, 0, 225, 0, 1500]


def test_indexes_follow_the_tariff_wrap_and_blank():
    bench = neris()
    bench.wait(3600)
    bench.write(0x009A, 4)
    bench.wait(1800)
    indexes = (0x01C1, 0x0209, 0x0269, 0x035C, 0x0393, 0x039F)
    assert [number(bench, a, 3) for a in indexes] == [4400, 2200, 2200, 6600, 675, 225]
    bench.meter.add_energy(10**11 - 6000)
    assert number(bench, 0x035C, 3) == 600
    assert number(bench, 0x02B1, 2) == 0xFFFFFFFF
    bench.meter.power_off()
    bench.meter.power_on(counters_blank_for=5)
    assert [number(bench, a, 3) for a in indexes] == [0] * 6


def test_zeros_reset_an_index():
    bench = neris(load=IDLE)
    bench.meter.add_energy(0x12345)
    bench.meter.add_energy(7, Flow.EXPORT)
    assert bench.write_many(0x01C1, 0, 0, 0) == 2
    assert bench.write_many(0x0221, 0, 0, 1) == 3
    bench.write(0x0222, 0)
    assert number(bench, 0x0221, 3) == 0x2345
    bench.write_many(0x0221, 0, 0, 0)
    bench.write_many(0x0281, 0, 0)
    assert bench.read(0x0221, 6) == [0, 0, 0, 0, 0, 7]
    assert bench.read(0x0281, 4) == [0, 0, 0, 7]
    assert number(bench, 0x01C1, 3) == 0x12345


def test_maxima_fall_to_the_present_value_on_reset():
    bench = neris()
    bench.meter.set_load(importing(-500))
    assert bench.read(0x030C, 10) == [0, 1200, 0, 2400, 0, 800, 0, 4400, 0, 500]
    assert bench.read(0x031C) == [99 << 8 | 100]
    assert bench.write_many(0x0301, *[0] * 28) is None
    assert bench.read(0x030C, 10) == [0] * 9 + [500]
    assert bench.read(0x0388, 8) == [2300, 2300, 2300, 0, 0, 0, 0, 22]


def test_the_month_rolls_at_local_midnight():
    bench = neris(at="2025-01-31 22:00", load=importing(2000))
    bench.wait(1800)
    bench.meter.set_load(importing(1000))
    bench.wait(3600)
    assert (number(bench, 0x02C1, 2), number(bench, 0x0281, 2)) == (1500, 500)
    assert [number(bench, a, 2) for a in range(0x0434, 0x043C, 2)] == [
        *(2000, utc("2025-01-31 23:00")),
        *(1000, utc("2025-02-01 00:00")),
    ]
    assert number(bench, 0x0474, 2) == 1000
    assert number(bench, 0x04B0, 2) == 0
    assert number(bench, 0x0568, 2) == 3000


@pytest.mark.parametrize("ignores", [False, True])
@pytest.mark.parametrize(
    ("options", "address", "words"),
    [
        ({"locked": True}, 0x00F9, [1]),
        ({"installer_rights": 0xFF80}, 0x009A, [2]),
        ({"installer_rights": 0xFF ^ InstallerRight.CT_RATIO}, 0x00A3, [50]),
        ({"installer_rights": 0xFF ^ InstallerRight.S0_TEST}, 0x009E, [1]),
        ({"user_rights": 0x7F ^ UserRight.RESET_INDEXES}, 0x0221, [0, 0, 0]),
        ({"user_rights": 0x7F ^ UserRight.SET_CLOCK}, 0x031D, [0x0900]),
        ({"user_rights": 0x7F ^ UserRight.SELECT_CURVES}, 0x00B2, [0, 0xFF98]),
    ],
)
def test_rights(options, address, words, ignores):
    bench = neris(ignores_forbidden_writes=ignores, **options)
    allowed = neris()
    for each in (bench, allowed):
        each.wait(60)
    assert bench.write_many(address, *words) == (None if ignores else 3)
    assert bench.read(address, len(words)) != words
    assert allowed.write_many(address, *words) is None
    assert allowed.read(address, len(words)) == words


@pytest.mark.parametrize(
    ("address", "words"),
    [
        (0x009A, [5]),
        (0x00A1, [75]),
        (0x00A3, [100, 2]),
        (0x00A5, [15]),
        (0x00B2, [0, 0x7F10]),
        (0x00B5, [0xC3A9]),
        (0x031D, [0x1200, 0x0030, 0x0225]),
        (0x0580, [0x0102, 0x0760, 0x0100, 1]),
        (0x05F0, [0x0105, 0x0101, 0x2025]),
    ],
)
def test_a_bad_value_changes_nothing(address, words):
    bench = neris()
    before = bench.read(address, len(words))
    assert bench.write_many(address, *words) == 3
    assert bench.read(address, len(words)) == before


def test_writes_to_password_and_level_are_recorded():
    bench = neris(locked=True)
    bench.write_many(0x009A, 1)
    bench.write_many(0x0093, 0x3131)
    bench.write_many(0x0098, 0x0201)
    assert bench.meter.access_writes == [(0x0093, (0x3131,)), (0x0098, (0x0201,))]


def test_auto_takes_holiday_then_range_then_input():
    bench = neris(at="2025-01-19 21:00")  # Sunday, 22:00 in Paris
    bench.write_many(0x0099, 0x0006, AUTO)
    assert bench.write_many(0x009A, 2) == 3
    assert bench.meter.tariff == 1
    bench.meter.tariff_input_live = True
    bench.write_many(0x05EC, 0x0103, 0x2230, 0x0200, 7)
    bench.write_many(0x07CD, 0x0104, 0x2101, 0x2025)
    bench.write_many(0x0E07, 0x4E6F)
    tariffs = []
    for minutes in (29, 1, 119, 1, 1410):
        bench.wait(60 * minutes)
        tariffs.append(bench.meter.tariff)
    assert tariffs == [2, 3, 3, 2, 4]
    assert bench.read(0x009A) == [AUTO]
    assert bench.read(0x0E07, 2) == [0x4E6F, 0x2020]


def test_voltage_alarm_has_delay_and_hysteresis():
    bench = neris()
    bench.write_many(0x00A6, 250)
    for volts, duration in ((260, 4), (230, 6), (260, 10), (240, 10), (260, 10)):
        bench.meter.set_load(importing(0, volts))
        bench.wait(duration)
    assert bench.read(0x0196, 4) == [0, 0, 0, 0x0001]
    assert number(bench, 0x019A, 2) == utc("2025-01-15 12:00:15")


def test_events_and_ct_log():
    bench = neris()
    bench.write_many(0x00A9, 0, 4000)
    bench.meter.set_load(importing(0, volts=0))
    assert bench.read(0x0358, 4) == [0, 1, 1, 0]
    bench.meter.set_load(IDLE)
    bench.meter.power_off()
    bench.meter.power_on()
    bench.write_many(0x00A3, 400, 1)
    assert bench.read(0x0190, 12)[::3] == [0x0018, 0x0200, 0x0100, 0x1000]
    assert number(bench, 0x00F5, 2) == utc("2025-01-15 12:00")
    assert bench.read(0x00F7, 2) == [1, 400]
    bench.meter.lose_clock()
    assert bench.read(0x031D, 3) == [0, 1, 0x0100]
    assert bench.read(0x0199) == [Event.CLOCK_STOPPED]


@pytest.mark.parametrize(("follows_dst", "time"), [(True, 0x0330), (False, 0x0230)])
def test_daylight_saving(follows_dst, time):
    bench = neris(at="2025-03-30 00:30", follows_dst=follows_dst)
    bench.wait(3600)
    assert bench.read(0x031D, 3) == [time, 0x0030, 0x0325]


def test_the_clock_drifts_and_can_be_set():
    bench = neris(clock_error=10, clock_drift=2.5)
    bench.wait(86400)
    assert bench.read(0x031D, 3) == [0x1200, 0x1216, 0x0125]
    bench.write_many(0x031D, 0x1725, 0x3519, 0x1109)
    bench.wait(5)
    assert bench.read(0x031D, 3) == [0x1725, 0x4019, 0x1109]
