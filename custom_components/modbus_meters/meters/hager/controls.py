"""What can be changed: the tariff, the partial counters and the serial port."""

from collections.abc import Iterator, Sequence

from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import U16
from ..controls import LineControl, Reset, Setting, command, condition, tariff_select
from ..fields import PHASES, Field, Kind, Quantity
from ..registers import Registers
from .measurements import active_tariff
from .models import Model, Wiring

RESET = 0xC020
_LINE_CODES = {
    LineFormat(baudrate=baudrate, parity=parity, stopbits=stopbits): (
        speed << 8 | 2 * kind + stopbits - 1
    )
    for speed, baudrate in enumerate((1200, 2400, 4800, 9600, 19200, 38400))
    for kind, parity in enumerate("NOE")
    for stopbits in (1, 2)
}


def settings(model: Model) -> Iterator[Setting]:
    """Yield the tariff, which is written at one address and read at another."""
    is_ours = condition("hager_tariff_source", U16(0xB0B3).map(bool))
    yield tariff_select(active_tariff(model), 0xB0B4, requires=(is_ours,))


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
