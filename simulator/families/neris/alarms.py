"""Alarms, and the events that the meter logs.

An alarm is logged once as it starts, whatever the S0 output is set to, and ends
5% back from its threshold. A power alarm sets its tariff's bit and the common one.
"""

from enum import IntFlag
from typing import NamedTuple

from .readings import CURRENTS, VOLTAGES, Quantity, Readings
from .settings import Settings

EVENT_LOG_LENGTH = 12
HYSTERESIS = 0.05


class Event(IntFlag):
    """The bits of an event's id."""

    HIGH_VOLTAGE = 0x0001
    LOW_VOLTAGE = 0x0002
    HIGH_CURRENT = 0x0004
    HIGH_POWER = 0x0008
    HIGH_POWER_T1 = 0x0010
    HIGH_POWER_T2 = 0x0020
    HIGH_POWER_T3 = 0x0040
    HIGH_POWER_T4 = 0x0080
    POWER_CUT = 0x0100
    L1_LOST = 0x0200
    L2_LOST = 0x0400
    L3_LOST = 0x0800
    POWER_UP = 0x1000
    CLOCK_STOPPED = 0x2000
    PROGRAM_CHECKSUM = 0x4000
    DATA_CHECKSUM = 0x8000


_PHASE_LOSSES = (Event.L1_LOST, Event.L2_LOST, Event.L3_LOST)
_POWER_ALARMS = {
    1: Event.HIGH_POWER | Event.HIGH_POWER_T1,
    2: Event.HIGH_POWER | Event.HIGH_POWER_T2,
    3: Event.HIGH_POWER | Event.HIGH_POWER_T3,
    4: Event.HIGH_POWER | Event.HIGH_POWER_T4,
}
_DELAYED = (Event.HIGH_VOLTAGE, Event.LOW_VOLTAGE)


class LoggedEvent(NamedTuple):
    """An event's bits, and its time in wall-clock seconds."""

    event: Event
    date: int


class Alarms:
    """Watches the thresholds."""

    def __init__(self) -> None:
        self.active: set[Event] = set()
        self._waited: dict[Event, float] = {}

    def observe(
        self,
        readings: Readings,
        settings: Settings,
        tariff: int,
        seconds: float,
    ) -> list[tuple[Event, float]]:
        """Return the alarms that start while readings last, and how many seconds in."""
        causes = self._causes(readings, settings, tariff)
        self.active.intersection_update(causes)
        waited, self._waited = self._waited, {}
        started = []
        for alarm in causes:
            if alarm in self.active:
                continue
            delay = settings.voltage_delay if alarm in _DELAYED else 0
            left = max(0.0, delay - waited.get(alarm, 0.0))
            if left <= seconds:
                self.active.add(alarm)
                started.append((alarm, left))
            else:
                self._waited[alarm] = waited.get(alarm, 0.0) + seconds
        return sorted(started, key=lambda start: start[1])

    def disarm(self) -> None:
        """Forget the running alarms, as a power cut does."""
        self.active.clear()
        self._waited.clear()

    def _causes(
        self, readings: Readings, settings: Settings, tariff: int
    ) -> list[Event]:
        volts = [readings[quantity] for quantity in VOLTAGES]
        amps = max(readings[quantity] for quantity in CURRENTS)
        watts = readings[Quantity.P_IMPORT]
        causes = [
            alarm
            for alarm, voltage in zip(_PHASE_LOSSES, volts, strict=True)
            if voltage < settings.phase_loss_voltage
        ]
        # A floor is a ceiling on the negated value.
        for alarm, value, ceiling in (
            (Event.HIGH_VOLTAGE, max(volts), settings.high_voltage),
            (Event.LOW_VOLTAGE, -min(volts), -settings.low_voltage),
            (Event.HIGH_CURRENT, amps, settings.high_current),
            (_POWER_ALARMS[tariff], watts, settings.high_power(tariff)),
        ):
            slack = HYSTERESIS * abs(ceiling) if alarm in self.active else 0
            if value > ceiling - slack:
                causes.append(alarm)
        return causes
