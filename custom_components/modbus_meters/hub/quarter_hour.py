"""Keeps a meter's account of the quarter hour, for as long as an entity shows it."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from datetime import datetime
import time

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.util.hass_dict import HassKey

from ..meters import quantities as q
from ..meters.fields import Field, Pace, Quantity
from ..meters.quarter_hour import NEAR, WH_PER_KWH, Account, Reading, Tally
from ..meters.times import HOUR, QUARTER_HOUR, quarter_of
from .runtime import MeterRuntime

CLOCK_JUMP = 5.0
"""The seconds by which the system's clock may be set without spoiling a quarter."""
TIMER_MARGIN = 0.001

type Listener = Callable[[bool], None]
"""Is told whether there is more news than a reading of the power."""

_WATCHES: HassKey[dict[int | None, QuarterHourWatch]] = HassKey("quarter_hours")


def watch_of(runtime: MeterRuntime, channel: int | None) -> QuarterHourWatch:
    """Return the one watch of a meter, or of one of those in its housing."""
    watches = runtime.parts.setdefault(_WATCHES, {})
    if channel not in watches:
        watches[channel] = QuarterHourWatch(runtime, channel)
    return watches[channel]


def field_of(
    fields: Iterable[Field], quantity: Quantity, channel: int | None
) -> Field | None:
    """Return a quantity's field on a meter, or on one of those in its housing."""
    ref = quantity.but(channel=channel).ref
    return next((field for field in fields if field.quantity.ref == ref), None)


class QuarterHourWatch:
    """Feeds the account from the polls, and has the counters read at each boundary."""

    def __init__(self, runtime: MeterRuntime, channel: int | None) -> None:
        self._runtime = runtime
        self._key = str(channel or "")
        stored = runtime.memory.quarter_hour.get(self._key, {})
        self.account = account = Account(runtime.meter.zone, stored)
        readings = runtime.meter.readings
        self._power = field_of(readings, q.POWER, channel)
        self._tallies = {
            field_of(readings, q.ENERGY_IMPORT, channel): account.imported,
            field_of(readings, q.ENERGY_EXPORT, channel): account.exported,
        }
        self._listeners: list[Listener] = []
        self._running = ExitStack()
        self._stop_timer: CALLBACK_TYPE = lambda: None
        self._clock_lead = self._power_read_at = 0.0
        self._quarter = 0

    @callback
    def async_listen(self, listener: Listener) -> CALLBACK_TYPE:
        """Report each change. Without a listener nothing is read or worked out."""
        if not self._listeners:
            self._start()
        self._listeners.append(listener)

        @callback
        def stop() -> None:
            self._listeners.remove(listener)
            if not self._listeners:
                self._running.close()

        return stop

    def _start(self) -> None:
        runtime, running = self._runtime, self._running
        fields = filter(None, (self._power, *self._tallies))
        running.callback(runtime.async_listen(None, self._health_changed, fields))
        for hooks, hook in (
            (runtime.after_poll, self._polled),
            (runtime.after_counters, self._counters_judged),
        ):
            hooks.append(hook)
            running.callback(hooks.remove, hook)
        running.callback(lambda: self._stop_timer())
        running.callback(self._hold)
        self._clock_lead = time.time() - runtime.hass.loop.time()
        self._quarter = quarter_of(time.time())
        self._set_timer()

    def _polled(self) -> None:
        self._catch_up()
        self._announce(is_news=False)

    def _counters_judged(self) -> None:
        self._catch_up()
        for field, tally in self._tallies.items():
            quarter = tally.quarter
            if field:
                self._read(field, tally)
            if tally.quarter != quarter:
                # A boundary cannot be read again after a crash.
                self._runtime.store.async_save_soon()
        self._runtime.memory.quarter_hour[self._key] = self.account.as_json()
        self._announce(is_news=True)

    def _health_changed(self) -> None:
        self._hold()
        self._announce(is_news=True)

    @callback
    def _time_passed(self, _: datetime) -> None:
        self._catch_up()
        self._set_timer()
        self._announce(is_news=False)

    def _read(self, field: Field, tally: Tally) -> None:
        poller = self._runtime.poller
        guard = poller.guard
        if poller.values.get(field) is None or field in guard.suspects:
            tally.hold()
            return
        trusted = guard.trusted[field.quantity.ref]
        tally.read(
            Reading(trusted.time, WH_PER_KWH * trusted.value),
            step=WH_PER_KWH * guard.resolution(field),
            most_power=WH_PER_KWH * guard.most_counted_in(field, HOUR),
        )

    def _hold(self) -> None:
        for tally in self._tallies.values():
            tally.hold()

    def _catch_up(self) -> None:
        """Notice a jump of the clock, a new quarter hour and a fresh power."""
        runtime, now = self._runtime, time.time()
        lead, read_at = now - runtime.hass.loop.time(), runtime.poller.live_read_at
        if abs(lead - self._clock_lead) > CLOCK_JUMP:
            for tally in self._tallies.values():
                tally.forget()
            self._set_timer()
        elif self._power and read_at != self._power_read_at:
            self.account.note_power(read_at, runtime.poller.values.get(self._power))
        self._clock_lead, self._power_read_at = lead, read_at
        if self._quarter != quarter_of(now):
            self._quarter = quarter_of(now)
            if not runtime.entry.pref_disable_polling:
                runtime.async_request_poll([Pace.ENERGY])

    def _set_timer(self) -> None:
        """Wake at the next boundary, and again when its reading is overdue."""
        passed = time.time() % QUARTER_HOUR
        delay = (NEAR if passed <= NEAR else QUARTER_HOUR) - passed + TIMER_MARGIN
        self._stop_timer()
        self._stop_timer = async_call_later(
            self._runtime.hass, delay, self._time_passed
        )

    def _announce(self, *, is_news: bool) -> None:
        for listener in self._listeners:
            listener(is_news)
