"""A search of every address: its time on the line, slow meters, and early finds."""

from itertools import pairwise

from homeassistant.data_entry_flow import FlowResultType
import pytest

from custom_components.modbus_meters.lines.noticing import BRIEF
from simulator.families.abb import Abb
from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault
from tests.families.word_meters import ignoring
from tests.reliability.conftest import without_debugging  # noqa: F401

from .dialog import Dialog, add_automatic_hub


def four(*unit_ids):
    families = (Gavazzi, Hager, Socomec, Neris)
    return [f(unit_id=n) for f, n in zip(families, unit_ids, strict=True)]


def added(rig):
    return sorted(meter.data["unit_id"] for meter in rig.entry.subentries.values())


async def search(rig, **fields):
    """Submit each form as it comes; return the dialog and the virtual seconds."""
    start = rig.hass.loop.time()
    dialog = await (await Dialog.for_meter(rig, "scan")).submit(**fields)
    while dialog.result.get("step_id", "").startswith("choose"):
        await dialog.submit()
    return dialog, rig.hass.loop.time() - start


@pytest.mark.parametrize(
    ("unit_ids", "last", "limit"),
    [((1, 2, 5, 16), 16, 25), ((1, 2, 5, 16), 247, 80), ((17, 100, 200, 247), 247, 80)],
)
async def test_the_line_time_of_a_search(rig, unit_ids, last, limit):
    await rig.add_hub(*four(*unit_ids))
    _, seconds = await search(rig, last_unit_id=last)
    assert added(rig) == list(unit_ids)
    assert seconds <= limit
    assert not rig.line.violations
    await rig.run(6)
    assert [rig.value("voltage_l1", n) for n in range(4)] == [230.1] * 4


async def test_meters_that_need_a_silence_make_it_no_longer(rig):
    meters = Eastron(), Abb(unit_id=2), Eastron("SDM72D-M-v2", serial="77", unit_id=5)
    await rig.add_hub(*meters, Eastron("SDM120", serial="78", unit_id=247))
    _, seconds = await search(rig)
    assert (added(rig), seconds <= 80) == ([1, 2, 5, 247], True)
    assert not rig.line.violations


async def test_the_default_range(rig):
    await rig.add_hub(Hager())
    assert (await Dialog.for_meter(rig, "scan")).shown["last_unit_id"] == 247
    await rig.add_hub(Hager(), tcp={})
    assert (await Dialog.for_meter(rig, "scan")).shown["last_unit_id"] == 16


async def test_early_finds_run_while_the_search_goes_on(rig):
    await add_automatic_hub(rig, Hager(), Hager(unit_id=240, serial="3419340240"))
    dialog = await (await Dialog.for_meter(rig, "scan")).submit()
    assert dialog.shown == {"meters": ["1"], "keep_searching": True}
    await dialog.send()
    await rig.run(6)
    assert dialog.result["type"] is FlowResultType.SHOW_PROGRESS
    assert rig.value("voltage_l1") == 230.1

    assert (await dialog.wait()).shown["meters"] == ["240"]
    await dialog.submit()
    assert dialog.placeholders["names"] == "Hager ECR380D, Hager ECR380D 240"


async def test_a_search_that_finds_no_more_says_what_it_added(rig):
    await rig.add_hub(Hager())
    dialog, _ = await search(rig, last_unit_id=60)
    assert dialog.outcome == "search_finished"
    assert dialog.placeholders["names"] == "Hager ECR380D"


async def test_the_search_can_end_with_the_first_finds(rig):
    await rig.add_hub(Hager(), Gavazzi(unit_id=2))
    start = rig.hass.loop.time()
    dialog = await (await Dialog.for_meter(rig, "scan")).submit()
    assert (await dialog.submit(meters=[], keep_searching=False)).error == "none_chosen"
    await dialog.submit(meters=["2"], keep_searching=False)
    assert (dialog.outcome, added(rig)) == ("create_entry", [2])
    assert rig.hass.loop.time() - start < 15 + BRIEF
    await rig.run(1)
    rig.line.log.clear()
    await rig.run(10)
    assert {exchange.unit for exchange in rig.line.log} == {2}


async def test_what_was_declined_is_not_offered_again(rig):
    await rig.add_hub(Hager(), Gavazzi(unit_id=60))
    dialog = await (await Dialog.for_meter(rig, "scan")).submit(last_unit_id=60)
    assert (await dialog.submit(meters=[])).shown["meters"] == ["60"]


@pytest.mark.parametrize("tcp", [None, {"framing": "rtu"}], ids=["serial", "gateway"])
@pytest.mark.parametrize("answer_time", [0.07, 0.2, 0.33, 0.5])
async def test_slow_meters_and_their_neighbours_are_found(rig, answer_time, tcp):
    slow = [Gavazzi(unit_id=20), Socomec(unit_id=40)]
    for meter in slow:
        meter.answer_time = answer_time
    quick = [Hager(unit_id=n, serial=f"34193400{n}") for n in (21, 23, 25, 27, 28)]
    await rig.add_hub(*slow, *quick, tcp=tcp)
    await search(rig, first_unit_id=17, last_unit_id=40)
    assert added(rig) == [20, 21, 23, 25, 27, 28, 40]


@pytest.mark.parametrize("answer_time", [0.2, 1.2, 1.6])
@pytest.mark.parametrize("unit_id", [1, 30, 40])
async def test_a_han_port_is_found_anywhere_and_asked_nothing_wrong(
    rig, unit_id, answer_time
):
    meter = Eredes(unit_id=unit_id, silence_after_error=35)
    meter.answer_time = answer_time
    await rig.add_hub(meter)
    await search(rig, last_unit_id=40)
    assert (added(rig), list(meter.refusals)) == ([unit_id], [])


async def test_a_late_reply_that_is_garbled_is_asked_for_again(rig):
    meter = Eredes(unit_id=30)
    meter.answer_time = 0.2
    await rig.add_hub(meter)
    rig.line.inject(Fault.CORRUPTED)
    await search(rig, first_unit_id=17, last_unit_id=40)
    assert (added(rig), rig.line.fault_counts[Fault.CORRUPTED]) == ([30], 1)
    assert not meter.refusals


async def test_meters_that_ignore_all_they_lack_are_found_side_by_side(rig):
    meters = [Socomec(unit_id=30), Hager(unit_id=31), Socomec(unit_id=32, serial="77")]
    await rig.add_hub(*map(ignoring, meters))
    await search(rig, first_unit_id=17, last_unit_id=40)
    assert added(rig) == [30, 31, 32]


async def test_meters_that_ignore_the_first_knock_are_found_up_to_the_last(rig):
    meters = [Neris(unit_id=n, serial=f"21040510{n}") for n in (19, 20, 24)]
    await rig.add_hub(*map(ignoring, [*meters, Hager(unit_id=29)]))
    await search(rig, first_unit_id=17, last_unit_id=29)
    assert added(rig) == [19, 20, 24, 29]


async def test_an_adapter_that_echoes_is_no_slower(rig):
    await rig.add_hub(Hager(unit_id=100), echo=True)
    _, seconds = await search(rig, last_unit_id=100)
    assert (added(rig), seconds < 40) == ([100], True)


async def test_running_meters_keep_their_pace(rig):
    await rig.start(Gavazzi(), Hager(unit_id=2), settle=5)
    rig.line.meters.append(Neris(unit_id=200))
    rig.line.log = log = []
    await search(rig)
    polls = [e.start for e in log if e.unit == 2 and e.request[1:3] == b"\xb0\x00"]
    assert added(rig) == [1, 2, 200]
    assert len(polls) > 10
    assert max(b - a for a, b in pairwise(polls)) < 5.6


async def test_a_gateway_that_reports_silence_sets_the_pace(rig):
    await rig.add_hub(Hager(unit_id=9), tcp={"timeout": 0.1, "reports_timeout": True})
    _, seconds = await search(rig)
    assert (added(rig), seconds < 12) == ([9], True)
