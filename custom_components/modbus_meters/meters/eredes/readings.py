"""All the values of a three-phase meter of the 2020 edition; others have fewer."""

from collections.abc import Iterator
from datetime import tzinfo

from .. import quantities as q
from ..codecs import Source, combine, difference, printable, total
from ..controls import clock_drift
from ..fields import (
    PHASES,
    Category,
    Field,
    Kind,
    Pace,
    Quantity,
    option_field,
    tariff_codes,
)
from .values import CLOCK_SIZE, U8, U16, U32, clock, decode_clock, value

TARIFFS = range(1, 7)
TARIFF_NAMES = {1: "vazio", 2: "ponta", 3: "cheias"}
REGISTER_RANGE = (2**32 / 1000,)

POWER_LIMIT = Quantity("power_limit", Kind.FACT, "VA", pace=Pace.ENERGY)
POWER_LIMIT_USED = q.live("power_limit_used", "%")
ENERGIES = (q.ENERGY_IMPORT, q.ENERGY_EXPORT, *q.REACTIVE_ENERGY_QUADRANTS)
PEAKS = (
    (q.POWER_IMPORT_PEAK, q.POWER_IMPORT_PEAK_TIME),
    (q.POWER_EXPORT_PEAK, q.POWER_EXPORT_PEAK_TIME),
)
_PERIODS = {1: "non_critical", 2: "critical"}


def in_tariff(quantity: Quantity, number: int) -> Quantity:
    """Return a quantity for one tariff, under the name that bills give it."""
    return quantity.tariff(number).but(scope_label=TARIFF_NAMES.get(number))


def measurements(*, three_phase: bool) -> Iterator[Field]:
    """Yield the values that follow the load."""
    for i, n in enumerate(PHASES if three_phase else (None,)):
        yield Field(q.VOLTAGE.phase(n), U16(0x006C + 2 * i, 0.1))
        yield Field(q.CURRENT.phase(n), U16(0x006D + 2 * i, 0.1))
    yield Field(q.live("current_sum", "A"), U16(0x0072, 0.1))
    for i, phase in enumerate((*PHASES, None)):
        # Import and export can both be above zero.
        plus, minus = U32(0x0073 + 2 * i), U32(0x0074 + 2 * i)
        yield Field(q.POWER.phase(phase), difference(plus, minus))
        yield Field(q.POWER_IMPORT.phase(phase), plus)
        yield Field(q.POWER_EXPORT.phase(phase), minus)
        plus, minus = U32(0x00AB + 2 * i), U32(0x00AC + 2 * i)
        yield Field(q.APPARENT_POWER.phase(phase), total(plus, minus))
        yield Field(q.APPARENT_POWER_IMPORT.phase(phase), plus)
        yield Field(q.APPARENT_POWER_EXPORT.phase(phase), minus)
        yield Field(q.POWER_FACTOR.phase(phase), U16(0x007B + (phase or 0), 0.001))
    # On one phase the frequency takes a request of its own, and so a second.
    frequency = q.FREQUENCY if three_phase else q.FREQUENCY.but(pace=Pace.ENERGY)
    yield Field(frequency, U16(0x007F, 0.1))
    for apparent in (U32(0x00B1), _apparent_import(three_phase=three_phase)):
        share = combine(_share, apparent, U32(0x0012).steady())
        yield Field(POWER_LIMIT_USED, share)


def counters() -> Iterator[Field]:
    """Yield the energy counters."""
    addresses: dict[Quantity, int] = {}
    for i, quantity in enumerate(ENERGIES):
        addresses[quantity] = 0x0016 + i
        by_phase = 0x001C + 3 * i if i < 2 else 0x0087 + 3 * (i - 2)
        addresses |= {quantity.phase(n): by_phase + n - 1 for n in PHASES}
        addresses |= {in_tariff(quantity, t): 0x0025 + 7 * i + t for t in TARIFFS}
        addresses[_of_contract(quantity)] = 0x002C + 7 * i
    for quantity, address in addresses.items():
        yield Field(quantity, U32(address, 0.001), wraps_at=REGISTER_RANGE)


def peaks(zone: tzinfo) -> Iterator[Field]:
    """Yield each maximum demand, and the time that follows it."""
    for d, pair in enumerate(PEAKS):
        for offset, quantity in enumerate(pair):
            addresses = {
                quantity: 0x0022 + 2 * d,
                **{quantity.phase(n): 0x0091 + 6 * d + 2 * n for n in PHASES},
                **{in_tariff(quantity, t): 0x004E + 14 * d + 2 * t for t in TARIFFS},
                _of_contract(quantity): 0x005C + 14 * d,
                **{
                    _of_contract(quantity).phase(n): 0x009D + 6 * d + 2 * n
                    for n in PHASES
                },
            }
            for scoped, at in addresses.items():
                yield Field(scoped, clock(at + 1, zone) if offset else U32(at))


def contract(zone: tzinfo) -> Iterator[Field]:
    """Yield the tariff, the power limits and the disconnector."""
    yield clock_drift(clock(0x0001, zone), zone)
    yield Field(q.diagnostic("tariff_calendar"), value(0x000A, 6).map(printable))
    named = q.TARIFF.but(label="tariff_portugal")
    yield option_field(named, U8.whole(0x000B), tariff_codes(len(TARIFFS)))
    by_tariff = q.diagnostic(POWER_LIMIT.name, unit="VA")
    for t in TARIFFS:
        yield Field(in_tariff(by_tariff, t), U32(0x000B + t))
    yield Field(POWER_LIMIT, U32(0x0012))
    yield from _demand_management(zone)
    yield Field(q.diagnostic("residual_power_limit", unit="VA"), U32(0x0015))
    yield Field(q.diagnostic("phase_power_limit", unit="VA"), U32(0x00B3))
    states = {0: "disconnected", 1: "connected", 2: "ready"}
    disconnector = Quantity("disconnector", Kind.OPTION, pace=Pace.ENERGY)
    yield option_field(disconnector, U8.whole(0x0084), states)
    yield Field(q.diagnostic("disconnector_q"), U32(0x0085))
    yield Field(q.diagnostic("disconnector_k", unit="%"), U32(0x0086))
    yield Field(q.diagnostic("profile_period", unit="s"), U32(0x0081))
    yield Field(q.diagnostic("profile_entries"), U32(0x0082))
    yield Field(q.diagnostic("profile_capacity"), U32(0x0083))


def supply_quality() -> Iterator[Field]:
    """Yield how often and for how long the supply has failed or strayed."""
    for i, (phase, suffix) in enumerate(
        ((None, "_all_phases"), *((n, "") for n in PHASES), (None, ""))
    ):
        yield Field(
            _tally(f"outage_duration{suffix}", "s").phase(phase), U32(0x00B4 + i)
        )
        yield Field(_tally(f"outage_count{suffix}").phase(phase), U16(0x00B9 + i))
    for start, name in ((0x00BE, "undervoltage"), (0x00C8, "overvoltage")):
        for i, (phase, suffix) in enumerate(
            ((None, ""), *((n, "") for n in PHASES), (None, "_mean"))
        ):
            count = _tally(f"{name}_count{suffix}").phase(phase)
            yield Field(count, U16(start + 2 * i))
            duration = _tally(f"{name}_duration{suffix}", "s").phase(phase)
            yield Field(duration, U32(start + 2 * i + 1))


def _demand_management(zone: tzinfo) -> Iterator[Field]:
    state = Quantity("demand_management", Kind.OPTION, pace=Pace.ENERGY)
    yield option_field(state, U8.whole(0x0013), {0: "inactive", **_PERIODS})
    period = value(0x0014, 30).map(
        # A period that was never defined has no start, and zeros for its limits.
        lambda data: (
            data
            if data[0] in _PERIODS and decode_clock(data[1:][:CLOCK_SIZE], zone)
            else None
        )
    )
    kind = q.diagnostic("demand_management_type", Kind.OPTION)
    yield option_field(kind, period.map(lambda data: data[0]), _PERIODS)

    def moment(start: int) -> Source[object]:
        return period.map(lambda data: decode_clock(data[start:][:CLOCK_SIZE], zone))

    yield Field(q.diagnostic("demand_management_start", Kind.TIME), moment(1))
    yield Field(q.diagnostic("demand_management_end", Kind.TIME), moment(13))
    reduction = q.diagnostic("demand_management_reduction", unit="%")
    yield Field(reduction, period.map(lambda data: data[25]))
    limit = q.diagnostic("demand_management_limit", unit="VA")
    yield Field(limit, period.map(lambda data: int.from_bytes(data[26:])))


def _of_contract(quantity: Quantity) -> Quantity:
    """Return a quantity over all the tariffs of the present contract."""
    return quantity.but(name=f"{quantity.name}_contract")


def _tally(name: str, unit: str | None = None) -> Quantity:
    return q.counter(name, unit, Kind.RESETTABLE).but(category=Category.DIAGNOSTIC)


def _apparent_import(*, three_phase: bool) -> Source[float]:
    """Stand in for the register that the edition of 2017 lacks.

    It goes by phase: the overall power factor says little while one phase exports.
    """
    pairs = [(0x0071 + 2 * n, 0x007B + n) for n in PHASES]
    parts = (
        combine(_apparent, U32(power), U16(factor, 0.001))
        for power, factor in (pairs if three_phase else [(0x0079, 0x007B)])
    )
    return total(*parts, together=False)


def _apparent(power: float, factor: float) -> float | None:
    if not power:
        return 0
    return power / factor if factor else None


def _share(apparent: float, limit: float) -> float | None:
    return round(100 * apparent / limit, 1) if limit else None
