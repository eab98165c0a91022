"""No stored bytes crash a decoder, loop it, or make it book an hour twice."""

from itertools import pairwise
import time

from hypothesis import given, strategies as st

from custom_components.modbus_meters.meters.eredes.profile_rows import moment
from custom_components.modbus_meters.meters.history import Entry
from custom_components.modbus_meters.meters.history.hours import Account
from custom_components.modbus_meters.meters.history.order import in_order
from custom_components.modbus_meters.meters.neris.curve_ring import (
    PERIODS,
    Event,
    Record,
    Ring,
    Walk,
)
from custom_components.modbus_meters.meters.neris.curve_runs import runs

from .books import LISBON


@given(st.binary(min_size=10, max_size=10), st.integers(0, 0xFFFF) | st.just(2025))
def test_any_stamp_is_a_time_in_this_century_or_none(rest, year):
    found = moment(year.to_bytes(2) + rest, LISBON, 0)
    assert found is None or 946_000_000 < found < 4_103_000_000


@given(
    st.lists(
        st.tuples(
            st.integers(0, 5) | st.just(0xFFFF),
            st.sampled_from(PERIODS),
            st.sampled_from(Event),
            st.integers(0, 3000) | st.integers(-(2**31), 10**9),
        ),
        max_size=8,
    )
)
def test_any_records_give_runs_in_order_and_within_the_ring(rows):
    ring, now, back, records = Ring(0x1000, 20280, 2, 125), int(time.time()), 6, []
    for points, minutes, event, age in rows:
        if back <= ring.size:
            records.append((Record(points, 0, 60 * minutes, event, now - age), back))
        back += 2 * points + 6
    found = runs(ring, Walk(1, records, back > ring.size), 0, LISBON)
    assert all(run.back <= ring.size and run.start < run.end for run in found)
    assert all(a.end <= b.start for a, b in pairwise(found))


@given(quarters=st.lists(st.integers(1, 40)))
async def test_any_order_of_stamps_books_each_hour_once(quarters):
    async def stored():
        for n in quarters:
            yield Entry(900 * (n - 1), 900 * n, {"energy": 1})

    account = Account("energy")
    entries = [entry async for entry in in_order(stored())]
    for entry in entries:
        if entry.is_dated:
            account.add(entry)
    assert len(entries) == len(quarters)
    assert all(a.start < b.start for a, b in pairwise(account.finished))
    assert all(0 < hour.energy <= 4 for hour in account.finished)
