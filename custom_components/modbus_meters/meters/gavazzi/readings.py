"""The quantities and the rows that several series share."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from .. import quantities as q
from ..codecs import U16, WORD, Integer, Source, combine, octets, printable, total
from ..fields import PHASE_PAIRS, PHASES, Field, Kind, Quantity, option_field
from .models import INT16, Model
from .register_map import Counters

VOLTAGE_MEAN = q.live("voltage_mean", "V")
LINE_VOLTAGE_MEAN = q.live("line_voltage_mean", "V")
IMPORT_BY_TARIFF = q.ENERGY_IMPORT.but(kind=Kind.RESETTABLE)
"""Where a command other than the reset of the totals clears it."""
MEASUREMENT_MODE = q.setting("measurement_mode", Kind.OPTION)
MODE = 0x1103
MODES = {0: "a", 1: "b"}
IS_IN_MODE_A = WORD(MODE).equals(0)

PAIRED_TABLE = range(0x0400, 0x0410)
WIDE_COUNTERS = {
    q.ENERGY_IMPORT: 0x0500,
    q.REACTIVE_ENERGY_IMPORT: 0x0504,
    q.partial(q.ENERGY_IMPORT): 0x0508,
    q.partial(q.REACTIVE_ENERGY_IMPORT): 0x050C,
    q.ENERGY_EXPORT: 0x051C,
    q.REACTIVE_ENERGY_EXPORT: 0x0524,
}

# Each of these words means something else in a longer read.
LETTER_VERSION = combine(
    lambda letter, revision: f"{chr(ord('A') + letter)}.{revision}",
    WORD.whole(0x0302).map(lambda letter: letter if letter < 26 else None),
    U16.whole(0x0303),
)


def packed_version(address: int) -> Source[str]:
    """Return a version of two nibbles and a byte."""
    word = U16.whole(address)
    return word.map(lambda n: f"{n >> 12}.{n >> 8 & 0xF}.{n & 0xFF}" if n else None)


def thirteen_letters(address: int) -> Source[str]:
    """Return a serial number whose last word is only half used."""
    return octets(address, 14).map(lambda data: printable(data[:13]))


def by_phase(quantity: Quantity, address: int, words: int = 2) -> dict[Quantity, int]:
    """Return the addresses of three rows in a run."""
    return {quantity.phase(n): address + words * (n - 1) for n in PHASES}


def by_tariff(quantity: Quantity, address: int, count: int) -> dict[Quantity, int]:
    """Return the addresses of some rows in a run."""
    return {quantity.tariff(i + 1): address + 2 * i for i in range(count)}


def numbers(codec: Integer, scale: float, rows: Mapping[Quantity, int]) -> Counters:
    """Return the sources of some rows of one type."""
    return {quantity: codec(address, scale) for quantity, address in rows.items()}


def paired_counters(model: Model) -> Counters:
    """Return the totals that are kept as whole units and thousandths."""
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


def three_phases(model: Model) -> Iterator[Field]:
    """Yield the rows up to 0x002D, on which all three-phase series agree."""
    int32 = model.integer(2)
    for i, n in enumerate(PHASES):
        yield Field(q.VOLTAGE.phase(n), int32(0x0000 + 2 * i, 0.1))
        yield Field(q.VOLTAGE.of(PHASE_PAIRS[i]), int32(0x0006 + 2 * i, 0.1))
        yield Field(q.CURRENT.phase(n), int32(0x000C + 2 * i, 0.001))
        yield Field(q.POWER.phase(n), int32(0x0012 + 2 * i, 0.1))
        yield Field(q.APPARENT_POWER.phase(n), int32(0x0018 + 2 * i, 0.1))
        yield Field(q.REACTIVE_POWER.phase(n), int32(0x001E + 2 * i, 0.1))
    yield Field(VOLTAGE_MEAN, model.average(0x0024, 0.1))
    yield Field(LINE_VOLTAGE_MEAN, model.average(0x0026, 0.1))
    yield Field(q.POWER, int32(0x0028, 0.1))
    yield Field(q.APPARENT_POWER, int32(0x002A, 0.1))
    yield Field(q.REACTIVE_POWER, int32(0x002C, 0.1))


def power_factors(address: int, quantity: Quantity = q.POWER_FACTOR) -> Iterator[Field]:
    """Yield those of the phases, and then the total."""
    for i, n in enumerate((*PHASES, None)):
        yield Field(quantity.phase(n), INT16(address + i, 0.001))


def measuring_system(address: int, systems: Iterable[str]) -> Field:
    """Return how the meter is told that it is wired."""
    codes = dict(enumerate(systems))
    return option_field(q.MEASURING_SYSTEM, WORD.whole(address), codes)


def phase_sequence(address: int, system: Field, normal: int = 0) -> Field:
    """Return the order of the phases, while there are three."""
    has_three = system.source.map(lambda name: name.startswith("three_phase"))
    order = INT16(address).map(lambda code: "normal" if code == normal else "reversed")
    return Field(
        q.PHASE_SEQUENCE.but(options=("normal", "reversed")),
        only_while(has_three, order),
    )


def with_copies(
    fields: Iterable[Field], copies: Mapping[Quantity, Source[float]]
) -> Iterator[Field]:
    """Yield some fields, each with the second place of its value if it has one."""
    for field in fields:
        copy = copies.get(field.quantity)
        yield replace(field, copies=(copy,)) if copy else field


def only_while[T](is_on: Source[bool], source: Source[T]) -> Source[T]:
    """Return a value that means nothing while something is off."""
    return combine(lambda on, value: value if on else None, is_on, source)
