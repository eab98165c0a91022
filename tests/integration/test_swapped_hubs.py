"""Hubs whose ports have swapped names go back to their own meters."""

import os
from pathlib import Path

from homeassistant.components import usb
from homeassistant.config_entries import ConfigEntryDisabler, ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
import pytest

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from tests.reliability.conftest import (
    mend,
    repairs,
    submit,
    without_debugging,  # noqa: F401
)

from .dialog import TEXTS, Dialog

DONE = "reconfigure_successful"
FIX_FLOW = TEXTS["issues"]["other_meter"]["fix_flow"]


class Adapters:
    """Hubs on ports called ttyUSB0, ttyUSB1 and so on, each with a by-id name too."""

    def __init__(self, rig, folder):
        self._rig = rig
        self._folder = folder
        self.hubs, self.by_id, self.lines, self._entities = [], [], [], []

    async def add(self, *meters, **line):
        rig = self._rig
        fields = await rig.wire(*meters, **line)
        self.by_id.append(fields["device"])
        self.lines.append(rig.line)
        device = self.name(len(self.hubs))
        self._link(device, fields["device"])
        await rig.create_hub(fields | {"device": device})
        for meter in meters:
            await rig.add_meter(meter.unit_id)
        self.hubs.append(rig.entry)
        self._entities.append(rig.entity_id("voltage_l1") if meters else None)

    def name(self, number):
        return str(self._folder / f"ttyUSB{number}")

    async def renumber(self, *order):
        """Restart with the adapters found in another order."""
        await self._rig.unload()
        for number, adapter in enumerate(order):
            self._link(self.name(number), self.by_id[adapter])
        for hub in self.hubs:
            await self._rig.hass.config_entries.async_reload(hub.entry_id)
        await self._rig.run(30)

    async def move(self, index, device=None):
        dialog = await Dialog.for_hub(self._rig.hass, "serial", self.hubs[index])
        return await dialog.submit(device=device or self.by_id[index])

    async def reading(self):
        await self._rig.run(20)
        states = self._rig.hass.states
        return [states.get(entity).state == "230.1" for entity in self._entities]

    def lasting_name(self, port):
        return next(name for name in self.by_id if os.path.realpath(name) == port)

    def _link(self, name, target):
        Path(name).unlink(missing_ok=True)
        Path(name).symlink_to(os.path.realpath(target))


@pytest.fixture
def adapters(rig, tmp_path, monkeypatch):
    adapters = Adapters(rig, tmp_path)
    # Home Assistant looks in /dev/serial/by-id, where a test can put nothing.
    monkeypatch.setattr(usb, "get_serial_by_id", adapters.lasting_name)
    return adapters


async def swapped(adapters, first=Gavazzi, second=Hager, **line):
    await adapters.add(first())
    await adapters.add(second(), **line)
    await adapters.renumber(1, 0)
    assert await adapters.reading() == [False, False]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("second", "line"),
    [
        pytest.param(lambda: Gavazzi(serial="7654321"), {}, id="alike"),
        pytest.param(lambda: Hager(unit_id=7), {"baudrate": 19200}, id="unlike"),
        pytest.param(Eredes, {}, id="han"),
    ],
)
async def test_either_hub_can_be_moved_first(rig, adapters, first, second, line):
    await swapped(adapters, second=second, **line)

    assert (await adapters.move(first)).outcome == DONE
    assert await adapters.reading() == [first == 0, first == 1]
    assert adapters.hubs[1 - first].error_reason_translation_key == "port_taken"

    assert (await adapters.move(1 - first)).outcome == DONE
    assert await adapters.reading() == [True, True]
    assert [hub.data["device"] for hub in adapters.hubs] == adapters.by_id
    assert adapters.hubs[0].data.keys() == adapters.hubs[1].data.keys()
    assert not repairs(rig)


async def test_a_han_port_keeps_its_rate_while_it_is_recognised(adapters):
    await swapped(adapters, second=Eredes)
    adapters.lines[1].violations.clear()
    assert (await adapters.move(1)).outcome == DONE
    assert await adapters.reading() == [False, True]
    assert not adapters.lines[1].violations


async def test_the_moved_hub_keeps_its_port_whichever_starts_first(adapters):
    await swapped(adapters)
    assert (await adapters.move(1)).outcome == DONE
    await adapters.renumber(1, 0)
    assert await adapters.reading() == [False, True]
    await adapters.renumber(0, 1)
    assert await adapters.reading() == [True, True]


async def test_the_numbered_names_can_be_exchanged_too(adapters):
    await swapped(adapters)
    assert (await adapters.move(0, adapters.name(1))).outcome == DONE
    assert (await adapters.move(1, adapters.name(0))).outcome == DONE
    assert await adapters.reading() == [True, True]


async def test_a_working_hub_keeps_its_port_undisturbed(rig, adapters):
    await adapters.add(Gavazzi())
    await adapters.add(Gavazzi(serial="7654321"))
    await rig.run(10)
    running = adapters.hubs[1].runtime_data
    dialog = await adapters.move(0, adapters.by_id[1])
    assert (dialog.error, dialog.placeholders) == (
        "already_configured",
        {"name": "ttyUSB1"},
    )
    assert adapters.hubs[1].runtime_data is running


@pytest.mark.parametrize(
    ("ours", "theirs", "dead"),
    [
        pytest.param(Gavazzi, lambda: Gavazzi(serial="7654321"), False, id="answers"),
        pytest.param(Gavazzi, Hager, True, id="silent"),
        pytest.param(*[lambda: Neris(serial=None)] * 2, False, id="no serials"),
    ],
)
async def test_a_hub_that_is_off_keeps_its_port(hass, adapters, ours, theirs, dead):
    await adapters.add(ours())
    await adapters.add(theirs())
    before = [hub.data for hub in adapters.hubs]
    other = adapters.hubs[1].entry_id
    await hass.config_entries.async_set_disabled_by(other, ConfigEntryDisabler.USER)
    if dead:
        adapters.lines[1].meters.clear()
    assert (await adapters.move(0, adapters.by_id[1])).error == "already_configured"
    assert [hub.data for hub in adapters.hubs] == before
    assert (await adapters.reading())[0]


async def test_a_new_hub_cannot_take_a_swapped_port(hass, adapters):
    await swapped(adapters)
    dialog = await Dialog.for_hub(hass, "serial")
    assert (await dialog.submit(device=adapters.by_id[0])).error == "already_configured"


@pytest.mark.parametrize("order", [(1, 0), (1, 2, 0)], ids=str)
async def test_the_repair_moves_all_hubs_to_their_by_id_names(rig, adapters, order):
    for number in range(len(order)):
        await adapters.add(Gavazzi(serial=f"765432{number}"))
    await adapters.renumber(*order)

    offer = await mend(rig, "other_meter")
    text = FIX_FLOW["step"][offer["step_id"]]["description"]
    text = text.format_map(offer["description_placeholders"]).replace("\\", "")
    for number, name in enumerate(adapters.by_id):
        assert f"ttyUSB{number} → {name}" in text
    assert (await submit(rig, offer))["type"] is FlowResultType.CREATE_ENTRY

    assert all(await adapters.reading())
    assert [hub.data["device"] for hub in adapters.hubs] == adapters.by_id
    assert not repairs(rig)


async def test_the_repair_moves_all_or_none(rig, adapters):
    await swapped(adapters)
    before = [hub.data for hub in adapters.hubs]
    offer = await mend(rig, "other_meter")
    adapters.lines[0].meters.clear()
    assert (await submit(rig, offer))["reason"] == "not_moved"
    assert [hub.data for hub in adapters.hubs] == before
    assert {hub.state for hub in adapters.hubs} == {ConfigEntryState.LOADED}


async def test_the_repair_exchanges_gateways(rig):
    hubs, lines = [], []
    for family in (Gavazzi, Hager):
        await rig.start(family(), tcp={}, settle=0)
        hubs.append(rig.entry)
        lines.append(rig.line)
    await rig.unload()
    lines[0].meters[0], lines[1].meters[0] = lines[1].meters[0], lines[0].meters[0]
    for hub in hubs:
        await rig.hass.config_entries.async_reload(hub.entry_id)
    await rig.run(30)
    await submit(rig, await mend(rig, "other_meter"))
    await rig.run(20)
    for rig.entry in hubs:
        assert rig.value("voltage_l1") == 230.1


async def test_the_repair_names_the_port_when_only_one_hub_is_found(rig, adapters):
    await swapped(adapters)
    adapters.lines[1].meters.clear()
    await adapters.renumber(1, 0)
    result = await mend(rig, "other_meter")
    text = FIX_FLOW["abort"][result["reason"]]
    text = text.format_map(result["description_placeholders"]).replace("\\", "")
    assert f"Reconfigure that hub and choose {adapters.by_id[0]}" in text
    assert "delete" not in text
    assert (await adapters.move(0)).outcome == DONE
