"""Counters of long power failures and of voltages out of range."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

type Disturbance = Literal["failure", "undervoltage", "overvoltage"]
type Place = Literal["any", "all"] | int
"""A phase's number, any phase, or all: for voltages, their mean."""

# The HAN protocol leaves these open. They follow EN 50160.
LOWEST, HIGHEST, DEAD = 207.0, 253.0, 11.5
LONG_FAILURE = 180


@dataclass(slots=True)
class Tally:
    """How often and how long something happened."""

    count: int = 0
    seconds: float = 0.0


class Quality:
    """Follows the voltages and tallies each disturbance once."""

    def __init__(self) -> None:
        self.tallies: defaultdict[tuple[Disturbance, Place], Tally] = defaultdict(Tally)
        self._running: dict[tuple[Disturbance, Place], float] = {}

    def observe(self, volts: Sequence[float], seconds: float) -> None:
        """Take note of voltages that lasted for some time."""
        before, self._running = self._running, {}
        if min(volts) >= LOWEST and max(volts) <= HIGHEST:
            return
        for key in _disturbances(volts):
            earlier = before.get(key, 0.0)
            duration = self._running[key] = earlier + seconds
            least = LONG_FAILURE if key[0] == "failure" else 0
            if earlier > least:
                self.tallies[key].seconds += seconds
            elif duration > least:
                self.tallies[key].count += 1
                self.tallies[key].seconds += duration


def _disturbances(volts: Sequence[float]) -> set[tuple[Disturbance, Place]]:
    found: set[tuple[Disturbance, Place]] = set()
    for phase, voltage in enumerate(volts, 1):
        if kind := _classify(voltage):
            found |= {(kind, phase), (kind, "any")}
    if kind := _classify(sum(volts) / len(volts)):
        found.add((kind, "all"))
    return found


def _classify(voltage: float) -> Disturbance | None:
    if voltage < DEAD:
        return "failure"
    if voltage < LOWEST:
        return "undervoltage"
    return "overvoltage" if voltage > HIGHEST else None
