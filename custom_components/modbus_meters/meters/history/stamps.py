"""Makes true times of the stamps of a wall clock."""

from datetime import datetime, tzinfo

from ..times import DAY

LONGEST_OUTAGE = 366 * DAY


def utc_offset(moment: float, zone: tzinfo) -> int:
    """Return the seconds by which a zone's clocks are ahead at a Unix time."""
    offset = datetime.fromtimestamp(moment, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def moments(wall: int, zone: tzinfo) -> list[int]:
    """Return the Unix times at which a zone's clocks showed some wall seconds.

    An interval that ends at a change of time may bear either of its two names.
    """
    offsets = {utc_offset(wall - DAY, zone), utc_offset(wall + DAY, zone)}
    return sorted(
        wall - offset
        for offset in offsets
        if len(offsets) == 1
        or offset in (utc_offset(wall - offset - back, zone) for back in (0, 1))
    )
