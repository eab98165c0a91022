"""Remembers what a tap hears, and says why it hears nothing of use."""

import asyncio
from collections import defaultdict
import math
from typing import NamedTuple

from ...bus.errors import PortError
from ...bus.listening.census import Read
from ...bus.listening.tap import Heard, Tap
from ..errors import MeterError
from .replies import Replies

LEAST_FRAMES = 2
"""Noise passes for a frame now and then, but not twice in a short while."""
LEAST_BYTES = 16
"""Less is a glitch, or a gateway's heartbeat."""
MOST_GARBAGE = 512
"""Two of the longest frames."""
MASTER_PAUSE = 16.0
"""A master that has lost its meter may pause for 15 s."""
MOSTLY = 0.9
"""Among much garbage a frame survives now and then, which says nothing else."""
GLANCE = 0.25


class Totals(NamedTuple):
    """How much a tap has heard."""

    bytes: int = 0
    requests: int = 0
    replies: int = 0
    stray_bytes: int = 0

    @property
    def has_traffic(self) -> bool:
        """Return whether somebody talks, under whichever line settings."""
        return self.bytes >= LEAST_BYTES or self.has_frames

    @property
    def has_frames(self) -> bool:
        """Return whether the line settings are right."""
        return self.requests + self.replies >= LEAST_FRAMES

    @property
    def trouble(self) -> MeterError:
        """Return why no meter's values came of it."""
        if not self.has_frames or self.stray_bytes > MOSTLY * self.bytes:
            return MeterError("hears_garbage" if self.has_traffic else "hears_nothing")
        if not self.replies:
            return MeterError("hears_only_requests")
        return MeterError("meter_not_heard")


NOTHING = Totals()


class Earshot:
    """Outlasts the meters of a hub, so one that starts has its values at once."""

    def __init__(self, tap: Tap) -> None:
        self.tap = tap
        self.replies = defaultdict[int, Replies](Replies)
        """By address."""
        self.one_offs = defaultdict[int, Replies](Replies)
        """Not sure enough for a value, but all that a serial number ever gets."""
        tap.listen(lambda heard: self._keep(self.replies, heard))
        tap.listen_unproven(lambda heard: self._keep(self.one_offs, heard))

    def totals(self, since: Totals = NOTHING) -> Totals:
        """Return how much has been heard, in all or since earlier totals."""
        census = self.tap.census
        now = census.bytes, census.requests, census.replies, census.stray_bytes
        return Totals(*(a - b for a, b in zip(now, since, strict=True)))

    def trouble(self, since: Totals) -> PortError | MeterError:
        """Return why a meter has not been heard since some totals."""
        now, last_byte = asyncio.get_running_loop().time(), self.tap.census.last_byte
        is_silent = last_byte is None or now - last_byte > MASTER_PAUSE
        return self.tap.error or (NOTHING if is_silent else self.totals(since)).trouble

    async def await_frames(self, seconds: float) -> Totals:
        """Listen until frames or plenty of garbage are heard, or else for some time."""
        await self.tap.open()
        before = self.totals()
        for _ in range(round(seconds / GLANCE)):
            await asyncio.sleep(GLANCE)
            heard = self.totals(before)
            if heard.has_frames or heard.bytes > MOST_GARBAGE:
                break
        return self.totals(before)

    def _keep(self, kept: dict[int, Replies], heard: Heard) -> None:
        read = Read(heard.function, heard.address, len(heard.data) // 2)
        asked, gap = self.tap.census.units[heard.unit_id].reads.get(read), math.inf
        if asked and asked.asked > 1:
            gap = (asked.last_asked - asked.first_asked) / (asked.asked - 1)
        kept[heard.unit_id].hear(read, heard.data, heard.at, gap)
