"""The line settings that a client has given a pseudo-terminal.

Linux keeps a pty's speed and stop bits but forces 8 data bits and no parity, and
glibc can then fail a `tcsetattr` that changed nothing else. For clients in this
process, `termios.tcsetattr` is wrapped to note the two settings and leave them out.
"""

import fcntl
import os
from random import Random
import struct
import sys
import termios
import tty
from typing import Any

from .line import Line

_FORMAT_BITS = termios.CSIZE | termios.PARENB | termios.PARODD
_SIZES = {7: termios.CS7, 8: termios.CS8}
_PARITIES = {"N": 0, "E": termios.PARENB, "O": termios.PARENB | termios.PARODD}
_BAUD_RATES = {
    getattr(termios, name): int(name[1:])
    for name in dir(termios)
    if name[0] == "B" and name[1:].isdigit()
}
MOST_MISREAD = 3
"""Bytes for each one sent: a receiver that is too fast starts at every falling edge."""

_real_tcsetattr = termios.tcsetattr
_formats: dict[int, int | None] = {}
"""The format bits last asked for, by the device number of each open `Uart`."""


def _tcsetattr(fd: Any, when: int, attributes: list[Any], /) -> None:
    device = os.fstat(fd if isinstance(fd, int) else fd.fileno()).st_rdev
    if device in _formats:
        attributes = attributes.copy()
        _formats[device] = attributes[tty.CFLAG] & _FORMAT_BITS
        attributes[tty.CFLAG] = attributes[tty.CFLAG] & ~_FORMAT_BITS | termios.CS8
    _real_tcsetattr(fd, when, attributes)


class Uart:
    """A pty. The client opens `name`; the simulator reads and writes `fd`."""

    def __init__(self) -> None:
        # Holding the client's end open spares us an I/O error between clients.
        self.fd, self._client_end = os.openpty()
        self.name = os.ttyname(self._client_end)
        tty.setraw(self._client_end)
        os.set_blocking(self.fd, False)
        # Packet mode reports the flush with which a client opens the port.
        fcntl.ioctl(self.fd, termios.TIOCPKT, struct.pack("i", 1))
        self._device = os.fstat(self._client_end).st_rdev
        _formats[self._device] = None
        termios.tcsetattr = _tcsetattr

    def close(self) -> None:
        """Hang up on the client."""
        del _formats[self._device]
        if not _formats:
            termios.tcsetattr = _real_tcsetattr
        os.close(self.fd)
        os.close(self._client_end)

    def read(self) -> bytes:
        """Return what the client has written, which may be nothing."""
        try:
            packet = os.read(self.fd, 4096)
        except BlockingIOError:
            return b""
        if sys.platform == "linux":
            # Clearing CLOCAL gives another process's next open something to change.
            fcntl.ioctl(self.fd, termios.TIOCSSOFTCAR, struct.pack("i", 0))
        return packet[1:]

    def suits(self, line: Line) -> bool:
        """Return whether the client's settings, as far as known, are the line's."""
        attributes = termios.tcgetattr(self._client_end)
        speed = getattr(termios, f"B{line.baudrate}", line.baudrate)
        stopbits = 2 if attributes[tty.CFLAG] & termios.CSTOPB else 1
        wanted = _SIZES[line.bytesize] | _PARITIES[line.parity]
        return (
            attributes[tty.OSPEED] == speed
            and stopbits == line.stopbits
            and _formats[self._device] in (None, wanted)
        )

    def misread(self, data: bytes, line: Line) -> bytes:
        """Return what the client makes of bytes that were sent at other settings."""
        speed = termios.tcgetattr(self._client_end)[tty.OSPEED]
        ratio = _BAUD_RATES.get(speed, line.baudrate) / line.baudrate
        size = max(1, round(len(data) * min(ratio, MOST_MISREAD)))
        return Random(data).randbytes(size)
