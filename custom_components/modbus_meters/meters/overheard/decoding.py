"""Finds a meter's values in overheard replies, through the tables of its family."""

from collections.abc import Mapping, Sequence
import math
from typing import Any, NamedTuple

from ...bus.listening.census import Read
from .. import quantities as q
from ..codecs import Raw, Source, Span, decimals
from ..errors import ImplausibleError
from ..fields import PHASES, Field
from ..fillers import Fillers, signs_of_supply
from ..meter import Meter, usable_serial
from ..registers import READ_HOLDING
from .replies import Reply

TOGETHER = 10.0
"""The parts of one value have to be heard within so many seconds."""


class Sample(NamedTuple):
    """A value and its loop time. It is NaN if its bytes cannot be meant."""

    value: Any
    at: float


class HeardBlock(NamedTuple):
    """A reply, at the addresses by which a meter's tables know it."""

    span: Span
    data: bytes
    at: float

    def covers(self, run: range) -> bool:
        """Return whether some addresses are wholly inside it."""
        return self.span.address <= run.start and run.stop <= self.span.addresses.stop

    def place_of(self, span: Span) -> slice:
        """Return where a span's bytes are in the data."""
        start = 2 * (span.address - self.span.address)
        return slice(start, start + span.size)


class Decoder:
    """Tries every place in which one meter keeps each of its values."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._supply = signs_of_supply(meter)
        self._fields = [*meter.readings, *filter(None, [meter.max_power_field])]
        by_ref = {field.quantity.ref: field for field in meter.readings}
        self._power = by_ref.get(q.POWER.ref)
        self._phase_powers = [by_ref.get(q.POWER.phase(n).ref) for n in PHASES]

    def blocks(self, replies: Mapping[Read, Reply]) -> list[HeardBlock]:
        """Return the replies that can come from this meter's tables, oldest first."""
        meter = self._meter
        functions = (READ_HOLDING, meter.read_function, meter.twin_function)
        return [
            HeardBlock(
                Span.of_words(meter.locate(function, address), words), r.data, r.at
            )
            for (function, address, words), r in replies.items()
            if function in functions
        ]

    def decode(self, replies: Mapping[Read, Reply]) -> dict[Field, Sample]:
        """Return each value that some replies hold."""
        blocks, samples = self.blocks(replies), {}
        fillers = Fillers(self._meter.rules, self._supply)
        for block in blocks:
            fillers.note(block.span, block.data)
        for field in self._fields if blocks else ():
            places = (field.source, *field.copies)
            if found := [
                s for p in places if (s := _sample(field, p, blocks, fillers))
            ]:
                samples[field] = next((s for s in found if s[0] is not None), found[0])
        if self._power and self._power not in samples:
            samples |= self._sum_of_phases(self._power, samples)
        return samples

    def serial_number(self, replies: Mapping[Read, Reply]) -> str | None:
        """Return the serial number, if the master has asked for it."""
        for source in self._meter.serial_numbers[:1]:
            raw = _raw(_parts(source, self.blocks(replies)))
            if all(span in raw for span in source.spans):
                return usable_serial(source.decode(raw))
        return None

    def _sum_of_phases(
        self, power: Field, samples: Mapping[Field, Sample]
    ) -> dict[Field, Sample]:
        fields = [field for field in self._phase_powers if field and field in samples]
        if len(fields) < len(PHASES):
            return {}
        values, times = zip(*(samples[field] for field in fields), strict=True)
        if None in values or max(times) - min(times) > TOGETHER:
            return {power: Sample(None, min(times))}
        places = decimals(fields[0].source.step)
        return {power: Sample(round(sum(values), places), min(times))}


def _sample(
    field: Field, source: Source[Any], blocks: Sequence[HeardBlock], fillers: Fillers
) -> Sample | None:
    if not (parts := _parts(source, blocks)):
        return None
    raw = _raw(parts)
    try:
        value = source.decode(raw)
    except KeyError:
        return None
    except ImplausibleError:
        value = math.nan
    here = Field(field.quantity, source)
    for block in parts.values():
        if fillers.among({here: value}, block.span, block.data, raw):
            value = None
    moving = [b.at for span, b in parts.items() if not _is_steady(source, span)]
    return Sample(value, min(moving or [b.at for b in parts.values()]))


def _is_steady(source: Source[Any], span: Span) -> bool:
    return any(span.address in run for run in source.steady_runs)


def _parts(source: Source[Any], blocks: Sequence[HeardBlock]) -> dict[Span, HeardBlock]:
    """Return the newest block for each span. One that ends inside it is of no use."""
    parts: dict[Span, HeardBlock] = {}
    for run in source.runs + source.steady_runs:
        if block := next((b for b in reversed(blocks) if b.covers(run)), None):
            parts |= {span: block for span in source.spans if span.address in run}
    newest = max((block.at for block in parts.values()), default=0)
    return {
        span: block
        for span, block in parts.items()
        if newest - block.at <= TOGETHER or _is_steady(source, span)
    }


def _raw(parts: Mapping[Span, HeardBlock]) -> Raw:
    return {span: block.data[block.place_of(span)] for span, block in parts.items()}
