"""The resets, which write zeros over indexes, and the clock."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo
from functools import cache

from .. import quantities as q
from ..codecs import Source, from_bcd, octets, to_bcd, wall_time
from ..controls import Clock, Reset, Values, Write, clock_drift
from ..fields import Field, Quantity
from ..meter import having
from ..registers import Registers
from .models import TARIFFS
from .readings import (
    INDEXES,
    MONTHLY,
    POWER_FACTOR_EXTREMES,
    POWER_IMPORT_MAX,
    extremes,
)
from .settings import user_right

CLOCK = 0x031D
LOAD_SWING = 1.25


def resets(fields: Sequence[Field], has: Callable[[Field], bool]) -> Iterator[Reset]:
    """Yield the resets of the indexes and maxima that a meter has."""
    partials = having(fields, *map(q.partial, INDEXES))
    cleared = {
        q.RESET_PARTIAL: partials,
        **{
            button: tuple(f for f in partials if f.quantity.scope == button.scope)
            for button in map(q.RESET_PARTIAL.tariff, TARIFFS)
        },
        q.RESET_PARTIAL.but(name="reset_month"): having(fields, *MONTHLY),
    }
    for button, indexes in cleared.items():
        if indexes:
            yield _zeroing(button, indexes)
    by_key = {field.quantity.key: field for field in fields}
    highest, present = by_key.get(POWER_IMPORT_MAX.key), by_key.get(q.POWER_IMPORT.key)
    if highest and present:
        yield _reset_maxima(highest, present, has)


def clock(zone: tzinfo) -> Clock:
    """Return the clock."""
    return Clock(clock_drift(shown_time(), zone), _write_clock, user_right(6))


def shown_time() -> Source[datetime]:
    """Return what the clock shows."""
    return octets(CLOCK, 6).map(_decode_clock)


@cache
def _write(address: int, data: bytes, *, repeatable: bool) -> Write:
    return lambda registers: registers.write_bytes(address, data, repeatable=repeatable)


def _zeroing(quantity: Quantity, fields: tuple[Field, ...]) -> Reset:
    rows = sorted(fields, key=lambda field: field.source.spans[0])
    parts = {
        _write(span.address, bytes(span.size), repeatable=False): (field,)
        for field in rows
        for span in field.source.spans[:1]
    }
    return Reset(quantity, tuple(parts), fields, parts=parts, suspects=user_right(1))


def _reset_maxima(
    highest: Field, present: Field, has: Callable[[Field], bool]
) -> Reset:
    # The maxima in tenths cannot be written, and are taken to follow the whole ones.
    rows = {f.source.spans[0] for f in filter(has, extremes())}
    # The lowest power factor starts from 1.00, in the high byte.
    starts = {POWER_FACTOR_EXTREMES: bytes([100, 0])}
    rights = tuple(filter(has, user_right(2)))

    def is_done(before: Values, after: Values) -> bool:
        if None in (
            values[f] for values in (before, after) for f in (highest, present)
        ):
            return False
        if after[highest] < before[highest]:
            return True
        # A maximum starts again from the present value, so it need not fall.
        load = max(before[present], after[present])
        return after[highest] <= LOAD_SWING * load and all(map(after.get, rights))

    return Reset(
        q.RESET_PARTIAL.but(name="reset_maxima"),
        tuple(
            _write(at, starts.get(at, bytes(size)), repeatable=True)
            for at, _, size in sorted(rows)
            if at <= POWER_FACTOR_EXTREMES
        ),
        (highest, present, *rights),
        is_done=is_done,
        suspects=rights,
    )


def _decode_clock(data: bytes) -> datetime:
    hour, minute, second, day, month, year = map(from_bcd, data)
    return wall_time(2000 + year, month, day, hour, minute, second)


async def _write_clock(registers: Registers, now: datetime) -> None:
    parts = (now.hour, now.minute, now.second, now.day, now.month, now.year % 100)
    await registers.write_bytes(CLOCK, bytes(map(to_bcd, parts)))
