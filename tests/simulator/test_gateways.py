"""The ways in which real gateways differ from a plain one."""

import asyncio

import pytest

from simulator.families.eredes import Eredes
from simulator.families.hager import Hager
from simulator.framing import encode, encode_tcp
from simulator.line import Line
from simulator.ports import GATEWAYS, TcpPort

VOLTAGE = bytes.fromhex("03 b000 0001")


def now():
    return asyncio.get_running_loop().time()


@pytest.fixture
def connect(ports):
    async def start(meter, **options):
        port = await ports.enter_async_context(TcpPort(Line([meter]), **options))
        reader, writer = await asyncio.open_connection(port.host, port.port)
        ports.callback(writer.close)
        await asyncio.sleep(0.1)
        return port, reader, writer

    return start


async def test_mbusd_retries_then_reports_and_closes_when_idle(connect):
    port, reader, writer = await connect(Hager(), **GATEWAYS["mbusd"])
    start = now()
    writer.write(encode_tcp(7, 9, VOLTAGE))
    assert await reader.read(99) == encode_tcp(7, 9, b"\x83\x0b")
    assert (port.line.exchange_count, round(now() - start)) == (4, 2)
    assert (await reader.read(99), round(now() - start)) == (b"", 60)


async def test_mbusd_hangs_up_on_a_serial_frame(connect):
    _, reader, writer = await connect(Hager(), **GATEWAYS["mbusd"])
    start = now()
    writer.write(encode("rtu", 1, VOLTAGE))
    assert (await reader.read(99), now()) == (b"", start)


async def test_modbus_proxy_blocks_then_drops_the_client_and_its_queue(connect):
    port, reader, writer = await connect(Hager(), **GATEWAYS["modbus-proxy"])
    start = now()
    writer.write(encode_tcp(1, 9, VOLTAGE) + encode_tcp(2, 1, VOLTAGE))
    assert (await reader.read(99), round(now() - start)) == (b"", 20)
    await asyncio.sleep(1)
    assert [exchange.unit for exchange in port.line.log] == [9, 9]


async def test_tasmota_passes_only_values_of_two_bytes(connect):
    _, reader, writer = await connect(Eredes(), **GATEWAYS["tasmota"])
    for request, reply in (("04 006c 0001", "04 02 08fd"), ("04 0016 0001", "84 09")):
        writer.write(encode_tcp(1, 1, bytes.fromhex(request)))
        assert await reader.read(99) == encode_tcp(1, 1, bytes.fromhex(reply))
        await asyncio.sleep(1)


@pytest.mark.parametrize("restamps", [False, True])
async def test_a_gateway_that_falls_behind(connect, restamps):
    port, reader, writer = await connect(Hager(), restamps_late=restamps)
    port.fall_behind()
    writer.write(encode_tcp(1, 1, VOLTAGE))
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(reader.read(99), 10)
    writer.write(encode_tcp(2, 1, bytes.fromhex("03 b000 0002")))
    first_reply = port.line.log[0].reply
    assert await reader.read(99) == encode_tcp(2 if restamps else 1, 1, first_reply)
