"""Finds out what a write has done, also through a gateway that answers from memory.

Such a gateway repeats an old reply for as long as the same request keeps coming, and
nothing marks that reply as old. Only leaving the meter alone gets a new one.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable

from ..bus.errors import (
    BusError,
    ConnectionLostError,
    GarbledReplyError,
    NoReplyError,
    RefusedError,
)
from .codecs import Raw, Span
from .registers import Registers
from .writable import may_be_stray

CHECKS = 3
CHECK_DELAY = 0.4
"""Some meters acknowledge a write before they carry it out."""
CACHE_TIME = 6.0
"""A caching gateway forgets a request that has not come for 5 s."""
MOST_READINGS = 6
PATIENT_ATTEMPTS = 10
"""For a meter that falls silent when it may hold half of a value."""


def outlast_cache(registers: Registers) -> None:
    """Hold back every request to a meter, polls too, until no reply to it is kept."""
    device = registers.unit.record
    until = asyncio.get_running_loop().time() + CACHE_TIME
    device.quiet_until = max(device.quiet_until, until)


async def read_back[T](
    registers: Registers,
    read: Callable[[], Awaitable[T]],
    is_wanted: Callable[[T], bool],
) -> T:
    """Return the first reading that is as wanted, or else one that is surely new."""
    for check in range(CHECKS):
        await asyncio.sleep(CHECK_DELAY * bool(check))
        if is_wanted(found := await read()):
            return found
    outlast_cache(registers)
    return await read()


async def read_surely(registers: Registers, spans: Iterable[Span]) -> Raw:
    """Return bytes that may be written back, and so have each been read twice."""
    return {span: await _read_twice(registers, span) for span in dict.fromkeys(spans)}


async def attempt(write: Callable[[], Awaitable[None]]) -> BusError | None:
    """Send a write that may be repeated, and return what came instead of its reply.

    An acknowledgement proves little and its loss even less, so reading back follows.
    """
    error = await _failure_of(write())
    return await _failure_of(write()) if may_be_stray(error) else error


async def _failure_of(write: Awaitable[None]) -> BusError | None:
    try:
        await write
    except (NoReplyError, RefusedError, ConnectionLostError) as error:
        return error
    return None


async def _read_twice(registers: Registers, span: Span) -> bytes:
    data = None
    for _ in range(MOST_READINGS):
        before, data = data, await registers.read(span)
        if data == before:
            return data
    raise GarbledReplyError("replies that do not agree")
