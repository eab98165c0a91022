"""Carries out writes: validated first, sent ahead of polls, checked afterwards."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Iterable
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from typing import Any

from ..bus.errors import ExceptionCode, NoReplyError, RefusedError
from ..bus.scheduler import Priority
from .controls import Clock, Reset, Setting, Values, Write
from .counters import SMALLEST_SLACK
from .errors import InvalidRequestError, MeterError
from .fields import Field
from .poller import Health, Poller
from .registers import Registers

CHECKS = 3
CHECK_DELAY = 0.4
"""Some meters acknowledge a write before they carry it out."""
RESET_ROUNDS = 3
RESTART_ATTEMPTS = 20
CLOCK_TOLERANCE = 5


class Commands:
    """The writes to one meter, one command at a time."""

    def __init__(self, poller: Poller) -> None:
        self._poller = poller
        self._registers = poller.registers.apart(priority=Priority.COMMAND)
        self._lock = asyncio.Lock()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[Registers]:
        """Hold off other commands, and never write to a meter that may be another."""
        async with self._lock:
            self._registers.forget_blanks()
            if self._poller.health is not Health.ANSWERING:
                await self._poller.verify(self._registers)
            yield self._registers

    async def set(self, setting: Setting, value: Any) -> None:
        """Change a setting."""
        setting.check(value)
        if setting.limits:
            value = round(value, 6)
        async with self.turn() as registers:
            # What is known to hold is not read first, so that the write is prompt.
            await self._require(
                need for need in setting.requires if not self._poller.values.get(need)
            )
            # An acknowledgement proves little, and its loss even less.
            if not await _attempt(setting.write(registers, value)):
                await _attempt(setting.write(registers, value))
            for check in range(CHECKS):
                await asyncio.sleep(CHECK_DELAY * bool(check))
                if (await self.read([setting.field]))[setting.field] == value:
                    await self._require(setting.requires)
                    return
            raise await self._explain(
                setting.failure, setting.requires + setting.suspects
            )

    async def reset(self, reset: Reset) -> None:
        """Clear some values; a write is repeated only if it was lost."""
        fields = reset.clears + reset.lowers
        loop = asyncio.get_running_loop()
        async with self.turn() as registers:
            await self._poller.verify(registers)
            # This also books the energy that was counted since the last poll.
            before = await self.read(fields)
            start = loop.time()
            writes = reset.writes
            for _ in range(RESET_ROUNDS):
                writes = await _send_once(registers, writes)
                for check in range(CHECKS):
                    await asyncio.sleep(CHECK_DELAY * bool(check))
                    after = await self._poller.reader.read(registers, fields)
                    seconds = loop.time() - start
                    if self._is_cleared(reset, before, after, seconds, not writes):
                        self._poller.accept(after)
                        return
                if not writes:
                    break
            raise await self._explain(reset.failure, reset.suspects)

    async def sync_clock(self, clock: Clock) -> None:
        """Set the clock to the site's time."""
        async with self.turn() as registers:
            now = datetime.now(self._poller.meter.zone)
            if (now.hour, now.minute) == (23, 59) and now.second >= 55:
                # The date and the time are separate writes.
                await asyncio.sleep(60 - now.second)
            for _ in range(2):
                await _attempt(
                    clock.write(registers, datetime.now(self._poller.meter.zone))
                )
                drift = (await self.read([clock.drift]))[clock.drift]
                if drift is not None and abs(drift) <= CLOCK_TOLERANCE:
                    return
            raise await self._explain("not_applied", clock.suspects)

    async def await_meter(self, registers: Registers) -> None:
        """Raise unless the meter answers there within the time of a restart."""
        await self._poller.verify(registers.but(attempts=RESTART_ATTEMPTS))

    async def read(self, fields: Iterable[Field]) -> Values:
        """Read and publish some fields, ahead of the polls."""
        values = await self._poller.reader.read(self._registers, fields)
        self._poller.publish(values)
        return values

    def _is_cleared(
        self, reset: Reset, before: Values, after: Values, seconds: float, heard: bool
    ) -> bool:
        if reset.is_done:
            # It sees only some of what the writes clear.
            return heard and reset.is_done(before, after)
        known = [field for field in reset.clears if after[field] is not None]
        most = self._poller.guard.most_counted_in
        if not known or any(after[field] > most(field, seconds) for field in known):
            return False
        # Counters that were small before prove nothing by being small.
        counted = [field for field in known if (before[field] or 0) > SMALLEST_SLACK]
        return heard or all(after[field] < before[field] for field in counted)

    async def _require(self, conditions: Iterable[Field]) -> None:
        if reason := await self._unmet(conditions):
            raise InvalidRequestError(reason)

    async def _explain(self, fallback: str, conditions: Iterable[Field]) -> MeterError:
        return MeterError(await self._unmet(conditions) or fallback)

    async def _unmet(self, conditions: Iterable[Field]) -> str | None:
        for condition in conditions:
            with suppress(RefusedError):
                if (await self.read([condition]))[condition] is False:
                    return condition.quantity.name
        return None


async def _attempt(write: Awaitable[None]) -> bool:
    """Send a write whose effect will be judged; False asks for another attempt."""
    try:
        with suppress(NoReplyError):
            await write
    except RefusedError as refusal:
        return not _may_be_stray(refusal)
    return True


def _may_be_stray(refusal: RefusedError) -> bool:
    """Return whether a gateway may have sent this by mistake."""
    return refusal.code == ExceptionCode.ILLEGAL_FUNCTION


async def _send_once(
    registers: Registers, writes: tuple[Write, ...]
) -> tuple[Write, ...]:
    """Send each write once, and return those whose acknowledgement never came."""
    lost = []
    lost_in_a_row = 0
    for write in writes:
        try:
            await write(registers)
            lost_in_a_row = 0
        except NoReplyError:
            lost.append(write)
            lost_in_a_row += 1
            if lost_in_a_row > RESET_ROUNDS:
                raise
        except RefusedError as refusal:
            if not _may_be_stray(refusal):
                break
            lost.append(write)
    return tuple(lost)
