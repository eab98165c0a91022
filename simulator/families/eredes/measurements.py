"""The columns that a load profile can have, after the clock and the status."""

from collections.abc import Callable
from dataclasses import dataclass

from simulator.counters import WHOLE_METER, Counters, Flow

from .interval import ENERGIES, Interval, whole

LAST_ID = {2017: 19, 2020: 48}


@dataclass(frozen=True, slots=True)
class Measurement:
    """A column's bytes, and its value from an interval and the lifetime counters."""

    size: int
    read: Callable[[Interval, Counters], int]
    phase: int = WHOLE_METER


def _counter(flow: Flow) -> Measurement:
    return Measurement(4, lambda _, lifetime: whole(lifetime, flow) % 2**32)


def _increment(size: int, flow: Flow, phase: int) -> Measurement:
    return Measurement(size, lambda interval, _: interval.increment(flow, phase), phase)


def _means(size: int) -> list[Measurement]:
    def voltage(phase: int) -> Measurement:
        return Measurement(
            size, lambda interval, _: round(10 * interval.voltage(phase)), phase
        )

    return [
        Measurement(size, lambda interval, _: round(100 * interval.power_factor())),
        *map(voltage, (1, 2, 3, WHOLE_METER)),
    ]


MEASUREMENTS = {
    **dict(enumerate(map(_counter, ENERGIES), 3)),
    **dict(enumerate((_increment(4, flow, WHOLE_METER) for flow in ENERGIES), 9)),
    **dict(enumerate(_means(4), 15)),
    **dict(
        enumerate((_increment(2, flow, n) for flow in ENERGIES for n in range(4)), 20)
    ),
    **dict(enumerate(_means(2), 44)),
}
