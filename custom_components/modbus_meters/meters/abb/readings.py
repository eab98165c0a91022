"""What the meters measure and count. Each marks what it lacks as invalid."""

from collections.abc import Iterator

from .. import quantities as q
from ..codecs import S16, S32, S64, U16, U32, U64
from ..fields import PHASE_PAIRS, PHASES, Field, option_field, tariff_codes

TARIFF = 0x8A07
COUNTERS = {
    # The total, and where its tariffs, its phases and its resettable twin are.
    q.ENERGY_IMPORT: (0x5000, 0x5170, 0x5460, 0x552C),
    q.ENERGY_EXPORT: (0x5004, 0x5190, 0x546C, 0x5530),
    q.REACTIVE_ENERGY_IMPORT: (0x500C, 0x51B0, 0x5484, 0x5534),
    q.REACTIVE_ENERGY_EXPORT: (0x5010, 0x51D0, 0x5490, 0x5538),
}


def readings(*, three_phase: bool) -> Iterator[Field]:
    """Yield all that the best grade has."""
    phases = PHASES if three_phase else ()
    for i, n in enumerate(phases or (None,)):
        yield Field(q.VOLTAGE.phase(n), U32(0x5B00 + 2 * i, 0.1))
        yield Field(q.CURRENT.phase(n), U32(0x5B0C + 2 * i, 0.01))
    if three_phase:
        for i, pair in enumerate(PHASE_PAIRS):
            yield Field(q.VOLTAGE.of(pair), U32(0x5B06 + 2 * i, 0.1))
        yield Field(q.CURRENT_NEUTRAL, U32(0x5B12, 0.01))
    for i, n in enumerate((None, *phases)):
        yield Field(q.POWER.phase(n), S32(0x5B14 + 2 * i, 0.01))
        yield Field(q.REACTIVE_POWER.phase(n), S32(0x5B1C + 2 * i, 0.01))
        yield Field(q.APPARENT_POWER.phase(n), S32(0x5B24 + 2 * i, 0.01))
        yield Field(q.POWER_FACTOR.phase(n), S16(0x5B3A + i, 0.001))
    yield Field(q.FREQUENCY, U16(0x5B2C, 0.01))

    for quantity, (total, by_tariff, by_phase, resettable) in COUNTERS.items():
        yield Field(quantity, U64(total, 0.01))
        yield Field(q.partial(quantity), U64(resettable, 0.01))
        for i in range(4):
            yield Field(quantity.tariff(i + 1), U64(by_tariff + 4 * i, 0.01))
        for i, n in enumerate(phases):
            yield Field(quantity.phase(n), U64(by_phase + 4 * i, 0.01))
    yield Field(q.ENERGY_NET, S64(0x5008, 0.01))
    yield Field(q.REACTIVE_ENERGY_NET, S64(0x5014, 0.01))
    yield Field(q.APPARENT_ENERGY_IMPORT, U64(0x5018, 0.01))
    yield Field(q.APPARENT_ENERGY_EXPORT, U64(0x501C, 0.01))
    yield option_field(q.TARIFF, U16.whole(TARIFF), tariff_codes(4))
