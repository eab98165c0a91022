"""The serial adapter and the gateways."""

import asyncio
import sys

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
import pytest
import serial

from simulator.faults import Fault
from simulator.line import Line
from simulator.ports import GARBAGE, PtyPort, TcpPort

from .wire import Registers, answer, connect, read, serial_master, tcp_master

pytestmark = pytest.mark.usefixtures("socket_enabled")

REOPEN = """
import serial, sys, time
for _ in range(5):
    with serial.Serial(sys.argv[1], parity="E", bytesize=int(sys.argv[2]),
                       exclusive=True, timeout=10) as port:
        port.write(bytes.fromhex("01 03 0000 0001 840a"))
        print(port.read(7)[3:5].hex())
    time.sleep(0.01)
"""


@pytest.fixture
def line(warp):
    return Line([Registers(), Registers(unit_id=2)])


@pytest.mark.parametrize(("framing", "bytesize"), [("rtu", 8), ("ascii", 7)])
async def test_pymodbus_reopens_a_pty_with_parity(warp, framing, bytesize):
    settings = {"baudrate": 19200, "parity": "E", "bytesize": bytesize}
    async with PtyPort(Line([Registers()], framing=framing, **settings)) as port:
        for _ in range(3):
            await asyncio.sleep(0.01)
            async with AsyncModbusSerialClient(
                port.path, framer=FramerType(framing), **settings
            ) as client:
                assert (await client.read_holding_registers(4)).registers == [0x1004]


@pytest.mark.parametrize("bytesize", [7, 8])
async def test_another_process_reopens_a_pty_with_parity(bytesize):
    async with PtyPort(Line([Registers()], parity="E", bytesize=bytesize)) as port:
        process = await asyncio.create_subprocess_exec(
            sys.executable,
            *("-c", REOPEN, port.path, str(bytesize)),
            stdout=asyncio.subprocess.PIPE,
        )
        output, _ = await process.communicate()
    assert output.split() == [b"1000"] * 5


@pytest.mark.parametrize("garbage", [False, True])
@pytest.mark.parametrize(
    "settings", [{"baudrate": 19200}, {"stopbits": 2}, {"parity": "E"}, {"bytesize": 7}]
)
async def test_wrong_settings(line, settings, garbage):
    async with PtyPort(line, garbage=garbage) as port:
        async with serial_master(port.path, **settings) as master:
            assert await master.ask(read(0)) == GARBAGE * garbage
        async with serial_master(port.path) as master:
            assert await master.ask(read(1)) == master.frame(answer(1))
    assert port.mismatches == line.exchange_count == 1


async def test_unplug_and_plug(line, tmp_path):
    path = tmp_path / "adapter"
    path.symlink_to(tmp_path / "gone")
    async with PtyPort(line, path) as port:
        with serial.Serial(port.path, exclusive=True, timeout=0) as client:
            with pytest.raises(serial.SerialException, match="exclusively"):
                serial.Serial(port.path, exclusive=True)
            port.unplug()
            assert not path.is_symlink()
            with pytest.raises(serial.SerialException):
                client.read()
            with pytest.raises(serial.SerialException):
                client.write(b"?")
        port.plug()
        async with serial_master(port.path) as master:
            assert await master.ask(read(0)) == master.frame(answer(0))
    assert not path.is_symlink()


async def test_path_in_use_is_left_alone(line, tmp_path):
    path = tmp_path / "notes"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        await PtyPort(line, path).__aenter__()
    assert path.read_text() == "mine"


async def test_pymodbus_reads_through_the_gateway(line):
    async with (
        TcpPort(line) as port,
        AsyncModbusTcpClient(port.host, port=port.port) as client,
    ):
        for address in range(3):
            reply = await client.read_holding_registers(address)
            assert reply.registers == [0x1000 + address]
    assert not line.violations


async def test_gateway_queues_and_keeps_the_silence(line):
    async with connect(line, "tcp-tcp") as master:
        stream = b"".join(master.frame(read(n), 1 + n % 2, n) for n in range(4))
        master.send(stream[:9])
        await asyncio.sleep(0.01)
        master.send(stream[9:])
        await master.listen()
    assert master.chunks == [master.frame(answer(n), 1 + n % 2, n) for n in range(4)]
    assert line.log[1].start - line.log[0].end == pytest.approx(line.silence)


@pytest.mark.parametrize("reports", [False, True])
async def test_gateway_timeout(line, reports):
    async with connect(line, "tcp-tcp", timeout=0.1, reports_timeout=reports) as master:
        assert await master.ask(read(0), 9) == master.frame(b"\x83\x0b", 9) * reports
        assert await master.ask(read(0, 125)) == master.frame(answer(0, 125))


@pytest.mark.parametrize("treatment", ["pass", "refuse", "ignore"])
async def test_vendor_functions(line, treatment):
    async with connect(line, "tcp-tcp", vendor_functions=treatment) as master:
        heard = await master.ask(b"\x44\x00\x01")
    assert heard == master.frame(b"\xc4\x01") * (treatment != "ignore")
    assert line.exchange_count == (treatment == "pass")


@pytest.mark.parametrize("fault", [Fault.LATE, Fault.LATE_AFTER_NEXT])
async def test_cheap_gateway_restamps_a_late_reply(line, fault):
    line.inject(fault, delay=1.2)
    async with connect(line, "tcp-tcp", restamps_late=True) as master:
        assert await master.ask(read(0), number=1) == b""
        assert await master.ask(read(1), number=2) == master.frame(answer(0), number=2)
        assert await master.ask(read(2), number=3) == master.frame(answer(2), number=3)


async def test_gateway_drops_what_is_not_modbus(line):
    async with connect(line, "tcp-tcp") as master:
        master.send(bytes.fromhex("01 03 0000 0001 840a"))
        assert await master.listen() == b""
        assert await master.ask(read(0)) == master.frame(answer(0))


async def test_one_connection_only(line):
    async with (
        TcpPort(line, max_connections=1) as port,
        tcp_master(port.port) as first,
        tcp_master(port.port) as second,
    ):
        assert await first.ask(read(0)) == first.frame(answer(0))
        assert second.lost


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
async def test_restart(line, framing):
    async with TcpPort(line, framing) as port:
        number = port.port
        async with tcp_master(number, framing) as master:
            await master.ask(read(0), seconds=0.02)
            await port.stop()
            assert await master.listen() == b""
            assert master.lost
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection(port.host, number)
        await port.start()
        async with tcp_master(number, framing) as master:
            assert await master.ask(read(1)) == master.frame(answer(1))


@pytest.mark.parametrize("works", [False, True])
async def test_hang(line, works):
    async with TcpPort(line) as port, tcp_master(port.port) as old:
        reply = await old.ask(read(0))
        port.hang(new_connections_work=works)
        assert await old.ask(read(0)) == b""
        assert not old.lost
        async with tcp_master(port.port) as new:
            assert await new.ask(read(0)) == reply * works
        await port.start()
        async with tcp_master(port.port) as new:
            assert await new.ask(read(0)) == reply
        assert port.accepted == 3


def test_transparent_gateway_cannot_convert():
    with pytest.raises(ValueError, match="cannot be passed"):
        TcpPort(Line([]), "ascii")
