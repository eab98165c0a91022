"""Tells values from the filler that some meters send for what they cannot give."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping, Sequence
import re
from typing import Any

from ..bus.planner import ReadRules
from . import quantities as q
from .codecs import Raw, Span
from .fields import MOVING_KINDS, UNAVAILABLE, Field, Kind
from .meter import Meter
from .registers import is_blank

type Supply = Sequence[Collection[int]]
"""Groups of addresses, none of which can be all blank while the meter has a supply."""

_ALL_SET = b"\xff" * 6
_MOST_MINUS_ONES = 16
"""The bytes that true values side by side may fill with 0xFF."""


def signs_of_supply(meter: Meter) -> Supply:
    """Return where a meter keeps its frequency, and the voltages of all its phases."""
    if meter.has_own_supply:
        return ()
    groups: dict[str, set[int]] = {q.VOLTAGE.name: set(), q.FREQUENCY.name: set()}
    for field in meter.readings:
        quantity = field.quantity
        if quantity.name in groups and "_" not in "".join(quantity.scope):
            groups[quantity.name].add(field.source.spans[0].address)
    return [group for group in groups.values() if group]


class Fillers:
    """Knows which addresses of one meter's last replies were filled, and with what."""

    def __init__(self, rules: ReadRules, supply: Supply) -> None:
        self._rules = rules
        self._supply = supply
        self._unset: set[range] = set()

    def note(self, read: Span, data: bytes) -> None:
        """Look for bits that are all set, where they cannot be some minus ones."""
        if not self._unset and _ALL_SET not in data:
            return
        start, stop = read.address, read.addresses.stop
        offsets = [self._rules.size(start, at) for at in range(start, stop + 1)]
        # A read of a part cannot tell, so a run stands until a value shows in it.
        for known in tuple(self._unset):
            first, last = max(known.start, start), min(known.stop, stop)
            if first < last and (
                data[offsets[first - start] : offsets[last - start]].strip(b"\xff")
            ):
                self._unset.remove(known)
        for run in re.finditer(_ALL_SET + b"+", data):
            filled = range(
                start + bisect_left(offsets, run.start()),
                start + bisect_right(offsets, run.end()) - 1,
            )
            is_long = len(run[0]) >= min(len(data), _MOST_MINUS_ONES)
            if filled and (is_long or self._covers_supply(filled)):
                self._unset.add(filled)

    def among(
        self, values: Mapping[Field, Any], span: Span, data: bytes, raw: Raw
    ) -> list[Field]:
        """Return the fields whose values, decoded after a reply, cannot be meant."""
        is_filled = is_blank(data) and self._is_impossible(values, span, data[0])
        if not (is_filled or self._unset or b"\xff" in data):
            return []
        return [
            field
            for field, value in values.items()
            if self._is_unset(field, value, raw)
            or (is_filled and _is_spoiled(field, span, data[0]))
        ]

    def _is_unset(self, field: Field, value: Any, raw: Raw) -> bool:
        kind, spans = field.quantity.kind, field.source.spans
        if kind in (Kind.FACT, Kind.PROBLEM) and isinstance(value, int | float):
            # A codec that knows this as its marker for "off" has made it zero.
            return bool(value) and not raw.get(spans[-1], b"\0").strip(b"\xff")
        return (
            bool(self._unset)
            and kind in (Kind.MEASUREMENT, Kind.BALANCE, Kind.OPTION)
            and value not in (0, UNAVAILABLE)
            and any(
                span.address in run and span.addresses.stop <= run.stop
                for run in self._unset
                for span in spans
            )
        )

    def _covers_supply(self, addresses: range) -> bool:
        return any(all(at in addresses for at in group) for group in self._supply)

    def _is_impossible(self, fields: Collection[Field], span: Span, byte: int) -> bool:
        """Return whether a reply of one byte repeated is false although it lasts."""
        if byte == 0:
            return self._covers_supply(span.addresses)
        # 231.3 V is 0x0909, and three phases may well agree on it.
        alike = len({field.quantity.name for field in fields}) == 1
        words = all(s.size == 2 for field in fields for s in field.source.spans)
        return byte != 0xFF and not (alike and words)


def _is_spoiled(field: Field, reply: Span, byte: int) -> bool:
    # Counters are zero for a while after power-up, which the guard deals with.
    kinds = MOVING_KINDS if byte else {Kind.MEASUREMENT}
    # A value that is also kept elsewhere has not come from the filler.
    return field.quantity.kind in kinds and all(
        span.address in reply.addresses for span in field.source.spans
    )
