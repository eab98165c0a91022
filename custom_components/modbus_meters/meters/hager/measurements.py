"""What the meters measure, and what they say of themselves."""

from collections.abc import Iterator
from datetime import date, timedelta

from .. import quantities as q
from ..codecs import S16, S32, U16, U32, combine, text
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
from .models import Model, Wiring

TARIFF_INPUT = 0xB0B2
CT_SECONDARY = 0xC001
CT_PRIMARY = 0xC002


def secondary(quantity: Quantity) -> Quantity:
    """Return a quantity as it is behind the current transformers."""
    return quantity.but(name=f"{quantity.name}_secondary")


def measurements(model: Model) -> Iterator[Field]:
    """Yield the values that follow the load."""
    for i in range(1 if model.wiring is Wiring.SINGLE else 3):
        for field in _of_input(i, model):
            yield Field(_place(field.quantity, model, i + 1), field.source)
    if model.wiring is Wiring.THREE_PHASE:
        yield from _of_all_phases(model)
    for channel in PHASES if model.wiring is Wiring.TRIPLE else (None,):
        yield Field(q.FREQUENCY.but(channel=channel), U16(0xB006, 0.01))


def active_tariff(model: Model) -> Field:
    """Return the tariff, which the meters of a triple share."""
    return option_field(q.TARIFF, U16.whole(0xB0B1), tariff_codes(len(model.tariffs)))


def facts(model: Model, *, has_input: bool) -> Iterator[Field]:
    """Yield the tariff's state, and what seldom or never changes."""
    tariff = active_tariff(model)
    for channel in PHASES if model.wiring is Wiring.TRIPLE else (None,):
        yield Field(tariff.quantity.but(channel=channel), tariff.source)
    if has_input:
        at_input = q.diagnostic("tariff_input", Kind.OPTION, pace=Pace.ENERGY)
        yield option_field(at_input, U16.whole(TARIFF_INPUT), tariff_codes(2))
    yield option_field(q.TARIFF_SOURCE, U16.whole(0xB0B3), {0: "input", 1: "modbus"})
    systems = {1: "single_phase", 4: "three_phase_neutral"}
    yield option_field(q.MEASURING_SYSTEM, U16.whole(0xC000), systems)
    if model.has_transformers:
        yield Field(q.CT_SECONDARY, U16(CT_SECONDARY))
        yield Field(q.CT_PRIMARY, U16(CT_PRIMARY))
    yield Field(q.MID_CERTIFIED, U16(0xC003).map(bool))
    yield Field(q.diagnostic("power_on_count"), U16(0xC030))
    yield Field(q.diagnostic("button_press_count"), U16(0xC031))
    yield Field(q.diagnostic("application_name"), text(0x1052, 16))
    yield Field(q.diagnostic("production_site"), text(0x1074, 2))
    yield Field(
        q.diagnostic("production_date", Kind.DATE),
        combine(_day_of_year, U16.whole(0x1076), U16.whole(0x1077)),
    )


def _of_input(i: int, model: Model) -> Iterator[Field]:
    yield Field(q.VOLTAGE, U16(0xB000 + i, 0.01))
    yield Field(q.CURRENT, U32(0xB009 + 2 * i, 0.001))
    if model.wiring is Wiring.SINGLE:
        # The sums say the same as phase 1, and make a shorter read.
        yield from _sums()
    else:
        yield Field(q.POWER, S32(0xB019 + 2 * i, 10))
        yield Field(q.REACTIVE_POWER, S32(0xB01F + 2 * i, 10))
        yield Field(q.APPARENT_POWER, U32(0xB025 + 2 * i, 10))
        yield Field(q.POWER_FACTOR, S16(0xB02B + i, 0.001))
        yield Field(q.POWER_FACTOR_IEEE, S16(0xB02E + i, 0.001))
    if model.has_transformers:
        yield Field(secondary(q.CURRENT), U16(0xB277 + i, 0.001))
        yield Field(secondary(q.POWER), S16(0xB280 + i))
        yield Field(secondary(q.REACTIVE_POWER), S16(0xB283 + i))
        yield Field(secondary(q.APPARENT_POWER), U16(0xB286 + i))


def _sums() -> Iterator[Field]:
    yield Field(q.POWER, S32(0xB011, 10))
    yield Field(q.REACTIVE_POWER, S32(0xB013, 10))
    yield Field(q.APPARENT_POWER, U32(0xB015, 10))
    yield Field(q.POWER_FACTOR, S16(0xB017, 0.001))
    yield Field(q.POWER_FACTOR_IEEE, S16(0xB018, 0.001))


def _of_all_phases(model: Model) -> Iterator[Field]:
    for i, pair in enumerate(PHASE_PAIRS):
        yield Field(q.VOLTAGE.of(pair), U16(0xB003 + i, 0.01))
    yield Field(q.CURRENT_NEUTRAL, U32(0xB00F, 0.001))
    yield from _sums()
    if model.has_transformers:
        yield Field(secondary(q.CURRENT_NEUTRAL), U16(0xB27A, 0.001))
        yield Field(secondary(q.POWER), S16(0xB27B))
        yield Field(secondary(q.REACTIVE_POWER), S16(0xB27C))
        yield Field(secondary(q.APPARENT_POWER), U16(0xB27D))


def _place(quantity: Quantity, model: Model, number: int) -> Quantity:
    if model.wiring is Wiring.TRIPLE:
        return quantity.but(channel=number)
    return quantity.phase(number if model.wiring is Wiring.THREE_PHASE else None)


def _day_of_year(day: int, year: int) -> date | None:
    if not (1 <= day <= 366 and 2000 <= year < 2100):
        return None
    return date(year, 1, 1) + timedelta(days=day - 1)
