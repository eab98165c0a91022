"""Says which changes of a live value are only noise, and can wait to be recorded."""

from typing import NamedTuple

from homeassistant.config_entries import ConfigEntry

from ..const import CONF_RECORD_EVERY_CHANGE
from ..meters import quantities as q
from ..meters.fields import Pace, Quantity

LONGEST_HOLD = 60
"""A value that has moved within its noise is written after this many seconds."""


class Noise(NamedTuple):
    """How far a steady value wanders: the larger of an amount and a share of it."""

    amount: float
    share: float = 0

    def covers(self, shown: float, value: float) -> bool:
        """Return whether a change is within it. A start or a stop never is."""
        # The margin keeps a change of exactly one such step inside.
        limit = max(self.amount, self.share * abs(shown)) * (1 + 1e-9)
        return abs(value - shown) <= limit and shown * value > 0


# Active power has none: automations and the Energy dashboard follow its every change.
_BY_UNIT = {
    "V": Noise(1, 0.005),
    "A": Noise(0.1, 0.03),
    "var": Noise(25, 0.03),
    "VA": Noise(25, 0.03),
    "Hz": Noise(0.1),
    q.RATIO: Noise(0.02),
    "%": Noise(1),
    "°": Noise(2),
}


def records_every_change(hub: ConfigEntry) -> bool:
    """Return the option, which is on for a hub from before it existed."""
    return bool(hub.options.get(CONF_RECORD_EVERY_CHANGE, True))


def noise_of(quantity: Quantity) -> Noise | None:
    """Return a quantity's noise, or None if each of its changes is written."""
    return _BY_UNIT.get(quantity.unit or "") if quantity.pace is Pace.LIVE else None
