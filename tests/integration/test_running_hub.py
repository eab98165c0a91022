"""A change to one meter, or to the options, leaves all else on the hub running."""

from itertools import pairwise

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.helpers import device_registry as dr
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from tests.history.books import emi, profile_requests
from tests.reliability.conftest import used, without_debugging  # noqa: F401

from .dialog import Dialog


async def add(rig):
    rig.line.meters.append(used(Socomec))
    await rig.add_meter(5)
    await rig.run(5)
    assert rig.value("energy_import", 2) == 12_345


async def remove(rig):
    entity_id = rig.entity_id("power", 1)
    rig.hass.config_entries.async_remove_subentry(
        rig.entry, rig.subentry(1).subentry_id
    )
    await rig.run(1)
    rig.line.meters[1].requests.clear()
    await rig.run(40)
    assert not rig.line.meters[1].requests
    assert not rig.hass.states.get(entity_id)


async def rename(rig):
    rig.hass.config_entries.async_update_subentry(
        rig.entry, rig.subentry(1), title="Barn"
    )
    await rig.run(1)
    assert rig.hass.states.get(rig.entity_id("power", 1)).name == "Barn Power"


async def reconfigure(rig):
    rig.line.meters[1].unit_id = 9
    dialog = await Dialog.for_meter(rig, rig.subentry(1))
    assert (await dialog.submit(unit_id=9)).outcome == "reconfigure_successful"
    await rig.run(10)
    assert rig.value("energy_import", 1) == 12_345


async def set_address(rig):
    await rig.action("set_address", 1, unit_id=9, confirm=True)
    await rig.run(10)
    assert (rig.line.meters[1].unit_id, rig.value("energy_import", 1)) == (9, 12_345)


async def change_intervals(rig):
    await rig.set_options(scan_interval=8, energy_interval=16)
    await rig.run(10)
    rig.line.log.clear()
    await rig.run(41)
    polls = [e.start for e in rig.line.log if e.request[1:3] == b"\xb0\x00"]
    assert [round(b - a) for a, b in pairwise(polls)][:3] == [8] * 3


async def rename_the_hub(rig):
    rig.hass.config_entries.async_update_entry(rig.entry, title="Cellar")
    await rig.run(1)
    assert dr.async_get(rig.hass).async_get(rig.device().via_device_id).name == "Cellar"


each_change = pytest.mark.parametrize(
    "change",
    [add, remove, rename, reconfigure, set_address, change_intervals, rename_the_hub],
)


@each_change
async def test_no_entity_of_another_meter_changes(rig, change):
    await rig.start(used(Gavazzi), used(Hager, unit_id=2), settle=100)
    others = {entity.entity_id for entity in rig.entities().values()}
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    rig.line.meters[0].requests.clear()
    await change(rig)
    await rig.run(20)
    assert not others & {event.data["entity_id"] for event in events}
    assert rig.line.meters[0].requests


@pytest.mark.parametrize("change", [add, remove, rename, reconfigure, rename_the_hub])
async def test_a_running_import_goes_on(recorded_rig, change):
    rig, meter = recorded_rig, emi(20 * 24)
    await rig.start(meter, used(Hager, unit_id=2), settle=90)
    progress = rig.entity_id("history_progress")
    while rig.state("history_progress") == "unknown":
        await rig.run(10)
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    before = len(profile_requests(meter))
    await change(rig)
    rig.hass.config_entries.async_update_subentry(
        rig.entry, rig.subentry(), title="Grid"
    )
    await rig.set_options(scan_interval=10)
    await rig.run(60)

    shown = [
        e.data["new_state"].state for e in events if e.data["entity_id"] == progress
    ]
    assert shown == sorted(shown, key=int)
    later = [pdu for pdu in profile_requests(meter)[before:] if pdu[0] == 0x45]
    positions = [int.from_bytes(pdu[2:6]) for pdu in later]
    assert len(positions) > 20
    assert positions == sorted(set(positions))


@pytest.mark.parametrize(
    ("family", "limit"), [(Gavazzi, 4), (Hager, 3), (Socomec, 7), (Neris, 7)]
)
async def test_the_line_time_of_an_eighth_meter(rig, family, limit):
    seven = [used(Hager, unit_id=n, serial=f"341934000{n}") for n in range(1, 8)]
    await rig.start(*seven, settle=41)
    rig.line.meters.append(used(family, unit_id=8))
    start = rig.hass.loop.time()
    await rig.add_meter(8)
    assert rig.hass.loop.time() - start <= limit
    await rig.run(2)
    assert rig.value("voltage_l1", 7) == 230.1


async def test_a_meter_that_is_removed_and_added_again_starts_afresh(rig):
    await rig.start(meter := used(Hager))
    rig.hass.config_entries.async_remove_subentry(rig.entry, rig.subentry().subentry_id)
    meter.lifetime.clear()
    meter.add_energy(12_000)
    await rig.add_meter(1)
    await rig.run(5)
    assert rig.value("energy_import") == 12
