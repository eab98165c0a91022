"""Where a line is, and how it is spoken."""

from dataclasses import dataclass
from enum import StrEnum
from typing import override

from .link import Timing

SILENCE_CHARACTERS = 3.5
SHORTEST_SILENCE = 0.00175


class Framing(StrEnum):
    """How PDUs are wrapped."""

    RTU = "rtu"
    ASCII = "ascii"
    TCP = "tcp"


@dataclass(frozen=True, slots=True, kw_only=True)
class LineFormat:
    """The speed and character format of a serial line."""

    baudrate: int
    parity: str = "N"
    stopbits: int = 1
    bytesize: int = 8

    @override
    def __str__(self) -> str:
        return f"{self.baudrate} {self.bytesize}{self.parity}{self.stopbits}"

    @property
    def character_time(self) -> float:
        """Return the seconds that one character takes."""
        bits = 1 + self.bytesize + (self.parity != "N") + self.stopbits
        return bits / self.baudrate


USUAL_GATEWAY_LINE = LineFormat(baudrate=9600, parity="E")
"""A gateway does not tell its line's speed."""


@dataclass(frozen=True, slots=True, kw_only=True)
class SerialSettings:
    """A line on a serial port."""

    device: str
    line: LineFormat
    framing: Framing = Framing.RTU
    echo: bool = False

    @property
    def timing(self) -> Timing:
        """Return how long things take on this line."""
        return line_timing(self.line, self.framing)


@dataclass(frozen=True, slots=True, kw_only=True)
class NetworkSettings:
    """A line behind a gateway, or a meter with its own network port."""

    host: str
    port: int
    framing: Framing = Framing.TCP

    @property
    def timing(self) -> Timing:
        """Return an estimate of how long things take behind the gateway."""
        return line_timing(USUAL_GATEWAY_LINE, self.framing)


type LinkSettings = SerialSettings | NetworkSettings


def line_timing(line: LineFormat, framing: Framing) -> Timing:
    """Return how long things take on a line."""
    character = line.character_time
    silence = max(SILENCE_CHARACTERS * character, SHORTEST_SILENCE)
    if framing is Framing.ASCII:
        return Timing(2 * character, silence, 7 * character)
    # A Modbus TCP gateway keeps the silence itself.
    return Timing(character, 0 if framing is Framing.TCP else silence, 3 * character)
