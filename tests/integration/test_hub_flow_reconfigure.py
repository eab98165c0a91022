"""Moving a hub to another connection."""

import asyncio

from homeassistant.config_entries import ConfigEntryDisabler, ConfigEntryState
import pytest

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager

from .dialog import AUTOMATIC, Dialog

DONE = "reconfigure_successful"


def entity_ids(rig):
    return {key: (e.id, e.entity_id) for key, e in rig.entities().items()}


async def assert_running(rig):
    await rig.run(12)
    assert rig.entry.state is ConfigEntryState.LOADED
    assert rig.value("voltage_l1") == 230.1


@pytest.mark.parametrize("kind", ["serial", "network"])
async def test_the_meters_move_with_their_entities(hass, rig, kind):
    meter = Gavazzi()
    await rig.start(meter, settle=5)
    before, old_line = entity_ids(rig), rig.line
    fields = await rig.wire(meter, tcp={} if kind == "network" else None)

    dialog = await Dialog.for_hub(hass, kind, rig.entry)
    assert (await dialog.submit(**fields)).outcome == DONE

    old_line.meters.clear()
    await assert_running(rig)
    assert entity_ids(rig) == before
    if kind == "network":
        assert rig.entry.data == {
            "type": "network",
            "shared_connection": False,
            **fields,
        }
        assert rig.entry.title == f"127.0.0.1:{rig.port.port}"


@pytest.mark.parametrize(
    ("typed", "baudrate", "takes_long"),
    [({"baudrate": "19200"}, 19200, False), (AUTOMATIC, 115200, True)],
)
async def test_the_same_port_at_a_new_speed(hass, rig, typed, baudrate, takes_long):
    await rig.start(Hager(), settle=5)
    hass.config_entries.async_update_entry(rig.entry, title="Cellar")
    rig.line.baudrate = baudrate

    dialog = await Dialog.for_hub(hass, "serial", rig.entry)
    assert dialog.shown["device"] == rig.port.path
    assert (dialog.shown["baudrate"], dialog.shown["parity"]) == ("9600", "n")
    assert (await dialog.submit(**typed)).outcome == DONE

    assert dialog.showed_progress is takes_long
    assert (rig.entry.title, rig.entry.data["baudrate"]) == ("Cellar", baudrate)
    await assert_running(rig)


async def test_a_failed_attempt_leaves_the_hub_running(hass, rig, tmp_path):
    await rig.start(Hager(), settle=5)
    before = dict(rig.entry.data)
    dialog = await Dialog.for_hub(hass, "serial", rig.entry)

    await dialog.submit(baudrate="4800")
    assert (dialog.error, dialog.shown["baudrate"]) == ("no_reply", "4800")
    await assert_running(rig)
    await dialog.submit(device=str(tmp_path / "absent"))
    assert dialog.error == "port_missing"
    await assert_running(rig)
    assert rig.entry.data == before


@pytest.mark.parametrize("after", [0, 3])
async def test_closing_the_dialog_lets_the_hub_run_again(hass, rig, after):
    await rig.start(Hager(), settle=5)
    dialog = await Dialog.for_hub(hass, "serial", rig.entry)
    sending = asyncio.create_task(dialog.send(baudrate="auto", parity="o"))
    while rig.entry.state is ConfigEntryState.LOADED:  # noqa: ASYNC110
        await asyncio.sleep(0)
    await asyncio.sleep(after)
    dialog.close()
    await sending
    assert dialog.outcome == "cancelled"
    await assert_running(rig)
    assert rig.entry.data["parity"] == "N"


async def test_one_meter_that_answers_is_enough(hass, rig):
    dead, alive = Gavazzi(), Hager(unit_id=9)
    await rig.start(dead, alive, settle=0)
    dead.power_off()
    dialog = await Dialog.for_hub(hass, "serial", rig.entry)
    assert (await dialog.submit(**AUTOMATIC)).outcome == DONE


async def test_a_han_port_keeps_its_rate(hass, rig):
    await rig.start(Eredes(), settle=3.5)
    dialog = await Dialog.for_hub(hass, "serial", rig.entry)
    assert (await dialog.submit()).outcome == DONE
    await assert_running(rig)
    assert not rig.line.violations


async def test_another_hubs_port_is_refused(hass, rig):
    await rig.add_hub()
    taken = rig.port.path
    await rig.add_hub()
    dialog = await Dialog.for_hub(hass, "serial", rig.entry)
    assert (await dialog.submit(device=taken)).error == "already_configured"
    assert (await dialog.submit(device=rig.port.path, **AUTOMATIC)).outcome == DONE
    assert rig.entry.data["baudrate"] == "auto"


async def test_while_the_hub_reloads(hass, rig):
    await rig.start(Hager(), settle=5)
    rig.line.baudrate = 19200
    dialog = await Dialog.for_hub(hass, "serial", rig.entry)
    for _ in range(3):
        hass.async_create_task(rig.reload(), eager_start=False)
    assert (await dialog.submit(baudrate="19200")).outcome == DONE
    await assert_running(rig)


async def test_a_disabled_hub_stays_off(hass, rig):
    await rig.start(Hager(), settle=0)
    entry_id = rig.entry.entry_id
    await hass.config_entries.async_set_disabled_by(entry_id, ConfigEntryDisabler.USER)
    rig.line.baudrate = 19200
    dialog = await Dialog.for_hub(hass, "serial", rig.entry)
    assert (await dialog.submit(baudrate="19200")).outcome == DONE
    assert rig.entry.state is ConfigEntryState.NOT_LOADED

    await hass.config_entries.async_set_disabled_by(entry_id, None)
    await assert_running(rig)
