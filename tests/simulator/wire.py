"""A plain meter and a plain master, for tests of the line itself."""

import asyncio
from contextlib import asynccontextmanager
import os
import struct

import serial

from simulator.framing import encode, encode_tcp
from simulator.ports import PtyPort, TcpPort
from simulator.words import WordMeter

ADDRESS_REGISTER = 99
KINDS = ["pty-rtu", "pty-ascii", "tcp-rtu", "tcp-ascii", "tcp-tcp"]


class Registers(WordMeter):
    """Holds 0x1000 plus the address in each register, until it is written."""

    def __init__(self, **options):
        super().__init__(**options)
        self.values = {address: 0x1000 + address for address in range(200)}

    def words(self, address, count):
        return self.values

    def write(self, address, words):
        self.values[address] = words[0]
        if address == ADDRESS_REGISTER:
            self.unit_id = words[0]


def read(address, count=1):
    return struct.pack(">BHH", 3, address, count)


def write(address, value):
    return struct.pack(">BHH", 6, address, value)


def answer(address, count=1):
    words = range(0x1000 + address, 0x1000 + address + count)
    return struct.pack(f">BB{count}H", 3, 2 * count, *words)


class Master(asyncio.Protocol):
    """Sends bytes, and notes what arrives when."""

    def __init__(self, framing):
        self.framing = framing
        self.loop = asyncio.get_running_loop()
        self.chunks = []
        self.times = []
        self.lost = False
        self._arrived = asyncio.Event()

    def connection_made(self, transport):
        self.send = transport.write

    def connection_lost(self, exc):
        self.lost = True

    def data_received(self, data):
        self.chunks.append(data)
        self.times.append(self.loop.time())
        self._arrived.set()

    def frame(self, pdu, unit=1, number=1):
        if self.framing == "tcp":
            return encode_tcp(number, unit, pdu)
        return encode(self.framing, unit, pdu)

    async def listen(self, seconds=1):
        """Return all that arrives in some time."""
        self.chunks, self.times = [], []
        await asyncio.sleep(seconds)
        return b"".join(self.chunks)

    async def ask(self, pdu, unit=1, number=1, seconds=1):
        self.send(self.frame(pdu, unit, number))
        return await self.listen(seconds)

    async def exchange(self, pdu, unit=1, timeout=1):
        """Return the first bytes to arrive, as soon as they do."""
        self.chunks, self.times = [], []
        self._arrived.clear()
        self.send(self.frame(pdu, unit))
        async with asyncio.timeout(timeout):
            await self._arrived.wait()
        return self.chunks[0]


@asynccontextmanager
async def serial_master(path, framing="rtu", **settings):
    master = Master(framing)
    with serial.Serial(path, exclusive=True, timeout=0, **settings) as port:
        master.send = lambda data: os.write(port.fd, data)
        master.loop.add_reader(port.fd, lambda: master.data_received(port.read(4096)))
        try:
            yield master
        finally:
            master.loop.remove_reader(port.fd)


@asynccontextmanager
async def tcp_master(port, framing="tcp"):
    transport, master = await asyncio.get_running_loop().create_connection(
        lambda: Master(framing), "127.0.0.1", port
    )
    try:
        yield master
    finally:
        transport.abort()


@asynccontextmanager
async def connect(line, kind="pty-rtu", **options):
    """Yield a master on a new port of one of the `KINDS`."""
    medium, framing = kind.split("-")
    line.framing = "ascii" if framing == "ascii" else "rtu"
    if medium == "tcp":
        async with (
            TcpPort(line, framing, **options) as port,
            tcp_master(port.port, framing) as master,
        ):
            yield master
        return
    names = ("baudrate", "parity", "stopbits", "bytesize")
    settings = {name: getattr(line, name) for name in names}
    async with (
        PtyPort(line, **options) as port,
        serial_master(port.path, framing, **settings) as master,
    ):
        yield master
