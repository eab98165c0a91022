"""What is known of a meter's tariffs, wherever that knowledge comes from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers.event import async_track_point_in_utc_time
from homeassistant.util import dt as dt_util

from ...meters.fields import Field, Quantity
from ...meters.schedule.calendar import TARIFF_NEXT
from ...meters.schedule.timeline import Prospect, Rule, Timeline, only_tariff
from ..runtime import MeterRuntime


class KnownTariffs(ABC):
    """The rules of the past, and the timeline of what is to come."""

    numbers: tuple[int, ...]
    """The tariffs that its history can be split into."""
    titles: Mapping[int, str] = {}
    """What bills call the tariffs, where that is known."""
    next_tariff: Quantity = TARIFF_NEXT

    def __init__(self, runtime: MeterRuntime, fields: Sequence[Field | None]) -> None:
        """Take the fields that the timeline needs, and poll them only on demand."""
        self.is_readable = False
        self.timeline: Timeline | None = None
        self.since = dt_util.utcnow()
        """What came before may have followed another timeline."""
        self.prospect = Prospect()
        self._runtime = runtime
        self._fields = [field for field in fields if field]
        self._rules: Sequence[Rule] = ()
        self._listeners: list[CALLBACK_TYPE] = []
        self._watchers: list[CALLBACK_TYPE] = []
        self._polls: list[CALLBACK_TYPE] = []
        self._demands = 0
        self._timer: CALLBACK_TYPE | None = None
        runtime.after_counters.append(self._after_counters)
        runtime.resources.callback(self._stop_timer)

    def frozen(self) -> Callable[[int, int], int | None]:
        """Return today's knowledge, as a function that any thread may call.

        It gives the one tariff that ruled between two Unix times, or else None.
        """
        return partial(only_tariff, tuple(self._rules))

    @property
    def revision(self) -> list[tuple[int, str]]:
        """Return, oldest first, from which Unix time which rule is believed.

        Where two revisions agree, so do their tariffs. It is the same after a restart.
        """
        return [(rule.start, rule.label) for rule in self._rules]

    @callback
    def async_listen(self, changed: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Report each change of the revision."""
        self._listeners.append(changed)
        return partial(self._listeners.remove, changed)

    @callback
    def async_watch(self, update: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Report each change of the timeline, and each end of a period."""
        release = self._demand()
        self._watchers.append(update)
        self._look_ahead()

        @callback
        def stop() -> None:
            self._watchers.remove(update)
            release()

        return stop

    async def async_update(self) -> None:
        """Read the meter now."""
        await self._runtime.async_poll(*{f.quantity.pace for f in self._fields})

    @abstractmethod
    def _refresh(self) -> None:
        """Take up a change of the fields, or of the meter's health."""

    def _after_counters(self) -> None:
        # A timer does not notice that the wall clock was set.
        if (end := self.prospect.holds_until) and end <= dt_util.utcnow():
            self._look_ahead()

    def _demand(self) -> CALLBACK_TYPE:
        """Have the fields polled until all that asked for it have let go."""
        self._demands += 1
        if not self._polls:
            listen = self._runtime.async_listen
            self._polls = [listen(f, self._refresh) for f in (None, *self._fields)]
            self._refresh()

        def release() -> None:
            self._demands -= 1
            while self._polls and not self._demands:
                self._polls.pop()()

        return release

    def _set_rules(self, rules: Sequence[Rule]) -> None:
        before, self._rules = self.revision, rules
        if self.revision != before:
            self._runtime.store.async_save_soon()
            for changed in list(self._listeners):
                changed()

    def _set_timeline(self, timeline: Timeline | None, *, is_readable: bool) -> None:
        if (timeline, is_readable) != (self.timeline, self.is_readable):
            self.timeline, self.is_readable = timeline, is_readable
            self._look_ahead()

    @callback
    def _look_ahead(self, due: datetime | None = None) -> None:
        self._stop_timer()
        self.prospect = Prospect()
        if self.timeline and self.is_readable and self._watchers:
            self.prospect = self.timeline.prospect(dt_util.utcnow())
        if end := self.prospect.holds_until:
            self._timer = async_track_point_in_utc_time(
                self._runtime.hass, self._look_ahead, end
            )
        self._tell_watchers()

    def _tell_watchers(self) -> None:
        for update in list(self._watchers):
            update()

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer()
            self._timer = None
