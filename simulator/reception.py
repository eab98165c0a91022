"""What becomes of a line's frames on their way to whoever listens."""

import asyncio
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
import math
from random import Random

from .timers import Timers

USB_LATENCY = 0.016
DAMAGES = ("flipped", "cut short", "beheaded")


@dataclass(kw_only=True)
class Reception:
    """A poor tap. The master and the meters still hear each other well."""

    loss: float = 0.0
    """The share of frames that are lost or damaged."""
    traceless: float = 0.5
    """The share of those of which no byte arrives."""
    requests_only: bool = False
    loses: Callable[[bytes, bool], bool] | None = None
    """Takes a frame and whether it is a request; returns whether it vanishes."""
    batch: float = 0.0
    """Bytes are handed over only at multiples of so many seconds."""
    jitter: float = 0.0
    """The most seconds by which bytes are held up, and those behind them."""
    split: bool = False
    """Whether the end of a frame may wait for the next batch."""
    seed: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    """How many frames met each fate."""

    def __post_init__(self) -> None:
        self._random = Random(self.seed)
        self._timers = Timers()
        self._waiting: dict[float, bytes] = {}

    def carry(
        self, frame: bytes, is_request: bool, deliver: Callable[[bytes], None]
    ) -> None:
        """Hand over what is left of a frame that has just ended, now or later."""
        fate = self._fate(frame, is_request)
        self.counts[fate] += 1
        if fate == "lost":
            return
        if fate != "whole":
            frame = self._damaged(frame, fate)
        when = asyncio.get_running_loop().time() + self._random.uniform(0, self.jitter)
        if self.batch:
            when = math.ceil(when / self.batch) * self.batch
        cut = self._random.randint(1, len(frame)) if self.split else len(frame)
        self._queue(frame[:cut], when, deliver)
        self._queue(frame[cut:], when + (self.batch or USB_LATENCY), deliver)

    def reset(self) -> None:
        """Drop what is on its way."""
        self._timers.cancel()
        self._waiting.clear()

    def _fate(self, frame: bytes, is_request: bool) -> str:
        if self.requests_only and not is_request:
            return "lost"
        if self.loses and self.loses(frame, is_request):
            return "lost"
        if self._random.random() >= self.loss:
            return "whole"
        if len(frame) < 2 or self._random.random() < self.traceless:
            return "lost"
        return self._random.choice(DAMAGES)

    def _damaged(self, frame: bytes, damage: str) -> bytes:
        if damage == "flipped":
            bit = 1 << self._random.randrange(8 * len(frame))
            return (int.from_bytes(frame) ^ bit).to_bytes(len(frame))
        cut = self._random.randrange(1, len(frame))
        return frame[:cut] if damage == "cut short" else frame[cut:]

    def _queue(
        self, data: bytes, when: float, deliver: Callable[[bytes], None]
    ) -> None:
        if not data:
            return
        when = max([when, *self._waiting])
        if when not in self._waiting:
            self._timers.call_at(when, lambda: deliver(self._waiting.pop(when)))
        self._waiting[when] = self._waiting.get(when, b"") + data
