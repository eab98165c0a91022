"""Floats show no false fall, no spike and no long tail of digits."""

import math
from random import Random
import re
import struct

import pytest

from custom_components.modbus_meters.meters import quantities as q
from custom_components.modbus_meters.meters.codecs import Float
from custom_components.modbus_meters.meters.counters import CounterGuard
from custom_components.modbus_meters.meters.errors import ImplausibleError
from custom_components.modbus_meters.meters.fields import Field

FLOAT = Float()
POWER = Field(q.POWER, FLOAT(0, 0.01))
TOTAL = Field(q.ENERGY_IMPORT, FLOAT.counter(0, 0.001), wraps_at=(1e6,))
PARTIAL = Field(q.partial(q.ENERGY_IMPORT), FLOAT.counter(0, 0.001))
IN_MWH = Field(q.ENERGY_IMPORT, FLOAT.counter(0, 0.001, 1000))
ODD = [
    bytes.fromhex(bits)
    for bits in (
        *("7fc00000", "ffffffff", "7f800001", "7f800000", "ff800000"),
        *("80000000", "00000001", "807fffff", "7f7fffff", "bf800000"),
    )
]


def decoded(field, data):
    try:
        return field.decode({field.source.spans[0]: data})
    except ImplausibleError:
        return None


def nudged(number, steps):
    """Return the bytes of a float that is some steps from a number."""
    return (int.from_bytes(struct.pack(">f", number)) + steps).to_bytes(4)


@pytest.mark.parametrize("field", [POWER, TOTAL, IN_MWH], ids=["W", "kWh", "MWh"])
def test_any_bytes_give_a_short_number_or_none(field):
    draw = Random(1)
    for data in (*ODD, *(draw.randbytes(4) for _ in range(20_000))):
        if (value := decoded(field, data)) is not None:
            assert re.fullmatch(r"-?\d{1,10}\.\d{1,3}", str(value)), data.hex()
            assert str(value) != "-0.0"


@pytest.mark.parametrize(
    ("bits", "power", "energy"),
    [
        ("7fc00000", None, None),
        ("7f800000", None, None),
        ("ff800000", None, None),
        ("7f7fffff", None, None),
        ("80000000", 0.0, 0.0),
        ("000000a8", 0.0, None),
        ("bf800000", -1.0, None),
        ("48000001", 131072.02, 131072.016),
    ],
)
def test_odd_floats(bits, power, energy):
    assert decoded(POWER, bytes.fromhex(bits)) == power
    assert decoded(TOTAL, bytes.fromhex(bits)) == energy


def test_either_word_order_reads_what_it_writes():
    assert Float(low_word_first=True).encode(1000) == bytes.fromhex("0000447a")
    assert Float(low_word_first=True).decode(bytes.fromhex("0000447a")) == 1000


@pytest.mark.parametrize(
    ("reading", "watt_hours"),
    [(0, 1), (8192, 1), (16384, 2), (65536, 8), (131071, 8), (131072, 16)],
)
def test_the_guard_knows_the_present_steps(reading, watt_hours):
    guard = CounterGuard([TOTAL], {})
    guard.accept(TOTAL, decoded(TOTAL, FLOAT.encode(reading)), 0)
    assert round(1000 * guard.resolution(TOTAL)) == watt_hours


@pytest.mark.parametrize("field", [TOTAL, PARTIAL], ids=["total", "partial"])
@pytest.mark.parametrize("seed", range(12))
def test_coarse_steps_are_believed_at_once_even_if_one_goes_back(field, seed):
    draw = Random(seed)
    guard = CounterGuard([field], {})
    guard.max_power = 12
    # Just below a reading at which the steps double.
    energy = 2.0 ** (12 + seed) - 0.3
    shown = guard.accept(field, decoded(field, nudged(energy, 0)), 0)
    for second in range(1, 400):
        energy += draw.choice((0, 0.1, 12)) / 3600
        reading = decoded(field, nudged(energy, draw.choice((0, 0, 0, -1))))
        if guard.doubts(field, reading, second):
            # A step back and one forward at once, which no meter should show.
            assert reading - shown > guard.resolution(field)
            continue
        before, shown = shown, guard.judge(field, reading, second)
        assert type(shown) is float
        assert shown >= before
        assert shown == pytest.approx(energy, abs=2 * guard.resolution(field))
    assert not guard.steps


@pytest.mark.parametrize("seed", range(8))
def test_garbage_between_true_readings_is_never_shown(seed):
    draw = Random(seed)
    guard = CounterGuard([TOTAL], {})
    guard.max_power = 12
    energy = 10 ** draw.uniform(1, 5.9)
    shown = guard.accept(TOTAL, decoded(TOTAL, nudged(energy, 0)), 0)
    for now in range(30, 30_000, 30):
        energy += draw.uniform(0, 0.1)
        is_true = now % 90 == 0 or draw.random() < 0.5
        odd = draw.choice((draw.choice(ODD), draw.randbytes(4)))
        reading = decoded(TOTAL, nudged(energy, 0) if is_true else odd)
        value = None if reading is None else guard.judge(TOTAL, reading, now)
        assert value is not None or not is_true
        if value is not None:
            assert value >= shown
            assert math.isclose(value, energy, abs_tol=0.5)
            shown = value
    assert not guard.steps


def test_a_float_that_starts_again_goes_on_in_three_decimals():
    guard = CounterGuard([TOTAL], {})
    guard.accept(TOTAL, decoded(TOTAL, FLOAT.encode(999_999.9)), 0)
    reading = decoded(TOTAL, FLOAT.encode(0.123))
    values = [guard.judge(TOTAL, reading, now) for now in (30, 31)]
    assert values == [None, 1_000_000.123]
