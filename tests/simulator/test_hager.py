"""The simulated Hager meters against their Modbus tables."""

import pytest

from simulator.counters import Flow
from simulator.families.hager import MODELS, Hager
from simulator.load import IDLE, Phase, SteadyLoad

from .bench import Bench

HOUR = 3600
NONE16, NONE32, NONE_SIGNED = 0xFFFF, 0xFFFFFFFF, 0x7FFFFFFF
TABLE_SIZES = {
    0x1000: 120, 0xB000: 49, 0xB060: 24, 0xB080: 24, 0xB0B0: 5, 0xB0C0: 64, 0xB140: 32,
    0xB180: 24, 0xB1B0: 48, 0xB210: 48, 0xB270: 31, 0xB2B0: 12, 0xB2D0: 64, 0xB350: 32,
    0xB390: 24, 0xC000: 4, 0xC010: 6, 0xC020: 4, 0xC030: 2, 0xC040: 2,
}  # fmt: skip
MIXED = SteadyLoad((Phase(230, 35_000), Phase(230, -50_000), Phase(230, 25_000)))


def text(bench, address):
    return bench.data(address, 16).rstrip(b"\0").decode()


def test_there_are_27_references():
    assert len(MODELS) == 27


@pytest.mark.parametrize("model", MODELS)
def test_tables_have_their_size_and_no_read_leaves_one(model):
    bench = Bench(Hager, model)
    sizes = TABLE_SIZES | ({0xB060: 12} if model.endswith("T") else {})
    assert text(bench, 0x1010) == model
    for start, size in sizes.items():
        assert len(bench.ask(3, start, size)) == 2 + 2 * size
        assert bench.ask(3, start, size + 1) == b"\x83\x02"
        assert bench.ask(3, start - 1, 2) == b"\x83\x02"


def test_identification_registers():
    bench = Bench(Hager, "ECA310D", serial="4419340021", firmware=(1, 2, 3))
    assert [text(bench, at) for at in (0x1000, 0x1022, 0x1032, 0x1042, 0x1064)] == [
        "Hager",
        "http://www.hager.com",
        "3P Meter 125A 6M",
        "AGARDIO RJ45 MID",
        "4419340021",
    ]
    assert bench.unpack(0x1020, "I") == [0x01020300]
    assert bench.unpack(0x1076, "2H") == [233, 2019]
    assert text(Bench(Hager, reference="ECR999X"), 0x1010) == "ECR999X"


@pytest.mark.parametrize(
    ("request_pdu", "reply"),
    [
        (
            "2b0e0100",
            b"\x2b\x0e\x01\x83\0\0\x03\0\x05Hager\x01\x07ECR380D\x02\x052.0.0",
        ),
        ("2b0e0481", b"\x2b\x0e\x04\x83\0\0\x01\x81\x08233/2019"),
        ("2b0e0382", b"\x2b\x0e\x03\x83\0\0\x01\x82\x051.4.0"),
        ("2b0e0407", b"\xab\x02"),
        ("2b0e0500", b"\xab\x03"),
        ("2b0d0100", b"\xab\x01"),
        ("04b0000001", b"\x84\x01"),
        ("10b0b40001020001", b"\x90\x01"),
        ("4301", b"\xc3\x01"),
    ],
)
def test_other_functions(request_pdu, reply):
    assert Bench(Hager).meter.handle(bytes.fromhex(request_pdu)) == reply


def test_three_phase_measures():
    bench = Bench(Hager)
    assert bench.unpack(0xB000, "9H") == [
        *(23010, 23120, 22930, 39950, 39881, 39785, 5010),
        *(NONE16, NONE16),
    ]
    assert bench.unpack(0xB009, "3I") == [5432, 10813, 4361]
    assert bench.unpack(0xB011, "3i2h") == [440, 45, 442, 995, -995]
    assert bench.unpack(0xB019, "9i") == [120, 240, 80, 35, 70, -60, 125, 250, 100]
    assert bench.unpack(0xB02B, "6h") == [960, 960, 800, -960, -960, 800]


def test_single_phase_measures_while_exporting():
    bench = Bench(Hager, "ECR180D", load=SteadyLoad((Phase(250, -800, 600),)))
    assert bench.unpack(0xB000, "6H") == [25000, *[NONE16] * 5]
    assert bench.unpack(0xB009, "4I") == [4000, *[NONE32] * 3]
    assert bench.unpack(0xB011, "3i2h") == [-80, 60, 100, -800, 800]
    assert bench.unpack(0xB019, "3i") == [-80, NONE_SIGNED, NONE_SIGNED]
    assert bench.unpack(0xB02B, "3h") == [-800, 0x7FFF, 0x7FFF]
    assert set(bench.unpack(0xB180, "12I")) == {NONE32}
    assert set(bench.unpack(0xB070, "4I")) == {NONE32}


def test_counters_follow_the_load_and_the_tariff():
    bench = Bench(Hager)
    bench.wait(10 * HOUR)
    bench.write(0xB0B4, 8)
    bench.wait(5 * HOUR)
    assert bench.unpack(0xB0B0, "5H") == [8, 8, 1, 1, 0]
    assert bench.unpack(0xB060, "8I") == [66, 15, 0, 9, 66, 0, 66000, 0]
    assert bench.unpack(0xB0C0, "8I") == [44, 0, 0, 0, 0, 0, 0, 22]
    assert bench.unpack(0xB0E0, "I") + bench.unpack(0xB0FE, "I") == [10, 3]
    assert bench.unpack(0xB180, "12I") == [18, 36, 12, 0, 0, 0, 5, 10, 0, 0, 0, 9]


@pytest.mark.parametrize(
    ("model", "totals"), [("ECR380D", (60_000, 50_000)), ("ECR382D", (10_000, 0))]
)
def test_phases_are_summed_by_magnitude_or_as_vectors(model, totals):
    bench = Bench(Hager, model, load=MIXED)
    bench.wait(HOUR)
    assert bench.unpack(0xB06C, "6I") == [*totals, 10, 0, 10_000, 0]


def test_wh_registers_do_not_follow_the_firmware_number():
    assert Bench(Hager, wh_registers=False).ask(3, 0xB06C, 2) == b"\x83\x02"
    assert Bench(Hager, firmware=(1, 0, 0)).unpack(0xB06C, "I") == [0]


@pytest.mark.parametrize(
    ("model", "wh", "kwh_register", "wh_register", "overflow", "turns"),
    [
        ("ECR380D", 2**32 + 5, 4_294_967, 5, 10_000_000, 0),
        ("ECR380D", 10**10 + 7000, 7, 1_410_072_408, 10_000_000, 1),
        ("ECR140D", 200_003_500, 3, 3500, 100_000, 2),
        ("ECR300C", 1_666_662_000, 2, 1_666_662_000, 83_333, 1),
    ],
)
def test_roll_over(model, wh, kwh_register, wh_register, overflow, turns):
    bench = Bench(Hager, model, load=IDLE)
    bench.meter.add_energy(wh, Flow.EXPORT)
    assert bench.unpack(0xB064, "I") == [kwh_register]
    assert bench.unpack(0xB06E, "I") == [wh_register]
    assert bench.unpack(0xC010, "I4H") == [overflow, 0, 0, turns, 0]


def test_secondary_side():
    bench = Bench(Hager, "ECR300C", ct_primary=50, ct_secondary=5)
    bench.wait(HOUR)
    assert bench.unpack(0xC000, "4H") == [4, 5, 50, 1]
    assert bench.unpack(0xB277, "3H") == [543, 1081, 436]
    assert bench.unpack(0xB27B, "8h") == [440, 45, 442, 995, -995, 120, 240, 80]
    assert bench.unpack(0xB2B0, "6I") == [44, 10, 0, 6, 44, 0]
    assert bench.unpack(0xB2D0, "I") == bench.unpack(0xB350, "I") == [44]
    assert bench.unpack(0xB390, "3I") == [12, 24, 8]


def test_a_direct_meter_has_no_secondary_side_and_no_channels():
    bench = Bench(Hager)
    assert bench.unpack(0xB27A, "5H") == [NONE16, 0x7FFF, 0x7FFF, NONE16, 0x7FFF]
    for start in (0xB080, 0xB1B0, 0xB210, 0xB2B0, 0xB2D0, 0xB350, 0xB390):
        assert set(bench.unpack(start, f"{TABLE_SIZES[start]}H")) == {NONE16}


def test_triple_meter():
    bench = Bench(Hager, "ECR180T", load=MIXED)
    bench.write(0xB0B4, 2)
    bench.wait(HOUR)
    assert bench.unpack(0xB00F, "4I") == [NONE32, NONE_SIGNED, NONE_SIGNED, NONE32]
    assert set(bench.unpack(0xB060, "6I") + bench.unpack(0xB0C0, "32I")) == {NONE32}
    assert bench.unpack(0xB1C0, "8I") == [0, 0, 0, 0, 0, 50, 0, 0]
    assert bench.unpack(0xC000, "4H") == [1, NONE16, NONE16, 0]
    bench.write(0xC023, 0b10)
    assert bench.unpack(0xB080, "12I") == [35, 0, 25, 0, 50, 0, 35, 0, 0, 0, 50, 0]
    assert bench.unpack(0xB212, "I") + bench.unpack(0xB232, "I") == [35, 0]
    bench.write(0xC020, 0b1111)
    assert set(bench.unpack(0xB210, "24I")) == {0}
    bench.meter.add_energy(3 * 10**10)
    bench.meter.add_energy(6 * 10**10, Flow.EXPORT)
    assert bench.unpack(0xC012, "4H") == [0x0102, 0x0102, 0x0102, NONE16]


def test_resetting_one_tariff_lowers_the_partial_sum_part_of_the_way():
    bench = Bench(Hager, load=IDLE)
    for tariff in (1, 2, 3):
        bench.write(0xB0B4, tariff)
        bench.meter.add_energy(1000 * tariff)
    bench.write(0xC020, 0b101)
    assert bench.unpack(0xB060, "6I") == [6, 0, 0, 0, 2, 0]
    assert bench.unpack(0xB140, "3I") == [0, 2, 0]
    assert bench.unpack(0xC020, "4H") == [0, NONE16, NONE16, NONE16]


def test_hardware_mode_acknowledges_a_tariff_and_follows_the_input():
    bench = Bench(Hager, hardware_tariff=True)
    bench.write(0xB0B4, 5)
    bench.wait(HOUR)
    bench.meter.tariff_input = 2
    assert bench.unpack(0xB0B0, "5H") == [8, 2, 2, 0, 0]
    assert bench.unpack(0xB0C0, "2I") == [4, 0]


@pytest.mark.parametrize("model", ["ECR140D", "ECA180D"])
def test_without_an_input_modbus_drives_the_tariff(model):
    assert Bench(Hager, model, hardware_tariff=True).unpack(0xB0B2, "2H") == [NONE16, 1]


def test_the_smallest_meter_has_no_partials():
    bench = Bench(Hager, "ECR140D")
    assert set(bench.unpack(0xB068, "2I") + bench.unpack(0xB140, "16I")) == {NONE32}
    assert set(bench.unpack(0xC020, "4H")) == {NONE16}


@pytest.mark.parametrize(
    ("model", "address", "value", "code"),
    [
        ("ECR380D", 0xB0B4, 0, 3),
        ("ECR380D", 0xB0B4, 9, 3),
        ("ECR180T", 0xB0B4, 5, 3),
        ("ECR380D", 0xB0B3, 1, 2),
        ("ECR380D", 0xC020, 0x100, 3),
        ("ECR180T", 0xC020, 0xFF, 3),
        ("ECR380D", 0xC021, 1, 2),
        ("ECR140D", 0xC020, 1, 2),
        ("ECR300C", 0xC002, 50, 2),
        ("ECR380D", 0xC040, 248, 3),
        ("ECR380D", 0xC041, 0x0600, 3),
        ("ECR380D", 0xC041, 0x0006, 3),
    ],
)
def test_refused_writes(model, address, value, code):
    assert Bench(Hager, model).ask(6, address, value) == bytes([0x86, code])


def test_address_and_line_settings():
    bench = Bench(Hager)
    assert bench.unpack(0xC040, "2H") == [1, 0x0404]
    bench.write(0xC040, 17)
    bench.write(0xC041, 0x0301)
    assert (bench.meter.unit_id, bench.meter.baudrate) == (17, 9600)
    assert (bench.meter.parity, bench.meter.stopbits) == ("N", 2)
    assert bench.unpack(0xC040, "2H") == [17, 0x0301]


def test_counters_are_blank_for_a_while_after_power_up():
    bench = Bench(Hager, load=IDLE)
    bench.meter.add_energy(9000)
    bench.meter.power_off()
    bench.meter.power_on(counters_blank_for=30)
    for start in (0xB060, 0xB0C0, 0xB140, 0xB180):
        assert set(bench.unpack(start, "12I")) == {0}
    bench.wait(HOUR)
    assert bench.unpack(0xB06C, "I") == [9000]
    assert bench.unpack(0xC030, "H") == [2]


def test_a_word_can_be_overridden():
    bench = Bench(Hager)
    bench.meter.overrides[0xB001] = NONE16
    assert bench.unpack(0xB000, "2H") == [23010, NONE16]
