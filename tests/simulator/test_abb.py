"""The simulated ABB meters against their manual and captures."""

import math
import struct

import pytest

from simulator.counters import Flow
from simulator.families.abb import MODELS, Abb
from simulator.load import Phase, SteadyLoad

from .bench import MIXED, Bench

EXAMPLE = bytes.fromhex(
    "0000 0FCA 0000 0FC0 0000 0065 0000 00C9 0000 012E 0000 0086 0001 E8E4 0000 5AE2"
    "0000 B097 0000 DD6B 0000 7541 0000 001C FFFF D04A 0000 A4DB 0002 25C3 0000 5AE2"
    "0000 B6DF 0001 1402 1383 0087 0000 FF6A 016F 0000 04AF FB4E FFFF FFFF FFFF FFF3"
    "0409 FCAE 03CC 03E8 03C6 0322"
)
"""The manual's read of 54 words from 0x5B08."""
INVALID = 2**64 - 1


def counters(bench, address, count=1, kind="Q"):
    return bench.unpack(address, f"{count}{kind}")


def test_captures():
    phase = Phase(230, 435, math.sqrt(1000**2 - 435**2))
    bench = Bench(Abb, "B21", load=SteadyLoad((phase,)))
    assert bench.gives("01 03 5B3A 0001 B723", "01 03 02 01B3 F861")
    assert bench.gives("01 03 5B3B 0001 E6E3", "01 03 02 7FFF D834")


def test_the_manuals_example():
    phases = (
        Phase(230.9, 232.66, 0.28),
        Phase(232.7, 452.07, -122.14),
        Phase(234.2, 566.83, 422.03),
    )
    data = Bench(Abb, "A43", load=SteadyLoad(phases, 49.95)).data(0x5B08, 54)
    # Without the angles, and the neutral current, which has harmonics in it.
    layout = ">5I4x8i4i H14x 3H6x 4h"
    ours, theirs = struct.unpack(layout, data), struct.unpack(layout, EXAMPLE)
    assert ours[2:13] + ours[17:21] == theirs[2:13] + theirs[17:21]
    assert ours == pytest.approx(theirs, rel=0.003)


@pytest.mark.parametrize("model", MODELS)
def test_identification(model):
    bench = Bench(Abb, model, serial="65538")
    assert bench.data(0x8960, 6) == f"{model} 312-100\0".encode()
    assert bench.read(0x8900, 2) == [1, 2]
    assert bench.data(0x8908, 8).rstrip(b"\0") == b"1.0.0"


def test_nearly_every_address_answers():
    bench = Bench(Abb)
    assert bench.read(0x1000, 125) == [0xFFFF] * 125
    assert bench.read(0x8EFF) == [0xFFFF]
    assert bench.refuses(0x0FFF, 2) == bench.refuses(0x8EFF, 2) == 2
    assert bench.ask(4, 0x5B00, 2) == b"\x84\x01"


def test_counters():
    bench = Bench(Abb, "A43", load=MIXED)
    bench.time += 3600
    bench.write(0x8A07, 4)
    bench.meter.reset_from_keypad()
    bench.time += 7200
    assert counters(bench, 0x5000, 6, "q") == [450, 900, -450, 270, 0, 270]
    assert counters(bench, 0x5170, 4) == [150, 0, 0, 300]
    assert counters(bench, 0x5190, 4) == [300, 0, 0, 600]
    assert counters(bench, 0x5460, 6) == [300, 0, 150, 0, 900, 0]
    assert counters(bench, 0x5484, 3) == [150, 120, 0]
    assert counters(bench, 0x552C, 4) == [300, 600, 180, 0]
    assert bench.read(0x5B3E, 4) == [2, 1, 2, 1]


def test_a_b21_marks_its_phases_invalid():
    bench = Bench(Abb, "B21")
    assert bench.read(0x5B00, 4) == [0, 2301, 0xFFFF, 0xFFFF]
    assert bench.read(0x5B14, 4) == [1, 0xD4C0, 0x7FFF, 0xFFFF]
    assert counters(bench, 0x5460) == [INVALID]


def test_the_cheapest_grade_counts_import_alone():
    bench = Bench(Abb, steel=True, invalid=[0x5B1C])
    bench.meter.add_energy(1000)
    bench.meter.add_energy(1000, Flow.EXPORT)
    assert counters(bench, 0x5000, 4) == [100, INVALID, 2**63 - 1, INVALID]
    assert bench.read(0x5B1C, 2) + bench.read(0x8A07) == [0x7FFF, 0xFFFF, 0xFFFF]


def test_the_tariff_follows_its_source():
    bench = Bench(Abb, tariff_source=2)
    bench.write(0x8A07, 2)
    assert bench.read(0x8A07) == [1]
    bench.write(0x8C90, 1)
    bench.write(0x8A07, 2)
    assert bench.read(0x8A07) == [2]
    assert bench.ask(6, 0x8A07, 3) == b"\x86\x03"
    assert bench.ask(6, 0x552C, 0) == b"\x86\x02"
