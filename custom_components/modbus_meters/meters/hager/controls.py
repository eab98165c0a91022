"""What can be changed: the tariff, the partial counters and the serial port."""

from collections.abc import Iterator, Sequence

from ...bus.settings import LineFormat
from .. import quantities as q
from ..controls import LineControl, Reset, Setting, command, condition
from ..fields import PHASES, Field, Kind, Quantity, option_field, tariff_codes
from ..registers import Registers
from .models import U16, Model, Wiring

RESET = 0xC020
_LINE_CODES = {
    LineFormat(baudrate=baudrate, parity=parity, stopbits=stopbits): (
        speed << 8 | 2 * kind + stopbits - 1
    )
    for speed, baudrate in enumerate((1200, 2400, 4800, 9600, 19200, 38400))
    for kind, parity in enumerate("NOE")
    for stopbits in (1, 2)
}


def tariff_select(model: Model) -> Setting:
    """Return the tariff, which is written at one address and read at another."""
    tariffs = tariff_codes(len(model.tariffs))
    return Setting(
        option_field(q.TARIFF_SELECT, U16.whole(0xB0B1), tariffs),
        lambda registers, option: registers.write(0xB0B4, int(option[1:])),
        requires=(condition("hager_tariff_source", U16(0xB0B3).map(bool)),),
    )


def resets(model: Model, fields: Sequence[Field]) -> Iterator[Reset]:
    """Yield the resets of the whole housing, and of each meter in a triple."""
    if not model.has_partials:
        return
    if model.wiring is not Wiring.TRIPLE:
        yield from _resets(q.RESET_PARTIAL, RESET, model, fields)
        return
    yield from _resets(
        q.RESET_PARTIAL.but(label="reset_partial_all_meters"), RESET, model, fields
    )
    for channel in PHASES:
        own = [field for field in fields if field.quantity.channel == channel]
        quantity = q.RESET_PARTIAL.but(channel=channel)
        yield from _resets(quantity, RESET + channel, model, own)


async def write_address(registers: Registers, unit_id: int) -> None:
    """Move the meter to another address."""
    await registers.command(0xC040, unit_id)


LINE_CONTROL = LineControl(
    tuple(_LINE_CODES),
    U16.whole(0xC041).choose({code: line for line, code in _LINE_CODES.items()}),
    lambda registers, line: registers.command(0xC041, _LINE_CODES[line]),
)


def _resets(
    quantity: Quantity, address: int, model: Model, fields: Sequence[Field]
) -> Iterator[Reset]:
    sums = tuple(f for f in fields if f.quantity.kind is Kind.SUBTOTAL)
    partials = tuple(f for f in fields if f.quantity.kind is Kind.RESETTABLE)
    every_tariff = 2 ** len(model.tariffs) - 1
    yield Reset(quantity, (command(address, every_tariff),), sums + partials)
    for tariff in model.tariffs:
        button = quantity.tariff(tariff)
        yield Reset(
            button,
            (command(address, 1 << tariff - 1),),
            tuple(f for f in partials if f.quantity.scope == button.scope),
            lowers=sums,
        )
