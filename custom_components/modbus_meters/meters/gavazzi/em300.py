"""The registers of the EM and ET meters of the 300 series."""

from collections.abc import Iterator

from .. import quantities as q
from ..alternatives import either
from ..codecs import WORD, Source, bit
from ..fields import (
    PHASE_PAIRS,
    PHASES,
    Field,
    Kind,
    Pace,
    Quantity,
    option_field,
    tariff_codes,
)
from . import em300_settings as settings, readings as r
from .models import INT16, Model
from .register_map import Counters, RegisterMap

EM_TABLE = range(0x0060)
"""Some EM units refuse 0x0060 to 0x0065."""
NEUTRAL_CURRENTS = (0x0098, 0x00F8)
"""One edition of the protocol has it at both, and another has zero at the first."""

WRONG_SEQUENCE = q.diagnostic("wiring_sequence", Kind.PROBLEM, pace=Pace.ENERGY)
INVERTED = WRONG_SEQUENCE.but(name="wiring_inverted")
EXCHANGED = WRONG_SEQUENCE.but(name="wiring_exchanged")
WIRING_FAULTS = (
    WRONG_SEQUENCE,
    *(INVERTED.phase(n) for n in PHASES),
    *map(EXCHANGED.of, ("l1_l2", "l1_l3", "l2_l3", "l1_l2_l3")),
)
_PHASE_BLOCKS = (0x011E, 0x012C, 0x013A)
"""The second table repeats the first, grouped by phase. A Fronius reads only that."""


def register_map(model: Model) -> RegisterMap:
    """Return what a model may have."""
    int32 = model.integer(2)
    system = settings.MEASURING_SYSTEM.field
    measurements = (
        *r.three_phases(model),
        *r.power_factors(0x002E),
        Field(q.FREQUENCY, INT16(0x0033, 0.1)),
        Field(q.DEMAND, model.average(0x0038, 0.1)),
        Field(q.DEMAND_PEAK, model.average(0x003A, 0.1)),
    )
    tariffs = tariff_codes(4, first=0) if model.has_calendar else tariff_codes(2)
    return RegisterMap(
        firmware=r.LETTER_VERSION,
        tables=(
            range(0x009A) if model.is_transducer else EM_TABLE,
            r.PAIRED_TABLE,
            range(0x0500, 0x0520),
            range(0x0524, 0x0528),
        ),
        read_limits=(50, 32, 20, 16),
        pause=0.04,
        ct_ratio=int32(settings.CT_RATIO, 0.1),
        vt_ratio=int32(settings.VT_RATIO, 0.1),
        readings=(
            *r.with_copies(measurements, _measurement_copies(model)),
            r.phase_sequence(0x0032, system),
            *(_harmonics(model) if model.is_transducer else ()),
        ),
        optional_readings=(
            *_neutral_currents(model),
            *_wiring_faults(),
            system,
            option_field(q.TARIFF, WORD.whole(settings.TARIFF), tariffs),
        ),
        counters=_counters(model),
        finer_counters=_finer_counters(model),
        counter_copies=_counter_copies(model),
        settings=tuple(settings.settings(model)),
        is_one_way=r.IS_IN_MODE_A,
        reset_partial=0x4000,
        resets_tariffs_too=True,
    )


def _neutral_currents(model: Model) -> Iterator[Field]:
    """Yield it from both places, and then from each for a meter that lacks one."""
    if model.is_transducer or model.has_transformers:
        first, second = (model.integer(2)(at, 0.001) for at in NEUTRAL_CURRENTS)
        for source in (either(first, second), first, second):
            yield Field(q.CURRENT_NEUTRAL, source)


def _harmonics(model: Model) -> Iterator[Field]:
    """Yield the distortion, which reads 0 while its calculation is off."""
    is_on = WORD(0x1106).equals(1).steady()
    rows = {
        **r.by_phase(q.CURRENT_THD, 0x0082),
        q.VOLTAGE_THD: 0x0088,
        **r.by_phase(q.VOLTAGE_THD, 0x008A),
    }
    for quantity, source in r.numbers(model.average, 0.01, rows).items():
        yield Field(quantity, r.only_while(is_on, source))


def _wiring_faults() -> Iterator[Field]:
    is_on = WORD(0x1104).map(lambda code: code != 1)
    for number, fault in enumerate(WIRING_FAULTS):
        yield Field(fault, r.only_while(is_on, bit(WORD.whole(0x1105), number)))


def _counters(model: Model) -> Counters:
    rows = {
        q.ENERGY_IMPORT: 0x0034,
        q.REACTIVE_ENERGY_IMPORT: 0x0036,
        q.partial(q.ENERGY_IMPORT): 0x003C,
        q.partial(q.REACTIVE_ENERGY_IMPORT): 0x003E,
        **r.by_phase(q.ENERGY_IMPORT, 0x0040),
        **r.by_tariff(r.IMPORT_BY_TARIFF, 0x0046, 4 if model.has_calendar else 2),
        q.ENERGY_EXPORT: 0x004E,
        q.REACTIVE_ENERGY_EXPORT: 0x0050,
    }
    int32 = model.integer(2)
    if not model.is_transducer:
        return r.numbers(int32, 0.1, rows)
    rows |= r.by_phase(q.ENERGY_EXPORT, 0x0060)
    return {**r.numbers(int32, 0.1, rows), q.HOUR_COUNTER: int32(0x005A, 0.01)}


def _finer_counters(model: Model) -> dict[str, Counters]:
    """Return the counters in Wh that meters have had since October 2018."""
    if not model.has_transformers:
        return {"fine_counters": r.paired_counters(model)}
    rows = r.WIDE_COUNTERS | r.by_phase(q.ENERGY_IMPORT, 0x0510, words=4)
    return {"fine_counters": r.numbers(model.integer(4), 0.001, rows)}


def _measurement_copies(model: Model) -> dict[Quantity, Source[float]]:
    int32 = model.integer(2)
    copies = {
        r.VOLTAGE_MEAN: model.average(0x0102, 0.1),
        r.LINE_VOLTAGE_MEAN: model.average(0x0104, 0.1),
        q.POWER: int32(0x0106, 0.1),
        q.APPARENT_POWER: int32(0x0108, 0.1),
        q.REACTIVE_POWER: int32(0x010A, 0.1),
        q.POWER_FACTOR: int32(0x010C, 0.001),
        q.FREQUENCY: int32(0x0110, 0.1),
        q.DEMAND: model.average(0x011A, 0.1),
        q.DEMAND_PEAK: model.average(0x011C, 0.1),
    }
    for n, pair, at in zip(PHASES, PHASE_PAIRS, _PHASE_BLOCKS, strict=True):
        copies |= {
            q.VOLTAGE.of(pair): int32(at, 0.1),
            q.VOLTAGE.phase(n): int32(at + 2, 0.1),
            q.CURRENT.phase(n): int32(at + 4, 0.001),
            q.POWER.phase(n): int32(at + 6, 0.1),
            q.APPARENT_POWER.phase(n): int32(at + 8, 0.1),
            q.REACTIVE_POWER.phase(n): int32(at + 10, 0.1),
            q.POWER_FACTOR.phase(n): int32(at + 12, 0.001),
        }
    return copies


def _counter_copies(model: Model) -> Counters:
    rows = {
        q.ENERGY_IMPORT: 0x0112,
        q.REACTIVE_ENERGY_IMPORT: 0x0114,
        q.ENERGY_EXPORT: 0x0116,
        q.REACTIVE_ENERGY_EXPORT: 0x0118,
        q.partial(q.ENERGY_IMPORT): 0x0148,
        q.partial(q.REACTIVE_ENERGY_IMPORT): 0x014A,
        **r.by_phase(q.ENERGY_IMPORT, 0x014C),
        **r.by_tariff(r.IMPORT_BY_TARIFF, 0x0152, 2),
        **r.by_phase(q.ENERGY_EXPORT, 0x016C),
    }
    return r.numbers(model.integer(2), 0.1, rows)
