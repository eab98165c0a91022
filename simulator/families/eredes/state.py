"""An E-REDES meter's state, and what its clock drives."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
import struct
from typing import Literal, Unpack, override
from zoneinfo import ZoneInfo

from simulator.counters import WHOLE_METER
from simulator.load import Sample
from simulator.meter import Meter, MeterOptions

from .clock import encode
from .cycles import NAMES, Cycle, tariff_at
from .demand import DemandPeriod, Peaks
from .interval import ENERGIES, Interval, whole
from .profile import Entry, Profile, Status
from .quality import Quality

MODELS = {
    "Janz": 0x0065,
    "Landis+Gyr": 0x0067,
    "Sagemcom": 0x00A8,
    "ZIV": 0x0103,
    "Kaifa": 0x011A,
}
"""The makers, with the first two bytes of their model codes."""
THREE_PHASE_BIT = 0x10

CONNECTED = 1

type AbsentAnswer = Literal["exception2", "exception4", "zeros"]
"""What a single-phase meter answers for a three-phase register."""
type Bitmap = Literal["msb", "lsb", "all", "none"]
"""The bit that comes first in each byte of the access profile, or the lie it tells."""


class EredesState(Meter):
    """All that the registers show."""

    answer_time = 0.2
    request_interval = 1.0

    def __init__(
        self,
        model: str | int = "Kaifa",
        *,
        serial: str = "2100123456",
        phases: Literal[1, 3] = 3,
        edition: Literal[2017, 2020] = 2020,
        absent: AbsentAnswer = "exception2",
        denied: Iterable[int] = (),
        deny_all: bool = False,
        bitmap: Bitmap = "msb",
        silence_after_error: float = 0.0,
        time_zone: str = "Europe/Lisbon",
        cycle: Cycle = "daily",
        cycle_changes: Mapping[date, Cycle] | None = None,
        rates: Literal[2, 3] = 3,
        pinned_tariff: int | None = None,
        columns: Sequence[int] = (9, 10, 11, 14, 19),
        capacity: int = 6720,
        **options: Unpack[MeterOptions],
    ) -> None:
        """Make a meter whose profile has `columns` after the clock and the status."""
        super().__init__(**options)
        self.banks.remove(self.partial)
        maker = MODELS[model] if isinstance(model, str) else model
        self.model_code = struct.pack(">HBB", maker, THREE_PHASE_BIT * (phases == 3), 2)
        self.serial = serial
        self.year = 2021
        self.firmware = ("V0105", "V0208", "V0634")
        self.phase_count = phases
        self.edition = edition
        self.baudrate = 9600
        self.parity = "N"
        self.stopbits = 2 if model == "ZIV" else 1

        self.absent = absent
        self.denied = set(denied)
        self.deny_all = deny_all
        self.bitmap = bitmap
        self.silence_after_error = silence_after_error
        """Seconds without requests that it takes to answer again after a refusal."""
        self.overrides: dict[int, bytes] = {}
        """Values that replace the meter's own, by address."""

        self.time_zone = ZoneInfo(time_zone)
        self.clock_offset = 0.0
        """Seconds that the clock is ahead. Captures follow it to the nearest minute."""
        self.deviation_sign: Literal[1, -1] | None = 1
        """How clocks outside the profile state their offset from UTC, if at all."""
        self._first_cycle = cycle
        self.cycle_changes = dict(cycle_changes or {})
        """The cycles that take over, each at the midnight that starts its day."""
        self.calendar_name: str | None = None
        """Replaces the name that goes with the cycle."""
        self.rates = rates
        """With two, all that is not vazio is counted as the second tariff."""

        self.thresholds = [10350 if phases == 3 else 6900] * 6
        self.residual_threshold = 1150
        self.phase_power_limit = 13800
        self.demand_period: DemandPeriod | None = None
        self.disconnector = CONNECTED
        self.disconnector_q = 50
        self.disconnector_k = 140

        self.profile = Profile(edition, phases, columns, capacity)
        self.peaks = Peaks()
        self.quality = Quality()
        self._interval = Interval(self.truth)
        self._pinned_tariff = pinned_tariff
        self._off_since = self.now
        self._follow_calendar()

    @property
    def cycle(self) -> Cycle:
        """Return the cycle in force."""
        today = self._local(self._shown_minute()).date()
        begun = [day for day in self.cycle_changes if day <= today]
        return self.cycle_changes[max(begun)] if begun else self._first_cycle

    @property
    def calendar(self) -> str:
        """Return the name of the active calendar."""
        if self.calendar_name is not None:
            return self.calendar_name
        return NAMES[self.cycle].replace("3T", f"{self.rates}T")

    @calendar.setter
    def calendar(self, name: str) -> None:
        self.calendar_name = name

    @property
    def pinned_tariff(self) -> int | None:
        """Return the tariff that runs all day, or None for the cycle's."""
        return self._pinned_tariff

    @pinned_tariff.setter
    def pinned_tariff(self, tariff: int | None) -> None:
        self.advance()
        self._pinned_tariff = tariff
        self._follow_calendar()

    @property
    def demand_status(self) -> int:
        """Return the kind of the running demand-management period, or 0."""
        period = self.demand_period
        if period and period.start <= self.now + self.clock_offset < period.end:
            return period.kind
        return 0

    @property
    def power_limit(self) -> int:
        """Return the VA that may be drawn now."""
        threshold = self.thresholds[self.tariff - 1]
        if self.demand_period and self.demand_status:
            return self.demand_period.limit(threshold)
        return threshold

    def allows(self, address: int) -> bool:
        """Return whether the access profile enables a register."""
        return not self.deny_all and address not in self.denied

    def stamp(self, moment: float) -> bytes:
        """Return a Unix time as the clock register shows it."""
        return encode(self._local(moment), self.deviation_sign)

    def set_clock(self, offset: float) -> None:
        """Put the clock `offset` seconds ahead of the truth, and flag the entry."""
        self.advance()
        self.clock_offset = offset
        self.profile.pending |= Status.CLOCK_SET
        self._follow_calendar()

    def configure_profile(self, columns: Sequence[int], period: int = 900) -> None:
        """Change the profile's columns remotely, which empties it."""
        self.advance()
        self.profile.configure(columns, period)

    def plant_entry(
        self,
        stamp: bytes | float,
        values: Mapping[int, int] | None = None,
        status: int = 0,
    ) -> None:
        """Append an entry that was never measured, with any clock or Unix time."""
        self.advance()
        if not isinstance(stamp, bytes):
            stamp = encode(self._local(stamp))
        self.profile.append(Entry(stamp, status, dict(values or {})))

    @override
    def run_history(self, seconds: float) -> None:
        """Live through the past. Energy added earlier is in none of its entries."""
        self.now -= seconds
        self._interval = Interval(self.truth)
        self._follow_calendar()
        self.advance()

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        super().measure(sample, seconds)
        self._interval.measure(sample, seconds)
        self.quality.observe([phase.voltage for phase in sample.phases], seconds)

    @override
    def on_minute(self) -> None:
        # The interval that a power cut interrupts still gets its entry, so that its
        # energy stays in the right quarter hour. Later ones get none.
        shown = self._shown_minute()
        if shown % self.profile.period == 0 and self._interval.seconds:
            interval, profile = self._interval, self.profile
            profile.capture(
                interval, self.lifetime, encode(self._local(shown)), self.now
            )
            self.peaks.update(interval, profile.period, self.tariff, self.stamp(shown))
            self._interval = Interval(self.truth)
        self._follow_calendar()

    @override
    def power_off(self) -> None:
        if self.powered:
            super().power_off()
            self._off_since = self.now
            self.profile.pending |= Status.POWER_DOWN

    @override
    def power_on(self, *, counters_blank_for: float = 0.0) -> None:
        was_off = not self.powered
        super().power_on(counters_blank_for=counters_blank_for)
        if was_off:
            self.quality.observe([0] * self.phase_count, self.now - self._off_since)
            self.profile.pending |= Status.POWER_UP

    def _local(self, moment: float) -> datetime:
        return datetime.fromtimestamp(moment, self.time_zone)

    def _shown_minute(self) -> float:
        return self.now + 60 * round(self.clock_offset / 60)

    def _follow_calendar(self) -> None:
        tariff = tariff_at(self._local(self._shown_minute()), self.cycle)
        tariff = self._pinned_tariff or (tariff if self.rates == 3 else min(tariff, 2))
        if tariff != self.tariff:
            self._carry_fractions(tariff)
        self.tariff = tariff

    def _carry_fractions(self, tariff: int) -> None:
        """Count each Wh in the tariff in which it fills up, as the profile does."""
        for bank in self.banks:
            for flow in ENERGIES:
                counted = bank.total(flow, tariff=self.tariff)
                fraction = counted - whole(bank, flow, tariff=self.tariff)
                bank.add(flow, -fraction, self.tariff, WHOLE_METER)
                bank.add(flow, fraction, tariff, WHOLE_METER)
