"""Searching a range of addresses."""

from itertools import pairwise

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntryState
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import callback
from homeassistant.data_entry_flow import EVENT_DATA_ENTRY_FLOW_PROGRESS_UPDATE
from homeassistant.helpers.dispatcher import async_dispatcher_connect
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault

from .dialog import Dialog, add_automatic_hub
from .neighbor import Inverter


async def scan(rig, first=1, last=6):
    dialog = await Dialog.for_meter(rig, "scan")
    return await dialog.submit(first_unit_id=first, last_unit_id=last)


def titles(rig):
    return [meter.title for meter in rig.entry.subentries.values()]


async def test_all_meters_are_found_and_added_at_once(hass, rig):
    meters = [Gavazzi(), Hager(unit_id=2), Socomec(), Neris(unit_id=16)]
    await add_automatic_hub(rig, *meters, baudrate=19200, parity="E")
    updates = async_capture_events(hass, EVENT_DATA_ENTRY_FLOW_PROGRESS_UPDATE)
    states = []
    async_dispatcher_connect(
        hass, SIGNAL_CONFIG_ENTRY_CHANGED, callback(lambda _, e: states.append(e.state))
    )

    dialog = await (await Dialog.for_meter(rig, "scan")).submit(last_unit_id=16)

    assert dialog.showed_progress
    progress = [update.data["progress"] for update in updates]
    assert progress == sorted(progress)
    assert (len(progress) > 16, progress[-1]) == (True, 1)
    assert dialog.shown == {"meters": ["1", "2", "5", "16"]}
    options = dialog.fields["meters"]["selector"]["select"]["options"]
    assert options[0]["label"] == "1: Carlo Gavazzi EM340 (241560W)"

    assert (await dialog.submit()).outcome == "create_entry"
    await rig.run(6)
    assert [rig.value("voltage_l1", index) for index in range(4)] == [230.1] * 4
    assert states.count(ConfigEntryState.SETUP_IN_PROGRESS) == 1
    assert not any(meter.writes for meter in meters)
    assert not rig.line.violations


async def test_only_the_chosen_are_added_and_told_apart(rig):
    await rig.add_hub(*(Hager(serial=f"341934000{n}", unit_id=n) for n in (1, 2, 3)))
    dialog = await scan(rig, last=3)
    assert (await dialog.submit(meters=[])).error == "none_chosen"
    await dialog.submit(meters=["3", "1", "3"])
    assert titles(rig) == ["Hager ECR380D 1", "Hager ECR380D 3"]
    assert dialog.result["description"] == "several"
    assert dialog.placeholders == {"names": "Hager ECR380D 1, Hager ECR380D 3"}


async def test_a_meter_far_from_the_factory_addresses(rig):
    await add_automatic_hub(rig, Neris(unit_id=4), baudrate=19200)
    assert (await scan(rig)).shown == {"meters": ["4"]}


async def test_running_meters_stay_alive(hass, rig):
    running = Gavazzi()
    await rig.start(running, settle=5)
    rig.line.meters.append(Hager(unit_id=20))
    changes = async_capture_events(hass, EVENT_STATE_CHANGED)
    rig.line.log.clear()

    dialog = await scan(rig, last=20)

    assert dialog.shown == {"meters": ["20"]}
    assert "unavailable" not in {c.data["new_state"].state for c in changes}
    polls = [exchange.start for exchange in rig.line.log if exchange.unit == 1]
    assert len(polls) >= 4
    assert max(b - a for a, b in pairwise(polls)) < 6.5


async def test_closing_the_dialog_ends_the_scan(rig):
    await rig.add_hub(Hager())
    dialog = await Dialog.for_meter(rig, "scan")
    await dialog.send(last_unit_id=247)
    await rig.run(5)
    dialog.close()
    await rig.run(1)
    asked = rig.line.exchange_count
    await rig.run(20)
    assert rig.line.exchange_count == asked > 0
    assert not rig.entry.subentries


async def test_unsupported_devices_are_reported_as_text(rig):
    odd = Hager(reference="<b>*X*</b>", unit_id=3)
    inverter = Inverter(unit_id=4)
    await rig.add_hub(Neris(), Gavazzi(338, unit_id=2), odd, inverter)

    dialog = await scan(rig)
    assert dialog.result["step_id"] == "choose_some"
    assert dialog.placeholders == {
        "others": r"2 (Carlo Gavazzi 338), 3 (Hager \<b\>\*X\*\</b\>), 4"
    }
    assert (await dialog.submit()).outcome == "create_entry"

    dialog = await scan(rig, first=4)
    assert (dialog.error, dialog.placeholders) == ("only_unsupported", {"others": "4"})
    assert not inverter.writes


async def test_a_range_with_nothing_new(rig):
    meter = Hager()
    await rig.start(meter, settle=0)
    dialog = await scan(rig, first=5, last=4)
    assert dialog.error == "invalid_range"
    assert dialog.shown == {"first_unit_id": 5, "last_unit_id": 4}
    assert (await dialog.submit(last_unit_id=6)).error == "nothing_found"
    assert dialog.shown == {"first_unit_id": 5, "last_unit_id": 6}
    assert (await scan(rig, last=1)).error == "nothing_found"

    meter.unit_id = 6
    assert (await dialog.submit()).error == "already_configured"
    assert dialog.placeholders == {"name": "Hager ECR380D"}


async def test_garbage_and_a_missing_port(rig):
    await rig.add_hub(Hager())
    rig.line.baudrate, rig.port.garbage = 19200, True
    dialog = await scan(rig, last=2)
    assert dialog.error == "garbled_reply"
    rig.port.unplug()
    assert (await dialog.submit()).error == "port_missing"


async def test_a_han_port_that_denies_access(rig):
    await rig.add_hub(Eredes(deny_all=True), Inverter(unit_id=2))
    assert (await scan(rig, last=2)).error == "access_denied"


@pytest.mark.parametrize("tcp", [None, {"framing": "rtu"}])
async def test_a_han_port_keeps_its_rate_and_is_asked_nothing_wrong(rig, tcp):
    meter = Eredes("ZIV", silence_after_error=35)
    await add_automatic_hub(rig, meter, stopbits=2, tcp=tcp)
    await (await scan(rig, last=2)).submit()
    await rig.run(10)
    assert rig.value("voltage_l1") == 230.1
    assert not meter.refusals
    assert not rig.line.violations


async def test_a_han_port_is_found_though_a_reply_is_lost(rig):
    await rig.add_hub(Eredes())
    rig.line.inject(Fault.REPLY_LOST)
    dialog = await scan(rig, last=1)
    assert not rig.line.violations
    assert dialog.shown == {"meters": ["1"]}


async def test_a_meter_that_answers_at_every_address_is_listed_once(rig):
    await rig.add_hub(*(Socomec(unit_id=n) for n in (1, 2, 3)), tcp={})
    assert (await scan(rig, last=3)).shown == {"meters": ["1"]}


async def test_a_meter_that_was_added_meanwhile_is_not_added_again(rig):
    await rig.add_hub(Hager(), Gavazzi(unit_id=2))
    dialog = await scan(rig, last=2)
    await rig.add_meter(1, name="Garage")
    await dialog.submit()
    assert titles(rig) == ["Garage", "Carlo Gavazzi EM340"]
