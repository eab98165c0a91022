"""The twelve-byte clock, and the tariff that the time of day selects."""

from datetime import datetime, timedelta
import struct

NO_DEVIATION = -0x8000
SUMMER = 0x80
UNSPECIFIED = bytes.fromhex("ffff ff ff ff ff ff ff ff 8000 ff")
"""A clock in which no field is specified."""

VAZIO, PONTA, CHEIAS = 1, 2, 3
WINTER_PEAKS = ((9, 10.5), (18, 20.5))
SUMMER_PEAKS = ((10.5, 13), (19.5, 21))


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


def tariff_at(local: datetime) -> int:
    """Return the tariff of the three-rate daily cycle."""
    hour = local.hour + local.minute / 60
    if not 8 <= hour < 22:
        return VAZIO
    peaks = SUMMER_PEAKS if local.dst() else WINTER_PEAKS
    return PONTA if any(start <= hour < end for start, end in peaks) else CHEIAS
