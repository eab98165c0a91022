"""Mean power over fixed intervals."""

from dataclasses import dataclass


@dataclass(slots=True)
class Demand:
    """The mean of the last whole interval, and the highest so far."""

    interval: float = 900.0
    last: float = 0.0
    peak: float = 0.0
    _seconds: float = 0.0
    _joules: float = 0.0

    def add(self, power: float, seconds: float) -> None:
        """Take in a constant power."""
        self._joules += power * seconds
        self._seconds += seconds
        if self._seconds >= self.interval:
            self.last = self._joules / self._seconds
            self.peak = max(self.peak, self.last)
            self._seconds = self._joules = 0.0

    def clear(self) -> None:
        """Start again from nothing."""
        self.last = self.peak = self._seconds = self._joules = 0.0
