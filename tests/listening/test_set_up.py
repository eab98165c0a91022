"""Adding a meter that can only be listened to."""

from dataclasses import replace

import pytest

from custom_components.modbus_meters.meters.registry import FAMILIES
from simulator.families.eastron import Eastron
from simulator.families.gavazzi import Em100, Gavazzi
from simulator.masters import MASTERS
from simulator.masters.meters import MODELS
from simulator.masters.routines import Routine, read
from simulator.reception import Reception
from tests.integration.dialog import AUTOMATIC, Dialog


def options(dialog, field):
    return dialog.fields[field]["selector"]["select"]["options"]


def suggested(dialog, unit_id=1):
    lines = dict(line.split(": ") for line in dialog.placeholders["heard"].split("\n"))
    return lines[f"- **{unit_id}**"].split(", ")


@pytest.mark.parametrize(
    ("master", "wrong"),
    [
        ("wallbox", ["EM24", "ET112", "SDM630", "B23", "ECR380D"]),
        ("victron", ["EM24", "ET112", "SDM630"]),
        ("victron-one-phase", ["ET112", "SDM230"]),
        ("victron-em24", ["EM340", "EM540", "ET112"]),
        ("victron-et112", ["EM340", "EM24"]),
        ("fronius", ["EM24", "SDM630"]),
        ("solax", ["EM340", "ET112", "Countis E23"]),
        ("smartevse", ["SDM630", "ET112"]),
        ("smartevse-eastron", ["EM340", "EM24"]),
    ],
)
async def test_the_true_model_is_suggested_and_others_are_refused(scene, master, wrong):
    await scene.wire(master)
    await scene.add_hub()
    dialog = await scene.listen()
    # Masters go on asking the absent address 2.
    assert options(dialog, "unit_id") == ["1"]
    fitting = suggested(dialog)
    assert MODELS[master] in fitting
    assert dialog.shown.get("model") == (fitting[0] if len(fitting) == 1 else None)
    assert [o["value"] for o in options(dialog, "model")][: len(fitting)] == fitting
    for model in wrong:
        assert model not in fitting
        await dialog.submit(model=model)
        assert dialog.error in ("overheard_nonsense", "overheard_elsewhere"), model
        assert dialog.shown == {"unit_id": "1", "model": model}
    await dialog.submit(model=MODELS[master], name="Garage")
    assert dialog.outcome == "create_entry"
    assert scene.rig.subentry().title == "Garage"
    assert (scene.rig.port.bytes_sent, scene.master.spoiled) == (0, 0)


@pytest.mark.parametrize(
    "line",
    [
        {"baudrate": 9600},
        {"baudrate": 2400},
        {"baudrate": 19200, "parity": "E"},
        {"baudrate": 115200, "parity": "O"},
    ],
)
async def test_automatic_line_settings_are_found_by_listening(scene, line):
    await scene.wire("wallbox", **line)
    await scene.add_hub(**AUTOMATIC)
    await (await scene.listen()).submit(model="EM340")
    await scene.rig.run(40)
    assert scene.rig.entry.data["baudrate"] == line["baudrate"]
    assert scene.rig.value("power") == 4400
    assert scene.rig.port.bytes_sent == 0


async def test_a_transparent_gateway_is_listened_to(scene):
    await scene.wire("wallbox", tcp={"framing": "rtu"})
    await scene.add_hub(framing="auto")
    await (await scene.listen()).submit(model="EM340")
    await scene.rig.run(40)
    assert scene.rig.entry.data["framing"] == "rtu"
    assert scene.rig.value("power") == 4400
    assert scene.rig.port.bytes_sent == 0


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"framing": "tcp"}, "listening_needs_transparent"),
        ({"shared_connection": True}, "listening_not_shared"),
    ],
)
async def test_a_connection_that_cannot_be_listened_to_is_refused(scene, fields, error):
    await scene.wire("wallbox", tcp={"framing": "rtu"})
    dialog = await Dialog.for_hub(scene.rig.hass, "network")
    await dialog.submit(**scene.fields | fields, listen_only=True)
    assert dialog.error == error


@pytest.mark.parametrize("settings", [{}, AUTOMATIC])
@pytest.mark.parametrize(
    "advice", ["hears_nothing", "hears_garbage", "hears_only_requests"]
)
async def test_each_kind_of_bad_tap_gets_its_own_advice(scene, advice, settings):
    await scene.wire(None if advice == "hears_nothing" else "wallbox")
    scene.rig.line.reception = Reception(
        requests_only=advice == "hears_only_requests",
        loss=advice == "hears_garbage",
        traceless=0,
    )
    await scene.add_hub(**settings)
    dialog = await scene.listen()
    assert dialog.error == advice

    scene.rig.line.reception = Reception()
    if not scene.master:
        await scene.poll(MASTERS["wallbox"])
    await dialog.submit(model="EM340")
    assert dialog.shown == {"unit_id": "1", "model": "EM340"}
    assert (await dialog.submit()).outcome == "create_entry"
    assert scene.rig.port.bytes_sent == 0


async def test_an_address_and_a_model_can_be_given_at_once(scene):
    await scene.wire("solax")
    await scene.add_hub()
    dialog = await Dialog.for_meter(scene.rig, "manual")
    await dialog.submit(unit_id=2, model="SDM230")
    assert (dialog.error, dialog.placeholders["addresses"]) == (
        "address_not_heard",
        "1",
    )
    assert (await dialog.submit(unit_id=1)).outcome == "create_entry"
    assert (await scene.listen()).error == "already_configured"


async def test_each_of_two_meters_gets_its_own_suggestions(scene):
    meters = Gavazzi(341), Eastron("SDM630", unit_id=2)
    second = replace(read(4, 0x00, 18), to_absent=True)
    routine = Routine(steady=[read(3, 0, 18), read(3, 0x34, 2), second], pause=0.2)
    await scene.wire("wallbox", *meters, routine=routine)
    await scene.add_hub()
    dialog = await scene.listen()
    assert "EM340" in set(suggested(dialog, 1)) - set(suggested(dialog, 2))
    await dialog.submit(unit_id="2", model="SDM630")
    dialog = await scene.listen()
    assert options(dialog, "unit_id") == ["1"]
    await dialog.submit(model="EM340")
    await scene.rig.run(10)
    assert [scene.rig.value("voltage_l2", meter) for meter in (0, 1)] == [231.2] * 2


async def test_a_serial_number_that_passes_during_set_up_names_the_meter(scene):
    await scene.wire("wallbox")
    await scene.add_hub()
    dialog = await Dialog.for_meter(scene.rig, "manual")
    await dialog.send(unit_id=1, model="EM340")
    await scene.rig.run(3)
    await scene.master.restart(after=1)
    await dialog.wait()
    assert scene.rig.subentry().unique_id == "gavazzi_241560w"


async def test_a_wrong_choice_is_corrected_and_the_entities_stay(scene):
    rig = (await scene.start("victron", model="EM340")).rig
    before = rig.entity_id("energy_import")
    dialog = await Dialog.for_meter(rig, rig.subentry())
    assert dialog.shown["model"] == "EM340"
    assert (await dialog.submit(model="EM24")).error == "overheard_nonsense"
    assert (await dialog.submit(model="ET340")).outcome == "reconfigure_successful"
    await rig.run(40)
    assert (rig.device().model, rig.device().name) == ("ET340", "Carlo Gavazzi ET340")
    assert rig.entity_id("energy_import") == before
    assert "energy_export_l1" in rig.entities()
    assert rig.value("power") == 4400


@pytest.mark.parametrize(
    ("other", "outcome"),
    [(Gavazzi, "reconfigure_successful"), (Em100, "overheard_nonsense")],
)
async def test_the_model_has_to_fit_at_a_new_address_too(scene, other, outcome):
    asks = [read(3, 0, 18), read(3, 0x12, 6)]
    routine = Routine(
        steady=[*asks, *(replace(a, to_absent=True) for a in asks)], pause=0.2
    )
    await scene.wire("wallbox", Gavazzi(341), other(unit_id=2), routine=routine)
    await scene.add_hub()
    await (await scene.listen()).submit(unit_id="1", model="EM340")

    dialog = await Dialog.for_meter(scene.rig, scene.rig.subentry())
    assert (await dialog.submit(unit_id=2)).outcome == outcome


async def test_another_model_is_not_lost_on_the_way_to_the_prices(scene):
    rig = (await scene.start(settle=0)).rig
    dialog = await Dialog.for_meter(rig, rig.subentry())
    await dialog.submit(model="ET340", edit_prices=True)
    assert (dialog.error, dialog.shown["model"]) == ("address_or_prices", "ET340")


async def test_a_dialog_ends_if_its_hub_has_begun_to_poll(scene):
    rig = (await scene.wire(None)).rig
    await scene.add_hub()
    dialog = await Dialog.for_meter(rig, "manual")
    await (await Dialog.for_hub(rig.hass, "serial", rig.entry)).submit(
        listen_only=False
    )
    assert (await dialog.submit()).outcome == "cancelled"


async def test_renaming_and_prices_need_no_master(scene):
    rig = (await scene.start()).rig
    await scene.master.stop()
    dialog = await Dialog.for_meter(rig, rig.subentry())
    assert (await dialog.submit(name="Car")).outcome == "reconfigure_successful"
    dialog = await Dialog.for_meter(rig, rig.subentry())
    await dialog.send(edit_prices=True)
    assert (rig.subentry().title, dialog.result["step_id"]) == ("Car", "prices")


def test_every_family_with_word_registers_can_be_named():
    named = {name: family.assumed_profiles() for name, family in FAMILIES.items()}
    assert [name for name, profiles in named.items() if not profiles] == ["eredes"]
    models = [model for profiles in named.values() for model in profiles]
    assert len(models) == len(set(models))
