"""What the meters count, and how their totals go on past an overflow."""

from collections.abc import Iterator
from dataclasses import replace

from .. import quantities as q
from ..codecs import Source, combine
from ..errors import ImplausibleError
from ..fields import PHASES, Field, Kind, Quantity
from ..meter import Features
from .measurements import CT_PRIMARY, CT_SECONDARY, secondary
from .models import U16, U32, Model, Wiring

WH_IMPORT = 0xB06C
ARN_IMPORT = 0xB070
OVERFLOW = 0xC010
WH_RANGE = 2**32 / 1000
SECONDARY_RANGE = 83_333.0
# Behind transformers, the kWh registers move in steps of up to 12.
AGREEMENT = 50

IMPORT, EXPORT = q.ENERGY_IMPORT, q.ENERGY_EXPORT
TOTALS = (IMPORT, q.REACTIVE_ENERGY_IMPORT, EXPORT, q.REACTIVE_ENERGY_EXPORT)
SPLIT = (IMPORT, EXPORT, q.REACTIVE_ENERGY_IMPORT, q.REACTIVE_ENERGY_EXPORT)
"""The order of the tables by tariff and by phase, unlike that of the totals."""
PARTIALS = (q.partial(IMPORT), q.partial(EXPORT))
ARN = (q.counter("energy_import_arn", "kWh"), q.counter("energy_export_arn", "kWh"))


def overflow_value(model: Model) -> Source[float]:
    """Return the kWh at which the counters start again."""
    if not model.has_transformers:
        return U32(OVERFLOW)
    return combine(
        lambda value, primary, behind: value * primary / behind if behind else None,
        U32(OVERFLOW),
        U16(CT_PRIMARY),
        U16(CT_SECONDARY),
    )


def counters(model: Model, features: Features) -> Iterator[Field]:
    """Yield the counters and their overflow counts."""
    wraps_at = (features["overflow"],) if features["overflow"] else ()
    triple = model.wiring is Wiring.TRIPLE
    for field in _of_triple(model) if triple else _of_meter(model, features):
        if field.quantity.unit == "kvarh" and not features["reactive"]:
            continue
        yield replace(field, wraps_at=field.wraps_at or wraps_at)


def _of_meter(model: Model, features: Features) -> Iterator[Field]:
    for i, quantity in enumerate(TOTALS):
        kwh, overflows = U32(0xB060 + 2 * i), U16(0xC012 + i)
        if features["wh_registers"] and quantity.unit == "kWh":
            parts = (kwh, U32(WH_IMPORT + i, 0.001), overflows, overflow_value(model))
            yield Field(quantity, combine(_refine, *parts))
        else:
            yield Field(quantity, _continued(kwh, overflows, model))
        yield Field(q.overflows(quantity), overflows)
    if features["arn"]:
        for i, quantity in enumerate(ARN):
            parts_in_one = (U32(ARN_IMPORT + 2 * i), U32(0xB074 + 2 * i, 0.001))
            yield Field(quantity, combine(_refine, *parts_in_one, together=True))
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


def _of_triple(model: Model) -> Iterator[Field]:
    for m in range(3):
        both = U16.whole(0xC012 + m)
        overflows = (both.map(lambda n: n >> 8), both.map(lambda n: n & 0xFF))
        for i in range(2):
            total, partial = SPLIT[i].but(channel=m + 1), PARTIALS[i].but(channel=m + 1)
            kwh = U32(0xB080 + 6 * i + 2 * m)
            yield Field(total, _continued(kwh, overflows[i].map(float), model))
            yield Field(q.overflows(total), overflows[i])
            yield Field(partial.but(kind=Kind.SUBTOTAL), U32(0xB08C + 6 * i + 2 * m))
            for t in model.tariffs:
                offset = 16 * m + 8 * i + 2 * (t - 1)
                yield Field(total.tariff(t), U32(0xB1B0 + offset))
                yield Field(partial.tariff(t), U32(0xB210 + offset))


def _continued(kwh: Source[float], count: Source[float], model: Model) -> Source[float]:
    return combine(
        lambda reading, overflows, size: round(reading + overflows * size),
        kwh,
        count,
        overflow_value(model),
    )


def _refine(kwh: int, fine: float, overflows: int = 0, size: float = 0) -> float:
    """Return a total to the Wh; the kWh register says how often that one wrapped.

    The document does not say whether it also starts again when the kWh overflow.
    """
    earlier = overflows * size
    for base, coarse in ((earlier, kwh), (0, earlier + kwh)):
        refined = fine + round((coarse - fine) / WH_RANGE) * WH_RANGE
        # The overflow value of a transformer model is rounded by a third of a kWh.
        if abs(refined - coarse) <= AGREEMENT + earlier / SECONDARY_RANGE:
            return round(base + refined, 3)
    raise ImplausibleError(f"{fine} kWh does not go with {kwh} kWh")
