"""Adding a hub, and its options."""

import errno
import fcntl
import os
from unittest.mock import patch

from homeassistant.config_entries import FlowType
from homeassistant.data_entry_flow import InvalidData
import pytest
import serial

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris

from .dialog import Dialog


async def test_a_new_hub_leads_on_to_its_first_meter(hass, rig):
    await rig.wire(Gavazzi())
    dialog = await Dialog.for_hub(hass, "serial")
    await dialog.submit(device=f" {rig.port.path}\n")

    rig.entry = dialog.result["result"]
    assert rig.entry.title == "rs485"
    assert rig.entry.data == {
        "type": "serial",
        "device": rig.port.path,
        "baudrate": "auto",
        "parity": "auto",
        "stopbits": "auto",
        "bytesize": 8,
        "framing": "rtu",
        "echo": False,
        "shared_connection": False,
    }
    kind, flow_id = dialog.result["next_flow"]
    assert kind is FlowType.CONFIG_SUBENTRIES_FLOW
    await rig.continue_meter_flow(flow_id, {"next_step_id": "manual"})
    await rig.continue_meter_flow(flow_id, {})
    await rig.run(5)
    assert rig.value("voltage_l1") == 230.1


@pytest.mark.parametrize(
    "line",
    [
        {"baudrate": 19200, "parity": "E"},
        {"baudrate": 2400, "parity": "O"},
        {"stopbits": 2},
        {"bytesize": 7, "parity": "E", "framing": "ascii"},
        {"echo": True},
        {"tcp": {}},
        {"tcp": {"framing": "rtu"}},
        {"tcp": {"framing": "ascii"}, "framing": "ascii"},
    ],
    ids=str,
)
async def test_each_kind_of_line(rig, line):
    await rig.start(Neris(), settle=5, **line)
    assert rig.value("voltage_l1") == 230.1
    assert not rig.line.violations


@pytest.mark.parametrize(
    "typed",
    [
        {"baudrate": "19200", "parity": "e", "stopbits": "2", "bytesize": "8"},
        {"baudrate": 19200, "parity": "E", "stopbits": 2, "bytesize": 8},
    ],
)
async def test_text_and_numbers_are_stored_alike(hass, rig, typed):
    await rig.wire()
    dialog = await Dialog.for_hub(hass, "serial")
    await dialog.submit(device=rig.port.path, **typed)
    stored = [dialog.result["data"][key] for key in typed]
    assert stored == [19200, "E", 2, 8]


@pytest.mark.parametrize(
    "typed", [{"baudrate": 9601}, {"parity": "X"}, {"stopbits": 3}, {"framing": "tcp"}]
)
async def test_a_setting_that_is_not_offered(hass, rig, typed):
    await rig.wire()
    dialog = await Dialog.for_hub(hass, "serial")
    with pytest.raises(InvalidData) as refusal:
        await dialog.submit(device=rig.port.path, **typed)
    assert refusal.value.schema_errors.keys() == typed.keys()


async def test_the_form_keeps_what_was_typed_until_the_port_is_there(hass, rig):
    await rig.wire()
    rig.port.unplug()
    typed = {"device": rig.port.path, "baudrate": "4800", "parity": "o", "echo": True}
    dialog = await (await Dialog.for_hub(hass, "serial")).submit(**typed)
    assert dialog.error == "port_missing"
    assert typed.items() <= dialog.shown.items()

    rig.port.plug()
    await dialog.submit()
    assert dialog.result["data"]["parity"] == "O"


@pytest.mark.parametrize("device", [" ", "a\0b"])
async def test_a_name_that_no_port_can_have(hass, rig, device):
    dialog = await (await Dialog.for_hub(hass, "serial")).submit(device=device)
    assert dialog.error == "port_missing"


async def test_a_file_that_is_no_port(hass, rig, tmp_path):
    (tmp_path / "file").touch()
    dialog = await Dialog.for_hub(hass, "serial")
    await dialog.submit(device=str(tmp_path / "file"))
    assert dialog.error == "cannot_connect"


async def test_a_port_that_another_program_holds(hass, rig):
    await rig.wire()
    dialog = await Dialog.for_hub(hass, "serial")
    other = os.open(rig.port.path, os.O_RDWR | os.O_NOCTTY)
    fcntl.flock(other, fcntl.LOCK_EX)
    await dialog.submit(device=rig.port.path)
    os.close(other)
    assert dialog.error == "port_busy"
    assert (await dialog.submit()).outcome == "create_entry"


async def test_a_forbidden_port(hass, rig):
    await rig.wire()
    dialog = await Dialog.for_hub(hass, "serial")
    # File modes do not bind root, as whom tests often run.
    denial = serial.SerialException(errno.EACCES, "could not open port")
    with patch.object(serial.Serial, "open", side_effect=denial):
        await dialog.submit(device=rig.port.path)
    assert dialog.error == "port_denied"


async def test_seven_bits_need_ascii(hass, rig):
    await rig.wire()
    dialog = await Dialog.for_hub(hass, "serial")
    await dialog.submit(device=rig.port.path, bytesize="7")
    assert dialog.error == "seven_bits_need_ascii"
    assert (await dialog.submit(framing="ascii")).outcome == "create_entry"


async def test_a_port_is_one_hub_under_any_name(hass, rig):
    await rig.start(Gavazzi(), settle=0)
    dialog = await Dialog.for_hub(hass, "serial")
    target = await hass.async_add_executor_job(os.readlink, rig.port.path)
    for name in (rig.port.path, target):
        await dialog.submit(device=name)
        assert dialog.error == "already_configured"
        assert dialog.placeholders == {"name": "rs485"}
    assert len(hass.config_entries.async_entries(DOMAIN)) == 1


async def test_a_pasted_gateway_address(hass, rig):
    await rig.wire(tcp={})
    address = f"127.0.0.1:{rig.port.port}"
    dialog = await Dialog.for_hub(hass, "network")
    await dialog.submit(host=f" tcp://{address}/ ")
    assert dialog.result["title"] == address
    assert dialog.result["data"] == {
        "type": "network",
        "host": "127.0.0.1",
        "port": rig.port.port,
        "framing": "auto",
        "shared_connection": False,
    }

    again = await Dialog.for_hub(hass, "network")
    await again.submit(host="127.0.0.1", port=float(rig.port.port), framing="rtu")
    assert again.error == "already_configured"


async def test_a_gateway_that_cannot_be_reached(hass, rig):
    await rig.wire(tcp={})
    await rig.port.stop()
    dialog = await Dialog.for_hub(hass, "network")
    await dialog.submit(host="my gateway", port=rig.port.port)
    assert (dialog.error, dialog.shown["host"]) == ("invalid_host", "my gateway")
    await dialog.submit(host="127.0.0.1")
    assert (dialog.error, dialog.shown["port"]) == ("cannot_connect", rig.port.port)
    await rig.port.start()
    assert (await dialog.submit()).outcome == "create_entry"


async def test_options_set_the_pace(rig):
    meter = Hager()
    await rig.start(meter, settle=0)
    dialog = await Dialog.for_options(rig)
    unshared = {"shared_connection": False}
    calm = {"record_every_change": False}
    assert dialog.shown == {"scan_interval": 5, "energy_interval": 30} | unshared | calm
    for wrong in (0, 1.5, "often", "nan"):
        with pytest.raises(InvalidData):
            await dialog.submit(scan_interval=wrong)

    await dialog.submit(scan_interval="60", energy_interval=120.0)
    assert rig.entry.options == {"scan_interval": 60, "energy_interval": 120} | calm
    assert (await Dialog.for_options(rig)).shown == rig.entry.options | unshared
    await rig.run(20)
    meter.requests.clear()
    await rig.run(35)
    assert not meter.requests
    await rig.run(10)
    assert meter.requests
