"""A meter that tells only its make gets its model from its owner."""

from homeassistant.data_entry_flow import FlowResultType
import pytest

from simulator.families.eastron import Eastron
from simulator.families.gavazzi import Gavazzi
from simulator.load import Phase, SteadyLoad
from tests.reliability.conftest import CALM, mend, repairs

from .dialog import TEXTS, Dialog, add_automatic_hub

WRONG = "model_does_not_fit"
IDLE = SteadyLoad((Phase(230, 0, 0),) * 3, 50)


def titles(rig):
    return [meter.title for meter in rig.entry.subentries.values()]


def is_asked_about(dialog, unit_id):
    shown = dialog.result["step_id"], dialog.placeholders["unit_id"], dialog.shown
    return shown == ("name_model", str(unit_id), {})


async def detect(rig, meter, **typed):
    await rig.add_hub(meter)
    return await (await Dialog.for_meter(rig, "manual")).submit(**typed)


@pytest.mark.parametrize(
    ("simulated", "options", "wrong", "right"),
    [
        ("SDM230", {}, "SDM630", "SDM230"),
        ("SDM230", {"load": IDLE}, "SDM630", "SDM230"),
        ("SDM230", {"solax": True}, "SDM630", "SDM230"),
        ("SDM220", {"refuses_unmapped": True}, "SDM630MCT", "SDM220"),
        ("SDM630-early", {"load": IDLE}, "SDM230", "SDM630"),
        ("SDM630-early", {}, "SDM72D-M v2", "SDM630"),
        ("SDM72D-M-v2", {"code": 0x0091}, "SDM230", "SDM72D-M v2"),
        ("SDM630-early", {"wiring": 2}, "SDM120", "SDM630"),
    ],
)
async def test_a_model_that_the_values_contradict_is_refused(
    rig, simulated, options, wrong, right
):
    meter = Eastron(simulated, **options)
    meter.add_energy(20_000)
    dialog = await detect(rig, meter, name="Heat pump")
    assert is_asked_about(dialog, 1)

    assert (await dialog.submit(model=wrong)).error == WRONG
    assert (dialog.placeholders["model"], titles(rig)) == (wrong, [])

    assert (await dialog.submit(model=right)).outcome == "create_entry"
    await rig.run(8)
    assert (titles(rig), rig.device().model) == (["Heat pump"], right)
    assert rig.value("power") == pytest.approx(meter.sample.total.active, abs=0.01)
    assert not meter.writes
    assert not rig.line.violations


async def test_a_three_phase_meter_on_one_phase_is_taken(rig):
    dialog = await detect(rig, Eastron("SDM630-early", wiring=1, load=IDLE))
    assert (await dialog.submit(model="SDM630")).outcome == "create_entry"


async def test_values_that_make_no_sense_and_silence_are_told_apart(rig):
    meter = Eastron("SDM230")
    dialog = await detect(rig, meter)
    meter.forced = {0x0048: -5.0}
    assert (await dialog.submit(model="SDM230")).error == WRONG
    # A meter without a load may have no power factor.
    meter.forced = {0x001E: float("nan")}
    meter.power_off()
    assert (await dialog.submit(model="SDM230")).error == "no_reply"
    meter.power_on()
    await rig.run(30)
    assert (await dialog.submit(model="SDM230")).outcome == "create_entry"


async def test_a_meter_that_was_added_meanwhile_is_not_added_twice(rig):
    first = await detect(rig, Eastron("SDM230"))
    second = await (await Dialog.for_meter(rig, "manual")).submit()
    await second.submit(model="SDM230")
    assert (await first.submit(model="SDM220")).outcome == "already_configured"
    third = await (await Dialog.for_meter(rig, "manual")).submit()
    assert (third.error, titles(rig)) == ("already_configured", ["Eastron SDM230"])


async def test_a_search_asks_about_each_and_loses_none_if_it_is_closed(rig):
    await rig.add_hub(
        Eastron("SDM230", unit_id=1),
        Gavazzi(unit_id=2),
        Eastron("SDM630-early", unit_id=3),
        Eastron("SDM230", unit_id=4),
        Eastron("SDM220", unit_id=5),
        Eastron("SDM220", unit_id=6),
    )
    dialog = await (await Dialog.for_meter(rig, "scan")).submit(last_unit_id=6)
    assert dialog.shown == {"meters": ["1", "2", "3", "4", "5", "6"]}
    await dialog.submit(meters=["1", "2", "3", "4", "6"])
    for unit_id, model in ((1, "SDM230"), (3, "SDM630"), (4, "SDM230")):
        assert is_asked_about(dialog, unit_id)
        await dialog.submit(model=model)
    assert is_asked_about(dialog, 6)
    dialog.close()
    assert titles(rig) == [
        "Carlo Gavazzi EM340",
        *("Eastron SDM230", "Eastron SDM630", "Eastron SDM230 4"),
    ]


async def test_meters_are_named_while_a_search_goes_on_at_2400_baud(rig):
    meters = Eastron("SDM230"), Eastron("SDM220", unit_id=50)
    await add_automatic_hub(rig, *meters, baudrate=2400)
    dialog = await (await Dialog.for_meter(rig, "scan")).submit(last_unit_id=60)
    assert dialog.result["step_id"] == "choose_early"
    assert is_asked_about(await dialog.submit(), 1)
    await dialog.send(model="SDM230")
    assert (titles(rig), rig.entry.data["baudrate"]) == (["Eastron SDM230"], 2400)
    assert (await dialog.wait()).shown["meters"] == ["50"]
    assert is_asked_about(await dialog.submit(), 50)
    assert (await dialog.submit(model="SDM220")).outcome == "create_entry"
    assert dialog.placeholders["names"] == "Eastron SDM230, Eastron SDM220"


async def test_reconfiguring_corrects_the_model_and_keeps_the_entities(rig):
    await (await detect(rig, Eastron("SDM230"))).submit(model="SDM220")
    await rig.run(8)
    before = rig.entity_id("energy_import")
    dialog = await Dialog.for_meter(rig, rig.subentry())
    assert dialog.shown["model"] == "SDM220"

    assert (await dialog.submit(model="SDM630")).error == WRONG
    assert rig.device().model == "SDM220"
    assert (await dialog.submit(model="SDM230")).outcome == "reconfigure_successful"

    await rig.run(8)
    assert (titles(rig), rig.device().model) == (["Eastron SDM230"], "SDM230")
    assert rig.entity_id("energy_import") == before
    assert "energy_partial" in rig.entities()


async def test_a_meter_that_tells_its_model_is_not_asked(rig):
    assert (await detect(rig, Eastron("SDM630"))).outcome == "create_entry"
    assert "model" not in (await Dialog.for_meter(rig, rig.subentry())).fields


@pytest.mark.parametrize("model", ["SDM230", "SDM630-early"])
async def test_a_named_meter_stays_itself(rig, model):
    meter = Eastron(model)
    await rig.start(meter, options=CALM, settle=700)
    stored = rig.subentry().data
    meter.power_off()
    await rig.run(100)
    meter.power_on()
    await rig.reload()
    await rig.run(100)
    assert (rig.subentry().data, repairs(rig)) == (stored, {})
    assert rig.value("frequency") == pytest.approx(50, abs=0.2)


@pytest.mark.parametrize(
    ("old", "new", "wrong", "right"),
    [
        ("SDM230", "SDM630-early", "SDM230", "SDM630"),
        ("SDM630-early", "SDM230", "SDM630", "SDM230"),
        ("SDM120", "SDM230", "SDM630", "SDM230"),
    ],
)
async def test_the_repair_for_a_replaced_meter_asks_too(rig, old, new, wrong, right):
    await rig.start(Eastron(old), options=CALM)
    rig.line.meters[0] = other = Eastron(new)
    other.add_energy(5_000_000)
    await rig.run(90)
    assert rig.state("energy_import") == "unavailable"

    form = await mend(rig, "other_meter")
    flows = rig.hass.data["repairs"]["flow_manager"]
    texts = TEXTS["issues"]["other_meter"]["fix_flow"]
    form = await flows.async_configure(form["flow_id"], {"model": wrong})
    for text in (texts["step"]["name_model"]["description"], texts["error"][WRONG]):
        assert "{" not in text.format_map(form["description_placeholders"])
    assert form["errors"] == {"base": WRONG}
    other.power_off()
    form = await flows.async_configure(form["flow_id"], {"model": right})
    assert form["errors"] == {"base": "meter_unreachable"}
    other.power_on()
    await rig.run(30)
    done = await flows.async_configure(form["flow_id"], {"model": right})

    assert done["type"] is FlowResultType.CREATE_ENTRY
    await rig.run(120)
    assert (rig.device(1).model, repairs(rig)) == (right, {})
    assert rig.value("energy_import", 1) >= 5000
