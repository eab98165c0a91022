"""What can be changed: the tariff, the partial counters, the clock, the address."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
import struct

from ...bus.errors import NoReplyError, RefusedError
from .. import quantities as q
from ..codecs import WORD, octets, wall_time
from ..controls import Clock, Reset, Setting, clock_drift, command
from ..fields import Field
from ..meter import having
from ..registers import Registers
from .readings import TOTALS
from .tables import ADDRESS, CLOCK

RESET_BY_QUANTITY = 0xE222
RESET_BY_TARIFF = 0xE224
SYSTEM_ACTION = 0xE200


def tariff_select(tariff: Field) -> Setting:
    """Return the tariff, which is written at one address and read at another."""
    return Setting(
        Field(q.TARIFF_SELECT.but(options=tariff.quantity.options), tariff.source),
        lambda registers, option: registers.write(0x9E21, int(option[1:])),
        failure="socomec_tariff_source",
    )


def resets(fields: Sequence[Field], *, selective: bool) -> Iterator[Reset]:
    """Yield the resets of all partial counters, of each one and of each tariff."""
    partials = having(fields, *map(q.partial, TOTALS))
    by_tariff = [field for field in partials if field.quantity.scope]
    if not partials:
        return
    more = (command(RESET_BY_TARIFF, 0xFFFF),) if by_tariff else ()
    yield Reset(q.RESET_PARTIAL, (_reset_partials, *more), partials)
    for bit, quantity in enumerate(map(q.partial, TOTALS) if selective else ()):
        if cleared := tuple(f for f in partials if f.quantity.key == quantity.key):
            button = q.RESET_PARTIAL.but(name=f"reset_{quantity.name}")
            yield Reset(button, (command(RESET_BY_QUANTITY, 1 << bit),), cleared)
    # Beyond these two, the command could take a tariff's number or its bit.
    for tariff in (1, 2):
        button = q.RESET_PARTIAL.tariff(tariff)
        if cleared := tuple(f for f in by_tariff if f.quantity.scope == button.scope):
            yield Reset(button, (command(RESET_BY_TARIFF, tariff),), cleared)


def clock(zone: tzinfo) -> Clock:
    """Return the clock."""
    return Clock(clock_drift(octets(CLOCK, 12).map(_shown), zone), _write_clock)


async def store_and_restart(registers: Registers) -> None:
    """Store the configuration, then restart with it."""
    await registers.write(SYSTEM_ACTION, 0xA1)
    # It may restart before it acknowledges.
    with suppress(NoReplyError):
        await registers.command(SYSTEM_ACTION, 0xB2)


async def write_address(registers: Registers, unit_id: int) -> None:
    """Move the meter to another address, for good."""
    with suppress(NoReplyError):
        await registers.command(ADDRESS, unit_id)
    try:
        await store_and_restart(registers)
    except NoReplyError:
        # The document does not say whether the address waits for the restart.
        await store_and_restart(registers.but(unit_id=unit_id))


async def _reset_partials(registers: Registers) -> None:
    try:
        await registers.command(0x9E40, 0x20)
    except RefusedError:
        await registers.command(RESET_BY_QUANTITY, 0x1F)


def _shown(data: bytes) -> datetime:
    day, month, year, hour, minute, second = struct.unpack(">6H", data)
    return wall_time(
        year if year > 99 else 2000 + year, month, day, hour, minute, second
    )


async def _write_clock(registers: Registers, now: datetime) -> None:
    # The document does not say whether the year has its century.
    shown_year = await registers.get(WORD(CLOCK + 2)) or 0
    year = now.year if shown_year > 99 else now.year % 100
    words = (now.day, now.month, year, now.hour, now.minute, now.second, 0)
    await registers.write_bytes(CLOCK, struct.pack(">7H", *words))
