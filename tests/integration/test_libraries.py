"""A library that is missing, or has changed, is named."""

import subprocess
import sys

from modbus_connection import IllegalDataValueError, ModbusTimeoutError
from modbus_connection.tmodbus import TmodbusUnit
import pytest

from simulator.families.gavazzi import Gavazzi

from .dialog import Dialog
from .neighbor import Inverter
from .test_shared_line import add_hub

LATE_PYSERIAL = """
import os, sys
sys.modules["serial"] = None
from pymodbus.transport.serialtransport import SerialTransport
del sys.modules["serial"]
import custom_components.modbus_meters.bus.ports
SerialTransport(None, None, os.ttyname(os.openpty()[1]), 9600, 8, "N", 1, 0)
"""


async def test_without_pyserial(hass, rig, monkeypatch, caplog):
    await rig.start(Gavazzi(), settle=0)
    monkeypatch.delitem(sys.modules, "serial")
    await rig.reload()
    await rig.run(10)
    assert rig.state("power") == "unavailable"
    assert "unavailable: the Python package pyserial is not installed" in caplog.text

    dialog = await Dialog.for_meter(rig, "manual")
    assert (await dialog.submit(unit_id=2)).error == "pyserial_missing"
    dialog = await Dialog.for_hub(hass, "serial")
    assert (await dialog.submit(**await rig.wire())).error == "pyserial_missing"

    await rig.start(Gavazzi(serial="7654321"), tcp={}, settle=5)
    assert rig.value("voltage_l1") == 230.1


def test_pyserial_may_be_installed_after_pymodbus_was_imported(pytestconfig):
    command = [sys.executable, "-c", LATE_PYSERIAL]
    assert subprocess.call(command, cwd=pytestconfig.rootpath) == 0


async def refuses_at_once(unit):
    raise ValueError


async def refuses_out_of_turn(unit):
    await unit._conn.connect()  # noqa: SLF001
    raise ValueError


async def returns_nothing(unit):
    return []


async def sends_it(unit):
    await unit._conn.connect()  # noqa: SLF001
    raise ModbusTimeoutError


async def has_its_own_error(unit):
    await unit._conn.connect()  # noqa: SLF001
    raise IllegalDataValueError


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize(
    "change",
    [
        refuses_at_once,
        refuses_out_of_turn,
        returns_nothing,
        sends_it,
        has_its_own_error,
    ],
)
async def test_a_shared_connection_that_treats_an_empty_read_otherwise(
    rig, neighbor, monkeypatch, change, alone
):
    read = TmodbusUnit.read_holding_registers

    async def changed(unit, address, count):
        return await (read(unit, address, count) if count else change(unit))

    monkeypatch.setattr(TmodbusUnit, "read_holding_registers", changed)
    fields = await rig.wire(Gavazzi(), Inverter())
    if not alone:
        await neighbor.start(fields)
    dialog = await add_hub(rig, fields)
    assert dialog.error == "shared_unavailable"
    assert "do not share the line" in dialog.placeholders["error"]
    if not alone:
        await neighbor.assert_undisturbed()
