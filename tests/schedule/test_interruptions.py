"""A line that fails in the middle of an action."""

from copy import deepcopy
from itertools import count

from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator.families.neris import Neris
from simulator.faults import Fault
from tests.history.books import starting
from tests.writes.meddling import is_write

from .meters import QUIET, contents, em341, fails, neris, period

pytestmark = starting("2027-06-01T00:00")

OLD_WEEK = {"periods": [period("sat-sun", 8, 20, 3)], "default_tariff": "none"}
NEW_WEEK = {"periods": [period("fri", 22, 6, 2)], "default_tariff": "none"}
NEW_SEASON = {
    "seasons": {"summer": {"from": "1 Apr", "to": "31 Oct"}},
    "periods": [period("sun", 8, 20, 2), period("holiday", 0, 24, "none")],
    "default_tariff": "none",
}
OLD_NAMED = {"holidays": ["2027-01-31", "2027-05-01"], "default_tariff": 2}
NEW_NAMED = {"holidays": [{"date": "2028-02-29", "name": "Leap day", "tariff": 3}]}
OLD_DATED = {"holidays": ["2027-05-01"]}
NEW_DATED = {"holidays": [{"date": "2027-12-25", "eve": True}]}


def neris_by_words():
    return neris(write_functions=[6])


def is_neris(meter):
    return isinstance(meter, Neris)


def restore(meter, saved):
    """Put a calendar back in place, since the meter's rows refer to its parts."""
    if is_neris(meter):
        for name, entries in saved.items():
            getattr(meter.calendar, name)[:] = entries
    else:
        for name in saved.__slots__:
            setattr(meter.em341.calendar, name, deepcopy(getattr(saved, name)))


def active_rows(saved):
    return {row for row in (*saved["ranges"], *saved["holidays"]) if row.active}


def die_at_write(line, number, fault):
    """Spoil a write, and lose every request after it."""
    writes = count()
    fatal = line.inject(
        fault, when=lambda pdu: is_write(pdu) and next(writes) == number
    )
    line.inject(Fault.REQUEST_LOST, when=lambda _: not fatal.count, count=10_000)


@pytest.mark.parametrize(
    ("build", "what", "old", "new"),
    [
        (neris, "tariff_schedule", OLD_WEEK, NEW_WEEK),
        (neris_by_words, "tariff_schedule", OLD_WEEK, NEW_WEEK),
        (neris, "holidays", OLD_NAMED, NEW_NAMED),
        (neris_by_words, "holidays", OLD_NAMED, NEW_NAMED),
        (em341, "tariff_schedule", OLD_WEEK, NEW_SEASON),
        (em341, "holidays", OLD_DATED, NEW_DATED),
    ],
)
async def test_the_line_dies_at_every_write(rig, build, what, old, new):
    meter = build()
    await rig.start(meter, options=QUIET, settle=5)
    await rig.action(f"set_{what}", **old)
    before = contents(meter)
    meter.writes.clear()
    await rig.action(f"set_{what}", **new)
    after, total = contents(meter), len(meter.writes)
    assert after != before

    for number in range(total):
        restore(meter, before)
        fault = (Fault.REPLY_LOST, Fault.REQUEST_LOST)[number % 2]
        die_at_write(rig.line, number, fault)
        with pytest.raises(HomeAssistantError) as caught:
            await rig.action(f"set_{what}", **new)
        if caught.value.translation_key != "calendar_interrupted":
            assert caught.value.translation_key == "calendar_unchanged"
            assert contents(meter) == before
        if is_neris(meter):
            whole = active_rows(before) | active_rows(after)
            assert active_rows(contents(meter)) <= whole

        rig.line.clear_faults()
        await rig.action(f"set_{what}", **new)
        if is_neris(meter):
            assert active_rows(contents(meter)) == active_rows(after), number
            if what == "holidays":
                (found,) = (await rig.action("get_holidays"))["holidays"]
                assert found["name"] == "Leap day"
        else:
            assert (contents(meter), meter.em341.holiday_year) == (after, 2027), number


@pytest.mark.parametrize("build", [neris, em341])
async def test_the_line_dies_before_any_write(rig, build):
    meter = build()
    await rig.start(meter, options=QUIET, settle=5)
    rig.line.inject(Fault.REQUEST_LOST, count=10_000)
    with fails("calendar_unchanged"):
        await rig.action("set_tariff_schedule", **NEW_WEEK)


@pytest.mark.parametrize("fault", [Fault.REQUEST_LOST, Fault.REPLY_LOST, Fault.BUSY])
async def test_one_spoilt_word_does_not_spoil_a_table(rig, fault):
    meter = em341()
    await rig.start(meter, options=QUIET, settle=5)
    lost = rig.line.inject(fault, when=lambda pdu: pdu[:3] == b"\x06\x60\xf0")
    await rig.action("set_holidays", **NEW_DATED)
    assert not lost.count
    assert await rig.action("get_holidays") == NEW_DATED


async def test_a_write_that_never_arrives_has_changed_nothing(rig):
    await rig.start(neris(), options=QUIET, settle=5)
    rig.line.inject(Fault.REQUEST_LOST, when=is_write, count=10_000)
    with fails("calendar_unchanged"):
        await rig.action("set_tariff_schedule", **NEW_WEEK)
