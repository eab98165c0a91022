"""What the meters measure and count."""

from collections.abc import Collection, Iterator
from functools import reduce

from .. import quantities as q
from ..alternatives import either, refined
from ..codecs import WORD, Source, bit, combine, total
from ..fields import PHASE_PAIRS, PHASES, Field, Kind, Pace, Quantity
from .models import INT16, Model

NEUTRAL_CURRENTS = (0x0098, 0x00F8)
"""One edition of the protocol has it at both, and another has zero at the first."""
POSSIBLE_WRAPS = (1e6, 1e7, 1e8)
"""The protocol speaks of a roll-over without saying where; the display has 8 digits."""
WIRING_STATUS = 0x1105
PAIRED_COUNTERS = range(0x0400, 0x0410)
WIDE_COUNTERS = (range(0x0500, 0x0520), range(0x0524, 0x0528))

VOLTAGE_MEAN = q.live("voltage_mean", "V")
LINE_VOLTAGE_MEAN = q.live("line_voltage_mean", "V")
CURRENT_THD = q.live("current_thd", "%")
VOLTAGE_THD = q.live("voltage_thd", "%")
DEMAND = q.derived(q.POWER, "demand")
DEMAND_PEAK = q.derived(DEMAND, "peak")
WRONG_SEQUENCE = q.diagnostic("wiring_sequence", Kind.PROBLEM, pace=Pace.ENERGY)
INVERTED = WRONG_SEQUENCE.but(name="wiring_inverted")
EXCHANGED = WRONG_SEQUENCE.but(name="wiring_exchanged")
WIRING_FAULTS = (
    WRONG_SEQUENCE,
    *(INVERTED.phase(n) for n in PHASES),
    *map(EXCHANGED.of, ("l1_l2", "l1_l3", "l2_l3", "l1_l2_l3")),
)


def measurements(model: Model) -> Iterator[Field]:
    """Yield the values that follow the load."""
    int32 = model.integer(2)
    for i, n in enumerate(PHASES):
        yield Field(q.VOLTAGE.phase(n), int32(0x0000 + 2 * i, 0.1))
        yield Field(q.VOLTAGE.of(PHASE_PAIRS[i]), int32(0x0006 + 2 * i, 0.1))
        yield Field(q.CURRENT.phase(n), int32(0x000C + 2 * i, 0.001))
        yield Field(q.POWER.phase(n), int32(0x0012 + 2 * i, 0.1))
        yield Field(q.APPARENT_POWER.phase(n), int32(0x0018 + 2 * i, 0.1))
        yield Field(q.REACTIVE_POWER.phase(n), int32(0x001E + 2 * i, 0.1))
        yield Field(q.POWER_FACTOR.phase(n), INT16(0x002E + i, 0.001))
    yield Field(VOLTAGE_MEAN, int32(0x0024, 0.1))
    yield Field(LINE_VOLTAGE_MEAN, int32(0x0026, 0.1))
    yield Field(q.POWER, int32(0x0028, 0.1))
    yield Field(q.APPARENT_POWER, int32(0x002A, 0.1))
    yield Field(q.REACTIVE_POWER, int32(0x002C, 0.1))
    yield Field(q.POWER_FACTOR, INT16(0x0031, 0.001))
    yield Field(q.FREQUENCY, INT16(0x0033, 0.1))
    yield Field(DEMAND, int32(0x0038, 0.1))
    yield Field(DEMAND_PEAK, int32(0x003A, 0.1))


def neutral_current(model: Model, absent: Collection[int]) -> Iterator[Field]:
    """Yield the neutral current, if the meter measures it."""
    places = [
        model.integer(2)(at, 0.001) for at in NEUTRAL_CURRENTS if at not in absent
    ]
    if places and (model.is_transducer or model.has_transformers):
        yield Field(q.CURRENT_NEUTRAL, reduce(either, places))


def harmonics(model: Model) -> Iterator[Field]:
    """Yield the distortion, which reads 0 while its calculation is off."""
    int32 = model.integer(2)
    is_on = WORD(0x1106).map(lambda code: code == 1).steady()
    for i, n in enumerate(PHASES):
        yield Field(CURRENT_THD.phase(n), _while(is_on, int32(0x0082 + 2 * i, 0.01)))
        yield Field(VOLTAGE_THD.phase(n), _while(is_on, int32(0x008A + 2 * i, 0.01)))
    yield Field(VOLTAGE_THD, _while(is_on, int32(0x0088, 0.01)))


def wiring() -> Iterator[Field]:
    """Yield the phase sequence and the installation check, where they mean anything."""
    has_three_phases = WORD(0x1002).map(lambda system: system < 2)
    sequence = INT16(0x0032).map(lambda code: "reversed" if code else "normal")
    yield Field(
        q.PHASE_SEQUENCE.but(options=("normal", "reversed")),
        _while(has_three_phases, sequence),
    )
    is_on = WORD(0x1104).map(lambda code: code != 1)
    for number, fault in enumerate(WIRING_FAULTS):
        yield Field(fault, _while(is_on, bit(WORD.whole(WIRING_STATUS), number)))


def counters(model: Model, *, fine: bool) -> Iterator[Field]:
    """Yield each counter at its finest."""
    finer = fine_counters(model) if fine else {}
    for quantity, coarse in coarse_counters(model).items():
        source = refined(finer[quantity], coarse) if quantity in finer else coarse
        # A partial counter that starts again is taken for one that was reset.
        wraps_at = POSSIBLE_WRAPS if quantity.kind is Kind.LIFETIME else ()
        yield Field(quantity, source, wraps_at=wraps_at)


def coarse_counters(model: Model) -> dict[Quantity, Source[float]]:
    """Return the counters that every meter of a model has."""
    int32 = model.integer(2)
    by_tariff = q.ENERGY_IMPORT.but(kind=Kind.RESETTABLE)
    tariffs = range(4 if model.has_calendar else 2)
    addresses = {
        q.ENERGY_IMPORT: 0x0034,
        q.REACTIVE_ENERGY_IMPORT: 0x0036,
        q.partial(q.ENERGY_IMPORT): 0x003C,
        q.partial(q.REACTIVE_ENERGY_IMPORT): 0x003E,
        **{q.ENERGY_IMPORT.phase(i + 1): 0x0040 + 2 * i for i in range(3)},
        **{by_tariff.tariff(i + 1): 0x0046 + 2 * i for i in tariffs},
        q.ENERGY_EXPORT: 0x004E,
        q.REACTIVE_ENERGY_EXPORT: 0x0050,
    }
    sources = {quantity: int32(at, 0.1) for quantity, at in addresses.items()}
    if model.is_transducer:
        sources[q.HOUR_COUNTER] = int32(0x005A, 0.01)
        for i, n in enumerate(PHASES):
            sources[q.ENERGY_EXPORT.phase(n)] = int32(0x0060 + 2 * i, 0.1)
    return sources


def fine_counters(model: Model) -> dict[Quantity, Source[float]]:
    """Return the counters in Wh that meters have had since October 2018."""
    if model.has_transformers:
        int64 = model.integer(4)
        return {
            q.ENERGY_IMPORT: int64(0x0500, 0.001),
            q.REACTIVE_ENERGY_IMPORT: int64(0x0504, 0.001),
            q.partial(q.ENERGY_IMPORT): int64(0x0508, 0.001),
            q.partial(q.REACTIVE_ENERGY_IMPORT): int64(0x050C, 0.001),
            **{
                q.ENERGY_IMPORT.phase(i + 1): int64(0x0510 + 4 * i, 0.001)
                for i in range(3)
            },
            q.ENERGY_EXPORT: int64(0x051C, 0.001),
            q.REACTIVE_ENERGY_EXPORT: int64(0x0524, 0.001),
        }
    int32 = model.integer(2)
    return {
        quantity: total(int32(address), int32(address + 2, 0.001))
        for quantity, address in (
            (q.ENERGY_IMPORT, 0x0400),
            (q.REACTIVE_ENERGY_IMPORT, 0x0404),
            (q.ENERGY_EXPORT, 0x0408),
            (q.REACTIVE_ENERGY_EXPORT, 0x040C),
        )
    }


def _while[T](is_on: Source[bool], source: Source[T]) -> Source[T]:
    return combine(lambda on, value: value if on else None, is_on, source)
