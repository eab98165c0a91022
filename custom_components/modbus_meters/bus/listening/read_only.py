"""Opens a serial port or a gateway as a file that cannot be written."""

import asyncio
from contextlib import suppress
import fcntl
from io import FileIO
import os
import struct
import termios

from ..errors import PortError
from ..ports import connect, is_pseudo_terminal, open_in_thread
from ..settings import Framing, LinkSettings, NetworkSettings, SerialSettings

BYTE_SIZES = {7: termios.CS7, 8: termios.CS8}
PARITIES = {"N": 0, "E": termios.PARENB, "O": termios.PARENB | termios.PARODD}


async def open_read_only(settings: LinkSettings) -> FileIO:
    """Return a file that never blocks, or raise the `PortError` with the cause."""
    if isinstance(settings, SerialSettings):
        return await open_in_thread(lambda: _open_serial(settings), close_read_only)
    return await _open_gateway(settings)


async def close_read_only(file: FileIO) -> None:
    """Close a file, which takes a USB adapter a while."""
    with suppress(OSError):
        await asyncio.shield(
            asyncio.get_running_loop().run_in_executor(None, file.close)
        )


async def _open_gateway(settings: NetworkSettings) -> FileIO:
    if settings.framing is Framing.TCP:
        raise PortError("a Modbus TCP gateway does not pass on what its line carries")
    transport = await connect(settings, asyncio.Protocol())
    try:
        # Shutting down our half of the connection would make a gateway hang up.
        return FileIO(os.dup(transport.get_extra_info("socket").fileno()))
    except OSError as error:
        raise PortError(str(error)) from error
    finally:
        transport.abort()


def _open_serial(settings: SerialSettings) -> FileIO:
    """Open a port without pyserial, which opens it for writing and raises RTS."""
    line = settings.line
    if (speed := getattr(termios, f"B{line.baudrate}", None)) is None:
        raise ValueError(f"{line.baudrate} baud is no standard speed")
    control = termios.CREAD | termios.CLOCAL
    control |= termios.CSTOPB if line.stopbits == 2 else 0
    characters = [0] * termios.NCCS
    characters[termios.VMIN] = 1

    def configure(bits: int) -> None:
        # With no other flag set, the kernel sends neither an echo nor flow control.
        mode = [0, 0, control | bits, 0, speed, speed, characters]
        termios.tcsetattr(file, termios.TCSANOW, mode)

    file = FileIO(os.open(settings.device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        try:
            configure(BYTE_SIZES[line.bytesize] | PARITIES[line.parity])
        except termios.error:
            if not is_pseudo_terminal(settings.device):
                raise
            configure(termios.CS8)
        # Linux raises RTS at every open, and some adapters transmit while it is up.
        with suppress(OSError):
            fcntl.ioctl(file, termios.TIOCMBIC, struct.pack("i", termios.TIOCM_RTS))
        termios.tcflush(file, termios.TCIFLUSH)
    except BaseException:
        file.close()
        raise
    return file
