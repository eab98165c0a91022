"""The registers of the EM24. Its RS-485 and Ethernet kinds part ways at 0x002E."""

from collections.abc import Iterator
from dataclasses import replace

from .. import quantities as q
from ..codecs import U16, WORD, combine
from ..controls import Setting, SettingTable, condition
from ..fields import Field, option_field, tariff_codes
from . import readings as r
from .models import INT16, Model
from .register_map import RegisterMap
from .words import write_words

SYSTEMS = (
    "three_phase_neutral",
    "three_phase_balanced",
    "two_phase",
    "single_phase",
    "three_phase",
)
APPLICATIONS = dict(enumerate("abcdefgh"))
TWO_WAY_APPLICATION = 7
LOCKED = 3
"""A position of the selector on the front."""

_ACTIVE_TARIFF = WORD.whole(0x0301)
_TARIFFS = tariff_codes(4, first=0)
TARIFF_SELECT = Setting(
    option_field(q.TARIFF_SELECT, _ACTIVE_TARIFF, _TARIFFS),
    lambda registers, option: registers.write(0x1127, int(option[1:]) - 1 << 8 | 0x5A),
    requires=(
        condition(
            "gavazzi_tariff_input",
            combine(lambda *modes: 1 not in modes, WORD(0x1121), WORD(0x1122)),
        ),
    ),
)


def rs485_map(model: Model) -> RegisterMap:
    """Return what an EM24 with an RS-485 port may have."""
    int32 = model.integer(2)
    system = r.measuring_system(0x1102, SYSTEMS)
    counters = {
        q.ENERGY_IMPORT: 0x003E,
        q.REACTIVE_ENERGY_IMPORT: 0x0040,
        q.partial(q.ENERGY_IMPORT): 0x0042,
        q.partial(q.REACTIVE_ENERGY_IMPORT): 0x0044,
        **r.by_phase(q.ENERGY_IMPORT, 0x0046),
        **r.by_tariff(q.ENERGY_IMPORT, 0x004C, 4),
        **r.by_tariff(q.REACTIVE_ENERGY_IMPORT, 0x0054, 4),
        q.ENERGY_EXPORT: 0x005C,
        q.REACTIVE_ENERGY_EXPORT: 0x005E,
    }
    return RegisterMap(
        firmware=U16.whole(0x0303).map(str),
        serial_number=r.thirteen_letters(0x1300),
        tables=(range(0x0068),),
        read_limits=(11,),
        ct_ratio=int32(0x112C, 0.1),
        vt_ratio=int32(0x112E, 0.1),
        readings=(
            *r.three_phases(model),
            *_power_factors(0x0032),
            r.phase_sequence(0x0036, system),
            Field(q.FREQUENCY, INT16(0x0037, 0.1)),
            Field(q.DEMAND, model.average(0x002E, 0.1)),
            Field(q.DEMAND_PEAK, model.average(0x0038, 0.1)),
        ),
        optional_readings=(system, option_field(q.TARIFF, _ACTIVE_TARIFF, _TARIFFS)),
        counters={
            **r.numbers(int32, 0.1, counters),
            q.HOUR_COUNTER: int32(0x0060, 0.01),
        },
        probes_counters=True,
        settings=(_application(0x1101, selector=0x0304), TARIFF_SELECT),
        is_one_way=WORD(0x1101).map(_is_one_way),
        one_way_hint="gavazzi_application",
        reset_partial=0x3002,
    )


def ethernet_map(model: Model) -> RegisterMap:
    """Return what an EM24 E1 may have, as far as working drivers show it."""
    int32 = model.integer(2)
    system = r.measuring_system(0x1002, SYSTEMS)
    counters = {
        q.ENERGY_IMPORT: 0x0034,
        q.REACTIVE_ENERGY_IMPORT: 0x0036,
        **r.by_phase(q.ENERGY_IMPORT, 0x0040),
        q.ENERGY_EXPORT: 0x004E,
        q.REACTIVE_ENERGY_EXPORT: 0x0050,
    }
    return RegisterMap(
        firmware=combine(
            "{} / {}".format, r.packed_version(0x0302), r.packed_version(0x0304)
        ),
        tables=(range(0x0052),),
        read_limits=(52, 20, 11),
        ct_ratio=int32(0x1003, 0.1),
        vt_ratio=int32(0x1005, 0.1),
        readings=(
            *r.three_phases(model),
            *r.power_factors(0x002E),
            r.phase_sequence(0x0032, system),
            Field(q.FREQUENCY, INT16(0x0033, 0.1)),
        ),
        optional_readings=(
            Field(q.DEMAND, model.average(0x0038, 0.1)),
            system,
            option_field(q.TARIFF, WORD.whole(0x1201), tariff_codes(4)),
        ),
        counters={
            **r.numbers(int32, 0.1, counters),
            q.HOUR_COUNTER: int32(0x005A, 0.01),
        },
        probes_counters=True,
        settings=(_application(0xA000, selector=0xA100),),
        is_one_way=WORD(0xA000).map(_is_one_way),
        one_way_hint="gavazzi_application",
    )


def _power_factors(address: int) -> Iterator[Field]:
    """Keep the sign, which means lead or lag here, apart from the direction's."""
    for field in r.power_factors(address):
        yield replace(field, source=field.source.map(abs))
    yield from r.power_factors(address, q.POWER_FACTOR_LEAD_LAG)


def _application(address: int, *, selector: int) -> Setting:
    """Return what stands for the measurement mode of the other series."""
    is_open = WORD(selector).map(lambda position: position != LOCKED)
    table = SettingTable(write_words, (condition("gavazzi_locked", is_open),))
    quantity = r.MEASUREMENT_MODE.but(label="measurement_application")
    return table.choice(quantity, address, APPLICATIONS)


def _is_one_way(application: float) -> bool:
    return application < TWO_WAY_APPLICATION
