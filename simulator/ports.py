"""The ways to reach a line: a serial adapter, or a gateway on loopback."""

import asyncio
from contextlib import ExitStack, suppress
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self, cast, override

from .framing import MBAP
from .gateway import Gateway, Transaction
from .line import Line
from .timers import Timers
from .uart import Uart

GARBAGE = bytes.fromhex("00 f8 80 fe 78 00 e0 9e 80")
GARBAGE_DELAY = 0.05
LONGEST_PDU = 253

GATEWAYS: dict[str, dict[str, Any]] = {
    "mbusd": {
        "retries": 3,
        "reports_timeout": True,
        "hangs_up_on_garbage": True,
        "idle_timeout": 60,
    },
    "modbus-proxy": {"timeout": 10, "retries": 1, "hangs_up_on_timeout": True},
    "tasmota": {"words_only": True, "restamps_late": True},
}
"""The options of a `TcpPort` that behaves as a program does with stock settings."""


class PtyPort:
    """A USB adapter: a pty behind a link that keeps its name."""

    path: str

    def __init__(
        self, line: Line, path: str | Path | None = None, *, garbage: bool = False
    ) -> None:
        self.line = line
        self.garbage = garbage
        """Whether a request at the wrong settings gets garbage, or only silence."""
        self.mismatches = 0
        """How many writes came at the wrong settings."""
        self.bytes_sent = 0
        """By the client, at any settings."""
        self._chosen_path = path
        self._uart: Uart | None = None
        self._timers = Timers()

    async def __aenter__(self) -> Self:
        with ExitStack() as stack:
            if self._chosen_path is None:
                folder = stack.enter_context(TemporaryDirectory(prefix="meters-"))
                self.path = f"{folder}/rs485"
            else:
                self.path = str(self._chosen_path)
            self.plug()
            stack.callback(self.unplug)
            self.line.attach(self._hear)
            stack.callback(self.line.detach, self._hear)
            self._cleanup = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._cleanup.close()

    def plug(self) -> None:
        """Make the path appear, on a new device."""
        if self._uart:
            return
        link = Path(self.path)
        if link.is_symlink() and not link.exists():
            link.unlink()  # left by a simulator that was killed
        uart = Uart()
        try:
            link.symlink_to(uart.name)
        except OSError:
            uart.close()
            raise
        self._uart = uart
        asyncio.get_running_loop().add_reader(uart.fd, self._read, uart)

    def unplug(self) -> None:
        """Make the path vanish, and the client's reads and writes fail."""
        if self._uart:
            self._timers.cancel()
            Path(self.path).unlink(missing_ok=True)
            asyncio.get_running_loop().remove_reader(self._uart.fd)
            self._uart.close()
            self._uart = None

    def _read(self, uart: Uart) -> None:
        if not (data := uart.read()):
            return
        self.bytes_sent += len(data)
        if uart.suits(self.line):
            self.line.send(data)
            return
        self.mismatches += 1
        if self.line.echo:
            self._write(data)
        if self.garbage:
            when = asyncio.get_running_loop().time() + GARBAGE_DELAY
            self._timers.call_at(when, self._write, GARBAGE)

    def _hear(self, data: bytes) -> None:
        if self._uart and self._uart.suits(self.line):
            self._write(data)
        elif self._uart:
            self._write(self._uart.misread(data, self.line))

    def _write(self, data: bytes) -> None:
        if self._uart:
            with suppress(BlockingIOError):  # an adapter overruns if nobody reads
                os.write(self._uart.fd, data)


class TcpPort:
    """A Modbus TCP gateway, or a transparent one that passes the line's bytes."""

    host = "127.0.0.1"

    def __init__(
        self,
        line: Line,
        framing: Literal["tcp", "rtu", "ascii"] = "tcp",
        port: int = 0,
        *,
        max_connections: int | None = None,
        hangs_up_on_garbage: bool = False,
        idle_timeout: float | None = None,
        **gateway: Any,
    ) -> None:
        """Pass any further arguments on to the `Gateway`."""
        if framing not in ("tcp", line.framing):
            raise ValueError(f"A line in {line.framing} cannot be passed as {framing}")
        self.line = line
        self.framing = framing
        self.port = port
        self.max_connections = max_connections
        self.hangs_up_on_garbage = hangs_up_on_garbage
        self.idle_timeout = idle_timeout
        self.gateway = Gateway(line, **gateway)
        self.connections: set[_Connection] = set()
        self.accepted = 0
        """How many connections were ever taken."""
        self.bytes_sent = 0
        """By all clients."""
        self._server: asyncio.Server | None = None
        self._hangs_new = False

    async def __aenter__(self) -> Self:
        await self.start()
        self.line.attach(self._hear)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()
        self.line.detach(self._hear)

    async def start(self) -> None:
        """Listen, on the same port as before."""
        self._hangs_new = False
        if self._server is None:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Connection(self), self.host, self.port
            )
            self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        """Drop every connection and refuse new ones."""
        if server := self._server:
            self._server = None
            self.gateway.reset()
            server.close()
            server.abort_clients()
            await server.wait_closed()

    def hang(self, *, new_connections_work: bool = True) -> None:
        """Leave the sockets open but dead; new ones too, if asked, until `start`."""
        self._hangs_new = not new_connections_work
        self.gateway.reset()
        for connection in self.connections:
            connection.dead = True

    def fall_behind(self) -> None:
        """Keep each reply until the next request, on the connections that are open."""
        for connection in self.connections:
            connection.behind = True

    def admit(self, connection: _Connection) -> bool:
        """Take a new connection if there is room for it."""
        if self._server is None or len(self.connections) == self.max_connections:
            return False
        connection.dead = self._hangs_new
        self.connections.add(connection)
        self.accepted += 1
        return True

    def _hear(self, data: bytes) -> None:
        if self.framing != "tcp":
            for connection in self.connections:
                connection.write(data)


class _Connection(asyncio.Protocol):
    """One client of a `TcpPort`."""

    def __init__(self, port: TcpPort) -> None:
        self.dead = False
        self.behind = False
        self._port = port
        self._buffer = b""
        self._kept = b""
        self._idle = Timers()

    @override
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if not self._port.admit(self):
            self._transport.abort()
        self._restart_idle_time()

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self._port.connections.discard(self)
        self._idle.cancel()

    @override
    def data_received(self, data: bytes) -> None:
        self._port.bytes_sent += len(data)
        if self.dead:
            return
        self._restart_idle_time()
        if self._kept:
            self._hand_over_kept(data)
        if self._port.framing != "tcp":
            self._port.line.send(data)
            return
        self._buffer += data
        while len(self._buffer) >= MBAP.size:
            number, protocol, length, unit = MBAP.unpack_from(self._buffer)
            if protocol or not 1 <= length - 1 <= LONGEST_PDU:
                self._buffer = b""
                if self._port.hangs_up_on_garbage:
                    self._transport.close()
                return
            if len(self._buffer) < (end := MBAP.size + length - 1):
                return
            request, self._buffer = self._buffer[MBAP.size : end], self._buffer[end:]
            self._port.gateway.submit(
                Transaction(number, unit, request, self.write, self._transport.close)
            )

    def write(self, data: bytes) -> None:
        if self.behind:
            self._kept += data
        elif not self.dead and not self._transport.is_closing():
            self._transport.write(data)

    def _hand_over_kept(self, request: bytes) -> None:
        reply, self._kept = self._kept, b""
        if self._port.framing == "tcp" and self._port.gateway.restamps_late:
            reply = request[:2] + reply[2:]
        self._transport.write(reply)

    def _restart_idle_time(self) -> None:
        if self._port.idle_timeout is not None:
            self._idle.cancel()
            end = asyncio.get_running_loop().time() + self._port.idle_timeout
            self._idle.call_at(end, self._transport.close)
