"""The planner against brute force."""

from itertools import pairwise, product

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.modbus_meters.bus.planner import (
    ReadCost,
    ReadRules,
    join_tables,
    plan_reads,
)

SPACE = 60
addresses = st.integers(0, SPACE - 5)


@st.composite
def read_rules(draw):
    edges = sorted({0, SPACE, *draw(st.sets(addresses, max_size=4))})
    tables = [range(*pair) for pair in pairwise(edges) if draw(st.integers(0, 4))]
    sizes = st.lists(st.sampled_from((1, 2, 4, 30)), min_size=SPACE, max_size=SPACE)
    return ReadRules(
        tables=tuple(tables),
        max_count=draw(st.integers(4, SPACE)),
        sizes=draw(st.none() | sizes.map(lambda each: dict(enumerate(each)))),
    )


def size_of(read, rules):
    return sum(rules.sizes[at] if rules.sizes else 2 for at in read)


def price(reads, rules, cost):
    sizes = [size_of(read, rules) for read in reads]
    return sum(cost.request + (size + size % 2) * cost.byte for size in sizes)


def is_legal(read, parts, rules, cuts):
    inside = [part for part in parts if part.start in read]
    return len(inside) == 1 or (
        len(read) <= rules.max_count
        and size_of(read, rules) <= 250
        and any(set(read) <= set(table) for table in rules.tables)
        and not any(part.start in cuts for part in inside[1:])
    )


def indivisible(wanted):
    """Return the stretches that no read may end in."""
    joined = {at for run in wanted for at in run[1:]}
    starts = sorted({run.start for run in wanted} - joined)
    ends = sorted({run.stop for run in wanted} - joined)
    return [range(*pair) for pair in zip(starts, ends, strict=True)]


def every_plan(parts):
    for breaks in product((False, True), repeat=len(parts) - 1):
        reads = [parts[0]]
        for part, is_new in zip(parts[1:], breaks, strict=True):
            reads.append(part if is_new else range(reads.pop().start, part.stop))
        yield reads


@settings(max_examples=300)
@given(
    wanted=st.lists(
        st.builds(lambda at, n: range(at, at + n), addresses, st.integers(1, 4)),
        min_size=1,
        max_size=8,
    ),
    rules=read_rules(),
    cost=st.builds(ReadCost, st.floats(0.001, 1), st.floats(0.0001, 0.01)),
    data=st.data(),
)
def test_no_legal_plan_is_cheaper(wanted, rules, cost, data):
    cuts = data.draw(st.sets(st.sampled_from([r.start for r in wanted]), max_size=2))
    parts = indivisible(wanted)
    legal = [
        plan
        for plan in every_plan(parts)
        if all(is_legal(read, parts, rules, cuts) for read in plan)
    ]
    reads = [range(b.start, b.stop) for b in plan_reads(wanted, rules, cost, cuts)]
    assert reads in legal
    cheapest = min(price(plan, rules, cost) for plan in legal)
    assert price(reads, rules, cost) == pytest.approx(cheapest)


def test_nothing_wanted_is_nothing_read():
    assert plan_reads([], ReadRules(tables=()), ReadCost(1, 1)) == []


@given(st.sets(addresses))
def test_joined_tables_hold_the_addresses_and_do_not_touch(given_addresses):
    tables = join_tables(given_addresses)
    assert [at for table in tables for at in table] == sorted(given_addresses)
    assert all(first.stop < second.start for first, second in pairwise(tables))
