"""What the meters count, and how their totals go on past an overflow."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .. import quantities as q
from ..alternatives import is_worth_reading, or_else, refined
from ..codecs import U16, U32, Source, combine
from ..errors import ImplausibleError
from ..fields import PHASES, Field, Kind, Quantity
from ..meter import Features
from ..registers import Registers
from .measurements import CT_PRIMARY, CT_SECONDARY, secondary
from .models import Model, Wiring

OVERFLOW_VALUE = 0xC010
OVERFLOW_COUNTS = 0xC012
WH_RANGE = 2**32 / 1000
SECONDARY_RANGE = 83_333.0
# Behind transformers, the kWh registers move in steps of up to 12.
AGREEMENT = 15
MOST_OVERFLOWS = 255

IMPORT, EXPORT = q.ENERGY_IMPORT, q.ENERGY_EXPORT
TOTALS = (IMPORT, q.REACTIVE_ENERGY_IMPORT, EXPORT, q.REACTIVE_ENERGY_EXPORT)
SPLIT = (IMPORT, EXPORT, q.REACTIVE_ENERGY_IMPORT, q.REACTIVE_ENERGY_EXPORT)
"""The order of the tables by tariff and by phase, unlike that of the totals."""
PARTIALS = (q.partial(IMPORT), q.partial(EXPORT))
ARN = (q.counter("energy_import_arn", "kWh"), q.counter("energy_export_arn", "kWh"))

type Overflows = tuple[Source[float], ...]
"""How often a total has started again and at which kWh, if the meter says so."""


async def probe(registers: Registers, model: Model) -> Features:
    """Find the counters that a meter has."""
    # One read of each table serves the questions below.
    await registers.has(OVERFLOW_VALUE, 6)
    await registers.has(0xB060, 24)
    size = await registers.find(_overflow_value(model))
    counted = bool(size) and await registers.find(U16(OVERFLOW_COUNTS)) is not None
    single = model.wiring is not Wiring.TRIPLE
    in_wh = single and await is_worth_reading(registers, U32(0xB06C), U32(0xB060))
    arn = _arn(0, _overflows(0, model, counted=counted))
    return {
        "overflow": size or model.overflow,
        "overflow_counts": counted,
        "wh_registers": in_wh,
        "arn": single and await registers.find(arn) is not None,
        "reactive": single and await registers.find(U32(0xB062)) is not None,
    }


def counters(model: Model, features: Features) -> Iterator[Field]:
    """Yield the counters and their overflow counts."""
    wraps_at = (features["overflow"],) if features["overflow"] else ()
    layout = _of_triple if model.wiring is Wiring.TRIPLE else _of_meter
    for field in layout(model, features):
        if features["reactive"] or not field.quantity.name.startswith("reactive"):
            yield replace(field, wraps_at=field.wraps_at or wraps_at)


def _of_meter(model: Model, features: Features) -> Iterator[Field]:
    counted = features["overflow_counts"]
    for i, quantity in enumerate(TOTALS):
        overflows = _overflows(i, model, counted=counted)
        source = combine(_continue, U32(0xB060 + 2 * i), *overflows)
        if features["wh_registers"] and quantity.unit == "kWh":
            step = AGREEMENT if model.has_transformers else 1
            source = refined(_in_wh(i // 2, overflows), replace(source, step=step))
        yield Field(quantity, source)
        if overflows:
            yield Field(q.overflows(quantity), U16(OVERFLOW_COUNTS + i))
    for i, quantity in enumerate(ARN if features["arn"] else ()):
        yield Field(quantity, _arn(i, _overflows(2 * i, model, counted=counted)))
    for quantity, address in _split(model, 0xB068, 0xB0C0, 0xB140, 0xB180):
        yield Field(quantity, U32(address))
    if model.has_transformers:
        totals = [(quantity, 0xB2B0 + 2 * i) for i, quantity in enumerate(TOTALS)]
        for quantity, address in (
            *totals,
            *_split(model, 0xB2B8, 0xB2D0, 0xB350, 0xB390),
        ):
            source = U32(address, 0.01)
            yield Field(secondary(quantity), source, wraps_at=(SECONDARY_RANGE,))


def _split(
    model: Model, partials: int, by_tariff: int, partials_by_tariff: int, by_phase: int
) -> Iterator[tuple[Quantity, int]]:
    """Lay out the tables that both sides of the transformers have."""
    for i, quantity in enumerate(SPLIT):
        for t in model.tariffs:
            yield quantity.tariff(t), by_tariff + 16 * i + 2 * (t - 1)
        for n in PHASES if model.wiring is Wiring.THREE_PHASE else ():
            yield quantity.phase(n), by_phase + 6 * i + 2 * (n - 1)
    for i, quantity in enumerate(PARTIALS if model.has_partials else ()):
        yield quantity.but(kind=Kind.SUBTOTAL), partials + 2 * i
        for t in model.tariffs:
            yield quantity.tariff(t), partials_by_tariff + 16 * i + 2 * (t - 1)


def _of_triple(model: Model, features: Features) -> Iterator[Field]:
    for m in range(3):
        both = U16(OVERFLOW_COUNTS + m)
        counts = (both.map(lambda n: n // 256), both.map(lambda n: n % 256))
        for i in range(2):
            total, partial = SPLIT[i].but(channel=m + 1), PARTIALS[i].but(channel=m + 1)
            kwh = U32(0xB080 + 6 * i + 2 * m)
            if features["overflow_counts"]:
                parts = or_else(counts[i], 0), or_else(_overflow_value(model), 0)
                kwh = combine(_continue, kwh, *parts)
                yield Field(q.overflows(total), counts[i])
            yield Field(total, kwh)
            yield Field(partial.but(kind=Kind.SUBTOTAL), U32(0xB08C + 6 * i + 2 * m))
            for t in model.tariffs:
                offset = 16 * m + 8 * i + 2 * (t - 1)
                yield Field(total.tariff(t), U32(0xB1B0 + offset))
                yield Field(partial.tariff(t), U32(0xB210 + offset))


def _overflow_value(model: Model) -> Source[float]:
    """Return the kWh at which the counters start again, on the primary side."""
    if not model.has_transformers:
        return U32(OVERFLOW_VALUE)
    return combine(
        lambda value, primary, behind: value * primary / behind if behind else None,
        U32(OVERFLOW_VALUE),
        U16(CT_PRIMARY),
        U16(CT_SECONDARY),
    )


def _overflows(index: int, model: Model, *, counted: bool) -> Overflows:
    if not counted:
        return ()
    # While they cannot be read, the guard carries the total across its overflows.
    return or_else(U16(OVERFLOW_COUNTS + index), 0), or_else(_overflow_value(model), 0)


def _in_wh(direction: int, overflows: Overflows) -> Source[float]:
    kwh, wh = U32(0xB060 + 4 * direction), U32(0xB06C + 2 * direction, 0.001)
    return combine(_refine_total, kwh, wh, *overflows)


def _arn(direction: int, overflows: Overflows) -> Source[float]:
    kwh, wh = U32(0xB070 + 2 * direction), U32(0xB074 + 2 * direction, 0.001)
    return combine(_refine_arn, kwh, wh, *overflows)


def _continue(kwh: int, overflows: int = 0, size: float = 0) -> float:
    return round(kwh + overflows * size)


def _refine(kwh: int, fine: float, overflows: int = 0, size: float = 0) -> float:
    """Return a total to the Wh; the kWh register says how often that one wrapped.

    The document does not say whether it also starts again when the kWh overflow.
    """
    earlier = overflows * size
    for base, coarse in ((earlier, kwh), (0, earlier + kwh)):
        exact = fine + round((coarse - fine) / WH_RANGE) * WH_RANGE
        # The overflow value of a transformer model is rounded by a third of a kWh.
        if abs(exact - coarse) <= AGREEMENT + earlier / SECONDARY_RANGE:
            return round(base + exact, 3)
    raise ImplausibleError(f"{fine} kWh does not go with {kwh} kWh")


def _refine_total(kwh: int, fine: float, *overflows: Any) -> float | None:
    """Leave a disagreement to the kWh register, unless that one reads zero."""
    try:
        return _refine(kwh, fine, *overflows)
    except ImplausibleError:
        if kwh:
            return None
        raise


def _refine_arn(kwh: int, fine: float, most: int = 0, size: float = 0) -> float:
    """ARN totals count no overflows, but have had no more than the plain totals."""
    for overflows in range(min(most, MOST_OVERFLOWS)):
        with suppress(ImplausibleError):
            return _refine(kwh, fine, overflows, size)
    return _refine(kwh, fine, most, size)
