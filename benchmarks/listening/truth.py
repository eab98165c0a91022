"""What a simulated meter has really measured of late, to hold each state against."""

from collections import deque
from random import Random

from simulator.counters import WHOLE_METER, Flow
from simulator.load import Phase, Sample
from simulator.meter import Meter

STEP = 3
"""Seconds for which the load stands still."""
OLDEST_LIVE = 90
OLDEST_COUNTER = 1800
TOLERANCES = {"voltage": 0.11, "current": 0.002, "power": 0.31, "frequency": 0.11}
"""A register's last digit; a total of three phases has three."""
COUNTER_STEP = 0.101


class Truth:
    """A load that drifts, leaps and changes direction, and remembers its past."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)
        self._watts = [800.0, -1500.0, 2500.0]
        self._step = 0.0
        self._samples: deque[Sample] = deque(maxlen=OLDEST_LIVE // STEP)
        self._counters: dict[str, deque[float]] = {}

    def __call__(self, now: float) -> Sample:
        """Return the supply. Time only moves on."""
        if now // STEP > self._step:
            self._step = now // STEP
            self._samples.append(self._next())
        return self._samples[-1]

    def note_counters(self, meter: Meter) -> None:
        """Remember the counters. This has to be called once a minute."""
        for key, value in _counters(meter).items():
            past = self._counters.setdefault(key, deque(maxlen=OLDEST_COUNTER // 60))
            past.append(value)

    def holds(self, meter: Meter, key: str, value: float) -> bool:
        """Return whether a sensor's value is one that the meter has lately had."""
        if past := self._counters.get(key):
            return past[0] - COUNTER_STEP <= value <= _counters(meter)[key] + 0.002
        name, _, phase = key.partition("_l")
        return any(
            abs(value - _measured(sample, meter, name, phase)) <= TOLERANCES[name]
            for sample in self._samples
        )

    def _next(self) -> Sample:
        between = self._random.uniform
        self._watts = [
            between(-4000, 5000) if between(0, 1) < 0.05 else watts + between(-30, 30)
            for watts in self._watts
        ]
        phases = (Phase(between(228, 233), w, 0.2 * w) for w in self._watts)
        return Sample(tuple(phases), between(49.9, 50.1))


def _counters(meter: Meter) -> dict[str, float]:
    meter.advance()
    return {
        f"energy_{flow.name.lower()}{f'_l{phase}' if phase else ''}": (
            meter.lifetime.total(flow, phase=phase) / 1000
        )
        for flow in (Flow.IMPORT, Flow.EXPORT)
        for phase in (WHOLE_METER, 1, 2, 3)
    }


def _measured(sample: Sample, meter: Meter, name: str, number: str) -> float:
    phases = sample.phases[: meter.phase_count]
    phase = phases[int(number) - 1] if number else Sample(phases).total
    return {
        "voltage": phase.voltage,
        "current": phase.current * (-1 if phase.active < 0 else 1),
        "power": phase.active,
        "frequency": sample.frequency,
    }[name]
