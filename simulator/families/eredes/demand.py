"""Maximum demand, and periods in which the grid lowers the allowed power."""

from dataclasses import dataclass

from simulator.counters import WHOLE_METER, Flow

from .clock import UNSPECIFIED
from .interval import Interval

NON_CRITICAL, CRITICAL = 1, 2


@dataclass(frozen=True, slots=True)
class DemandPeriod:
    """A demand-management period between two Unix times."""

    start: float
    end: float
    kind: int = NON_CRITICAL
    decrease: int = 0
    """Percent by which a non-critical period lowers the threshold."""
    power: int = 0
    """VA allowed in a critical period."""

    def limit(self, threshold: int) -> int:
        """Return what the period leaves of a tariff's threshold."""
        if self.kind == CRITICAL:
            return self.power
        return threshold * (100 - self.decrease) // 100


@dataclass(frozen=True, slots=True)
class Peak:
    """The highest mean power of an interval, and when that interval ended."""

    watts: int = 0
    stamp: bytes = UNSPECIFIED


class Peaks:
    """Maximum demand by direction, for each tariff, each phase and the whole."""

    def __init__(self) -> None:
        self.highest: dict[tuple[Flow, int | None, int], Peak] = {}

    def get(self, flow: Flow, tariff: int | None, phase: int) -> Peak:
        """Return a maximum; a tariff of None means all of them."""
        return self.highest.get((flow, tariff, phase)) or Peak()

    def update(
        self, interval: Interval, period: int, tariff: int, stamp: bytes
    ) -> None:
        """Keep each mean of a finished interval that beats its maximum."""
        scopes = [(tariff, WHOLE_METER), *((None, phase) for phase in range(4))]
        for flow in (Flow.IMPORT, Flow.EXPORT):
            for rate, phase in scopes:
                watts = interval.increment(flow, phase) * 3600 // period
                if watts > self.get(flow, rate, phase).watts:
                    self.highest[flow, rate, phase] = Peak(min(watts, 2**32 - 1), stamp)
