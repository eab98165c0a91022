"""A meter's hints are shown wherever it is added or reconfigured."""

import pytest

from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from tests.reliability.conftest import mend, repairs

from .dialog import TEXTS, Dialog

METER = TEXTS["config_subentries"]["meter"]


def in_mode_a(**options):
    meter = Gavazzi(**options)
    meter.settings.bidirectional = 0
    return meter


def last_words(result, texts=METER):
    if "reason" in result:
        text = texts["abort"][result["reason"]]
    else:
        text = texts["create_entry"].get(result["description"], "")
    return text.format_map(result["description_placeholders"])


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", "is in measurement mode A"),
        ("de", "ist im Messmodus A"),
        ("nl", "is in measurement mode A"),
    ],
)
async def test_by_address(hass, rig, language, words):
    hass.config.language = language
    await rig.add_hub(in_mode_a())
    result = await rig.add_meter(1, name="*{Roof}*")
    assert rf"\*{{Roof}}\* {words}" in last_words(result)


async def test_none_in_mode_b(rig):
    await rig.add_hub(Gavazzi())
    assert not last_words(await rig.add_meter(1))


async def test_by_search_for_each_meter_that_has_one(rig):
    await rig.add_hub(
        in_mode_a(),
        Gavazzi(unit_id=2, serial="7654321"),
        Gavazzi(unit_id=3, serial="7654322", mid="A"),
        Hager(unit_id=4),
    )
    dialog = await Dialog.for_meter(rig, "scan")
    await dialog.submit(last_unit_id=4)
    added, *hints = last_words((await dialog.submit()).result).split("\n\n")
    titles = [meter.title for meter in rig.entry.subentries.values()]
    assert added == f"Added: {', '.join(titles)}."
    assert [hint.partition(" is in")[0] for hint in hints] == [titles[0], titles[2]]


@pytest.mark.parametrize("mode_a", [True, False])
async def test_reconfiguring_tells_the_present_mode(rig, mode_a):
    meter = Gavazzi() if mode_a else in_mode_a()
    await rig.start(meter, settle=0)
    meter.settings.bidirectional = int(not mode_a)
    dialog = await Dialog.for_meter(rig, rig.subentry())
    assert (await dialog.submit(name="Roof")).outcome == "reconfigure_successful"
    assert ("Roof is in measurement mode A" in last_words(dialog.result)) is mode_a


async def test_a_replacement_that_the_repair_adds(rig):
    await rig.start(Hager(), settle=0)
    rig.line.meters[0] = in_mode_a()
    await rig.reload()
    await rig.run(30)
    result = await mend(rig, "other_meter")
    texts = TEXTS["issues"]["other_meter"]["fix_flow"]
    assert "is in measurement mode A" in last_words(result, texts)
    await rig.run(30)
    assert (rig.value("voltage_l1", 1), repairs(rig)) == (230.1, {})
