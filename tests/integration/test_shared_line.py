"""Meters and another integration's inverter on one line."""

import asyncio
import sys
from unittest.mock import patch

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import STATE_UNAVAILABLE
from homeassistant.helpers.importlib import DATA_IMPORT_CACHE
import pytest

from custom_components.modbus_meters.bus.errors import NoReplyError, RefusedError
from custom_components.modbus_meters.bus.unit import Unit
from custom_components.modbus_meters.meters.detection import KNOCK_PACING
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault
from simulator.meter import Meter
from tests.families.word_meters import fails_with

from .dialog import Dialog
from .neighbor import UNIT_ID, Inverter, holders

# The other integration leaves a transparent gateway only the silence of a fast line.
TRANSPARENT = {"tcp": {"framing": "rtu", "max_connections": 1}, "baudrate": 38400}
GATEWAY = {"tcp": {"max_connections": 1}}
LINES = pytest.mark.parametrize("line", [{}, GATEWAY, TRANSPARENT], ids=str)


async def add_hub(rig, fields):
    kind = "serial" if "device" in fields else "network"
    dialog = await Dialog.for_hub(rig.hass, kind)
    await dialog.submit(**fields, shared_connection=True)
    if dialog.outcome == "create_entry":
        rig.entry = dialog.result["result"]
        rig.hass.config_entries.subentries.async_abort(dialog.result["next_flow"][1])
    return dialog


async def share(rig, neighbor, *meters, **line):
    """Start the neighbor, if there is one, then a hub with its meters."""
    fields = await rig.wire(*meters, Inverter(), **line)
    if neighbor:
        await neighbor.start(fields)
    await add_hub(rig, fields)
    for meter in meters:
        assert not (await rig.add_meter(meter.unit_id)).get("errors")
    await rig.run(10)
    return fields


@LINES
async def test_both_read_and_a_meter_takes_commands(rig, neighbor, line):
    hager = Hager(unit_id=2)
    hager.add_energy(50_000)
    await share(rig, neighbor, Gavazzi(), hager, **line)
    assert rig.value("voltage_l1") == rig.value("voltage_l1", 1) == 230.1

    await rig.set("tariff_select", "t3", 1)
    assert (hager.tariff, rig.state("tariff", 1)) == (3, "t3")

    await rig.enable(["reset_partial", "energy_import_partial"])
    await rig.run(10)
    assert rig.value("energy_import_partial", 1) >= 50
    await rig.press("reset_partial", 1)
    assert rig.value("energy_import_partial", 1) < 1

    await neighbor.assert_undisturbed()
    assert not rig.line.violations


@LINES
async def test_automatic_settings_become_the_neighbors(rig, neighbor, line):
    meters = Neris(), Socomec("E23")
    fields = await rig.wire(*meters, Inverter(), **{"baudrate": 4800} | line)
    await neighbor.start(fields)
    given = {key: fields[key] for key in ("device", "host", "port") if key in fields}
    await add_hub(rig, given)

    dialog = await Dialog.for_meter(rig, "scan")
    await dialog.submit(last_unit_id=5)
    assert dialog.placeholders == {"others": str(UNIT_ID)}
    await dialog.submit()
    await rig.run(10)

    assert fields.items() <= rig.entry.data.items()
    assert rig.value("voltage_l1") == rig.value("voltage_l1", 1) == 230.1
    await neighbor.assert_undisturbed()


async def test_automatic_settings_are_searched_for_on_a_free_port(rig):
    fields = await rig.wire(Neris(), baudrate=19200)
    await add_hub(rig, {"device": fields["device"]})
    await rig.add_meter(1)
    await rig.run(10)
    assert rig.entry.data["baudrate"] == 19200
    assert rig.value("voltage_l1") == 230.1


async def test_the_first_form_gets_past_a_port_that_the_neighbor_holds(
    hass, rig, neighbor, tmp_path
):
    fields = await rig.wire(Inverter())
    await neighbor.start(fields)
    (alias := tmp_path / "alias").symlink_to(rig.port.path)

    dialog = await (await Dialog.for_hub(hass, "serial")).submit(**fields)
    assert dialog.error == "port_busy"
    await dialog.submit(shared_connection=True, baudrate=19200)
    assert dialog.error == "shared_conflict"
    await dialog.submit(baudrate=9600, device=str(alias))
    assert dialog.error == "shared_conflict"
    await dialog.submit(device=rig.port.path, echo=True)
    assert dialog.error == "shared_echo"
    assert (await dialog.submit(echo=False)).outcome == "create_entry"
    await neighbor.assert_undisturbed()


async def test_another_framing_than_the_neighbors(rig, neighbor):
    fields = await rig.wire(Inverter(), **GATEWAY)
    await neighbor.start(fields)
    dialog = await add_hub(rig, fields | {"framing": "rtu"})
    assert dialog.error == "shared_conflict"
    assert rig.port.accepted == 1


async def test_a_port_that_cannot_be_opened(hass, rig):
    fields = await rig.wire()
    rig.port.unplug()
    assert (await add_hub(rig, fields)).error == "port_missing"
    fields = await rig.wire(tcp={})
    await rig.port.stop()
    assert (await add_hub(rig, fields)).error == "cannot_connect"
    assert not holders(hass)


async def test_unloading_gives_up_only_our_hold(hass, rig, neighbor):
    await share(rig, neighbor, Gavazzi(), Hager(unit_id=2), **GATEWAY)
    theirs = {neighbor.entry.entry_id: [UNIT_ID]}
    assert holders(hass) == [theirs | {rig.entry.entry_id: [1, 2]}]

    await rig.unload()

    assert holders(hass) == [theirs]
    await neighbor.assert_undisturbed()
    assert rig.port.accepted == 1
    await neighbor.stop()
    assert not holders(hass)
    assert not rig.port.connections


async def test_a_reload_lets_the_reply_on_the_wire_end(rig, neighbor):
    await share(rig, neighbor, Gavazzi())
    # In the middle of the first poll, each time a little later.
    for delay in range(12):
        await rig.reload()
        await asyncio.sleep(0.3 + delay * 0.04)
    await neighbor.assert_undisturbed()
    assert not rig.line.violations


async def test_the_option_keeps_entities(hass, rig, neighbor):
    await rig.start(Gavazzi(), settle=5)
    entities = {key: entity.id for key, entity in rig.entities().items()}

    for shared in (True, False, True):
        dialog = await Dialog.for_options(rig)
        assert dialog.shown["shared_connection"] is not shared
        await dialog.submit(shared_connection=shared, scan_interval=2)
        await rig.run(5)
        assert len(holders(hass)) == shared
        assert {key: entity.id for key, entity in rig.entities().items()} == entities
        assert rig.value("voltage_l1") == 230.1
    assert rig.entry.options["scan_interval"] == 2

    rig.line.meters.append(Inverter())
    await neighbor.start({"device": rig.port.path})
    dialog = await (await Dialog.for_options(rig)).submit(shared_connection=False)
    assert dialog.error == "port_busy"
    await rig.run(5)
    assert rig.value("voltage_l1") == 230.1
    await neighbor.assert_undisturbed()


async def test_a_conflict_at_the_start_ends_when_the_neighbor_leaves(rig, neighbor):
    fields = await share(rig, None, Hager())
    await rig.unload()
    await neighbor.start(fields | {"baudrate": 19200})
    await rig.reload()
    await rig.run(10)
    assert rig.state("voltage_l1") == STATE_UNAVAILABLE
    with fails_with("shared_conflict"):
        await rig.action("set_address", unit_id=9, confirm=True)

    await neighbor.stop()
    await rig.run(70)
    assert rig.value("voltage_l1") == 230.1


async def test_line_settings_stay_while_the_neighbor_needs_them(rig, neighbor):
    meter = Gavazzi()
    await share(rig, neighbor, meter)
    with fails_with("shared_line_settings"):
        await rig.action("set_line_settings", baudrate=19200, parity="N", confirm=True)
    assert not meter.writes


@pytest.mark.parametrize("line", [{}, GATEWAY], ids=str)
async def test_a_han_port_is_named_and_turned_away(rig, neighbor, line):
    meter = Eredes()
    fields = await rig.wire(meter, Inverter(), **line)
    await neighbor.start(fields)
    await add_hub(rig, fields)
    for step, typed in (("manual", {}), ("scan", {"last_unit_id": 3})):
        dialog = await (await Dialog.for_meter(rig, step)).submit(**typed)
        assert dialog.error == "needs_own_link"
        assert dialog.placeholders == {"name": "Kaifa EMI"}
    assert not meter.refusals
    await neighbor.assert_undisturbed()


async def test_a_hub_with_a_han_port_cannot_start_to_share(hass, rig):
    await rig.start(Eredes(), settle=0)
    for dialog in (
        await Dialog.for_options(rig),
        await Dialog.for_hub(hass, "serial", rig.entry),
    ):
        await dialog.submit(shared_connection=True)
        assert dialog.error == "needs_own_link"
    assert not rig.entry.data["shared_connection"]


async def test_a_vendors_function_is_refused_unsent(rig):
    meter = Gavazzi()
    await share(rig, None, meter)
    with pytest.raises(RefusedError):
        await Unit(rig.entry.runtime_data.scheduler, 1, KNOCK_PACING).query(b"D\1\1")
    assert not meter.writes


@pytest.mark.parametrize("line", [{}, GATEWAY], ids=str)
async def test_a_dead_meter_costs_the_neighbor_little(rig, neighbor, line):
    dead = Hager(unit_id=2)
    await share(rig, neighbor, Gavazzi(), dead, **line)
    dead.power_off()
    await rig.run(45)
    assert rig.state("voltage_l1", 1) == STATE_UNAVAILABLE
    assert rig.value("voltage_l1") == 230.1
    assert max(neighbor.waits) < (2.5 if line else 1.5)

    dead.power_on()
    await rig.run(70)
    assert rig.value("voltage_l1", 1) == 230.1
    await neighbor.assert_undisturbed()


async def test_waiting_for_a_dead_inverter_is_no_timeout_of_ours(rig, neighbor):
    await share(rig, neighbor, Gavazzi())
    rig.line.inject(Fault.REPLY_LOST, unit=UNIT_ID, count=3)
    await rig.run(40)
    assert [wait > 9 for wait in neighbor.waits].count(True) == 3
    (runtime,) = rig.entry.runtime_data.meters.values()
    assert runtime.poller.registers.unit.statistics.quality == 1


@pytest.mark.parametrize("alone", [True, False])
async def test_a_gateway_that_hangs_is_dropped_only_if_we_are_alone(
    rig, neighbor, alone
):
    await share(rig, None if alone else neighbor, Gavazzi(), tcp={})
    accepted = rig.port.accepted
    rig.port.hang()
    await rig.run(150)
    assert rig.port.accepted - accepted == alone
    assert rig.state("voltage_l1") == ("230.1" if alone else STATE_UNAVAILABLE)


async def test_an_adapter_that_is_plugged_in_again(rig):
    await share(rig, None, Gavazzi())
    rig.port.unplug()
    await rig.run(30)
    assert rig.state("voltage_l1") == STATE_UNAVAILABLE
    rig.port.plug()
    await rig.run(70)
    assert rig.value("voltage_l1") == 230.1


class Mirror(Meter):
    """Each register holds its own address, so a reply shows whose it is."""

    def respond(self, request):
        return b"\x03\x02" + request[1:3]


@pytest.mark.parametrize("line", [{}, {"tcp": {"restamps_late": True}}], ids=str)
@pytest.mark.parametrize(
    # Wrong data in a sound frame are for the meters to notice, and another master's
    # reply cannot be told from ours without seeing its request.
    "fault",
    [f for f in Fault if f not in (Fault.ZEROS, Fault.ONES, Fault.FOREIGN_REGISTER)],
)
async def test_no_reply_passes_for_another(rig, line, fault):
    await add_hub(rig, await rig.wire(Mirror(), **line))
    unit = Unit(rig.entry.runtime_data.scheduler, 1, KNOCK_PACING, attempts=1)
    answers = {}
    for address in range(1, 13):
        if address == 3:
            rig.line.inject(fault)
        try:
            answers[address] = int.from_bytes(await unit.read(3, address, 1, 2))
        except NoReplyError:
            continue
    assert rig.line.fault_counts[fault] == 1
    assert list(answers) == list(answers.values())
    assert 12 in answers


async def test_without_its_libraries_only_sharing_fails(hass, rig):
    await share(rig, None, Gavazzi())
    shared = rig.entry
    await rig.unload()
    module = "custom_components.modbus_meters.lines.shared_link"
    del hass.data[DATA_IMPORT_CACHE][module]
    with patch.dict(sys.modules, {module: None}):
        await rig.reload()
        assert shared.state is ConfigEntryState.SETUP_RETRY
        assert shared.error_reason_translation_key == "shared_unavailable"
        assert (await add_hub(rig, await rig.wire())).error == "shared_unavailable"
        await rig.start(Hager(), settle=5)
        assert rig.value("voltage_l1") == 230.1
    await hass.config_entries.async_unload(shared.entry_id)


async def test_a_search_leaves_the_other_integration_its_turns(rig, neighbor):
    await share(rig, neighbor)
    rig.line.meters.append(Hager(unit_id=30))
    rig.line.log.clear()
    neighbor.waits.clear()
    dialog = await Dialog.for_meter(rig, "scan")
    await dialog.submit(first_unit_id=17, last_unit_id=32)

    assert dialog.shown == {"meters": ["30"]}
    assert max(neighbor.waits) < 1.5
    knocks = [e.start for e in rig.line.log if e.reply is None]
    assert len(knocks) / (knocks[-1] - knocks[0]) < 1.5
    await neighbor.assert_undisturbed()
