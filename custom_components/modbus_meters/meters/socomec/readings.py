"""All that a Countis may offer. Of two rows for one key, the better comes first."""

from collections.abc import Iterator
from dataclasses import replace
from ipaddress import IPv4Address

from .. import quantities as q
from ..alternatives import or_else
from ..codecs import S32, U16, U32, Coarse, Source, combine, octets, text, total
from ..fields import (
    PHASE_PAIRS,
    PHASES,
    Field,
    Kind,
    option_field,
    tariff_codes,
)
from .tables import OVERFLOW

TARIFF_ADDRESSES = (0xC6A1, 0xC801, 0x6700)
RESIDUAL_STEP = 0.0001
RESIDUAL_RANGE = 10_000

IMPORT, EXPORT = q.ENERGY_IMPORT, q.ENERGY_EXPORT
REACTIVE_IMPORT, REACTIVE_EXPORT = q.REACTIVE_ENERGY_IMPORT, q.REACTIVE_ENERGY_EXPORT
TOTALS = (IMPORT, REACTIVE_IMPORT, q.APPARENT_ENERGY, EXPORT, REACTIVE_EXPORT)
IMPORT_LAGGING = q.counter("reactive_energy_import_lagging", "kvarh")
IMPORT_LEADING = q.counter("reactive_energy_import_leading", "kvarh")
EXPORT_LAGGING = q.counter("reactive_energy_export_lagging", "kvarh")
EXPORT_LEADING = q.counter("reactive_energy_export_leading", "kvarh")
TIME_SERVER = q.diagnostic("time_server")

OVERFLOW_COUNTS = {
    quantity: U16(OVERFLOW + 2 + i).map(lambda count: count if count < 256 else None)
    for i, quantity in enumerate(
        (
            IMPORT,
            REACTIVE_IMPORT,
            EXPORT,
            REACTIVE_EXPORT,
            q.APPARENT_ENERGY,
            IMPORT.tariff(1),
            IMPORT.tariff(2),
        )
    )
}


def rows(*, three_phase: bool, tariffs: int, overflows: bool) -> list[Field]:
    """Return the rows that are worth asking a meter for."""
    counts = OVERFLOW_COUNTS.items() if overflows else ()
    return [
        *_measurements(three_phase=three_phase),
        *_counters(),
        *_by_tariff(tariffs),
        *(
            Field(q.overflows(quantity), count)
            for quantity, count in counts
            if tariffs or not quantity.scope
        ),
        *_facts(),
    ]


def overflow_value() -> Source[float]:
    """Return the kWh at which the counters start again.

    Anything but a round number shows that the table has another purpose.
    """
    kwh = U32(OVERFLOW, 0.01).map(lambda value: float(round(value)))
    return kwh.map(lambda size: size if size and not size % 10_000 else None)


def continued(field: Field) -> Source[float]:
    """Return a total together with all the times that it has overflowed."""
    source = combine(
        _continue,
        field.source,
        # While they cannot be read, the guard carries the total across its overflows.
        or_else(OVERFLOW_COUNTS[field.quantity], 0),
        or_else(overflow_value(), 0),
    )
    return replace(source, step=field.source.step)


def _continue(reading: float, count: float, size: float) -> float:
    value = round(reading + count * size, 2)
    return Coarse(value, reading.step) if isinstance(reading, Coarse) else value


def _measurements(*, three_phase: bool) -> Iterator[Field]:
    yield Field(q.FREQUENCY, U32(0xC55E, 0.001).map(_hertz))
    yield Field(q.POWER, S32(0xC568, 10))
    yield Field(q.REACTIVE_POWER, S32(0xC56A, 10))
    yield Field(q.APPARENT_POWER, U32(0xC56C, 10))
    yield from _power_factors(0xC56E, None)
    if not three_phase:
        yield Field(q.VOLTAGE, U32(0xC558, 0.01))
        yield Field(q.CURRENT, U32(0xC560, 0.001))
        return
    yield Field(q.CURRENT_NEUTRAL, U32(0xC566, 0.001))
    for i, n in enumerate(PHASES):
        yield Field(q.VOLTAGE.of(PHASE_PAIRS[i]), U32(0xC552 + 2 * i, 0.01))
        yield Field(q.VOLTAGE.phase(n), U32(0xC558 + 2 * i, 0.01))
        yield Field(q.CURRENT.phase(n), U32(0xC560 + 2 * i, 0.001))
        yield Field(q.POWER.phase(n), S32(0xC570 + 2 * i, 10))
        yield Field(q.REACTIVE_POWER.phase(n), S32(0xC576 + 2 * i, 10))
        yield Field(q.APPARENT_POWER.phase(n), U32(0xC57C + 2 * i, 10))
        yield from _power_factors(0xC582 + 2 * i, n)


def _counters() -> Iterator[Field]:
    # The totals with a residual are finer still, but can step back.
    for i, quantity in enumerate((*TOTALS, *map(q.partial, TOTALS))):
        yield Field(quantity, U32(0xC702 + 2 * i, 0.01))
        yield Field(quantity, U32(0xC652 + 2 * i))
    for i, quantity in enumerate(
        (IMPORT_LAGGING, EXPORT_LAGGING, IMPORT_LEADING, EXPORT_LEADING)
    ):
        yield Field(quantity, _with_residual(0x6592 + 3 * i))
    yield Field(q.ENERGY_NET, _balance(0x8100))
    yield Field(q.REACTIVE_ENERGY_NET, _balance(0x8103))


def _by_tariff(count: int) -> Iterator[Field]:
    for address in TARIFF_ADDRESSES if count else ():
        yield option_field(q.TARIFF, U16.whole(address), tariff_codes(count))
    for i in range(count):
        t = i + 1
        yield Field(IMPORT.tariff(t), U32(0xC802 + 2 * i, 0.01))
        yield Field(IMPORT.tariff(t), U32(0xC6A2 + 2 * i))
        yield Field(IMPORT.tariff(t), U32(0x6701 + 2 * i))
        yield Field(EXPORT.tariff(t), U32(0x6711 + 2 * i))
        yield Field(REACTIVE_IMPORT.tariff(t), U32(0xC812 + 2 * i, 0.01))
        yield Field(REACTIVE_IMPORT.tariff(t), U32(0xC6B2 + 2 * i))
        yield Field(REACTIVE_IMPORT.tariff(t), U32(0x6721 + 2 * i))
        yield Field(IMPORT_LAGGING.tariff(t), U32(0x6731 + 2 * i))
        yield Field(IMPORT_LEADING.tariff(t), U32(0x6741 + 2 * i))
        yield Field(REACTIVE_EXPORT.tariff(t), U32(0x6751 + 2 * i))
        yield Field(EXPORT_LAGGING.tariff(t), U32(0x6761 + 2 * i))
        yield Field(q.APPARENT_ENERGY.tariff(t), U32(0x6781 + 2 * i))
        yield Field(q.partial(IMPORT).tariff(t), _with_residual(0x8000 + 3 * i))
        yield Field(q.partial(EXPORT).tariff(t), _with_residual(0x8018 + 3 * i))
        yield Field(q.HOUR_COUNTER.tariff(t), U32(0xC6C2 + 2 * i, 0.01))
        yield Field(q.HOUR_COUNTER.tariff(t), U32(0xC822 + 2 * i, 0.01))


def _facts() -> Iterator[Field]:
    yield Field(q.MID_CERTIFIED, U16(0x9E61).map(bool))
    for name, address in (
        ("ip_address", 0x7200),
        ("subnet_mask", 0x7202),
        ("gateway_address", 0x7204),
        ("dns_server", 0x7208),
    ):
        dotted = U32.whole(address).map(lambda number: str(IPv4Address(number)))
        yield Field(q.diagnostic(name), dotted)
    yield Field(q.diagnostic("dhcp", Kind.FLAG), U16(0x7206).map(bool))
    yield Field(q.diagnostic("time_sync", Kind.FLAG), U16(0x7600).map(bool))
    yield Field(TIME_SERVER, text(0x7601, 25))


def _hertz(as_millihertz: float) -> float:
    """Models count in mHz or in 0.01 Hz; no mains has 20 Hz or 200 Hz."""
    return as_millihertz if as_millihertz > 20 else round(10 * as_millihertz, 2)


def _power_factors(address: int, phase: int | None) -> Iterator[Field]:
    """Keep the sign, which means lead or lag here, apart from the direction's."""
    yield Field(q.POWER_FACTOR.phase(phase), S32(address, 0.001).map(abs))
    yield Field(q.POWER_FACTOR_LEAD_LAG.phase(phase), S32(address, 0.001))


def _with_residual(address: int) -> Source[float]:
    return total(U32(address), U16(address + 2, RESIDUAL_STEP))


def _balance(address: int) -> Source[float]:
    return replace(octets(address, 6).map(_decode_balance), step=RESIDUAL_STEP)


def _decode_balance(data: bytes) -> float | None:
    """Read as signed what the document calls unsigned: a balance can be negative."""
    units = int.from_bytes(data[:4], signed=True)
    residual = int.from_bytes(data[4:], signed=True)
    if units == S32.missing or data == b"\xff" * 6 or abs(residual) >= RESIDUAL_RANGE:
        return None
    if units < 0 < residual:
        # Nothing says in which direction this residual counts.
        return units
    return round(units + residual * RESIDUAL_STEP, 4)
