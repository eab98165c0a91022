"""Spaces out attempts at something that keeps failing."""

from dataclasses import dataclass
import math


@dataclass(slots=True)
class Backoff:
    """A delay that doubles with each failure, up to a limit."""

    first: float
    longest: float
    retry_at: float = -math.inf
    _delay: float = 0.0

    def failed(self, now: float) -> None:
        """Put off the next attempt."""
        self._delay = min(max(2 * self._delay, self.first), self.longest)
        self.retry_at = now + self._delay

    def reset(self) -> None:
        """Allow an attempt at once."""
        self._delay = 0.0
        self.retry_at = -math.inf
