"""The twelve-byte clock."""

from datetime import datetime, timedelta
import struct

NO_DEVIATION = -0x8000
SUMMER = 0x80
UNSPECIFIED = bytes.fromhex("ffff ff ff ff ff ff ff ff 8000 ff")
"""A clock in which no field is specified."""


def encode(local: datetime, deviation_sign: int | None = None) -> bytes:
    """Return a local time, with the offset from UTC only if it is given a sign."""
    offset = (local.utcoffset() or timedelta()) // timedelta(minutes=1)
    return struct.pack(
        ">H7BhB",
        local.year,
        local.month,
        local.day,
        local.isoweekday(),
        local.hour,
        local.minute,
        local.second,
        local.microsecond // 10_000,
        NO_DEVIATION if deviation_sign is None else deviation_sign * offset,
        SUMMER if local.dst() else 0,
    )
