"""Clears counters, and repeats a write only if they show that it never arrived."""

import asyncio
from collections.abc import Iterable, Sequence
from functools import partial

from ..bus.errors import NoReplyError, RefusedError
from .controls import Reset, Values, Write
from .counters import SMALLEST_SLACK
from .errors import MeterError
from .fields import Field
from .outcome import Outcome
from .poller import Poller
from .readback import read_back
from .registers import Registers
from .writable import is_final

ROUNDS = 3
READING_TIME = 1.0
"""From the last write to a reading that no cache has held up."""


class Clearing:
    """One reset while it is carried out."""

    def __init__(self, poller: Poller, reset: Reset, before: Values) -> None:
        self._poller = poller
        self._reset = reset
        self._before = before
        self._loop = asyncio.get_running_loop()
        self._start = self._loop.time()
        self._heard_after: float | None = None
        """The seconds that the writes took, if none is in doubt."""

    async def run(self, registers: Registers, outcome: Outcome) -> None:
        """Send the writes, and publish the cleared values or raise."""
        reset = self._reset
        read = partial(self._poller.reader.read, registers, tuple(self._before))
        writes: Sequence[Write] = reset.writes
        unlock = reset.unlock
        for _ in range(ROUNDS):
            if not (writes := await _send_once(registers, writes)):
                self._heard_after = self._loop.time() - self._start
            after = await read_back(registers, read, self._is_done)
            if self._is_done(after):
                await outcome.bring_polls_up_to(after)
                self._poller.accept(after)
                return
            if unlock:
                await _send_once(registers, [unlock])
                unlock, writes = None, reset.writes
            writes = [
                write
                for write in writes
                if not self._are_cleared(reset.parts.get(write, ()), after)
            ]
            if not writes:
                break
        counters = filter(self._poller.guard.guards, reset.clears)
        if any(self._has_fallen(field, after) for field in counters):
            await outcome.bring_polls_up_to(after)
            raise MeterError("reset_incomplete")
        raise await outcome.explain(reset.failure, reset.suspects)

    def _is_done(self, after: Values) -> bool:
        if is_done := self._reset.is_done:
            # It sees only some of what the writes clear.
            return self._heard_after is not None and is_done(self._before, after)
        return self._are_cleared(self._reset.clears, after)

    def _are_cleared(self, fields: Iterable[Field], after: Values) -> bool:
        known = [field for field in fields if after[field] is not None]
        return bool(known) and all(self._is_cleared(field, after) for field in known)

    def _is_cleared(self, field: Field, after: Values) -> bool:
        most = partial(self._poller.guard.most_counted_in, field)
        if after[field] > most(self._loop.time() - self._start):
            return False
        if (self._before[field] or 0) <= SMALLEST_SLACK:
            return True
        # A counter that was small proves nothing by being small. But it may have
        # passed its old value again, which a repeated reply has not.
        return self._has_fallen(field, after) or (
            self._heard_after is not None
            and after[field] != self._before[field]
            and after[field] <= most(self._heard_after + READING_TIME)
        )

    def _has_fallen(self, field: Field, after: Values) -> bool:
        return after[field] is not None and after[field] < (self._before[field] or 0)


async def _send_once(registers: Registers, writes: Iterable[Write]) -> list[Write]:
    """Send each write once, and return those that may or may not have arrived."""
    lost = []
    lost_in_a_row = 0
    for write in writes:
        try:
            await write(registers)
            lost_in_a_row = 0
        except NoReplyError:
            lost.append(write)
            lost_in_a_row += 1
            if lost_in_a_row > ROUNDS:
                raise
        except RefusedError as refusal:
            if is_final(refusal):
                break
            lost.append(write)
    return lost
