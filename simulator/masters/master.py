"""Another master on the line, which listens to nobody but its meter."""

import asyncio
from contextlib import suppress
from itertools import count
from random import Random
from typing import Self

from ..bursts import Burst
from ..framing import encode
from ..line import Line
from .routines import WRITE_WORD, Ask, Routine

LONG_AGO = 86400.0


class Master:
    """Polls one address by a routine, which may be replaced while it runs."""

    def __init__(
        self,
        line: Line,
        routine: Routine,
        *,
        unit_id: int = 1,
        identifies: bool = True,
        seed: int = 0,
    ) -> None:
        """Without `identifies`, it behaves as if it had been running for long."""
        self.line = line
        self.routine = routine
        self.unit_id = unit_id
        self.identifies = identifies
        self.requests = 0
        self.spoiled = 0
        """How many of its exchanges somebody else has talked into."""
        self._random = Random(seed)
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    def start(self) -> None:
        """Begin to poll, unless it does."""
        self._task = self._task or asyncio.create_task(self._poll())

    async def stop(self) -> None:
        """Fall silent."""
        if task := self._task:
            self._task = None
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def restart(self, after: float = 5.0) -> None:
        """Fall silent for some seconds, and identify the meter anew."""
        await self.stop()
        await asyncio.sleep(after)
        self.identifies = True
        self.start()

    async def _poll(self) -> None:
        now = asyncio.get_running_loop().time
        started = now() if self.identifies else now() - LONG_AGO
        if self.identifies:
            await self._identify()
        for number in count():
            end = now() + self._random.uniform(*self.routine.round_time)
            for ask in self.routine.steady:
                if ask.is_due(number, now() - started):
                    await self._ask(ask)
            await asyncio.sleep(end - now())

    async def _identify(self) -> None:
        """Leave out the write of a word that has just been read with that value."""
        found = set()
        for ask in self.routine.at_start:
            if ask.pdu not in found:
                reply = await self._ask(ask)
                found.add(bytes([WRITE_WORD]) + ask.pdu[1:3] + reply[2:])

    async def _ask(self, ask: Ask) -> bytes:
        """Return the reply, which is empty if none came."""
        loop, line, routine = asyncio.get_running_loop(), self.line, self.routine
        answered, reply = asyncio.Event(), b""

        def hear(burst: Burst, is_last: bool) -> None:
            nonlocal reply
            reply = burst.pdu
            if is_last:
                answered.set()

        start = loop.time()
        is_disturbed = line.is_in_use(start)
        frame = encode(line.framing, self.unit_id + ask.to_absent, ask.pdu)
        end = line.send(frame, hear, is_overheard=True)
        self.requests += 1
        with suppress(TimeoutError):
            async with asyncio.timeout_at(end + routine.timeout):
                await answered.wait()
        self.spoiled += is_disturbed or line.sending_until != end
        if routine.leaves_strays and not answered.is_set():
            line.crackle(self._random.randbytes(self._random.choice((3, 4))))
        pause = max(routine.pause, line.silence)
        # A real meter answers what a make's own master asks, whatever its manual says.
        for meter in line.meters:
            pause = max(pause, meter.pause, meter.silence_before)
        await asyncio.sleep(max(pause, start + routine.request_time - loop.time()))
        return reply
