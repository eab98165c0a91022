"""All that a meter may measure. Of two rows for one key, the better comes first."""

from collections.abc import Iterator
from itertools import starmap
from operator import itemgetter

from .. import quantities as q
from ..alternatives import either
from ..codecs import (
    S16,
    U16,
    U32,
    WORD,
    Integer,
    Source,
    combine,
    difference,
    scaled,
    total,
)
from ..fields import (
    PHASE_PAIRS,
    PHASES,
    Field,
    Kind,
    Pace,
    Quantity,
    option_field,
    shared,
)
from .models import TARIFFS

# The document names no marker, but all bits set is outside each row's range.
U48 = Integer(6, missing=2**48 - 1)

POWER_FACTOR_EXTREMES = 0x031C
INDEX_RANGE = (1e8,)
WH = 0.001

PHASE_ANGLE = q.live("phase_angle", "°", (-90, 90))
REACTIVE_QUADRANTS = tuple(q.live(f"reactive_power_q{n}", "var") for n in (1, 2, 3, 4))
POWERS = (
    q.POWER_IMPORT,
    q.POWER_EXPORT,
    *REACTIVE_QUADRANTS,
    q.APPARENT_POWER_IMPORT,
    q.APPARENT_POWER_EXPORT,
)
INDEXES = (
    q.ENERGY_IMPORT,
    q.ENERGY_EXPORT,
    *q.REACTIVE_ENERGY_QUADRANTS,
    q.APPARENT_ENERGY_IMPORT,
    q.APPARENT_ENERGY_EXPORT,
)
MONTHLY = tuple(
    q.counter(f"{quantity.name}_month", "kWh", Kind.RESETTABLE)
    for quantity in INDEXES[:2]
)
POWER_IMPORT_MAX = q.derived(q.POWER_IMPORT, "max")


@shared
def measurements() -> Iterator[Field]:
    """Yield the present values and their averages."""
    yield from starmap(Field, _measured(0x0320, 0x0374))
    # A meter that counts no export may lack those rows, or mark them as unset.
    yield Field(q.POWER, difference(U32(0x0329), _unset_as_zero(0x032B)))
    yield Field(q.POWER, U32(0x0329))
    yield Field(
        q.REACTIVE_POWER,
        difference(total(U32(0x032D), U32(0x032F)), total(U32(0x0331), U32(0x0333))),
    )
    yield Field(q.APPARENT_POWER, total(U32(0x0335), _unset_as_zero(0x0337)))
    yield Field(q.APPARENT_POWER, U32(0x0335))
    for quantity, source in _measured(0x033C, 0x037E):
        # The averages read zero until the first period has ended.
        unset = 0 if quantity.unit in ("V", "Hz") else None
        yield Field(q.derived(quantity, "average"), _except(source, unset))
    present = q.diagnostic("voltage_present", Kind.FLAG, pace=Pace.ENERGY)
    for i, n in enumerate(PHASES):
        yield Field(present.phase(n), U16(0x0358 + i).map(bool))
    yield option_field(
        q.PHASE_SEQUENCE, U16.whole(0x035B), {0: "normal", 1: "reversed"}
    )


@shared
def extremes() -> Iterator[Field]:
    """Yield the maxima since their last reset."""
    for i, n in enumerate(PHASES):
        yield Field(q.derived(q.VOLTAGE, "max").phase(n), U16(0x0388 + i, 0.1))
        yield Field(q.derived(q.VOLTAGE, "max").phase(n), U16(0x0301 + i))
    powers = (POWER_IMPORT_MAX, q.derived(q.POWER_EXPORT, "max"))
    for d, direction in enumerate(("import", "export")):
        for i, phase in enumerate((*PHASES, None)):
            current = q.derived(q.CURRENT, f"{direction}_max").phase(phase)
            yield Field(current, U16(0x038B + 4 * d + i, 0.1))
            yield Field(current, U16(0x0304 + 4 * d + i))
            yield Field(powers[d].phase(phase), U32(0x030C + 8 * d + 2 * i))
    factors = WORD.whole(POWER_FACTOR_EXTREMES).map(_lowest_and_highest)
    for i, extreme in enumerate(("min", "max")):
        hundredths = factors.map(itemgetter(i))
        yield Field(q.derived(q.POWER_FACTOR, extreme), scaled(hundredths, 0.01))


def monthly_extremes() -> Iterator[Field]:
    """Yield the maxima that follow the calendar, but have no date."""
    yield Field(q.derived(q.REACTIVE_POWER, "month_max"), U32(0x03E9))
    year = Quantity("power_import_peak_sum", Kind.FACT, "W").tariff(1)
    yield Field(year, U32(0x0568))


@shared
def indexes() -> Iterator[Field]:
    """Yield the counters."""
    for i, quantity in enumerate(INDEXES):
        by_tariff = [U48(0x01C1 + 24 * (t - 1) + 3 * i, WH) for t in TARIFFS]
        whole, summed = U48(0x035C + 3 * i, WH), total(*by_tariff, together=False)
        for source in (either(whole, summed), whole, summed):
            yield Field(quantity, source, wraps_at=INDEX_RANGE)
        for t in TARIFFS:
            yield Field(quantity.tariff(t), by_tariff[t - 1], wraps_at=INDEX_RANGE)
            source = U48(0x0221 + 24 * (t - 1) + 3 * i, WH)
            yield Field(q.partial(quantity).tariff(t), source, wraps_at=INDEX_RANGE)
    apparent = total(U48(0x036E, WH), U48(0x0371, WH))
    yield Field(q.APPARENT_ENERGY, apparent, wraps_at=INDEX_RANGE)
    for i, quantity in enumerate((q.REACTIVE_ENERGY_IMPORT, q.REACTIVE_ENERGY_EXPORT)):
        for t in (0, *TARIFFS):
            source = U48(0x0393 + 15 * i + 3 * t, WH)
            yield Field(quantity.tariff(t), source, wraps_at=INDEX_RANGE)


@shared
def monthly_indexes() -> Iterator[Field]:
    """Yield the active energy of this month and of the last."""
    totals = total(U48(0x035C, WH), U48(0x035F, WH))
    for i, quantity in enumerate(MONTHLY):
        name = f"{INDEXES[i].name}_last_month"
        last = Quantity(name, Kind.FACT, "kWh", pace=Pace.ENERGY)
        for t in TARIFFS:
            at = 0x0281 + 16 * (t - 1) + 2 * i
            yield Field(quantity.tariff(t), U32(at, WH))
            closed = U32(at + 0x40, WH)
            yield Field(last.tariff(t), combine(_once_loaded, closed, totals))
            yield Field(last.tariff(t), closed)


def _measured(whole: int, tenths: int) -> Iterator[tuple[Quantity, Source[float]]]:
    """Lay out the rows that the present values and the averages both have."""
    first_nine = (
        *(q.VOLTAGE.phase(n) for n in PHASES),
        *map(q.VOLTAGE.of, PHASE_PAIRS),
        *(q.CURRENT.phase(n) for n in PHASES),
    )
    for i, quantity in enumerate(first_nine):
        yield quantity, U16(tenths + i, 0.1)
        yield quantity, U16(whole + i)
    for i, quantity in enumerate(POWERS):
        yield quantity, U32(whole + 9 + 2 * i)
    yield q.POWER_FACTOR, U16(whole + 25, 0.01)
    yield q.FREQUENCY, U16(tenths + 9, 0.1)
    yield q.FREQUENCY, U16(whole + 26)
    yield PHASE_ANGLE, S16(whole + 27, 0.01)


def _unset_as_zero(address: int) -> Source[float]:
    return Integer(4)(address).map(lambda power: 0 if power == U32.missing else power)


def _lowest_and_highest(word: int) -> tuple[int, int] | None:
    """Split the power factor's extremes, which a reset leaves at 1.00 and 0.00."""
    lowest, highest = divmod(word, 0x100)
    return (lowest, highest) if lowest <= highest <= 100 else None


def _once_loaded(energy: float, totals: float) -> float | None:
    """Hold back the zero that all indexes can read for a while after power-up."""
    return energy if energy or totals else None


def _except(source: Source[float], unset: float | None) -> Source[float]:
    return source.map(lambda value: None if value == unset else value)
