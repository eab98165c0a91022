"""What can be changed: the tariff, the partial counters, the clock, the address."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from functools import partial
import struct

from ...bus.errors import NoReplyError, RefusedError
from .. import quantities as q
from ..codecs import WORD, octets, wall_time
from ..controls import Clock, Reset, Setting, Write, clock_drift, command, tariff_select
from ..errors import InvalidRequestError, MeterError
from ..fields import Field
from ..meter import having
from ..readback import attempt, outlast_cache, read_back
from ..registers import Registers
from ..writable import is_surely_undone
from .readings import TOTALS
from .tables import ADDRESS, CLOCK

RESET_BY_QUANTITY = 0xE222
RESET_BY_TARIFF = 0xE224
SYSTEM_ACTION = 0xE200
STORE, RESTART = 0xA1, 0xB2

_ADDRESS = WORD.whole(ADDRESS)


def settings(fields: Iterable[Field]) -> Iterator[Setting]:
    """Yield the tariff, which is written at one address and read at another."""
    for tariff in having(fields, q.TARIFF):
        yield tariff_select(tariff, 0x9E21, failure="socomec_tariff_source")


def resets(fields: Sequence[Field], *, selective: bool) -> Iterator[Reset]:
    """Yield the resets of all partial counters, of each one and of each tariff."""
    partials = having(fields, *map(q.partial, TOTALS))
    by_tariff = [field for field in partials if field.quantity.scope]
    if not partials:
        return
    parts: dict[Write, list[Field]] = {
        _reset_partials: [field for field in partials if field not in by_tariff]
    }
    if by_tariff:
        parts[command(RESET_BY_TARIFF, 0xFFFF)] = by_tariff
    yield Reset(q.RESET_PARTIAL, tuple(parts), partials, parts=parts)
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
    drift = clock_drift(octets(CLOCK, 12).map(_shown), zone)
    return Clock(drift, _write_clock, may_be_filler=True)


async def store_and_restart(registers: Registers) -> None:
    """Store the configuration, then restart with it."""
    await registers.write(SYSTEM_ACTION, STORE)
    # It may restart before it acknowledges.
    with suppress(NoReplyError):
        await registers.command(SYSTEM_ACTION, RESTART)
    # A reply from a gateway's memory would pass for the end of the restart.
    outlast_cache(registers)


async def write_address(registers: Registers, unit_id: int) -> None:
    """Move the meter to another address, for good."""
    old = registers.unit.unit_id
    # A model without the table may have anything there.
    if await registers.find(_ADDRESS) != old:
        raise InvalidRequestError("not_supported")
    error = await attempt(partial(registers.command, ADDRESS, unit_id))
    try:
        found = await _read_address(registers, unit_id)
    except NoReplyError:
        # The document does not say whether the address waits for the restart.
        registers, found = await _look_for(registers, (unit_id, old, unit_id))
    if found == old:
        raise error or MeterError("not_applied")
    is_taken = found == unit_id
    if is_taken and not await attempt(partial(store_and_restart, registers)):
        return
    # Left like this, a later store or power cut would move the meter out of reach.
    await attempt(partial(registers.write, ADDRESS, old))
    registers = registers.but(unit_id=old)
    if await _read_address(registers, old) != old:
        raise MeterError("not_restored", value=old)
    if is_taken:
        await attempt(partial(registers.write, SYSTEM_ACTION, STORE))
    raise MeterError("restored")


async def _read_address(registers: Registers, wanted: int) -> int | None:
    read = partial(registers.get, _ADDRESS)
    return await read_back(registers, read, lambda found: found == wanted)


async def _look_for(
    registers: Registers, unit_ids: Iterable[int]
) -> tuple[Registers, int | None]:
    """Return where the meter answers, and the address that it holds."""
    for there in (registers.but(unit_id=unit_id) for unit_id in unit_ids):
        with suppress(NoReplyError):
            return there, await there.get(_ADDRESS)
    raise NoReplyError("no reply at either address")


async def _reset_partials(registers: Registers) -> None:
    try:
        await registers.command(0x9E40, 0x20)
    except RefusedError as refusal:
        if not is_surely_undone(refusal):
            raise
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
