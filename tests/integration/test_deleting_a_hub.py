"""Deleting a hub ends whatever its dialogs are doing, and frees its port."""

import asyncio

from homeassistant.config_entries import ConfigEntryState
import pytest

from custom_components.modbus_meters.flows.job import PATIENCE
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from tests.reliability.conftest import (
    open_repair,
    submit,
    without_debugging,  # noqa: F401
)

from .dialog import AUTOMATIC, TEXTS, Dialog, add_automatic_hub


async def scan(rig):
    await rig.start(Gavazzi(), settle=0)
    return await Dialog.for_meter(rig, "scan"), {"last_unit_id": 247}


async def by_address(rig):
    await add_automatic_hub(rig)
    return await Dialog.for_meter(rig, "manual"), {"unit_id": 9}


async def move_hub(rig):
    await rig.start(Gavazzi(), settle=0)
    rig.line.meters.clear()
    return await Dialog.for_hub(rig.hass, "serial", rig.entry), AUTOMATIC


async def move_meter(rig):
    await rig.start(Gavazzi(), settle=0)
    return await Dialog.for_meter(rig, rig.subentry()), {"unit_id": 9}


async def options(rig):
    await rig.start(Gavazzi(), settle=0)
    return await Dialog.for_options(rig), {"shared_connection": True}


async def delete(rig):
    """Delete the hub, and see that a new one can have the port straight away."""
    began = rig.hass.loop.time()
    await rig.hass.config_entries.async_remove(rig.entry.entry_id)
    assert rig.hass.loop.time() - began < 1
    dialog = await Dialog.for_hub(rig.hass, "serial")
    await dialog.submit(device=rig.port.path, baudrate="1200")
    assert dialog.outcome == "create_entry"


def assert_no_errors(caplog):
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


@pytest.mark.parametrize(
    ("start", "after"),
    [
        (scan, 5),
        (by_address, 5),
        (by_address, PATIENCE + 5),
        (move_hub, 5),
        (move_hub, PATIENCE + 5),
        (move_meter, 1),
    ],
)
async def test_during_a_search(rig, caplog, start, after):
    dialog, typed = await start(rig)
    sending = asyncio.create_task(dialog.send(**typed))
    await asyncio.sleep(after)
    await delete(rig)
    await sending
    assert (await dialog.wait()).outcome == "hub_removed"
    assert_no_errors(caplog)


@pytest.mark.parametrize("start", [scan, by_address, move_hub, move_meter, options])
async def test_while_a_form_is_open(rig, start):
    dialog, typed = await start(rig)
    await delete(rig)
    assert (await dialog.submit(**typed)).outcome == "hub_removed"


@pytest.mark.parametrize("turns", range(6))
async def test_while_the_hub_is_being_paused(rig, caplog, turns):
    dialog, typed = await options(rig)
    sending = asyncio.create_task(dialog.send(**typed))
    for _ in range(turns):
        await asyncio.sleep(0)
    await delete(rig)
    assert (await sending).outcome == "hub_removed"
    assert_no_errors(caplog)


async def test_while_the_meters_are_chosen(rig):
    await rig.add_hub(Gavazzi())
    dialog = await Dialog.for_meter(rig, "scan")
    await dialog.submit(last_unit_id=1)
    await delete(rig)
    assert (await dialog.submit()).outcome == "hub_removed"


async def test_during_a_repair(rig, caplog):
    await rig.start(Gavazzi(), settle=0)
    rig.line.meters[0] = Hager()
    await rig.reload()
    await rig.run(30)
    form = await open_repair(rig, "other_meter")
    rig.line.meters.clear()
    mending = asyncio.create_task(submit(rig, form))
    await asyncio.sleep(1)
    await delete(rig)
    assert (await mending)["reason"] == "hub_removed"
    assert_no_errors(caplog)


async def test_a_meter_that_is_deleted_while_it_is_reconfigured(hass, rig):
    dialog, _ = await move_meter(rig)
    hass.config_entries.async_remove_subentry(rig.entry, rig.subentry().subentry_id)
    assert (await dialog.submit()).outcome == "meter_removed"
    assert dialog.outcome in TEXTS["config_subentries"]["meter"]["abort"]


async def test_a_reload_does_not_take_the_port_from_a_search(rig):
    await rig.start(Hager(), settle=0)
    rig.line.baudrate = 38400
    dialog = await Dialog.for_hub(rig.hass, "serial", rig.entry)
    sending = asyncio.create_task(dialog.submit(**AUTOMATIC))
    await asyncio.sleep(2)
    await rig.reload()
    assert rig.entry.error_reason_translation_key == "hub_paused"
    assert (await sending).outcome == "reconfigure_successful"
    assert rig.entry.state is ConfigEntryState.LOADED
