"""The EM341's 60-day logger."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

from simulator.counters import whole

DAYS = 60
TOTALS = ("energy_import", "energy_export")
TARIFFS = tuple(f"energy_import_t{tariff}" for tariff in (1, 2, 3, 4))
TIME = 4


@dataclass(frozen=True, slots=True)
class LogFormat:
    """An encoding of the entries. The document states none, so each is a guess."""

    cumulative: bool = False
    """Whether an entry is the counter at the end of the day, not the day's energy."""
    unit_wh: int = 100
    newest_first: bool = True
    includes_today: bool = False


@dataclass(frozen=True, slots=True)
class DayRecord:
    """One day's energy and the counters at its end, in Wh by quantity."""

    day: date
    energy: Mapping[str, float]
    counters: Mapping[str, float]


class DayLogger:
    """Closes a record at midnight. A whole day without power leaves none."""

    def __init__(
        self, log_format: LogFormat, counters: Callable[[], Mapping[str, float]]
    ) -> None:
        self.format = log_format
        self.days: deque[DayRecord] = deque(maxlen=DAYS)
        """Finished days, oldest first."""
        self.by_tariff = 0
        self.content = 0
        self._counters = counters
        self._today: date | None = None
        self._energy: defaultdict[str, float] = defaultdict(float)

    def add(self, name: str, amount: float) -> None:
        """Count energy for the running day."""
        self._energy[name] += amount

    def turn_to(self, today: date) -> None:
        """Follow the meter's date."""
        if self._today is not None and today > self._today:
            self.days.append(self._record(self._today))
            self._energy.clear()
        self._today = today

    def entries(self) -> list[int]:
        """Return the selected content. Entries not yet recorded are zero."""
        records = list(self.days)
        if self.format.includes_today and self._today is not None:
            records = [*records, self._record(self._today)][-DAYS:]
        if self.format.newest_first:
            records.reverse()
        return [self._entry(record) for record in records] + [0] * (DAYS - len(records))

    def _record(self, day: date) -> DayRecord:
        return DayRecord(day, dict(self._energy), self._counters())

    def _entry(self, record: DayRecord) -> int:
        if self.content == TIME:
            # The document does not say how a day is written.
            return int(f"{record.day:%Y%m%d}")
        names = TARIFFS if self.by_tariff else TOTALS
        if self.content >= len(names):
            return 0
        values = record.counters if self.format.cumulative else record.energy
        return whole(values.get(names[self.content], 0)) // self.format.unit_wh
