"""Adding one meter by its address, following it to another, and removing it."""

import asyncio
from unittest.mock import patch

from homeassistant.config_entries import ConfigEntryDisabler, ConfigEntryState
from homeassistant.data_entry_flow import InvalidData
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.storage import Store
import pytest

from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec

from .dialog import Dialog, add_automatic_hub
from .neighbor import Inverter

ADDED = "create_entry"
MOVED = "reconfigure_successful"


async def add(rig, **typed):
    return await (await Dialog.for_meter(rig, "manual")).submit(**typed)


def line_of(entry):
    return "{baudrate} {bytesize}{parity}{stopbits}".format_map(entry.data)


@pytest.mark.parametrize(
    ("build", "line", "found", "seconds"),
    [
        (Gavazzi, {}, "9600 8N1", 25),
        (Eredes, {}, "9600 8N1", 25),
        (lambda: Eredes("ZIV"), {"stopbits": 2}, "9600 8N2", 25),
        (Neris, {"baudrate": 19200}, "19200 8N1", 30),
        (Hager, {"baudrate": 19200, "parity": "E"}, "19200 8E1", 25),
        (Socomec, {"baudrate": 38400}, "38400 8N1", 25),
        (lambda: Eastron("SDM120"), {"baudrate": 2400}, "2400 8N1", 35),
        (Hager, {"baudrate": 115200, "parity": "O"}, "115200 8O1", 120),
    ],
)
async def test_line_settings_are_found(
    hass, rig, record_property, build, line, found, seconds
):
    meter = build()
    await add_automatic_hub(rig, meter, **line)
    rig.port.garbage = True
    start = hass.loop.time()

    dialog = await add(rig, unit_id=meter.unit_id)

    assert dialog.outcome == ADDED
    # Simulated time, which is the line's and not this machine's.
    taken = hass.loop.time() - start
    record_property("seconds", round(taken, 1))
    assert taken < seconds
    assert line_of(rig.entry) == found
    await rig.run(8)
    assert rig.value("voltage_l1" if meter.phase_count > 1 else "voltage") == 230.1
    assert not meter.writes
    assert not rig.line.violations


@pytest.mark.parametrize("framing", ["tcp", "rtu", "ascii"])
async def test_a_gateways_framing_is_found(rig, framing):
    await add_automatic_hub(
        rig,
        Neris(),
        tcp={"framing": framing, "max_connections": 1},
        framing="ascii" if framing == "ascii" else "rtu",
    )
    assert (await add(rig)).outcome == ADDED
    assert rig.entry.data["framing"] == framing
    await rig.run(5)
    assert rig.value("voltage_l1") == 230.1


async def test_a_named_family_is_asked_first_and_alone(rig):
    meter = Neris()
    await add_automatic_hub(rig, meter, baudrate=19200)
    assert (await add(rig, family="neris", name=" Garage ")).outcome == ADDED
    assert rig.port.mismatches == 0
    marks_of_others = {bytes.fromhex("1000"), bytes.fromhex("c350")}
    assert marks_of_others.isdisjoint(request[1:3] for request in meter.requests)
    assert (rig.subentry().title, rig.device().name) == ("Garage", "Garage")
    assert rig.subentry().unique_id == "neris_0000002104051234"


async def test_a_meter_without_a_name_is_called_by_its_model(rig):
    await rig.add_hub(Gavazzi())
    await add(rig, unit_id=1.0, name=" ")
    assert rig.subentry().title == "Carlo Gavazzi EM340"
    assert repr(rig.subentry().data["unit_id"]) == "1"


@pytest.mark.parametrize(
    ("build", "family", "error", "details"),
    [
        (lambda: Gavazzi(unit_id=8), "auto", "no_reply", {}),
        (lambda: Eredes(unit_id=7, deny_all=True), "auto", "access_denied", {}),
        (lambda: Gavazzi(338, unit_id=7), "auto", "unsupported_model", {"code": "338"}),
        (lambda: Inverter(unit_id=7), "auto", "unknown_device", {}),
        (lambda: Hager(unit_id=7), "neris", "unknown_device", {}),
    ],
)
async def test_each_failure_keeps_the_form(rig, build, family, error, details):
    device = build()
    await rig.add_hub(device)
    typed = {"unit_id": 7, "name": "Garage", "family": family}
    dialog = await add(rig, **typed)
    assert (dialog.error, dialog.shown) == (error, typed)
    assert details.items() <= dialog.placeholders.items()
    assert not device.writes
    assert not rig.entry.subentries

    rig.line.meters[:] = [Neris(unit_id=7)]
    assert (await dialog.submit()).outcome == ADDED
    assert rig.subentry().title == "Garage"


@pytest.mark.parametrize(
    ("garbage", "error"), [(True, "garbled_reply"), (False, "no_reply")]
)
async def test_a_search_in_vain_leaves_the_settings_automatic(rig, garbage, error):
    await add_automatic_hub(rig, Hager(), baudrate=300)
    rig.port.garbage = garbage
    dialog = await add(rig, name="Garage")
    assert (dialog.error, dialog.shown["name"]) == (error, "Garage")
    assert rig.entry.data["baudrate"] == "auto"

    rig.line.baudrate = 19200
    assert (await dialog.submit()).outcome == ADDED


async def test_a_search_that_met_a_stranger_leaves_the_port_free(rig):
    await add_automatic_hub(rig, Inverter(unit_id=1))
    dialog = await add(rig)
    assert dialog.error == "unknown_device"

    rig.line.meters[:] = [Neris()]
    rig.line.baudrate = 19200
    assert (await dialog.submit(family="neris")).outcome == ADDED


async def test_garbage_at_a_wrong_speed(rig):
    await rig.add_hub(Hager())
    rig.line.baudrate, rig.port.garbage = 19200, True
    assert (await add(rig)).error == "garbled_reply"


async def test_a_han_port_that_sulks_after_its_denial(rig):
    await add_automatic_hub(rig, Eredes(deny_all=True, silence_after_error=35))
    dialog = await add(rig)
    assert dialog.showed_progress
    assert dialog.error == "access_denied"
    assert not rig.line.violations


async def test_an_adapter_that_was_pulled(rig):
    await rig.add_hub(Hager())
    rig.port.unplug()
    assert (await add(rig)).error == "port_missing"


@pytest.mark.parametrize("unit_id", [0, 248, 1.5, "one"])
async def test_what_is_no_address(rig, unit_id):
    await rig.add_hub()
    with pytest.raises(InvalidData):
        await add(rig, unit_id=unit_id)


async def test_a_meter_is_added_once_on_any_hub(rig):
    meter = Hager()
    await rig.start(meter, settle=0)
    assert (await add(rig)).error == "already_configured"
    await rig.add_hub(meter, tcp={})
    dialog = await add(rig)
    assert dialog.error == "already_configured"
    assert dialog.placeholders == {"name": "Hager ECR380D"}


async def test_meters_without_a_serial_number_differ_by_address(rig):
    await rig.start(Neris(serial=None), Neris(serial=None, unit_id=2), settle=0)
    assert rig.subentry(0).unique_id != rig.subentry(1).unique_id
    assert (await add(rig, unit_id=2)).error == "already_configured"
    dialog = await Dialog.for_meter(rig, rig.subentry(0))
    assert (await dialog.submit(unit_id=2)).error == "other_meter"


async def test_closing_the_dialog_stops_the_search(rig):
    await add_automatic_hub(rig, Hager(), baudrate=300)
    dialog = await Dialog.for_meter(rig, "manual")
    sending = asyncio.create_task(dialog.send())
    await asyncio.sleep(5)
    dialog.close()
    await sending
    asked = rig.port.mismatches
    await rig.run(10)
    assert rig.port.mismatches == asked > 0


async def test_adding_while_the_hub_reloads(hass, rig):
    await rig.start(Gavazzi(), settle=0)
    rig.line.meters.append(Hager(unit_id=2))

    async def keep_reloading():
        for _ in range(4):
            await rig.reload()
            await asyncio.sleep(0.2)

    reloading = asyncio.create_task(keep_reloading())
    assert (await add(rig, unit_id=2)).outcome == ADDED
    await reloading
    await rig.run(5)
    assert rig.value("voltage_l1", 0) == rig.value("voltage_l1", 1) == 230.1


async def test_adding_while_the_port_closes(hass, rig):
    await rig.start(Gavazzi(), settle=3)
    rig.line.meters.append(Hager(unit_id=2))
    dialog = await Dialog.for_meter(rig, "manual")
    closing, link = asyncio.Event(), rig.entry.runtime_data.scheduler.link
    close = link.close

    async def drain_and_close():
        closing.set()
        await asyncio.sleep(3)
        await close()

    with patch.object(link, "close", drain_and_close):
        hass.async_create_task(rig.reload())
        await closing.wait()
        assert (await dialog.submit(unit_id=2)).outcome == ADDED


async def test_adding_to_a_disabled_hub(hass, rig):
    await add_automatic_hub(rig, Hager())
    entry_id = rig.entry.entry_id
    await hass.config_entries.async_set_disabled_by(entry_id, ConfigEntryDisabler.USER)
    assert (await add(rig)).outcome == ADDED
    asked = rig.line.exchange_count
    await rig.run(10)
    assert rig.line.exchange_count == asked

    await hass.config_entries.async_set_disabled_by(entry_id, None)
    await rig.run(5)
    assert rig.value("voltage_l1") == 230.1


async def test_adding_starts_a_hub_that_had_failed(rig):
    await rig.add_hub(Hager())
    with patch.object(Store, "async_load", side_effect=OSError):
        await rig.reload()
    assert rig.entry.state is ConfigEntryState.SETUP_ERROR
    assert (await add(rig)).outcome == ADDED
    await rig.run(5)
    assert rig.value("voltage_l1") == 230.1


@pytest.mark.parametrize("serial", ["2104051234", None])
async def test_a_meter_keeps_its_entities_at_a_new_address(rig, serial):
    meter = Neris(serial=serial)
    await rig.start(meter, settle=5)
    before = {key: (e.id, e.entity_id) for key, e in rig.entities().items()}
    meter.unit_id = 12

    dialog = await Dialog.for_meter(rig, rig.subentry())
    assert dialog.shown == {"unit_id": 1, "name": rig.subentry().title}
    assert (await dialog.submit(unit_id=12, name="Garage")).outcome == MOVED

    await rig.run(5)
    assert rig.value("voltage_l1") == 230.1
    assert {key: (e.id, e.entity_id) for key, e in rig.entities().items()} == before
    assert rig.device().name == "Garage"


async def test_another_meter_at_the_new_address_is_refused(rig):
    await rig.start(Hager(), settle=0)
    rig.line.meters.append(Hager(serial="3419340099", unit_id=2))
    dialog = await Dialog.for_meter(rig, rig.subentry())

    await dialog.submit(unit_id=2)
    assert (dialog.error, dialog.shown["unit_id"]) == ("other_meter", 2)
    assert dialog.placeholders["serial"] == "3419340099"
    assert (await dialog.submit(unit_id=3)).error == "no_reply"
    assert rig.subentry().data["unit_id"] == 1
    assert rig.value("voltage_l1") == 230.1


async def test_reconfiguring_finds_what_a_meter_now_offers(rig):
    meter = Eredes(denied=[0x007F])
    await rig.start(meter, settle=0)
    title = rig.subentry().title
    assert "frequency" not in rig.entities()
    meter.denied.clear()
    await (await Dialog.for_meter(rig, rig.subentry())).submit(name="")
    await rig.run(10)
    assert rig.value("frequency") == 50.1
    assert rig.subentry().title == title


async def test_removing_a_meter(hass, rig):
    gone, kept = Gavazzi(), Hager(unit_id=2)
    await rig.start(gone, kept, settle=5)
    device_id, entity_id = rig.device().id, rig.entity_id("power")

    hass.config_entries.async_remove_subentry(rig.entry, rig.subentry().subentry_id)
    await rig.run(1)
    gone.requests.clear()
    await rig.run(10)

    assert not gone.requests
    assert not dr.async_get(hass).async_get(device_id)
    assert not hass.states.get(entity_id)
    assert rig.value("voltage_l1") == 230.1
    assert (await add(rig)).outcome == ADDED
