"""Changes a calendar part by part, and puts all parts back if one is not taken."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...bus.errors import BusError, RefusedError
from ..errors import MeterError
from ..fields import Field
from ..readback import attempt, outlast_cache, read_back
from ..registers import Registers
from ..writable import is_final

ROUNDS = 4
MOST_STUCK = 2
"""So many parts that cannot be put back mean a meter that takes nothing."""


@dataclass(frozen=True, slots=True)
class Part[T]:
    """A row or a table that is written and read back as one."""

    read: Callable[[Registers], Awaitable[T]]
    write: Callable[[Registers, T], Awaitable[None]]
    meaning: Callable[[T], object] = lambda content: content
    """What counts of its content, where a meter may store that in several ways."""

    def agree(self, one: T, other: T) -> bool:
        """Return whether two contents mean the same."""
        return self.meaning(one) == self.meaning(other)


class _NotTakenError(Exception):
    """The meter answers, but does not hold what was written."""


class Editor:
    """The writes of one action."""

    def __init__(self, registers: Registers, suspects: Iterable[Field]) -> None:
        self.registers = registers
        self._suspects = suspects
        self._originals: list[tuple[Part[Any], Any]] = []
        self._has_written = False

    @asynccontextmanager
    async def all_or_nothing(self) -> AsyncIterator[None]:
        """Undo the changes if one fails, and say what state the meter is left in."""
        try:
            yield
        except (BusError, _NotTakenError) as error:
            raise await self._give_up(error) from error
        finally:
            if self._has_written:
                # Parts are read back one by one, but whole tables may be in a cache.
                outlast_cache(self.registers)

    def protect[T](self, part: Part[T], present: T) -> None:
        """Have a part put back if the action fails, after those changed later."""
        self._originals.append((part, present))

    async def change[T](self, part: Part[T], present: T, wanted: T) -> None:
        """Write one part if it differs, until it reads back as wanted."""
        if not part.agree(present, wanted):
            self.protect(part, present)
            await self._write(part, wanted)

    async def _write[T](self, part: Part[T], wanted: T) -> None:
        self._has_written = True
        read = partial(part.read, self.registers)
        is_wanted = partial(part.agree, wanted)
        for _ in range(ROUNDS):
            error = await attempt(partial(part.write, self.registers, wanted))
            if is_wanted(await read_back(self.registers, read, is_wanted)):
                return
            if is_final(error):
                break
        raise _NotTakenError if isinstance(error, RefusedError | None) else error

    async def _give_up(self, error: BusError | _NotTakenError) -> MeterError:
        if isinstance(error, BusError) and self._has_written:
            # The last part was not read back to the end.
            outlast_cache(self.registers)
        try:
            had_changed = await self._undo()
        except BusError, _NotTakenError:
            if isinstance(error, BusError):
                return MeterError("calendar_interrupted", error=error)
            return MeterError("calendar_partly_refused")
        if isinstance(error, BusError):
            return MeterError("calendar_unchanged", error=error)
        return MeterError(
            "calendar_restored" if had_changed else await self._obstacle()
        )

    async def _undo(self) -> bool:
        """Put back every part that the meter takes; return whether any had changed."""
        if not self._has_written:
            return False
        had_changed = False
        stuck = 0
        for part, original in reversed(self._originals):
            if stuck < MOST_STUCK and not part.agree(
                await part.read(self.registers), original
            ):
                had_changed = True
                try:
                    await self._write(part, original)
                except _NotTakenError:
                    stuck += 1
        if stuck:
            raise _NotTakenError
        return had_changed

    async def _obstacle(self) -> str:
        with suppress(BusError):
            for condition in self._suspects:
                if await self.registers.find(condition.source) is False:
                    return condition.quantity.name
        return "not_applied"
