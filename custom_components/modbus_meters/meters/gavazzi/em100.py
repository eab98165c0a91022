"""The registers of the single-phase EM111, EM112 and ET112."""

from .. import quantities as q
from ..codecs import WORD, octets
from ..controls import SettingTable, condition, tariff_select
from ..fields import Field, option_field, tariff_codes
from ..registers import Registers
from . import readings as r
from .models import INT16, Model
from .register_map import Counters, RegisterMap

TARIFF = option_field(q.TARIFF, WORD.whole(0x1201), tariff_codes(2))
TARIFF_SELECT = tariff_select(
    TARIFF,
    0x1201,
    requires=(
        condition("gavazzi_tariff_input", WORD(0x1200).equals(1)),
        condition("gavazzi_no_tariffs", WORD(0x1101).equals(1)),
    ),
)


def register_map(model: Model) -> RegisterMap:
    """Return what a model may have."""
    int32 = model.integer(2)
    counters = {
        q.ENERGY_IMPORT: 0x0010,
        q.REACTIVE_ENERGY_IMPORT: 0x0012,
        q.partial(q.ENERGY_IMPORT): 0x0014,
        q.partial(q.REACTIVE_ENERGY_IMPORT): 0x0016,
        **r.by_tariff(r.IMPORT_BY_TARIFF, 0x0018, 2),
        q.ENERGY_EXPORT: 0x0020,
        q.REACTIVE_ENERGY_EXPORT: 0x0022,
    }
    hours = {q.HOUR_COUNTER: int32(0x002C, 0.01)} if model.is_transducer else {}
    mode = SettingTable(_write_if_other).choice(r.MEASUREMENT_MODE, r.MODE, r.MODES)
    tells_tariff = model.name != "EM111"
    return RegisterMap(
        firmware=r.LETTER_VERSION,
        tables=(
            range(0x0036),
            r.PAIRED_TABLE,
            range(0x0500, 0x0510),
            range(0x0600, 0x0608),
        ),
        read_limits=(50, 20, 16),
        ct_ratio=int32(0x1003, 0.1),
        readings=(
            Field(q.VOLTAGE, int32(0x0000, 0.1)),
            Field(q.CURRENT, int32(0x0002, 0.001)),
            Field(q.POWER, int32(0x0004, 0.1)),
            Field(q.APPARENT_POWER, int32(0x0006, 0.1)),
            Field(q.REACTIVE_POWER, int32(0x0008, 0.1)),
            Field(q.DEMAND, model.average(0x000A, 0.1)),
            Field(q.DEMAND_PEAK, model.average(0x000C, 0.1)),
            Field(q.POWER_FACTOR, INT16(0x000E, 0.001)),
            Field(q.FREQUENCY, INT16(0x000F, 0.1)),
        ),
        optional_readings=(TARIFF,) if tells_tariff else (),
        counters={**r.numbers(int32, 0.1, counters), **hours},
        finer_counters={} if model.is_transducer else _finer_counters(model),
        settings=(mode, TARIFF_SELECT) if tells_tariff else (mode,),
        is_one_way=r.IS_IN_MODE_A,
        reset_partial=0x4000,
        resets_tariffs_too=True,
    )


def _finer_counters(model: Model) -> dict[str, Counters]:
    int64 = model.integer(4)
    tables = {
        "fine_counters": r.numbers(int64, 0.001, r.WIDE_COUNTERS),
        "paired_counters": r.paired_counters(model),
    }
    if model.name != "EM112":
        return tables
    finest = {q.ENERGY_IMPORT: 0x0600, q.ENERGY_EXPORT: 0x0604}
    return {"finest_counters": r.numbers(int64, 0.0001, finest), **tables}


async def _write_if_other(registers: Registers, address: int, data: bytes) -> None:
    """Send a word at most once: told mode B twice, the meter goes back to A."""
    if await registers.get(octets(address, 2)) != data:
        await registers.command(address, int.from_bytes(data))
