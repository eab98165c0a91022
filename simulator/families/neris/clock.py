"""The meter's clock. Its "Unix" dates count wall-clock seconds, not UTC."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from simulator.load import DAY
from simulator.meter import STEP
from simulator.words import to_words

FACTORY_TIME = datetime(2000, 1, 1, tzinfo=UTC).timestamp()


def to_bcd(number: int) -> int:
    """Return a number with one decimal digit in each four bits."""
    return int(str(number), 16)


def from_bcd(value: int) -> int:
    """Return the number that `to_bcd` encoded, or raise `ValueError`."""
    return int(f"{value:x}")


def dial(wall: float) -> datetime:
    """Return the date and time that a count of wall-clock seconds stands for."""
    return datetime.fromtimestamp(wall, UTC)


def clock_words(wall: float) -> list[int]:
    """Return hour, minute, second, day, month and year in BCD."""
    return to_words(int(f"{dial(wall):%H%M%S%d%m%y}", 16), 3)


def parse_clock(words: Sequence[int]) -> float:
    """Return the time that `clock_words` encoded, or raise `ValueError`."""
    hour, minute, second, day, month, year = (
        from_bcd(byte) for word in words for byte in divmod(word, 0x100)
    )
    moment = datetime(2000 + year, month, day, hour, minute, second, tzinfo=UTC)
    return moment.timestamp()


class WallClock:
    """Local time that may drift, and may miss daylight-saving changes."""

    def __init__(
        self, zone: tzinfo, *, follows_dst: bool, error: float, drift: float
    ) -> None:
        self.zone = zone
        self.follows_dst = follows_dst
        self.drift = drift
        """Seconds gained in a day."""
        self._error = error
        self._utc_offset = 0.0

    def read(self, now: float) -> float:
        """Return the wall-clock seconds shown at a true Unix time."""
        return now + self._utc_offset + self._error

    def when(self, wall: float) -> float:
        """Return the true Unix time at which the clock will show a time."""
        return wall - self._utc_offset - self._error

    def start(self, now: float) -> None:
        """Take the zone's offset, as the installer does."""
        self._utc_offset = self._zone_offset(now)

    def shift(self, seconds: float) -> None:
        """Move the clock forwards or backwards."""
        self._error += seconds

    def drift_one_step(self) -> None:
        """Gain one step's share of the daily drift."""
        self._error += self.drift * STEP / DAY

    def dst_change_is_due(self, now: float) -> bool:
        """Return whether the clock has a daylight-saving change to make."""
        return self.follows_dst and self._zone_offset(now) != self._utc_offset

    def _zone_offset(self, now: float) -> float:
        offset = datetime.fromtimestamp(now, self.zone).utcoffset()
        return (offset or timedelta()).total_seconds()
