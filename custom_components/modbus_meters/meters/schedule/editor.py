"""Changes a calendar part by part, and knows how far it got."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager

from ...bus.errors import BusError, NoReplyError, RefusedError
from ..controls import Write
from ..errors import MeterError
from ..fields import Field
from ..registers import Registers

ROUNDS = 4
SETTLING_TIME = 0.4
"""Some meters acknowledge a write before they carry it out."""


class Editor:
    """The writes of one action."""

    def __init__(self, registers: Registers, suspects: Iterable[Field]) -> None:
        self.registers = registers
        self._suspects = suspects
        self._has_written = False

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Make a failure of the line say what state the meter is left in."""
        try:
            yield
        except BusError as error:
            state = "interrupted" if self._has_written else "unchanged"
            raise MeterError(f"calendar_{state}", error=error) from error

    async def change[T](
        self,
        present: T,
        wanted: T,
        write: Write,
        read: Callable[[Registers], Awaitable[T]],
    ) -> None:
        """Write one part if it differs, until it reads back as wanted."""
        if present == wanted:
            return
        had_written, self._has_written = self._has_written, True
        for _ in range(ROUNDS):
            silence = await self._attempt(write)
            for delay in (0, SETTLING_TIME):
                await asyncio.sleep(delay)
                if (found := await read(self.registers)) == wanted:
                    return
        self._has_written = had_written or found != present
        if silence:
            raise silence
        if self._has_written:
            raise MeterError("calendar_partly_refused")
        raise MeterError(await self._obstacle())

    async def _attempt(self, write: Write) -> NoReplyError | None:
        """Send a write whose effect will be judged; return any lack of a reply."""
        try:
            await write(self.registers)
        except NoReplyError as error:
            return error
        except RefusedError:
            pass
        return None

    async def _obstacle(self) -> str:
        for condition in self._suspects:
            if await self.registers.find(condition.source) is False:
                return condition.quantity.name
        return "not_applied"
