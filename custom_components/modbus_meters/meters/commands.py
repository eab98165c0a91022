"""Carries out writes: validated first, sent ahead of polls, checked afterwards."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from ..bus.scheduler import Priority
from . import quantities as q
from .changes import change_setting, set_clock, switch_tariff
from .controls import Clock, Reset, Setting, Values
from .fields import Field
from .outcome import Outcome
from .poller import Health, Poller
from .registers import Registers
from .resets import Clearing

RESTART_ATTEMPTS = 20


class Commands:
    """The writes to one meter, one command at a time."""

    def __init__(self, poller: Poller) -> None:
        self._poller = poller
        self._registers = poller.registers.apart(priority=Priority.COMMAND)
        self._outcome = Outcome(poller, self._registers)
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
            polled = self._poller.values
            # What is known to hold is not read first, so that the write is prompt.
            await self._outcome.require(
                need for need in setting.requires if not polled.get(need)
            )
            if setting.field.quantity.name == q.TARIFF_SELECT.name:
                old = polled.get(setting.field)
                await switch_tariff(registers, self._outcome, setting, value, old)
            else:
                await change_setting(registers, self._outcome, setting, value)

    async def reset(self, reset: Reset) -> None:
        """Clear some values."""
        async with self.turn() as registers:
            await self._poller.verify(registers)
            # This also books the energy that was counted since the last poll.
            before = await self.read(reset.clears + reset.lowers)
            await Clearing(self._poller, reset, before).run(registers, self._outcome)

    async def sync_clock(self, clock: Clock) -> None:
        """Set the clock to the site's time."""
        async with self.turn() as registers:
            await set_clock(registers, self._outcome, clock, self._poller.meter.zone)

    async def await_meter(self, registers: Registers) -> None:
        """Raise unless the meter answers there within the time of a restart."""
        await self._poller.verify(registers.but(attempts=RESTART_ATTEMPTS))

    async def read(self, fields: Iterable[Field]) -> Values:
        """Read and publish some fields, ahead of the polls."""
        return await self._outcome.read(fields)
