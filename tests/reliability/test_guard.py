"""The counter guard, reading by reading."""

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.meters import quantities as q
from custom_components.modbus_meters.meters.codecs import Integer
from custom_components.modbus_meters.meters.counters import CounterGuard, Trusted
from custom_components.modbus_meters.meters.fields import Field

WRAP = 100_000
SOURCE = Integer(4)(0, 0.001)
TOTAL = Field(q.ENERGY_IMPORT, SOURCE, wraps_at=(WRAP,))
PARTIAL = Field(q.partial(q.ENERGY_IMPORT), SOURCE, wraps_at=(WRAP,))


def guard_at(total, partial=50):
    """Return the guard of a 48 kW meter, which counts at most 0.5 kWh in 30 s."""
    trusted = {TOTAL: Trusted(total, 0), PARTIAL: Trusted(partial, 0)}
    guard = CounterGuard(trusted, {f.quantity.ref: t for f, t in trusted.items()})
    guard.max_power = 48
    return guard


def judge(guard, *readings, field=TOTAL, start=30):
    return [guard.judge(field, r, start + 30 * n) for n, r in enumerate(readings)]


def test_a_first_reading_is_read_twice():
    assert judge(CounterGuard([TOTAL], {}), 16_843, 500, 500) == [None, None, 500]


def test_an_impossible_rise_has_to_last():
    assert judge(guard_at(500), 900, 500.1) == [None, 500.1]
    assert judge(guard_at(500), 900, 900, 900, 900) == [None, None, None, 900]


def test_a_large_rise_after_a_gap_is_read_twice():
    assert judge(guard_at(500), 900, 900, start=86_400) == [None, 900]


def test_a_step_back_by_rounding_is_not_shown():
    assert judge(guard_at(500), 499.999) == [500]


@pytest.mark.parametrize("torn", [499, 500.999, 565.535, 434.464])
def test_a_value_torn_at_a_carry_is_not_shown(torn):
    assert judge(guard_at(499.999), torn, 500.001) == [None, 500.001]


def test_a_count_of_overflows_that_is_out_of_step_is_not_shown():
    for torn in (0.01, 2 * WRAP - 0.01):
        assert judge(guard_at(WRAP - 0.02), torn, WRAP + 0.02) == [None, WRAP + 0.02]


def test_a_blank_meter_near_its_end_has_not_rolled_over():
    assert judge(guard_at(WRAP - 0.1), *[0] * 20) == [None] * 20


def test_a_fall_far_from_the_end_is_no_roll_over_even_after_a_year():
    assert judge(guard_at(60_000), *[5] * 9, start=3e7) == [None] * 9


def test_a_partial_counter_is_not_reset_while_the_total_is_blank():
    guard = guard_at(500)
    for now in range(30, 600, 30):
        assert (guard.judge(TOTAL, 0, now), guard.judge(PARTIAL, 0, now)) == (None,) * 2


def test_a_partial_counter_does_not_freeze_on_a_meter_whose_total_is_zero():
    guard = guard_at(0)
    guard.judge(TOTAL, 0, 1)
    assert judge(guard, *[0] * 5, field=PARTIAL)[-1] == 0


def test_the_reset_of_a_very_small_counter_is_not_taken_for_rounding():
    assert judge(guard_at(500, 0.006), *[0.003] * 4, field=PARTIAL)[-1] == 0.003


def test_a_clock_that_was_set_back_does_not_freeze_a_counter():
    assert judge(guard_at(500), 501, 501.1, 501.2, 501.3, start=-9000)[-1] == 501.3


@pytest.mark.parametrize(
    ("gap", "reading", "counted"),
    [(30, 0.25, 0.25), (30, 40, 0), (86_400, 40, 40), (86_400, 250, 0)],
)
def test_a_lower_total_counts_from_zero_only_if_it_can_have(gap, reading, counted):
    guard = guard_at(500)
    guard.accept(TOTAL, reading, gap)
    assert [step.counted for _, step in guard.steps] == [counted]


@given(
    start=st.sampled_from([500, WRAP - 1]),
    polls=st.lists(
        st.tuples(
            st.floats(0, 0.4),
            st.none() | st.sampled_from([0, 1.5, 16_843.009, 9e5 + 7]),
        ),
        max_size=40,
    ),
)
def test_no_passing_reading_is_published_and_the_truth_returns(start, polls):
    guard, truth, now = guard_at(start), start, 0
    for rise, lie in polls:
        truth, now = truth + rise, now + 30
        if lie is not None and abs(lie - truth % WRAP) > 2:
            assert guard.judge(TOTAL, lie, now) is None
        values = [guard.judge(TOTAL, truth % WRAP, now) for _ in range(2)]
        assert all(value in (None, pytest.approx(truth, abs=0.002)) for value in values)
        assert values[1] is not None or truth % WRAP == 0


@pytest.mark.parametrize(("blank_for", "highest"), [(90, 9_999_999), (300, 10_000_000)])
def test_zeros_one_step_short_of_a_roll_over_never_lead_to_a_fall(blank_for, highest):
    field = Field(q.ENERGY_IMPORT.tariff(1), Integer(4)(0), wraps_at=(1e7,))
    guard = CounterGuard([field], {field.quantity.ref: Trusted(9_999_999, 0)})
    readings = [0] * (blank_for // 10) + [9_999_999] * 3

    judged = [guard.judge(field, r, 10 * n) for n, r in enumerate(readings, 1)]

    assert {value for value in judged if value is not None} == {highest}
