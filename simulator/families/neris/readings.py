"""What the meter derives from a sample, and its averages."""

from enum import StrEnum
import math

from simulator.counters import Flow, flows
from simulator.load import Sample


class Quantity(StrEnum):
    """A measured quantity, by its name in the document."""

    P_IMPORT = "P+"
    P_EXPORT = "P-"
    Q1 = "Q1"
    Q2 = "Q2"
    Q3 = "Q3"
    Q4 = "Q4"
    S_IMPORT = "S+"
    S_EXPORT = "S-"
    Q_IMPORT = "Q+"
    Q_EXPORT = "Q-"
    V1 = "V1"
    V2 = "V2"
    V3 = "V3"
    U12 = "U12"
    U23 = "U23"
    U31 = "U31"
    I1 = "I1"
    I2 = "I2"
    I3 = "I3"
    COS_PHI = "Cos Phi"
    """In hundredths."""
    FREQUENCY = "F"
    ANGLE = "Tg Phi"
    """In hundredths of a degree."""


type Readings = dict[Quantity, float]

POWERS = {
    Flow.IMPORT: Quantity.P_IMPORT,
    Flow.EXPORT: Quantity.P_EXPORT,
    Flow.Q1: Quantity.Q1,
    Flow.Q2: Quantity.Q2,
    Flow.Q3: Quantity.Q3,
    Flow.Q4: Quantity.Q4,
    Flow.APPARENT_IMPORT: Quantity.S_IMPORT,
    Flow.APPARENT_EXPORT: Quantity.S_EXPORT,
}
"""In the order of every table of powers and indexes."""
VOLTAGES = (Quantity.V1, Quantity.V2, Quantity.V3)
LINE_VOLTAGES = (Quantity.U12, Quantity.U23, Quantity.U31)
CURRENTS = (Quantity.I1, Quantity.I2, Quantity.I3)
_ZEROS: Readings = dict.fromkeys(Quantity, 0.0)


def take_readings(sample: Sample, *, nets_phases: bool) -> Readings:
    """Return every quantity of a sample."""
    total = sample.total
    readings = _ZEROS.copy()
    for phase in (total,) if nets_phases else sample.phases:
        for flow, power in flows(phase):
            readings[POWERS[flow]] += power
    readings[Quantity.Q_IMPORT] = readings[Quantity.Q1] + readings[Quantity.Q2]
    readings[Quantity.Q_EXPORT] = readings[Quantity.Q3] + readings[Quantity.Q4]
    for phase, voltage, current in zip(sample.phases, VOLTAGES, CURRENTS, strict=True):
        readings[voltage] = phase.voltage
        readings[current] = phase.current
    readings.update(zip(LINE_VOLTAGES, sample.line_voltages, strict=True))
    readings[Quantity.COS_PHI] = 100 * total.power_factor
    readings[Quantity.FREQUENCY] = sample.frequency
    opposite = total.reactive if total.active >= 0 else -total.reactive
    angle = math.degrees(math.atan2(opposite, abs(total.active)))
    readings[Quantity.ANGLE] = 100 * angle
    return readings


class Averages:
    """Means over the last finished integration period; zero until there is one."""

    def __init__(self) -> None:
        self.last = _ZEROS.copy()
        self._sums = _ZEROS.copy()
        self._seconds = 0.0

    def add(self, readings: Readings, seconds: float) -> None:
        """Weigh readings into the running period."""
        for quantity, value in readings.items():
            self._sums[quantity] += value * seconds
        self._seconds += seconds

    def finish_period(self) -> None:
        """Publish the running period."""
        if self._seconds:
            self.last = {
                quantity: total / self._seconds
                for quantity, total in self._sums.items()
            }
        self.start_period()

    def start_period(self) -> None:
        """Forget the running period."""
        self._sums = _ZEROS.copy()
        self._seconds = 0.0
