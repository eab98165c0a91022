"""The registers of the EM530 and EM540, from a dump and from working drivers."""

from .. import quantities as q
from ..codecs import WORD
from ..controls import condition, tariff_select
from ..fields import Field, option_field, tariff_codes
from . import readings as r
from .models import INT16, Model
from .register_map import RegisterMap
from .words import SETTINGS

SYSTEMS = ("three_phase_neutral", "three_phase", "two_phase")
EXPORT_HOURS = q.HOUR_COUNTER.but(name="hour_counter_export")

TARIFF = option_field(q.TARIFF, WORD.whole(0x0301), tariff_codes(2))
TARIFF_SELECT = tariff_select(
    TARIFF,
    0x1201,
    suspects=(
        condition("gavazzi_no_tariffs", WORD(0x1101).equals(1)),
        condition("gavazzi_tariff_input", WORD(0x1200).map(bool)),
    ),
)
MODE = SETTINGS.choice(r.MEASUREMENT_MODE, r.MODE, r.MODES | {2: "c"})


def register_map(model: Model) -> RegisterMap:
    """Return what a model may have."""
    int32 = model.integer(2)
    system = r.measuring_system(0x1002, SYSTEMS)
    coarse = {
        q.ENERGY_IMPORT: 0x0034,
        q.REACTIVE_ENERGY_IMPORT: 0x0036,
        q.partial(q.ENERGY_IMPORT): 0x003C,
        q.partial(q.REACTIVE_ENERGY_IMPORT): 0x003E,
        **r.by_phase(q.ENERGY_IMPORT, 0x0040),
        **r.by_tariff(r.IMPORT_BY_TARIFF, 0x0046, 2),
        q.ENERGY_EXPORT: 0x004E,
        q.REACTIVE_ENERGY_EXPORT: 0x0050,
        q.partial(q.ENERGY_EXPORT): 0x0052,
        q.partial(q.REACTIVE_ENERGY_EXPORT): 0x0054,
        q.APPARENT_ENERGY: 0x0056,
        q.partial(q.APPARENT_ENERGY): 0x0058,
    }
    fine = {
        **r.WIDE_COUNTERS,
        **r.by_phase(q.ENERGY_IMPORT, 0x0510, words=4),
        q.partial(q.ENERGY_EXPORT): 0x0520,
        q.partial(q.REACTIVE_ENERGY_EXPORT): 0x0528,
        q.APPARENT_ENERGY: 0x052C,
        q.partial(q.APPARENT_ENERGY): 0x0530,
    }
    hours = {q.HOUR_COUNTER: 0x005A, EXPORT_HOURS: 0x005C}
    thd = r.by_phase(q.CURRENT_THD, 0x0082) | r.by_phase(q.VOLTAGE_THD, 0x008A)
    # Its place is a guess, and an unused row would read minus one.
    neutral = int32(0x0098, 0.001).map(lambda amps: amps if amps >= 0 else None)
    return RegisterMap(
        firmware=r.packed_version(0x0302),
        serial_number=r.thirteen_letters(0x5000),
        tables=(
            range(0x0078),
            range(0x0082, 0x0088),
            range(0x008A, 0x0090),
            range(0x0500, 0x0534),
        ),
        read_limits=(52, 20),
        ct_ratio=int32(0x1003, 0.1),
        readings=(
            *r.three_phases(model),
            *r.power_factors(0x002E),
            r.phase_sequence(0x0032, system, normal=1),
            Field(q.FREQUENCY, INT16(0x0033, 0.1), copies=(int32(0x053C, 0.001),)),
            Field(q.DEMAND, model.average(0x0038, 0.1)),
            Field(q.DEMAND_PEAK, model.average(0x003A, 0.1)),
        ),
        optional_readings=(
            *(Field(*row) for row in r.numbers(model.average, 0.01, thd).items()),
            Field(q.CURRENT_NEUTRAL, neutral),
            system,
            TARIFF,
        ),
        counters={**r.numbers(int32, 0.1, coarse), **r.numbers(int32, 0.01, hours)},
        finer_counters={"fine_counters": r.numbers(model.integer(4), 0.001, fine)},
        settings=(MODE, TARIFF_SELECT),
        is_one_way=r.IS_IN_MODE_A,
        reset_partial=0x4004,
    )
