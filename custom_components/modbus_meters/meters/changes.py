"""Changes a setting or a clock, and puts it back if it ends neither old nor new."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from typing import Any

from ..bus.errors import BusError, RefusedError
from .codecs import Raw, Source
from .controls import Clock, Setting
from .errors import InvalidRequestError, MeterError
from .outcome import Outcome, decoded
from .readback import CACHE_TIME, PATIENT_ATTEMPTS, attempt, read_back, read_surely
from .registers import Registers
from .writable import is_final

ROUNDS = 2
CLOCK_TOLERANCE = 5
NEARLY_RIGHT = 60
"""A clock that has come this close is better off than if it were put back."""
SLOW_WRITE = 2.0
"""A time that took this long to arrive is sent again."""


async def change_setting(
    registers: Registers, outcome: Outcome, setting: Setting, value: Any
) -> None:
    """Write a value. If the meter stores another, give it its old bytes again."""
    field = setting.field
    spans = [span for part in (field.source, *setting.keeps) for span in part.spans]
    # The last poll will not do: the value may have been changed at the meter since.
    before = await read_surely(registers, spans)
    await attempt(partial(setting.write, registers, value))

    def is_new(raw: Raw) -> bool:
        return decoded(field, raw) == value and all(
            kept.decode(raw) == kept.decode(before) for kept in setting.keeps
        )

    read = partial(read_surely, registers.but(attempts=PATIENT_ATTEMPTS), spans)
    found = await read_back(registers, read, is_new)
    if is_new(found) or found == before:
        await outcome.publish({field: decoded(field, found)})
        if is_new(found):
            return
        raise await outcome.explain(setting.failure, setting.suspects)

    old = decoded(field, before)
    with suppress(BusError):
        for _ in range(ROUNDS):
            for span, data in before.items():
                if found[span] != data:
                    await attempt(partial(setting.store, registers, span.address, data))
            if (found := await read_back(registers, read, before.__eq__)) == before:
                break
    await outcome.publish({field: decoded(field, found)})
    if found == before:
        raise MeterError("restored")
    raise MeterError("not_restored", value="?" if old is None else old)


async def switch_tariff(
    registers: Registers, outcome: Outcome, setting: Setting, tariff: str, old: Any
) -> None:
    """Write at once, since every moment is billed; `old` is from the last poll."""
    field = setting.field

    async def read() -> Any:
        return decoded(field, await read_surely(registers, field.source.spans))

    async def switch(option: str) -> tuple[Any, BusError | None]:
        error = await attempt(partial(setting.write, registers, option))
        found = await read_back(registers, read, lambda found: found == option)
        await outcome.publish({field: found})
        return found, error

    found, error = await switch(tariff)
    if found == tariff:
        await outcome.require(setting.requires)
        return
    if obstacle := await outcome.obstacle(setting.requires + setting.suspects):
        raise MeterError(obstacle)
    is_astray = old not in (None, found, tariff) and not isinstance(error, RefusedError)
    if is_astray and (await switch(old))[0] == old:
        raise MeterError("restored")
    # A meter that takes neither tariff has moved by its own input.
    raise MeterError(setting.failure)


async def set_clock(
    registers: Registers, outcome: Outcome, clock: Clock, zone: tzinfo
) -> None:
    """Write the site's time. If another results, make the clock as wrong as before."""
    source: Source[int] = clock.drift.source
    patient = registers.but(attempts=PATIENT_ATTEMPTS)

    async def move_to(wanted: int) -> int | None:
        is_wanted = partial(_is_near, wanted, CLOCK_TOLERANCE)
        drift: int | None
        for _ in range(ROUNDS):
            error = await _send_time(partial(clock.write, registers), zone, wanted)
            drift = await read_back(registers, lambda: patient.get(source), is_wanted)
            if is_wanted(drift) or is_final(error):
                break
        await outcome.publish({clock.drift: drift})
        return drift

    before = await registers.get(source)
    if before is None and clock.may_be_filler:
        raise InvalidRequestError("not_supported")
    found = await move_to(0)
    if _is_near(0, CLOCK_TOLERANCE, found):
        return
    # The first reading may have stood in a cache for a while.
    if before is None or _is_near(before, CLOCK_TOLERANCE + CACHE_TIME, found):
        raise await outcome.explain("not_applied", clock.suspects)
    if not _is_near(0, min(NEARLY_RIGHT, abs(before)), found):
        with suppress(BusError):
            found = await move_to(before)
    if _is_near(before, CLOCK_TOLERANCE, found):
        raise MeterError("restored")
    raise MeterError("clock_not_restored")


def _is_near(wanted: int, tolerance: float, drift: int | None) -> bool:
    return drift is not None and abs(drift - wanted) <= tolerance


async def _send_time(
    write: Callable[[datetime], Awaitable[None]], zone: tzinfo, drift: int
) -> BusError | None:
    def now() -> datetime:
        return (datetime.now(UTC) + timedelta(seconds=drift)).astimezone(zone)

    if (time := now()).hour == 23 and time.minute == 59 and time.second >= 55:
        # The date and the time are separate writes.
        await asyncio.sleep(60 - time.second)
    loop = asyncio.get_running_loop()
    start = loop.time()
    error = await attempt(lambda: write(now()))
    if error or loop.time() - start < SLOW_WRITE:
        return error
    return await attempt(lambda: write(now()))
