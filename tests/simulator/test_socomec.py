"""The simulated Socomec meters against their document and public captures."""

import struct

import pytest

from simulator.counters import Flow
from simulator.families.socomec import MODELS, Socomec, Table
from simulator.families.socomec.models import COMMANDS
from simulator.load import IDLE, Phase, SteadyLoad

from .bench import Bench

NOT_AVAILABLE = 0xFFFFFFFF
NO_SUCH_ADDRESS = b"\x83\x02"


def test_e03_capture():
    bench = Bench(Socomec, "E03", load=IDLE)
    bench.meter.add_energy(4_851_894)
    bench.meter.add_energy(1_777_841.8, Flow.Q4)
    bench.meter.add_energy(5_514_400, Flow.APPARENT_IMPORT)
    assert bench.ask(3, 0xC702, 10) == bytes.fromhex(
        "03 14 0007 6745 0000 0000 FFFF FFFF 0000 0000 0002 B678"
    )
    assert bench.unpack(0x6583, "12H") == [0, 4851, 8940, *[0] * 7, 1777, 8418]
    assert bench.unpack(0xC652, "6I") == [4851, 0, 5514, 0, 1777, 4851]


def test_identification():
    bench = Bench(Socomec, "E03", serial="1A2B0003")
    assert bench.meter.unit_id == 5
    assert bench.unpack(0xC350, "5H") == [0x53, 0x4F, 0x43, 0x4F, 100]
    assert bench.unpack(0xC358, "5H") == [0, 0x1A2B, 3, 0, 0]
    assert bench.unpack(0xC38A, "16s") == [b"Countis E03     "]
    assert Bench(Socomec, "A40").read(0xC354) == [400]
    assert [Bench(Socomec, name).read(0x9E61) for name in ("E17", "E18")] == [[0], [1]]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("table", Table)
def test_a_table_is_read_whole_or_not_at_all(name, table):
    bench = Bench(Socomec, name)
    size = len(table.addresses)
    assert bench.ask(3, table.start, size + 1) == NO_SUCH_ADDRESS
    if table in MODELS[name].tables - COMMANDS:
        assert len(bench.unpack(table.start, f"{size}H")) == size
    else:
        assert bench.ask(3, table.start, 1) == NO_SUCH_ADDRESS


def test_three_phase_metrology():
    bench = Bench(Socomec)
    assert bench.unpack(0xC552, "10I") == [
        *(39950, 39881, 39785, 23010, 23120, 22930, 50100, 5432, 10813, 4361)
    ]
    assert bench.unpack(0xC568, "16i") == [
        *(440, 45, 475, 926, 120, 240, 80, 35, 70, -60, 125, 250, 100, 960, 960, -800)
    ]


def test_single_phase_marks_what_it_lacks():
    bench = Bench(Socomec, "E03", load=SteadyLoad((Phase(230, -10, -5),), 50))
    assert bench.unpack(0xC558, "4I") == [23000, NOT_AVAILABLE, NOT_AVAILABLE, 5000]
    assert bench.unpack(0xC570, "3I") == [0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFFFFF]
    assert bench.unpack(0xC582, "i") == [894]
    assert bench.read(0xC873) == [0xFFFF]


def test_variants():
    bench = Bench(
        Socomec, millihertz=False, unavailable={0xC568}, lacking={Table.TOTALS}
    )
    assert bench.unpack(0xC55E, "I") + bench.unpack(0xC568, "i") == [5010, 0x7FFFFFFF]
    assert bench.ask(3, 0x6583, 3) == NO_SUCH_ADDRESS
    transformer = Bench(Socomec, "E43")
    assert transformer.unpack(0xC560, "I") + transformer.unpack(0x9E80, "I") == [
        5432,
        272,
    ]


@pytest.mark.parametrize(("wait", "missed"), [(0.2, True), (1, False)])
def test_e03_misses_one_request_after_a_long_read(wait, missed):
    bench = Bench(Socomec, "E03")
    bench.unpack(0xC350, "66H")
    bench.time += wait
    assert (bench.ask(3, 0xC558, 2) is None) == missed
    assert bench.unpack(0xC558, "I") == [23010]


def test_e03_has_port_settings_in_place_of_overflows():
    bench = Bench(Socomec, "E03")
    bench.meter.add_energy(70_000)
    assert bench.unpack(0x9001, "3HI") == [5, 5, 0, 70_000]


def test_counters_follow_the_tariff():
    bench = Bench(Socomec, "E17")
    bench.time += 3600
    bench.write(0x9E21, 2)
    bench.time += 7200
    assert bench.unpack(0xC800, "2H2I") == [2, 2, 120, 240]
    assert bench.unpack(0xC812, "2I") + bench.unpack(0xC822, "2I") == [35, 70, 100, 200]
    assert bench.unpack(0x6700, "H2I") + bench.unpack(0x6781, "2I") == [2, 1, 2, 1, 2]
    assert bench.unpack(0x8000, "IHIH") == [1, 2000, 2, 4000]
    assert bench.ask(6, 0x9E21, 3) == b"\x86\x03"
    assert bench.write_many(0x9E21, 1) == 1


def test_lagging_and_leading():
    bench = Bench(Socomec, "E17")
    for kilo, flow in enumerate((Flow.Q1, Flow.Q2, Flow.Q3, Flow.Q4), 1):
        bench.meter.add_energy(1000 * kilo, flow)
    assert bench.unpack(0x6589, "IH" * 7)[::2] == [3, 7, 0, 1, 3, 2, 4]
    assert bench.unpack(0x6721, "48I")[::8] == [3, 1, 2, 7, 3, 4]


def test_residuals_step_back_but_totals_do_not():
    bench = Bench(Socomec, "E23")
    bench.meter.add_energy(1510)
    assert [bench.read(0x6585)[0] for _ in range(3)] == [5100, 5090, 5100]
    assert [bench.unpack(0xC702, "I")[0] for _ in range(2)] == [151, 151]


def test_negative_balance():
    bench = Bench(Socomec)
    bench.meter.add_energy(2250, Flow.EXPORT)
    assert bench.unpack(0x8100, "iH") == [-3, 7500]


def test_roll_over_is_counted():
    bench = Bench(Socomec, "E17", overflow_wh=100_000)
    bench.meter.add_energy(201_230)
    bench.meter.add_energy(100_000, Flow.EXPORT)
    assert bench.unpack(0x9000, "I7H") == [10_000, 2, 0, 1, 0, 0, 2, 0]
    assert bench.unpack(0xC702, "I") + bench.unpack(0xC802, "I") == [123, 123]


def test_blank_counters():
    bench = Bench(Socomec, "E17")
    bench.meter.add_energy(2_000_000)
    addresses = (0xC653, 0xC703, 0xC70D, 0xC6A3, 0x6584, 0x6702, 0x8001, 0x8101, 0xC86F)
    bench.meter.power_on(counters_blank_for=5)
    assert not any(bench.read(address)[0] for address in addresses)
    bench.time += 5
    assert all(bench.read(address)[0] for address in addresses)


@pytest.mark.parametrize(
    ("address", "value", "left"),
    [
        (0xE222, 0x01, [0, 2, 1, 1]),
        (0xE222, 0x08, [2, 0, 1, 1]),
        (0xE222, 0x1F, [0, 0, 1, 1]),
        (0xE224, 2, [2, 2, 1, 0]),
        (0xE224, 0xFFFF, [2, 2, 0, 0]),
        (0xE224, 0, [2, 2, 1, 1]),
        (0x9E40, 0x01, [2, 2, 1, 1]),
        (0x9E40, 0x20, [0, 0, 0, 0]),
    ],
)
def test_resets(address, value, left):
    bench = Bench(Socomec, "E17")
    for tariff in (1, 2):
        bench.write(0x9E21, tariff)
        bench.meter.add_energy(1000)
        bench.meter.add_energy(1000, Flow.EXPORT)
    bench.write(address, value)
    assert [bench.unpack(at, "I")[0] for at in (0xC65C, 0xC662, 0x8000, 0x8003)] == left
    assert bench.unpack(0xC652, "I") + bench.unpack(0xC6A2, "2I") == [2, 1, 1]


def test_clock_is_set_and_runs():
    bench = Bench(Socomec, "E17")
    assert bench.write_many(0x7500, 31, 12, 2027, 23, 59, 58, 500) is None
    bench.time += 2
    assert bench.unpack(0x7500, "7H") == [1, 1, 2028, 0, 0, 0, 500]
    assert bench.write_many(0x7500, 30, 2) == 3
    bench.meter.locked = True
    assert bench.ask(6, 0x7503, 1) == b"\x86\x01"


def test_network_settings():
    bench = Bench(Socomec, "E17")
    bench.write_many(0x7200, 0xC000, 0x0209)
    bench.write_many(0x7600, 1, *struct.unpack(">6H", b"example.org\0"))
    assert bench.unpack(0x7200, "3IH") == [0xC0000209, 0xFFFFFF00, 0xC0000201, 0]
    assert bench.unpack(0x7600, "H12s") == [1, b"example.org\0"]
    assert bench.ask(6, 0x7208, 1) == bench.ask(6, 0xC652, 1) == b"\x86\x02"


@pytest.mark.parametrize(
    ("name", "address"), [("E17", 0x7300), ("E03", 0x9001), ("E23", 0xE000)]
)
def test_address_changes_after_store_and_restart(name, address):
    bench = Bench(Socomec, name)
    assert bench.ask(6, address, 248) == b"\x86\x03"
    bench.write(address, 8)
    bench.write(0xE200, 0xB2)
    assert bench.read(address) == [5]
    bench.write(address, 9)
    bench.write(0xE200, 0xA1)
    assert bench.meter.unit_id == 5
    bench.write(0xE200, 0xB2)
    assert bench.meter.unit_id == 9
    bench.meter.address_needs_restart = False
    bench.write(address, 10)
    assert bench.meter.unit_id == 10
