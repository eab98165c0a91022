"""What follows from one meter's import and export in the running quarter hour."""

from datetime import tzinfo
from typing import Any

from ..times import HOUR, QUARTER_HOUR, quarter_of
from .peaks import Peaks
from .tally import Tally


class Account:
    """Both directions, and the peaks of the import."""

    def __init__(self, zone: tzinfo, stored: dict[str, Any]) -> None:
        self.peaks = Peaks(zone, stored.get("peaks", []))
        self.imported = Tally(stored.get("import", []), self.peaks.note)
        self.exported = Tally(stored.get("export", []))

    def as_json(self) -> dict[str, Any]:
        """Return what the constructor needs to go on from here."""
        return {
            "peaks": self.peaks.as_json(),
            "import": self.imported.as_json(),
            "export": self.exported.as_json(),
        }

    def note_power(self, moment: float, power: float | None) -> None:
        """Take a reading of the live power, in which import is positive."""
        for tally, sign in ((self.imported, 1), (self.exported, -1)):
            tally.flow.note(moment, None if power is None else max(sign * power, 0))

    def net(self, now: float) -> float | None:
        """Return the import minus the export so far."""
        plus, minus = self.imported.so_far(now), self.exported.so_far(now)
        return plus.energy - minus.energy if plus and minus else None

    def forecast(self, now: float) -> float | None:
        """Return the mean import power that results if the present one holds."""
        so_far, power = self.imported.so_far(now), self._import_power(now)
        if not so_far or power is None:
            return None
        left = quarter_of(now) + QUARTER_HOUR - so_far.time
        return (so_far.energy * HOUR + power * left) / QUARTER_HOUR

    def _import_power(self, now: float) -> float | None:
        if (power := self.imported.flow.power(now)) is None:
            return self.imported.rate()
        # Some meters count one phase's import beside another's export. Their power
        # shows only the difference, and both counters rise faster than it says.
        both = (self.imported, self.exported)
        return power + min(tally.unexplained_rate() for tally in both)
