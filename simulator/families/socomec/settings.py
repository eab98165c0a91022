"""The configuration that a Countis stores on command."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address
import struct
from typing import NamedTuple

from simulator.meter import ILLEGAL_VALUE, RefusalError

from .cells import Cell, text, u16, u32
from .models import Table


@dataclass(slots=True)
class Settings:
    """What the settings tables read. Codes are as in the registers."""

    address: int
    baud_rate: int = 5
    stop_bits: int = 0
    parity: int = 0
    ip_address: str = "192.0.2.4"
    subnet_mask: str = "255.255.255.0"
    gateway: str = "192.0.2.1"
    dns: str = "192.0.2.53"
    dhcp: int = 0
    time_server_enabled: int = 0
    time_server: str = "192.0.2.123"


class Parameter(NamedTuple):
    """An attribute of `Settings`: a code in one word, an IP address, or text."""

    name: str
    size: int = 1
    valid: Container[int] = range(2)

    def cells(self, settings: Settings) -> list[Cell]:
        """Return the present value."""
        value: int | str = getattr(settings, self.name)
        if isinstance(value, int):
            return u16(value)
        if self.size == 2:
            return u32(int(IPv4Address(value)))
        return text(value, self.size, "\0")

    def decode(self, words: Mapping[int, int], start: int) -> int | str:
        """Return the value in a written table, or refuse it."""
        if self.size == 1:
            if words[start] not in self.valid:
                raise RefusalError(ILLEGAL_VALUE)
            return words[start]
        data = struct.pack(
            f">{self.size}H", *(words[start + index] for index in range(self.size))
        )
        if self.size == 2:
            return str(IPv4Address(data))
        if not data.isascii():
            raise RefusalError(ILLEGAL_VALUE)
        return data.decode().rstrip("\0")


_ADDRESS = Parameter("address", valid=range(1, 248))
_PARITY = Parameter("parity", valid=range(3))

PARAMETERS = {
    Table.ETHERNET: {
        0x7200: Parameter("ip_address", 2),
        0x7202: Parameter("subnet_mask", 2),
        0x7204: Parameter("gateway", 2),
        0x7206: Parameter("dhcp"),
    },
    Table.DNS: {0x7208: Parameter("dns", 2)},
    Table.SLAVE_ADDRESS: {0x7300: _ADDRESS},
    Table.TIME_SERVER: {
        0x7600: Parameter("time_server_enabled"),
        0x7601: Parameter("time_server", 25),
    },
    Table.SERIAL_PORT: {
        0xE000: _ADDRESS,
        0xE001: Parameter("baud_rate", valid=range(8)),
        0xE002: Parameter("stop_bits"),
        0xE003: _PARITY,
    },
    # Only on a model that counts no overflows.
    Table.SPECIFIC: {
        0x9001: _ADDRESS,
        0x9002: Parameter("baud_rate", valid=range(6)),
        0x9003: _PARITY,
    },
}
