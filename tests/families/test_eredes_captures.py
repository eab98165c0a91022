"""Frames captured from real E-REDES meters, byte for byte through the link."""

import asyncio
from datetime import UTC, datetime

from pymodbus.framer import FramerRTU
import pytest

from custom_components.modbus_meters.bus.errors import RefusedError
from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Scheduler
from custom_components.modbus_meters.bus.settings import Framing, NetworkSettings
from custom_components.modbus_meters.meters.eredes import Eredes
from custom_components.modbus_meters.meters.eredes.values import clock
from custom_components.modbus_meters.meters.meter import Identity, Profile
from custom_components.modbus_meters.meters.reader import Reader
from tests.families.bare_line import LISBON
from tests.history.books import starting

FEATURES = {"edition": 2017, "three_phase": False, "refused": [], "doubtful": []}
METER = Eredes(
    Profile(Identity(family="eredes", manufacturer="Janz", model="EMI"), FEATURES),
    LISBON,
)


def framed(pdu):
    frame = bytes.fromhex("01" + pdu)
    return (frame + FramerRTU.compute_CRC(frame).to_bytes(2)).hex()


@pytest.fixture
def replay(ports):
    """Answer exactly these requests, as a transparent gateway would."""

    async def start(exchanges):
        replies = {bytes.fromhex(k): bytes.fromhex(v) for k, v in exchanges.items()}

        class Recording(asyncio.Protocol):
            def connection_made(self, transport):
                self.transport = transport

            def data_received(self, data):
                self.transport.write(replies.get(data, b""))

        loop = asyncio.get_running_loop()
        server = await loop.create_server(Recording, "127.0.0.1", 0)
        await ports.enter_async_context(server)
        host, port = server.sockets[0].getsockname()
        link = PymodbusLink(NetworkSettings(host=host, port=port, framing=Framing.RTU))
        scheduler = Scheduler(link)
        ports.push_async_callback(scheduler.close)
        return Eredes.registers(scheduler, 1)

    return start


async def read(registers, key):
    (field,) = (field for field in METER.fields if field.quantity.key == key)
    return (await Reader(METER.rules).read(registers, [field]))[field]


async def test_energy(replay):
    registers = await replay({"01 04 0016 0001 d00e": "01 04 04 004e3e25 4a28"})
    assert await read(registers, "energy_import") == 5127.717


async def test_firmware_with_its_pad_byte(replay):
    registers = await replay(
        {
            "01 04 0004 0003 f1ca": "01 04 10 5630313035 5630323038 5630363334 00 aa5e",
            # No capture has a serial number or a model code.
            framed("04 0002 0001"): framed("04 0a" + b"2100123456".hex()),
            framed("04 0003 0001"): framed("04 06 0065 0002 07e5"),
        }
    )
    assert (await Eredes.identify(registers)).firmware == "V0105 V0208 V0634"


async def test_denial(replay):
    registers = await replay({"01 04 0001 0001 600a": "01 84 81 8360"})
    with pytest.raises(RefusedError) as raised:
        await read(registers, "clock_drift")
    assert raised.value.code == Eredes.denial_code == 0x81


@starting("2021-05-23T19:20")
async def test_summer_clock(warp, replay):
    reply = framed("04 0c 07e5 05 17 07 14 14 22 00 003c 80")
    registers = await replay({"01 04 0001 0001 600a": reply})
    shown = await registers.get(clock(0x0001, LISBON))
    assert shown == datetime(2021, 5, 23, 19, 20, 34, tzinfo=UTC)
    drift = await read(registers, "clock_drift")
    assert drift == pytest.approx((shown - datetime.now(UTC)).total_seconds(), abs=1)
