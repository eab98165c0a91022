"""A NERIS meter's state, and how it changes as time passes."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from itertools import product
from typing import Literal, NamedTuple, Unpack, override
from zoneinfo import ZoneInfo

from simulator.counters import WHOLE_METER, Counters, Flow
from simulator.load import Sample
from simulator.meter import ILLEGAL_FUNCTION, MeterOptions
from simulator.words import WordMeter

from .alarms import EVENT_LOG_LENGTH, Alarms, Event, LoggedEvent
from .clock import FACTORY_TIME, WallClock, dial
from .curves import LAYOUTS, Checksum, CurveEvent, Moment, Ring, RingOptions
from .extremes import Maxima, Peaks
from .models import has_transformers
from .readings import Averages, Readings, take_readings
from .rows import Group
from .settings import Settings
from .tariffs import TARIFFS, BitCalendar, Calendar, running_tariff

PARIS = ZoneInfo("Europe/Paris")
CT_LOG_LENGTH = 16
NEED_A_CLOCK = frozenset(
    {
        Group.CLOCK,
        Group.CURVES,
        Group.MONTHLY,
        Group.PEAKS,
        Group.SCHEDULE,
        Group.HOLIDAYS,
    }
)
NEED_TRANSFORMERS = frozenset({Group.CT_RATIO, Group.CT_LOG})


class RatioChange(NamedTuple):
    """A new CT ratio, and its time in wall-clock seconds."""

    date: int
    primary: int
    secondary: int


class NerisState(WordMeter):
    """All that the rows show and change."""

    answer_time = 0.03

    def __init__(
        self,
        model: int = 0x0022,
        *,
        serial: str | None = "2104051234",
        read_limit: int = 125,
        write_functions: Iterable[int] = (6, 16),
        other_function: int | None = ILLEGAL_FUNCTION,
        weekday_bits: bool = False,
        lacks: Iterable[Group] = (),
        lacks_words: Iterable[int] = (),
        absent: Literal["exception2", "silence", "zeros"] = "exception2",
        has_clock: bool = True,
        transformers: bool | None = None,
        nets_phases: bool = True,
        locked: bool = False,
        installer_rights: int = 0xFFFF,
        user_rights: int = 0x007F,
        ignores_forbidden_writes: bool = False,
        zone: tzinfo = PARIS,
        follows_dst: bool = True,
        clock_error: float = 0.0,
        clock_drift: float = 0.0,
        checksum: Checksum = Checksum.BYTE_SUM,
        blank_word: int = 0xFFFF,
        words_before_wrap: int | None = None,
        **options: Unpack[MeterOptions],
    ) -> None:
        """Build a meter.

        `serial` is up to 16 hexadecimal digits, or None if it was never programmed.
        `other_function` is the exception for a write function that it lacks, or None
        for silence. With `weekday_bits` a range's day is a mask, Monday lowest.
        `absent` is the answer to a read of the groups and words that it lacks.
        `transformers` follows the model unless given. `clock_error` is in seconds
        ahead, and `clock_drift` in seconds gained a day. Each ring starts out full of
        `blank_word` and is written from `words_before_wrap` before its end. From the
        factory the rights are 0xFF80 and 0: none.
        """
        self.transformers = (
            has_transformers(model) if transformers is None else transformers
        )
        pulses = 10_000 if self.transformers else 1000
        self.settings = Settings(
            installer_rights,
            user_rights,
            locked,
            led_constant=pulses,
            s0_constant=pulses,
        )
        super().__init__(**options)
        self.model = model
        self.serial = serial
        self.manufacturing_number = serial and "77000042"
        self.firmware = 0x010C
        self.read_limit = read_limit
        self.functions = frozenset({3, *write_functions})
        self.other_function = other_function
        self.has_clock = has_clock
        self.lacks = set(lacks)
        self.lacks_words = set(lacks_words)
        self.absent = absent
        if not has_clock:
            self.lacks |= NEED_A_CLOCK
        if not self.transformers:
            self.lacks |= NEED_TRANSFORMERS
        self.nets_phases = nets_phases
        self.ignores_forbidden_writes = ignores_forbidden_writes
        self.access_writes: list[tuple[int, tuple[int, ...]]] = []
        """Address and words of each write that touched the password or the level."""
        self.tariff_input_live = False
        self.rotation_reversed = False
        self.calendar = BitCalendar() if weekday_bits else Calendar()
        self.this_month = Counters()
        self.last_month = Counters()
        self.averages = Averages()
        self.maxima = Maxima()
        self.peaks = Peaks()
        self.alarms = Alarms()
        self.events: deque[LoggedEvent] = deque(maxlen=EVENT_LOG_LENGTH)
        self.ct_log: deque[RatioChange] = deque(maxlen=CT_LOG_LENGTH)
        self.wall_clock = WallClock(
            zone, follows_dst=follows_dst, error=clock_error, drift=clock_drift
        )
        self._ring_options = RingOptions(checksum, blank_word, words_before_wrap)
        self._install()

    # mypy does not see @override on a property that has a setter.
    @property  # type: ignore[explicit-override]
    @override
    def tariff(self) -> int:
        """Return the running tariff. Setting it forces one, whatever the rights."""
        return self._tariff

    @tariff.setter
    def tariff(self, tariff: int) -> None:
        self._tariff = self.settings.tariff_command = tariff

    @property
    def readings(self) -> Readings:
        """Return every quantity at `now`."""
        return take_readings(self.sample, nets_phases=self.nets_phases)

    @property
    def wall_time(self) -> float:
        """Return what the meter's clock shows at `now`, in wall-clock seconds."""
        return self.wall_clock.read(self.now)

    @override
    def advance(self) -> None:
        if self.powered:
            self._follow_settings()
        super().advance()
        if self.powered:
            self._observe(self.sample, self.readings, self.now, 0)

    @override
    def run_history(self, seconds: float) -> None:
        """Install the meter in the past, with empty rings, and live up to now."""
        self.now -= seconds
        self._install()
        self.advance()

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        # Tariffs and periods follow the meter's minutes, which are not the true ones.
        readings = take_readings(sample, nets_phases=self.nets_phases)
        start, end = self.now, self.now + seconds
        while start < end:
            due = max(start, self.wall_clock.when(60 * (self._minute + 1)))
            span = min(due, end) - start
            self._observe(sample, readings, start, span)
            super().measure(sample, span)
            self.averages.add(readings, span)
            for ring in self.rings:
                ring.add(readings, span)
            if due <= end:
                self._start_minute(due)
            start = due

    @override
    def count(self, flow: Flow, amount: float, phase: int) -> None:
        super().count(flow, amount, phase)
        if phase == WHOLE_METER:
            self.this_month.add(flow, amount, self.tariff, phase)

    @override
    def on_minute(self) -> None:
        if self.wall_clock.dst_change_is_due(self.now):
            with self._changing_date():
                self.wall_clock.start(self.now)
        self.wall_clock.drift_one_step()

    @override
    def power_off(self) -> None:
        self.advance()
        if self.powered:
            self.log_event(Event.POWER_CUT)
            self.alarms.disarm()
            for ring in self.rings:
                ring.suspend(CurveEvent.POWER_CUT, self._moment(self.now))
        super().power_off()

    @override
    def power_on(self, *, counters_blank_for: float = 0.0) -> None:
        was_off = not self.powered
        super().power_on(counters_blank_for=counters_blank_for)
        if was_off:
            self._resume(CurveEvent.POWER_ON)
            self.log_event(Event.POWER_UP)

    def set_clock(self, wall: float) -> None:
        """Set the clock to a time in wall-clock seconds."""
        self.advance()
        with self._changing_date():
            self.wall_clock.shift(wall - self.wall_time)

    def shift_clock(self, seconds: float) -> None:
        """Set the clock forwards or backwards, as the owner can at the meter."""
        self.advance()
        self.set_clock(self.wall_time + seconds)

    def lose_clock(self) -> None:
        """Fall back to 1 January 2000, as after the clock has stopped."""
        self.set_clock(FACTORY_TIME)
        self.log_event(Event.CLOCK_STOPPED)

    def log_event(self, event: Event) -> None:
        """Add an event to the log, dated now."""
        self.advance()
        self.events.append(LoggedEvent(event, self._log_date(self.now)))

    def clear_curves(self) -> None:
        """Empty the rings, which only the keypad can do."""
        self.advance()
        self._start_rings()

    def _install(self) -> None:
        self.wall_clock.start(self.now)
        self._minute = int(self.wall_time // 60)
        self._month = self._wall_month()
        self._ratio = (self.settings.ct_primary, self.settings.ct_secondary)
        self._start_rings()

    def _start_rings(self) -> None:
        self.rings = [
            Ring(index, self._ring_options, self.settings, self._moment(self.now))
            for index in range(len(LAYOUTS))
        ]

    def _moment(self, now: float) -> Moment:
        # A slow clock must not drift back into the minute that it has left.
        return Moment(now, max(int(self.wall_clock.read(now)), 60 * self._minute))

    def _log_date(self, now: float) -> int:
        return self._moment(now).date if self.has_clock else 0

    def _wall_month(self) -> tuple[int, int]:
        time = dial(60 * self._minute)
        return time.year, time.month

    def _follow_settings(self) -> None:
        for ring in self.rings:
            ring.follow(self.settings, self._moment(self.now))
        ratio = (self.settings.ct_primary, self.settings.ct_secondary)
        if ratio != self._ratio:
            self._ratio = ratio
            self.ct_log.append(RatioChange(self._log_date(self.now), *ratio))
        self._choose_tariff()

    def _choose_tariff(self) -> None:
        self._tariff = running_tariff(
            self.settings,
            self.calendar,
            60 * self._minute,
            input_live=self.tariff_input_live,
        )

    def _observe(
        self, sample: Sample, readings: Readings, start: float, seconds: float
    ) -> None:
        self.maxima.observe(sample, readings)
        self.peaks.observe(readings, self.tariff, self._log_date(start))
        for alarm, delay in self.alarms.observe(
            readings, self.settings, self.tariff, seconds
        ):
            self.events.append(LoggedEvent(alarm, self._log_date(start + delay)))

    def _start_minute(self, now: float) -> None:
        self._minute += 1
        if self._minute % self.settings.integration_minutes == 0:
            self.averages.finish_period()
            for ring in self.rings:
                ring.finish_period(Moment(now, 60 * self._minute))
        self._follow_date()

    def _follow_date(self) -> None:
        month = self._wall_month()
        if month != self._month:
            self._month = month
            self.peaks.start_month()
            self.last_month.clear()
            for flow, tariff in product((Flow.IMPORT, Flow.EXPORT), TARIFFS):
                total = self.this_month.total(flow, tariff=tariff)
                self.last_month.add(flow, total, tariff, WHOLE_METER)
            self.this_month.clear()
        self._choose_tariff()

    @contextmanager
    def _changing_date(self) -> Iterator[None]:
        """Mark a jump of the clock in the rings, unless the meter is off."""
        if self.powered:
            for ring in self.rings:
                ring.suspend(CurveEvent.OLD_DATE, self._moment(self.now))
        yield
        if self.powered:
            self._resume(CurveEvent.NEW_DATE)

    def _resume(self, event: CurveEvent) -> None:
        self._minute = int(self.wall_time // 60)
        self.averages.start_period()
        for ring in self.rings:
            ring.resume(event, self._moment(self.now))
        self._follow_date()
