"""The plain records that books and statistics are made of."""

from dataclasses import dataclass
import math
from typing import NamedTuple

PERIOD = 300
"""The seconds that one row of short-term statistics covers."""


class Reading(NamedTuple):
    """A value, and a time by which it was shown."""

    time: float
    value: float
    span: float = 0.0
    """How long before that time the sensor may have stopped showing it."""


class Row(NamedTuple):
    """A row of statistics."""

    start: float
    end: float
    state: float
    sum: float
    is_purged: bool = False
    """Whether it stands in for short-term rows, which alone the recorder continues."""

    @property
    def reading(self) -> Reading:
        """Return what the sensor showed at the row's end."""
        return Reading(self.end, self.state, self.end - self.start)


class Charge(NamedTuple):
    """A reading that the Energy dashboard priced, perhaps from a false start."""

    since: float
    """When the first reading was shown that this one had to be priced for."""
    time: float
    cost_id: str
    price: float


@dataclass(slots=True)
class Run:
    """A stretch in which a sensor changed only by what was counted."""

    start: float
    first: float
    changed: float
    last: float
    lead: float = 0.0
    """What was counted between the run before and this one."""
    left: bool = False
    """Whether another sensor may have had the entity id since."""


def same(one: float, other: float) -> bool:
    """Return whether two amounts differ by no more than a change of unit can cause."""
    return math.isclose(one, other, rel_tol=1e-13, abs_tol=1e-5)
