"""What has been measured since the last capture."""

import math

from simulator.counters import FLOAT_ERROR, WHOLE_METER, Counters, Flow
from simulator.load import Sample

QUADRANTS = (Flow.Q1, Flow.Q2, Flow.Q3, Flow.Q4)
ENERGIES = (Flow.IMPORT, Flow.EXPORT, *QUADRANTS)
"""The six counters, in the order in which every table lists them."""


def whole(
    bank: Counters, flow: Flow, phase: int = WHOLE_METER, tariff: int | None = None
) -> int:
    """Return a counter in whole Wh or varh."""
    return int(bank.total(flow, tariff=tariff, phase=phase) + FLOAT_ERROR)


class Interval:
    """A capture period. Increments are differences of whole counters, so none drift."""

    def __init__(self, bank: Counters) -> None:
        self.seconds = 0.0
        """How long the meter has had power."""
        self._bank = bank
        self._volt_seconds = [0.0, 0.0, 0.0]
        self._phase_count = 1
        self._start = {
            (flow, phase): whole(bank, flow, phase)
            for flow in ENERGIES
            for phase in range(4)
        }

    def measure(self, sample: Sample, seconds: float) -> None:
        """Add a constant supply to the means."""
        self.seconds += seconds
        self._phase_count = len(sample.phases)
        for index, phase in enumerate(sample.phases):
            self._volt_seconds[index] += phase.voltage * seconds

    def increment(self, flow: Flow, phase: int = WHOLE_METER) -> int:
        """Return the Wh or varh that a counter has gained."""
        return whole(self._bank, flow, phase) - self._start[flow, phase]

    def voltage(self, phase: int) -> float:
        """Return the mean voltage of one phase, or of all for the whole meter."""
        if not self.seconds:
            return 0.0
        if phase == WHOLE_METER:
            return sum(self._volt_seconds) / self._phase_count / self.seconds
        return self._volt_seconds[phase - 1] / self.seconds

    def power_factor(self) -> float:
        """Return the mean power factor, which is 1 when nothing flowed."""
        imported, exported, q1, q2, q3, q4 = map(self.increment, ENERGIES)
        apparent = math.hypot(imported - exported, q1 + q2 - q3 - q4)
        return abs(imported - exported) / apparent if apparent else 1.0
