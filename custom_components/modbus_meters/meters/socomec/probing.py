"""Finds the rows that one Countis has. The models differ, and no list says how."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...bus.planner import MAX_READ_COUNT
from .. import quantities as q
from ..codecs import U16, Raw, Span
from ..fields import Field
from ..meter import first_of_each
from ..probing import read_table
from ..registers import SHORTEST_READ_LIMIT, Registers, is_blank
from .readings import TARIFF_ADDRESSES, TIME_SERVER
from .tables import TABLES

TARIFF_COUNTS = (0xC6A0, 0xC800)
DOCUMENTED_TARIFFS = 2
MOST_TARIFFS = 8


async def count_tariffs(registers: Registers) -> int:
    """Return the number of tariffs, which is 0 where there is no choice."""
    for address in TARIFF_COUNTS:
        count = await registers.find(U16.whole(address))
        if count and count <= MOST_TARIFFS:
            return count if count > 1 else 0
    for address in TARIFF_ADDRESSES:
        if await registers.find(U16.whole(address)):
            return DOCUMENTED_TARIFFS
    return 0


async def read_values(registers: Registers, rows: Sequence[Field]) -> dict[Field, Any]:
    """Return the rows that hold a value, or may come to hold one."""
    spans = sorted({span for row in rows for span in row.source.spans})
    raw: dict[Span, bytes] = {}
    for table in TABLES:
        if inside := [span for span in spans if span.address in table]:
            raw |= await _read_table(registers, inside)
    values = {
        row: row.source.decode(raw)
        for row in rows
        if all(span in raw for span in row.source.spans)
    }
    return {r: v for r, v in values.items() if v is not None or _may_be_blank(r)}


def best_rows(values: Mapping[Field, Any]) -> list[Field]:
    """Return the first row of each key. One that a model lacks may read zero."""
    return first_of_each(sorted(values, key=lambda row: not values[row]))


def _may_be_blank(row: Field) -> bool:
    """Return whether a row is only without a value until it has something to say."""
    return row.quantity.unit == q.RATIO or row.quantity == TIME_SERVER


async def _read_table(registers: Registers, rows: Sequence[Span]) -> Raw:
    """Return the rows that can be read, of a table that may be absent or shorter."""
    raw = await read_table(registers, rows)
    if not raw or not is_blank(data := b"".join(raw.values())):
        return raw
    # That may have been noise, and 0xFF may be a filler for a read that is too long.
    limit = SHORTEST_READ_LIMIT if data[0] else MAX_READ_COUNT
    return await read_table(registers, rows, limit)
