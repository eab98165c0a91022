"""Divides what one counter counts among the quarter hours.

No reading falls exactly on a boundary. The two around it bound the counter's value
there, and place it if one of them is near, or if the live power shows how their
difference was spread. A boundary that cannot be placed keeps its bounds.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from ..times import HOUR, QUARTER_HOUR, quarter_of
from .flow import Flow
from .peaks import Stretch

COARSEST_STEP = 10
"""In Wh. That is 40 W of a quarter hour's mean."""
NEAR = 10.0
"""The seconds from a boundary within which a reading places it by itself."""
REACH = 150.0
"""The same with the live power. Some masters read counters every two minutes."""
TREND_TIMES = (20.0, 90.0)
"""The least time that a counter's rate is taken over, and enough for it."""


class Reading(NamedTuple):
    """An energy at a moment."""

    time: float
    energy: float


class _Bounds(NamedTuple):
    least: float
    most: float


class Tally:
    """One direction of energy."""

    def __init__(
        self, stored: list[Any], ended: Callable[[Stretch], None] = lambda _: None
    ) -> None:
        last, start = stored or (None, None)
        self.flow = Flow()
        self._last = Reading(*last) if last else None
        self._start = _Bounds(*start) if start else None
        """The counter at the boundary before the last reading."""
        self._recent: deque[Reading] = deque()
        """The readings that give its rate; none while it is not believed."""
        self._step = 0.0
        self._ended = ended

    @property
    def quarter(self) -> int | None:
        """Return the start of the last reading's quarter hour."""
        return quarter_of(self._last.time) if self._last else None

    def as_json(self) -> list[Any]:
        """Return what the constructor needs to go on from here."""
        return [pair and list(pair) for pair in (self._last, self._start)]

    def hold(self) -> None:
        """Know nothing until the next reading."""
        self._recent.clear()

    def forget(self) -> None:
        """Start afresh, since the times so far were another clock's."""
        self.hold()
        self.flow = Flow()
        self._last = self._start = None

    def read(self, reading: Reading, step: float, most_power: float) -> None:
        """Take a believed reading, of a counter with some resolution and range."""
        last = self._last
        if step > COARSEST_STEP:
            self.hold()
            return
        if last and self._is_behind(last, reading, step):
            if reading.time - last.time > REACH:
                self.hold()
            return
        quarter = quarter_of(reading.time)
        if not last or not _can_follow(last, reading, most_power):
            self.hold()
            self._start = None
            self._ended(Stretch(quarter, quarter, 0, most_power))
        elif last.time < quarter:
            self._cross(last, reading, most_power)
        self._last, self._step = reading, step
        self._recent.append(reading)
        recent = self._recent
        while len(recent) > 1 and recent[1].time <= reading.time - TREND_TIMES[1]:
            recent.popleft()

    def so_far(self, now: float) -> Reading | None:
        """Return the running quarter hour's energy, as of the latest moment known."""
        if not self._recent:
            return None
        last, start, quarter = self._recent[-1], self._start, quarter_of(now)
        flowed = self.flow.energy(max(last.time, quarter), now)
        if last.time < quarter:
            # The first reading of this quarter hour is still to come; one may be lost.
            if flowed is not None and now - quarter <= 2 * REACH:
                return Reading(now, flowed)
            return Reading(quarter, 0) if now - quarter <= NEAR else None
        if not start or start.least != start.most:
            return None
        counted = last.energy - start.least
        if flowed is None:
            return Reading(last.time, counted)
        return Reading(now, counted + flowed)

    def rate(self) -> float | None:
        """Return the power at which the counter has lately risen."""
        recent = self._recent
        if not recent or recent[-1].time - recent[0].time < TREND_TIMES[0]:
            return None
        first, last = recent[0], recent[-1]
        return (last.energy - first.energy) * HOUR / (last.time - first.time)

    def unexplained_rate(self) -> float:
        """Return the part of that which the live power has not shown."""
        if self.rate() is None:
            return 0
        first, last = self._recent[0], self._recent[-1]
        if (flowed := self.flow.energy(first.time, last.time)) is None:
            return 0
        more = last.energy - first.energy - flowed
        is_rounding = more <= 1.5 * self._step
        return 0 if is_rounding else more * HOUR / (last.time - first.time)

    def _is_behind(self, last: Reading, reading: Reading, step: float) -> bool:
        """Return whether the counter stands still, though the power should move it."""
        seconds = min(reading.time - last.time, TREND_TIMES[0])
        due = (self.flow.power(reading.time) or 0) * seconds / HOUR
        return reading.energy == last.energy and due > step + 1

    def _cross(self, last: Reading, reading: Reading, most_power: float) -> None:
        ended, running = quarter_of(last.time), quarter_of(reading.time)
        start, end = self._start, self._place(ended + QUARTER_HOUR, last, reading)
        self._start = self._place(running, last, reading)
        if start:
            least, most = end.least - start.most, end.most - start.least
            self._ended(Stretch(ended, ended, _mean(least), _mean(most)))
        else:
            self._ended(Stretch(ended, ended, 0, most_power))
        touched = (running - ended) // QUARTER_HOUR + 1
        if touched > 2 or end.least != end.most:
            # One of them had at least an equal share, and a whole one may have had all.
            rise = _mean(reading.energy - last.energy)
            most = rise if touched > 2 else 0
            self._ended(Stretch(ended, running, rise / touched, most))

    def _place(self, boundary: int, before: Reading, after: Reading) -> _Bounds:
        """Return the counter's value at a boundary between two readings."""
        flowed = self.flow.energy(before.time, after.time)
        distance = min(boundary - before.time, after.time - boundary)
        if distance > (NEAR if flowed is None else REACH):
            return _Bounds(before.energy, after.energy)
        energy, unexplained = before.energy, after.energy - before.energy
        if flowed is not None:
            energy += self.flow.energy(before.time, boundary) or 0
            unexplained -= flowed
        energy += unexplained * (boundary - before.time) / (after.time - before.time)
        energy = min(max(energy, before.energy), after.energy)
        return _Bounds(energy, energy)


def _can_follow(last: Reading, reading: Reading, most_power: float) -> bool:
    """Return whether the same counter can have counted its way to a reading."""
    seconds = reading.time - last.time
    most = most_power * seconds / HOUR + 2 * COARSEST_STEP
    return seconds >= 0 and 0 <= reading.energy - last.energy <= most


def _mean(energy: float) -> float:
    return energy * HOUR / QUARTER_HOUR
