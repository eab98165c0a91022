"""Decodes the load profile's entries and their stamps."""

from calendar import timegm
from collections.abc import Sequence
from datetime import UTC, tzinfo
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from ..errors import ImplausibleError
from ..history.stamps import moments, utc_offset
from ..times import HOUR
from .profile_columns import HEAD_SIZE, Column
from .values import CLOCK_SIZE, SUMMER, UNSPECIFIED, decode_clock

CAPTURE_DELAY = 30
"""A stamp this many seconds from a period's end means that end."""


class Row(NamedTuple):
    """An entry as it is stored. Its end is None if its stamp is no time."""

    end: int | None
    status: int
    cells: tuple[int, ...]


def moment(stamp: bytes, zone: tzinfo, near: float) -> int | None:
    """Return a stamp's Unix time; `near` decides what the summer bit does not."""
    try:
        shown = decode_clock(stamp, UTC)
    except ImplausibleError:
        return None
    if shown is None:
        return None
    options = moments(int(shown.timestamp()), zone)
    if not options or stamp[-1] == UNSPECIFIED:
        return min(options, key=lambda option: abs(option - near), default=None)
    if not stamp[-1] & SUMMER:
        return options[-1]
    # A site that is left on UTC looks right all winter.
    return options[0] if _has_summer_time(zone, shown.year) else options[0] - HOUR


@cache
def _has_summer_time(zone: tzinfo, year: int) -> bool:
    january, july = (timegm((year, month, 1, 0, 0, 0)) for month in (1, 7))
    return utc_offset(january, zone) != utc_offset(july, zone)


def decode_rows(
    entries: Sequence[bytes],
    columns: Sequence[Column],
    period: int,
    zone: tzinfo,
    near: float,
) -> list[Row]:
    """Return the entries of one reply, oldest first if their stamps are clear on it."""
    edges = list(accumulate((c.size for c in columns), initial=HEAD_SIZE))

    def decoded(entries: Sequence[bytes], near: float) -> list[Row]:
        rows = []
        for entry in entries:
            end = moment(entry[:CLOCK_SIZE], zone, near + period)
            if end is not None:
                on_time = round(end / period) * period
                near = end = on_time if abs(end - on_time) < CAPTURE_DELAY else end
            cells = tuple(int.from_bytes(entry[a:b]) for a, b in pairwise(edges))
            rows.append(Row(end, entry[CLOCK_SIZE], cells))
        return rows

    rows = decoded(entries, near)
    if are_regular(rows, period):
        return rows
    turned = decoded(entries[::-1], near)
    if all(a.end and b.end and a.end < b.end for a, b in pairwise(turned)):
        return turned
    by_time = sorted(rows, key=lambda row: row.end or 0)
    return by_time if are_regular(by_time, period) else rows


def are_regular(rows: Sequence[Row], period: int) -> bool:
    """Return whether each row has a time, one period after the row before."""
    ends = [row.end for row in rows if row.end is not None]
    return len(ends) == len(rows) and all(b - a == period for a, b in pairwise(ends))
