"""What a simulated meter has really measured of late, to hold each state against."""

from collections import deque
from collections.abc import Callable
from random import Random

from simulator.counters import WHOLE_METER, Flow
from simulator.load import Phase, Sample
from simulator.meter import Meter

STEP = 3
"""Seconds for which the load stands still."""
OLDEST_LIVE = 90
OLDEST_COUNTER = 1800
LIVE: dict[str, tuple[Callable[[Sample], float], float]] = {
    "voltage": (lambda s: s.total.voltage, 0.11),
    "current": (lambda s: s.total.current, 0.002),
    "power": (lambda s: s.total.active, 0.31),
    "reactive_power": (lambda s: s.total.reactive, 0.31),
    "apparent_power": (lambda s: s.total.apparent, 0.31),
    "power_factor": (lambda s: s.total.power_factor, 0.002),
    "frequency": (lambda s: s.frequency, 0.11),
}
"""With the tolerance of a register's last digit, or of three for a sum."""
UNSIGNED = ("current", "power_factor")
"""Makes differ in whether these have a sign."""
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
        # The meter never leaves its first tariff.
        key = key.removesuffix("_t1")
        if past := self._counters.get(key):
            return past[0] - COUNTER_STEP <= value <= _counters(meter)[key] + 0.002
        name, _, number = key.partition("_l")
        if name not in LIVE:
            return False
        measure, tolerance = LIVE[name]
        value = abs(value) if name in UNSIGNED else value
        part = (
            slice(int(number) - 1, int(number)) if number else slice(meter.phase_count)
        )
        return any(
            abs(value - measure(Sample(sample.phases[part], sample.frequency)))
            <= tolerance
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
