"""Finds the rows that one Countis has. The models differ, and no list says how."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from ...bus.errors import RefusedError
from .. import quantities as q
from ..codecs import Raw, Span
from ..fields import Field
from ..meter import first_of_each
from ..registers import Registers
from .readings import TARIFF_ADDRESSES, TIME_SERVER
from .tables import TABLES, U16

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


async def best_rows(registers: Registers, rows: Sequence[Field]) -> list[Field]:
    """Return, for each key, the first row that holds a value."""
    spans = {span for row in rows for span in row.source.spans}
    raw: dict[Span, bytes] = {}
    for table in TABLES:
        raw |= await _read_table(registers, (s for s in spans if s.address in table))
    values = {
        row: row.source.decode(raw)
        for row in rows
        if all(span in raw for span in row.source.spans)
    }
    held = [row for row in values if values[row] is not None or _may_be_blank(row)]
    # A row that a model lacks may read 0 instead of the marker.
    return first_of_each(sorted(held, key=lambda row: not values[row]))


def _may_be_blank(row: Field) -> bool:
    """Return whether a row is only without a value until it has something to say."""
    return row.quantity.unit == q.RATIO or row.quantity == TIME_SERVER


async def _read_table(registers: Registers, wanted: Iterable[Span]) -> Raw:
    """Return the spans that can be read, of a table that may be absent or shorter."""
    spans = sorted(wanted)
    if not spans or not await registers.has(spans[0].address, spans[0].length):
        return {}
    start = spans[0].address
    while spans:
        length = spans[-1].addresses.stop - start
        with suppress(RefusedError):
            data = await registers.read(Span(start, length, 2 * length))
            return {s: data[2 * (s.address - start) :][: s.size] for s in spans}
        spans.pop()
    return {}
