"""The tariffs of a meter whose calendar can be read."""

import time
from typing import override

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.util import dt as dt_util

from ...const import SLOW_INTERVAL
from ...meters.schedule.calendar import TariffCalendar, UnreadableCalendarError
from ...meters.schedule.diary import Diary, Sight
from ...meters.schedule.model import TARIFFS
from ...meters.schedule.timeline import Timeline
from ...meters.times import HOUR
from ..runtime import MeterRuntime
from .known import KnownTariffs

LONGEST_UNREAD = 3 * SLOW_INTERVAL
"""A meter that answers, but withholds its calendar for so long, may have another."""


class CalendarTariffs(KnownTariffs):
    """Reads the calendar only while something depends on it."""

    numbers = tuple(TARIFFS)

    def __init__(self, runtime: MeterRuntime, calendar: TariffCalendar) -> None:
        self._drift = clock.drift if (clock := runtime.meter.clock) else None
        super().__init__(runtime, (calendar.tables, calendar.in_force, self._drift))
        self._calendar = calendar
        self._diary = Diary(runtime.memory.tariffs)
        self._rules = self._diary.rules
        self._sight: Sight | None = None
        self._was_in_use = False

    @callback
    @override
    def async_listen(self, changed: CALLBACK_TYPE) -> CALLBACK_TYPE:
        stop_listening, release = super().async_listen(changed), self._demand()

        @callback
        def stop() -> None:
            stop_listening()
            release()

        return stop

    @callback
    @override
    def _refresh(self) -> None:
        if self._calendar.is_in_use:
            self._was_in_use = True
            return
        if not self._is_read:
            self._set_timeline(self.timeline, is_readable=False)
            return
        before = self._sight
        try:
            self._sight, timeline = self._read()
        except UnreadableCalendarError:
            self._sight = None
            self._set_timeline(self.timeline, is_readable=False)
        else:
            if timeline != self.timeline:
                self.since = dt_util.utcnow()
            self._set_timeline(timeline, is_readable=True)
        # An action or a switch shows at once, another program's work at a slow poll.
        is_switched_off = before and not self._sight and self.is_readable
        self._note(0 if self._was_in_use or is_switched_off else SLOW_INTERVAL)
        self._was_in_use = False

    @override
    def _after_counters(self) -> None:
        super()._after_counters()
        if not self._demands or self._calendar.is_in_use:
            return
        if self._is_read:
            self._note(0)
        elif time.time() - self._diary.seen > LONGEST_UNREAD:
            self._sight = None
            self._note(0)

    @property
    def _is_read(self) -> bool:
        values = self._runtime.poller.values
        return all(values.get(field) is not None for field in self._fields)

    def _read(self) -> tuple[Sight | None, Timeline | None]:
        calendar, values = self._calendar, self._runtime.poller.values
        if calendar.in_force and not values[calendar.in_force]:
            return None, None
        tables, zone = values[calendar.tables], self._runtime.meter.zone
        drift = values[self._drift] if self._drift else 0
        outlook = calendar.outlook(tables)
        lead = round(drift / HOUR) * HOUR
        return (
            Sight(outlook, calendar.fingerprint(tables), zone, lead),
            Timeline.from_now(outlook, zone, drift),
        )

    def _note(self, lag: int) -> None:
        self._diary.note(int(time.time()), self._sight, lag)
        self._runtime.memory.tariffs = self._diary.as_json()
        self._set_rules(self._diary.rules)
