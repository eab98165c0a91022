"""Opens and closes serial ports and sockets without blocking the event loop."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
import errno
from importlib import import_module
import os
import sys
import termios
from typing import override

from pymodbus.transport import serialtransport
from pymodbus.transport.serialtransport import SerialTransport

from .errors import PortBusyError, PortDeniedError, PortError, PortMissingError
from .settings import LinkSettings, NetworkSettings, SerialSettings

# pymodbus looks for pyserial only once, and another integration may have imported it
# before Home Assistant installed pyserial for us.
with suppress(ImportError):
    vars(serialtransport).setdefault("serial", import_module("serial"))

CONNECT_TIMEOUT = 5
REOPEN_DELAY = 1.0

SERIAL_ERRORS: dict[int | None, type[PortError]] = {
    errno.ENOENT: PortMissingError,
    errno.ENODEV: PortMissingError,
    errno.ENXIO: PortMissingError,
    errno.EBUSY: PortBusyError,
    errno.EAGAIN: PortBusyError,
    errno.EACCES: PortDeniedError,
    errno.EPERM: PortDeniedError,
}


class PySerialMissingError(PortError):
    """The library through which pymodbus opens serial ports is not installed."""

    def __init__(self) -> None:
        super().__init__("the Python package pyserial is not installed")


class Reopening:
    """Spares a port that has just failed to open from being tried by every meter."""

    def __init__(self) -> None:
        self._failure: tuple[PortError, float] | None = None

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Let the block open the port, or raise the last failure if that is fresh."""
        now = asyncio.get_running_loop().time
        if self._failure and now() < self._failure[1]:
            raise self._failure[0].with_traceback(None)
        try:
            yield
        except PortError as error:
            self._failure = (error, now() + REOPEN_DELAY)
            raise


class _PromptTransport(SerialTransport):
    """Writes at once, where pymodbus first waits a turn of the loop for room."""

    @override
    def write(self, data: bytes | bytearray | memoryview) -> None:
        if not self.get_write_buffer_size():  # type: ignore[no-untyped-call]
            # The base class meets the same error, and deals with it.
            with suppress(OSError):
                data = data[os.write(self.sync_serial.fileno(), data) :]
        if data:
            super().write(data)


async def open_port(
    settings: LinkSettings, protocol: asyncio.Protocol
) -> asyncio.Transport:
    """Return an open transport, or raise the `PortError` that names the cause."""
    if isinstance(settings, SerialSettings):
        return await _open_serial(settings, protocol)
    return await connect(settings, protocol)


async def close_port(transport: asyncio.Transport) -> None:
    """Close a transport, so that the port can be opened again at once."""
    if isinstance(transport, SerialTransport) and transport.sync_serial:
        # The last close of a port waits for its output to drain.
        last_handle = os.dup(transport.sync_serial.fileno())
        transport.close()
        with suppress(OSError):
            await asyncio.shield(
                asyncio.get_running_loop().run_in_executor(None, os.close, last_handle)
            )
    else:
        transport.abort()
        await asyncio.sleep(0)


def is_pseudo_terminal(device: str) -> bool:
    """Return whether a port has no wire, as socat's, and so takes only 8N."""
    return os.path.realpath(device).startswith("/dev/pts/")


async def connect(
    settings: NetworkSettings, protocol: asyncio.Protocol
) -> asyncio.Transport:
    """Connect to a gateway, or raise `PortError`."""
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            transport, _ = await asyncio.get_running_loop().create_connection(
                lambda: protocol, settings.host, settings.port
            )
    except (OSError, UnicodeError) as error:
        raise PortError(str(error) or "the connection timed out") from error
    return transport


async def _open_serial(
    settings: SerialSettings, protocol: asyncio.Protocol
) -> asyncio.Transport:
    if not sys.modules.get("serial"):
        raise PySerialMissingError
    loop = asyncio.get_running_loop()
    transport = await open_in_thread(
        lambda: _serial_transport(loop, protocol, settings), close_port
    )
    transport.setup()
    return transport


async def open_in_thread[Port](
    opener: Callable[[], Port], close: Callable[[Port], Awaitable[None]]
) -> Port:
    """Open a serial port, or raise the `PortError` that names the cause."""
    opening = asyncio.get_running_loop().run_in_executor(None, opener)
    try:
        return await asyncio.shield(opening)
    except asyncio.CancelledError:
        # The thread cannot be stopped, and would leave the port open.
        with suppress(OSError, ValueError, termios.error):
            await close(await opening)
        raise
    except (OSError, ValueError, termios.error) as error:
        kind = SERIAL_ERRORS.get(getattr(error, "errno", None), PortError)
        raise kind(str(error)) from error


def _serial_transport(
    loop: asyncio.AbstractEventLoop,
    protocol: asyncio.Protocol,
    settings: SerialSettings,
) -> SerialTransport:
    def transport(bytesize: int, parity: str) -> SerialTransport:
        return _PromptTransport(
            loop, protocol, device, line.baudrate, bytesize, parity, line.stopbits, 0
        )

    device, line = settings.device, settings.line
    try:
        return transport(line.bytesize, line.parity)
    except termios.error:
        if not is_pseudo_terminal(device):
            raise
    return transport(8, "N")
