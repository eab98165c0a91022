"""Maxima since their reset, and dated monthly peaks.

Both follow instantaneous values, so a maximum that is reset under load reads
back as the present value. The newest of the 15 peaks is the running month's.
"""

from collections import deque
from typing import NamedTuple

from simulator.counters import Flow
from simulator.load import Sample

from .readings import CURRENTS, POWERS, VOLTAGES, Quantity, Readings

PEAK_MONTHS = 15
POWER_FACTOR_UNSET = (100.0, 0.0)


class Maxima:
    """The highest values, in lists ordered like their registers."""

    def __init__(self) -> None:
        self.voltages = [0.0] * 3
        self.currents = [0.0] * 8
        """Imported on L1, L2, L3 and all together, then the same exported."""
        self.powers = [0.0] * 8
        """In the order of `currents`."""
        self.power_factor = POWER_FACTOR_UNSET
        """The lowest and the highest, in hundredths."""

    def observe(self, sample: Sample, readings: Readings) -> None:
        """Keep whatever is a new extreme."""
        currents = [0.0] * 8
        powers = [0.0] * 8
        for index, phase in enumerate(sample.phases):
            side = 0 if phase.active >= 0 else 4
            currents[side + index] = readings[CURRENTS[index]]
            currents[side + 3] += readings[CURRENTS[index]]
            powers[side + index] = abs(phase.active)
        powers[3] = readings[Quantity.P_IMPORT]
        powers[7] = readings[Quantity.P_EXPORT]
        voltages = [readings[quantity] for quantity in VOLTAGES]
        self.voltages[:] = map(max, self.voltages, voltages, strict=True)
        self.currents[:] = map(max, self.currents, currents, strict=True)
        self.powers[:] = map(max, self.powers, powers, strict=True)
        lowest, highest = self.power_factor
        factor = readings[Quantity.COS_PHI]
        self.power_factor = (min(lowest, factor), max(highest, factor))


class Peak(NamedTuple):
    """A month's highest active power, and its time in wall-clock seconds."""

    power: int = 0
    date: int = 0


class Peaks:
    """Fifteen months of peaks, oldest first, by flow and tariff (None for all)."""

    def __init__(self) -> None:
        self.months = {
            (flow, tariff): deque([Peak()] * PEAK_MONTHS, maxlen=PEAK_MONTHS)
            for flow in (Flow.IMPORT, Flow.EXPORT)
            for tariff in (None, 1, 2)
        }
        self.reactive = 0.0
        """The running month's highest Q+."""

    @property
    def yearly_sum(self) -> int:
        """Return the sum of the twelve newest import peaks of tariff 1."""
        return sum(peak.power for peak in list(self.months[Flow.IMPORT, 1])[-12:])

    def observe(self, readings: Readings, tariff: int, date: int) -> None:
        """Keep whatever is a new peak of the running month."""
        for (flow, only_tariff), months in self.months.items():
            if only_tariff in (None, tariff):
                power = round(readings[POWERS[flow]])
                if power > months[-1].power:
                    months[-1] = Peak(power, date)
        self.reactive = max(self.reactive, readings[Quantity.Q_IMPORT])

    def start_month(self) -> None:
        """Drop the oldest month and open an empty one."""
        for months in self.months.values():
            months.append(Peak())
        self.reactive = 0.0
