"""A price that changes in steps, against a list of its price in each second."""

from statistics import fmean

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.statistics.prices.curve import SLOT, PriceCurve

STEPS = st.lists(st.tuples(st.integers(0, 4 * SLOT), st.integers(-9, 9)), max_size=40)


def curve_of(*steps):
    return PriceCurve.of(steps)


def by_second(steps):
    seconds = [None] * 6 * SLOT
    for moment, price in steps:
        seconds[moment:] = [price] * (len(seconds) - moment)
    return seconds


@given(STEPS.map(sorted), st.integers(0, 3), st.integers(1, 2))
def test_a_mean_over_whole_slots_is_exact(steps, first, count):
    start, end = first * SLOT, (first + count) * SLOT
    seconds = by_second(steps)[start:end]
    expected = None if None in seconds else pytest.approx(fmean(seconds))
    assert curve_of(*steps).mean(start, end) == expected
    assert curve_of(*steps).part(start, end).mean(start, end) == expected


def test_a_restless_price_takes_little_room():
    curve = curve_of(*((second, second % 7) for second in range(10 * SLOT + 1)))
    assert len(curve.times) <= 11


@pytest.mark.parametrize(
    ("back", "price", "expected"), [(700, 2, 2), (700, 3, None), (1000, 2, None)]
)
def test_only_a_short_gap_in_one_price_is_bridged(back, price, expected):
    assert curve_of((0, 2), (100, None), (back, price)).mean(0, 1800) == expected


def test_a_hole_is_filled_and_the_rest_stays():
    curve = curve_of((0, 1), (900, None), (3600, 4), (4500, 5))
    curve.fill(900, 3600, curve_of((0, 2), (1800, None), (2700, 3), (3600, 9)))
    means = [curve.mean(start, start + 900) for start in range(0, 5400, 900)]
    assert means == [1, 2, None, 3, 4, 5]
