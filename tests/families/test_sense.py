"""Whether values make sense, judged by whichever of them are known."""

import math
import random

import pytest

from custom_components.modbus_meters.meters import quantities as q
from custom_components.modbus_meters.meters.codecs import WORD, Span, from_bcd
from custom_components.modbus_meters.meters.fields import PHASE_PAIRS, Field
from custom_components.modbus_meters.meters.sense import decode_known, find_nonsense

QUANTITIES = {
    quantity.key: quantity
    for base in (
        *(q.VOLTAGE, q.CURRENT, q.POWER, q.POWER_FACTOR, q.FREQUENCY),
        *(q.ENERGY_IMPORT, q.ENERGY_EXPORT),
    )
    for quantity in (*map(base.phase, range(4)), *map(base.of, PHASE_PAIRS))
}


def phases(name, *values):
    return {f"{name}_l{n}": value for n, value in enumerate(values, 1)}


def nonsense(values):
    found = find_nonsense({Field(QUANTITIES[k], WORD(0)): v for k, v in values.items()})
    return found and found.key


HOUSE = {
    **phases("voltage", 231.0, 228.4, 236.9),
    **phases("current", 2.1, 13.0, 0.4),
    **phases("power", 410.0, -2950.0, 31.0),
    **phases("energy_import", 4100.0, 2300.0, 900.0),
    "voltage_l1_l2": 398.0,
    "power": -2509.0,
    "power_factor": -0.98,
    "frequency": 49.98,
    "energy_import": 5200.0,
    "energy_export": 0.0,
}


def test_any_part_of_true_values_makes_sense():
    draw = random.Random(1)
    for _ in range(300):
        keys = draw.sample(sorted(HOUSE), draw.randrange(len(HOUSE) + 1))
        assert nonsense({key: HOUSE[key] for key in keys}) is None


@pytest.mark.parametrize(
    "values",
    [
        pytest.param({"power": 0.0}, id="no load"),
        pytest.param({"voltage": 120.0, "power": None}, id="not available"),
        pytest.param(phases("voltage", 230, 12, 0), id="open phases"),
        pytest.param(phases("voltage", 11500, 11620, 11480), id="transformers"),
        pytest.param({"voltage": 0, "frequency": 0, "energy_import": 7}, id="dead"),
        pytest.param(phases("power", 0, 0, 0) | {"power": 900}, id="no neutral"),
        pytest.param(phases("power", 900, -900, 0) | {"power": 1800}, id="unsigned"),
    ],
)
def test_unusual_installations_make_sense(values):
    assert nonsense(values) is None


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("voltage_l1", -3.0),
        ("voltage_l2", 98.0),
        ("voltage_l3", 3e6),
        ("current_l1", 65536.0),
        ("power_l3", 1200.0),
        ("power", 0.0),
        ("power_factor", 23.1),
        ("frequency", 5.0),
        ("frequency", math.nan),
        ("energy_import", 90000.0),
        ("energy_export", -1.0),
        ("energy_export", math.inf),
    ],
)
def test_one_false_value_is_named(key, value):
    assert nonsense(HOUSE | {key: value}) == key


def test_one_phase_has_no_medium_voltage():
    assert nonsense({"voltage": 2310.0}) == "voltage"


def test_nothing_but_zeros_is_no_meter():
    assert nonsense({"voltage": 0, "current": 0, "energy_import": 0}) == "voltage"


def test_only_fields_whose_bytes_are_known_are_decoded():
    volts = Field(q.VOLTAGE, WORD(0, 0.1))
    hertz = Field(q.FREQUENCY, WORD.whole(1).map(from_bcd))
    watts = Field(q.POWER, WORD(2))
    raw = {Span.of_words(0, 1): b"\x09\x00", Span.of_words(1, 1): b"\xab\xcd"}
    values = decode_known((volts, hertz, watts), raw)
    assert values.keys() == {volts, hertz}
    assert values[volts] == 230.4
    assert find_nonsense(values) == q.FREQUENCY
