"""The resets, which write zeros over indexes, and the clock."""

from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

from .. import quantities as q
from ..codecs import from_bcd, octets, to_bcd, wall_time
from ..controls import Clock, Reset, Values, Write, clock_drift
from ..fields import Field, Quantity
from ..meter import having
from ..registers import Registers
from .models import TARIFFS
from .readings import INDEXES, MAXIMA, MONTHLY, POWER_IMPORT_MAX
from .settings import user_right

CLOCK = 0x031D
LOAD_SWING = 1.25


def resets(fields: Sequence[Field]) -> Iterator[Reset]:
    """Yield the resets of the indexes and maxima that a meter has."""
    if partials := having(fields, *map(q.partial, INDEXES)):
        yield _zeroing(q.RESET_PARTIAL, partials)
        for button in map(q.RESET_PARTIAL.tariff, TARIFFS):
            yield _zeroing(
                button, [f for f in partials if f.quantity.scope == button.scope]
            )
    if monthly := having(fields, *MONTHLY):
        yield _zeroing(q.RESET_PARTIAL.but(name="reset_month"), monthly)
    if maxima := having(fields, POWER_IMPORT_MAX):
        yield _reset_maxima(maxima[-1], *having(fields, q.POWER_IMPORT))


def clock(zone: tzinfo) -> Clock:
    """Return the clock."""
    drift = clock_drift(octets(CLOCK, 6).map(_shown), zone)
    return Clock(drift, _write_clock, user_right(6))


def _write(address: int, data: bytes) -> Write:
    return lambda registers: registers.write_bytes(address, data, repeatable=False)


def _zeroing(quantity: Quantity, fields: Sequence[Field]) -> Reset:
    spans = sorted(field.source.spans[0] for field in fields)
    writes = tuple(_write(span.address, bytes(span.size)) for span in spans)
    return Reset(quantity, writes, tuple(fields), suspects=user_right(1))


def _reset_maxima(highest: Field, present: Field) -> Reset:
    def is_done(before: Values, after: Values) -> bool:
        # A maximum starts again from the present value, not from zero.
        load = max(before[present], after[present])
        return bool(
            after[highest] < before[highest] or after[highest] <= LOAD_SWING * load
        )

    return Reset(
        q.RESET_PARTIAL.but(name="reset_maxima"),
        (
            *(_write(at, bytes(2)) for at in range(MAXIMA, 0x030C)),
            *(_write(at, bytes(4)) for at in range(0x030C, 0x031C, 2)),
            # The lowest power factor starts from 1.00, in the high byte.
            _write(0x031C, bytes([100, 0])),
        ),
        (highest, present),
        is_done=is_done,
        suspects=user_right(2),
    )


def _shown(data: bytes) -> datetime:
    hour, minute, second, day, month, year = map(from_bcd, data)
    return wall_time(2000 + year, month, day, hour, minute, second)


async def _write_clock(registers: Registers, now: datetime) -> None:
    parts = (now.hour, now.minute, now.second, now.day, now.month, now.year % 100)
    await registers.write_bytes(CLOCK, bytes(map(to_bcd, parts)))
