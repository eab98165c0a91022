"""The simulated EM24, EM100 and EM500 against their documents and captures."""

import struct

import pytest

from simulator.counters import Flow
from simulator.families.gavazzi import Em24, Em24Ethernet, Em100, Em500, Series27
from simulator.load import Phase, SteadyLoad
from simulator.site import GAVAZZI_SERIES

from .bench import MIXED, Bench

EM540_DUMP = bytes.fromhex(
    "0918 0000 0917 0000 091F 0000 0FB6 0000 0FC9 0000 0FCF 0000 0409 0000 0A9D 0000"
    "00FD 0000 FE20 FFFF F261 FFFF FDCF FFFF 0964 0000 18B2 0000 024E 0000 08DC 0000"
    "12D5 0000 0056 0000 091A 0000 0FC4 0000 EE50 FFFF 2464 0000 1C07 0000 FF3B FDD9"
    "FC4D FE1A 0001 01F3"
)
EXPORTING = SteadyLoad((Phase(230, -920, 690),))


@pytest.mark.parametrize("code", GAVAZZI_SERIES)
def test_code_shows_only_when_read_alone(code):
    bench = Bench(GAVAZZI_SERIES[code], code)
    assert bench.read(0x000B) == bench.read(0x000B, function=4) == [code]
    assert bench.read(0x000A, 2)[1] != code
    assert bench.refuses(0xFC02) == bench.refuses(0x0302, 2) == 2
    assert bench.meter.handle(bytes.fromhex("10 1101 0001 02 0000")) == b"\x90\x01"


def test_capture_of_an_et112():
    bench = Bench(Em100, 120, load=SteadyLoad((Phase(233.1),)))
    assert bench.gives("01 03 0000 0002 C40B", "01 03 04 091B 0000 89A8")


def test_captures_of_an_em540():
    bench = Bench(Em500, function=4, serial="XX0000000000X")
    bench.meter.add_energy(1159)
    bench.meter.add_energy(87963, Flow.Q1)
    for address, words in (
        (0x000B, "06E0"),
        (0x0302, "1403"),
        (0x5000, "5858 3030 3030 3030 3030 3030 5800 07E7"),
        (0x0500, "0487 0000 0000 0000 579B 0001 0000 0000"),
    ):
        data = bytes.fromhex(words)
        assert bench.data(address, len(data) // 2) == data
    assert bench.refuses(0x0000, 125) == bench.refuses(0x0300, 4) == 2
    assert bench.read(0x0000, 120)[-2:] == [0xFFFF, 0xFFFF]


def test_the_live_values_of_an_em540():
    phases = (
        Phase(232.8, -48.0, 235.6),
        Phase(232.7, -348.7, 527.3),
        Phase(233.5, -56.1, 18.3),
    )
    bench = Bench(Em500, load=SteadyLoad(phases, 49.9))
    ours = bench.swapped(0x0000, 23) + bench.swapped(0x002E, 6, "h")
    swapped = struct.pack("<52H", *struct.unpack(">52H", EM540_DUMP))
    theirs = list(struct.unpack("<23i6h", swapped))
    # Harmonics make the real apparent power more than P and Q explain.
    for values in (ours, theirs):
        del values[22], values[15:18]
    assert ours == pytest.approx(theirs, rel=0.005, abs=3)
    assert bench.read(0x000A, 2) == pytest.approx([0x0FCF, 0], rel=0.004)


def test_decoded_capture_of_an_em24_on_tcp():
    phases = Phase(230, 410, 362.7), Phase(230, -466, 584.5), Phase(230, 24, 141.7)
    bench = Bench(Em24Ethernet, load=SteadyLoad(phases))
    assert bench.swapped(0x000C, 6) == [2380, -3250, 625, 4100, -4660, 240]
    assert bench.swapped(0x0028) == [-320]


def test_the_two_maps_of_the_em24():
    serial, ethernet = Bench(Em24, load=MIXED), Bench(Em24Ethernet, load=MIXED)
    serial.time = ethernet.time = serial.time + 3600
    for here, there, values in (
        (0x003E, 0x0034, [15, 9]),
        (0x0046, 0x0040, [10, 0, 5]),
        (0x005C, 0x004E, [30, 0]),
        (0x0060, 0x005A, [100]),
        (0x002E, 0x0038, [-15000]),
    ):
        assert serial.swapped(here, len(values)) == values
        assert ethernet.swapped(there, len(values)) == values
    assert serial.read(0x0036, 2) == ethernet.read(0x0032, 2) == [0, 501]
    assert ethernet.refuses(0x005C, 2)
    assert not any(serial.refuses(at, 11) for at in range(0x0068 - 10))
    assert serial.refuses(0x0000, 12)


def test_signs_of_the_rs485_em24():
    assert Bench(Em24).swapped(0x0032, 3, "h") == [960, 960, -800]
    assert Bench(Em24, load=MIXED).swapped(0x000E) == [13159]
    assert Bench(Series27, load=MIXED).swapped(0x000E) == [-13159]
    assert Bench(Em24, load=MIXED, application=0).swapped(0x0014) == [30000]


def test_units_that_lack_registers():
    assert Bench(Em24).data(0x1300, 7) == b"BN1230045001K\0"
    assert Bench(Em24, serial=None).refuses(0x1300, 7)
    emulator = Bench(Em24Ethernet, emulator=True)
    assert not emulator.refuses(0x0000, 0x50)
    assert all(map(emulator.refuses, (0x0050, 0x0302, 0x1002, 0x5000, 0xA000)))


@pytest.mark.parametrize(
    ("free", "pfa", "address"),
    [
        (lambda: Bench(Em24), lambda: Bench(Em24, variant=2), 0x1101),
        (lambda: Bench(Em24Ethernet), lambda: Bench(Em24Ethernet, 1649), 0xA000),
    ],
)
def test_the_application(free, pfa, address):
    free, pfa, locked = free(), pfa(), free()
    locked.meter.selector = 3
    for bench, result in ((free, 7), (pfa, 0), (locked, 0)):
        bench.meter.application = 0
        bench.write(address, 7)
        assert bench.read(address) == [result]


def test_tariffs_and_resets_of_the_em24():
    bench = Bench(Em24, load=MIXED)
    bench.write(0x1127, 0x015A)
    bench.write(0x1127, 0x0200)
    bench.meter.input_modes[1] = 1
    bench.write(0x1127, 0x035A)
    assert bench.read(0x0301) == [1]
    bench.time += 3600
    bench.write(0x3002, 1)
    bench.write(0x3003, 1)
    assert bench.swapped(0x0042) + bench.swapped(0x0060) == [0, 0]
    assert bench.swapped(0x004C, 2) == [0, 15]
    bench.write(0x3001, 1)
    assert bench.swapped(0x003E) + bench.swapped(0x004E) == [0, 0]
    assert bench.refuses(0x3002)


@pytest.mark.parametrize(
    ("code", "firmware", "tables"),
    [
        (103, (1, 9), 0),
        (103, (1, 25), 2),
        (104, (1, 10), 2),
        (104, (1, 25), 3),
        (120, (1, 25), 0),
    ],
)
def test_fine_counters_of_the_em100(code, firmware, tables):
    bench = Bench(Em100, code, firmware=firmware)
    bench.meter.add_energy(1234567.8)
    assert bench.swapped(0x0010) == [12345]
    expected = [(0x400, "i", [1234, 567]), (0x500, "q", [1234567])]
    expected += [(0x600, "q", [12345678])]
    for address, kind, values in expected[:tables]:
        assert bench.swapped(address, len(values), kind) == values
    assert all(bench.refuses(address, 4) for address, _, _ in expected[tables:])


@pytest.mark.parametrize(("code", "factor"), [(103, -800), (104, 800), (120, 800)])
def test_export_on_the_em100(code, factor):
    bench = Bench(Em100, code, load=EXPORTING)
    assert bench.swapped(0x0000, 5) == [2300, -5000, -9200, 11500, 6900]
    assert bench.swapped(0x000E, 2, "h") == [factor, 501]


def test_oddities_of_the_em100():
    assert Bench(Em100, 112).read(0x0000, 2) == [0, 2301]
    bench = Bench(Em100, overflowing=["power"])
    assert bench.read(0x0004, 2) == [0xFFFF, 0x7FFF]
    bench.meter.short_serials = 1
    serials = [bench.data(0x5000, 7).replace(b"\0", b"") for _ in range(2)]
    assert serials == [b"1", b"112560W"]
    for mode in (0, 1, 0):
        bench.write(0x1103, 1)
        assert bench.read(0x1103) == [mode]
    fixed = Bench(Em100, mid="A")
    fixed.write(0x1103, 1)
    assert fixed.read(0x1103) == [0]


def test_tariffs_and_resets_of_the_em100():
    assert Bench(Em100, 103).refuses(0x1201)
    bench = Bench(Em100, 120)
    bench.write(0x1201, 2)
    bench.time += 3600
    assert bench.swapped(0x0010, 6) == [12, 3, 12, 3, 0, 12]
    bench.write(0x4000, 1)
    assert bench.swapped(0x0010, 6) == [12, 3, 0, 0, 0, 0]
    for address in (0x4001, 0x4002):
        bench.write(address, 1)
    assert bench.swapped(0x0010) + bench.swapped(0x002C) == [0, 0]
    bench.write(0x1200, 0)
    assert bench.ask(6, 0x1201, 1) == b"\x86\x02"


@pytest.mark.parametrize(
    ("mode", "totals"), [(0, [45, 0]), (1, [15, 30]), (2, [0, 15])]
)
def test_modes_of_the_em500(mode, totals):
    bench, fixed = Bench(Em500, load=MIXED), Bench(Em500, 1761)
    for each in (bench, fixed):
        each.write(0x1103, mode)
    bench.time += 3600
    assert bench.swapped(0x0034) + bench.swapped(0x004E) == totals
    assert bench.swapped(0x0510, 1, "q") == [1000]
    assert fixed.read(0x1103) == [0]


@pytest.mark.parametrize(
    ("code", "reset", "left"),
    [
        (1760, 0x4003, [0, 0, 44, 44000]),
        (1762, 0x4003, [44, 44, 44, 44000]),
        (1760, 0x4004, [44, 0, 44, 44000]),
        (1760, 0x4005, [44, 44, 44, 0]),
        (1760, 0x4006, [44, 44, 0, 44000]),
    ],
)
def test_tariffs_and_resets_of_the_em500(code, reset, left):
    bench = Bench(Em500, code)
    bench.write(0x1201, 2)
    bench.write(0x1200, 0)
    bench.write(0x1201, 1)
    assert bench.read(0x0301) == [2]
    bench.time += 3600
    assert bench.ask(6, 0x4000, 1) == b"\x86\x02"
    bench.write(reset, 1)
    assert [bench.swapped(at)[0] for at in (0x34, 0x3C, 0x48, 0x3A)] == left
