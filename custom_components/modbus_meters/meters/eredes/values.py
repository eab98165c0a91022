"""The HAN port's types. An address names a whole value, of any size."""

from datetime import datetime, tzinfo
import struct

from ..codecs import Integer, Source, octets, wall_time
from ..errors import ImplausibleError
from ..registers import Registers

ACCESS_DENIED = 0x81
CLOCK_SIZE = 12
UNSPECIFIED = 0xFF
SUMMER = 0x80
YEARS = range(2000, 2100)

# The document names no marker, but no value is meant to have all its bits set.
U8 = Integer(1, length=1)
U16 = Integer(2, missing=2**16 - 1, length=1)
U32 = Integer(4, missing=2**32 - 1, length=1)


def value(address: int, size: int) -> Source[bytes]:
    """Return the bytes of one value."""
    return octets(address, size, length=1)


async def read_any_size(registers: Registers, address: int) -> bytes:
    """Return one value, however many bytes the meter sends."""
    request = struct.pack(">BHH", registers.read_function, address, 1)
    return await registers.unit.query(request)


def decode_clock(data: bytes, zone: tzinfo) -> datetime | None:
    """Return a moment in the site's zone, or None if it is not specified.

    The deviation is not used: makes disagree on its sign, or leave it out.
    """
    year, month, day, _, hour, minute, second = struct.unpack_from(">H6B", data)
    if year == 0xFFFF or UNSPECIFIED in (month, day, hour, minute):
        return None
    if year not in YEARS:
        raise ImplausibleError(f"the year cannot be {year}")
    shown = wall_time(year, month, day, hour, minute, second % UNSPECIFIED)
    # In autumn's repeated hour, winter time is the second of the two.
    return shown.replace(tzinfo=zone, fold=0 if data[-1] & SUMMER else 1)


def clock(address: int, zone: tzinfo) -> Source[datetime]:
    """Return a value of the clock type."""
    return value(address, CLOCK_SIZE).map(lambda data: decode_clock(data, zone))
