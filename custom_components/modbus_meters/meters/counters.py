"""Keeps false readings of a counter from being published.

Home Assistant books a counter that falls as new consumption, and does not check a
rise at all. So a reading is only believed at once if the meter could have counted
its way there; anything else has to prove itself, the more so the odder it is.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
import math
from typing import NamedTuple

from . import quantities as q
from .codecs import Coarse, decimals
from .fields import COUNTER_KINDS, Field, Kind

HIGHEST_POWER = 10_000.0
"""The kW that no supported meter exceeds, whatever its transformers."""
OVERLOAD = 1.25
ROUTINE_TIME = 120.0
"""A rise that needs longer than this at full load is read a second time."""
LASTING_READINGS = 4
LASTING_TIME = 15.0
DISPUTE_TIME = 120.0
SMALLEST_SLACK = 0.01
STEP_BACK = 0.00105
"""Some meters' finest registers have been seen to go back by 1 Wh."""
NEAR_END = 0.9
"""After a gap, a fall is only a roll-over in the last tenth of a counter's range."""
NEAR_START = 0.1
"""After a gap, a total was only reset if it is below a tenth of what it was."""
MOST_STEPS = 1000

_ENERGY_UNITS = frozenset({"kWh", "kvarh", "kVAh"})
_MOST_PER_HOUR = {"h": 1.0, "s": 3 * 3600.0, None: 3600.0}
_WITNESS_KEYS = frozenset({q.ENERGY_IMPORT.key, q.ENERGY_EXPORT.key})


class Trusted(NamedTuple):
    """The last value that was believed. It is stored across restarts."""

    value: float
    time: float
    offset: float = 0.0
    """What roll-overs have added to the meter's reading."""


class Step(NamedTuple):
    """A change of a published value that is not what the meter counted."""

    time: float
    before: float
    after: float
    counted: float
    """What the meter is known to have counted between the two values."""


class Oddity(Enum):
    """Why a reading is not believed at once."""

    FIRST = auto()
    LARGE_RISE = auto()
    IMPOSSIBLE_RISE = auto()
    ZERO_AT_ROLL_OVER = auto()
    FALL = auto()


@dataclass(slots=True)
class Suspect:
    """A run of odd readings that agree with each other."""

    oddity: Oddity
    since: float
    first_reading: float
    reading: float
    time: float
    readings: int = 1
    after_blank: bool = False
    """Whether it began while all the main totals were believed to be zero."""

    def has_lasted(self, seconds: float) -> bool:
        """Return whether it has been seen in several polls, and for some time."""
        return self.readings >= LASTING_READINGS and self.time - self.since >= seconds


class CounterGuard:
    """Judges the readings of all the counters of one meter."""

    def __init__(self, fields: Iterable[Field], trusted: dict[str, Trusted]) -> None:
        self.max_power = HIGHEST_POWER
        self.trusted = trusted
        """By reference, and including counters that are disabled for now."""
        self.suspects: dict[Field, Suspect] = {}
        self.steps: deque[tuple[Field, Step]] = deque(maxlen=MOST_STEPS)
        """For whoever keeps statistics of the published values to take."""
        self.witnesses = tuple(
            field for field in fields if field.quantity.key in _WITNESS_KEYS
        )
        """The main totals, which show whether the meter has loaded its counters."""
        self._latest: dict[Field, float] = {}

    @staticmethod
    def guards(field: Field) -> bool:
        """Return whether a field is a counter."""
        return field.quantity.kind in COUNTER_KINDS

    @property
    def fallen(self) -> dict[Field, Suspect]:
        """Return the counters that read lower than they are believed to be."""
        return {f: s for f, s in self.suspects.items() if s.oddity is Oddity.FALL}

    @property
    def disputed(self) -> dict[Field, Suspect]:
        """Return the lifetime counters that stay lower, on which the user decides."""
        return {
            field: suspect
            for field, suspect in self.fallen.items()
            if field.quantity.kind is Kind.LIFETIME and suspect.has_lasted(DISPUTE_TIME)
        }

    def doubts(self, field: Field, reading: float, now: float) -> bool:
        """Return whether a reading is too odd to be believed at once."""
        last = self.trusted.get(field.quantity.ref)
        return self._classify(field, reading, last, now)[1] is not None

    def judge(self, field: Field, reading: float, now: float) -> float | None:
        """Return the value to publish, or None to hold the reading back."""
        self._latest[field] = reading
        last = self.trusted.get(field.quantity.ref)
        offset, oddity = self._classify(field, reading, last, now)
        if oddity and not self._is_proven(field, oddity, reading, now):
            return None
        value = self._add(field, reading, offset)
        if last and oddity is not Oddity.FALL:
            # A step back within the slack is the meter's rounding.
            value = max(value, last.value)
        return self._trust(field, Trusted(value, now, offset))

    def accept(self, field: Field, reading: float, now: float) -> float:
        """Believe a reading after a reset that we made or the user has confirmed."""
        self._latest[field] = reading
        return self._trust(field, Trusted(self._add(field, reading, 0), now))

    def forget(self, fields: Iterable[Field]) -> None:
        """Make some suspects prove themselves from the start."""
        for field in fields:
            self.suspects.pop(field, None)

    def most_counted_in(self, field: Field, seconds: float) -> float:
        """Return the most that a counter can rise in some time, before rounding."""
        return self._per_hour(field, self.max_power) * max(seconds, 0) / 3600

    def resolution(self, field: Field) -> float:
        """Return the steps of a counter at its latest reading."""
        return _step(field, self._latest.get(field, 0))

    def _trust(self, field: Field, trusted: Trusted) -> float:
        value, now, _ = trusted
        suspect = self.suspects.pop(field, None)
        last = self.trusted.get(field.quantity.ref)
        self.trusted[field.quantity.ref] = trusted
        if last and value < last.value:
            suspect = suspect or Suspect(Oddity.FALL, now, value, value, now)
            was_reset = self._started_from_zero(field, last, suspect)
        elif (
            last and suspect and suspect.after_blank and _is_impossible(suspect, value)
        ):
            # The meter has only loaded what it had counted long ago.
            was_reset = False
        else:
            return value
        counted = value if was_reset else max(value - suspect.first_reading, 0)
        self.steps.append((field, Step(now, last.value, value, counted)))
        return value

    def _started_from_zero(self, field: Field, last: Trusted, fall: Suspect) -> bool:
        """Return whether all that a fallen counter shows is newly counted."""
        most = self.most_counted_in(field, fall.since - last.time)
        if field.quantity.kind is Kind.LIFETIME:
            routine = self.most_counted_in(field, ROUTINE_TIME)
            most = min(most, max(routine, NEAR_START * last.value))
        return fall.first_reading <= most + _slack(field, fall.first_reading)

    def _classify(
        self, field: Field, reading: float, last: Trusted | None, now: float
    ) -> tuple[float, Oddity | None]:
        """Return the offset that suits a reading, and what is odd about it."""
        if last is None:
            return 0.0, Oddity.FIRST
        slack = _slack(field, reading)
        routine = self.most_counted_in(field, min(now - last.time, ROUTINE_TIME))
        possible = self.most_counted_in(field, now - last.time)
        shown = last.value - last.offset
        # A wider margin would hide the reset of a counter that was small.
        wide = field.quantity.kind is Kind.LIFETIME or isinstance(reading, Coarse)
        back = slack if wide else STEP_BACK
        for turn, likely in _turns(field, shown - back, reading):
            offset = last.offset + turn
            rise = reading + turn - shown
            if not -back <= rise <= (possible if likely else routine) + slack:
                continue
            if reading == 0 < last.value and last.value > last.offset:
                # Counters also read zero after a reset and after a power cut.
                if turn <= 0 or field.quantity.kind is not Kind.LIFETIME:
                    break
                return offset, Oddity.ZERO_AT_ROLL_OVER
            return offset, Oddity.LARGE_RISE if turn or rise > routine + slack else None
        if reading + last.offset > last.value:
            return last.offset, Oddity.IMPOSSIBLE_RISE
        return 0.0, Oddity.FALL

    def _is_proven(
        self, field: Field, oddity: Oddity, reading: float, now: float
    ) -> bool:
        suspect = self._follow(field, oddity, reading, now)
        match oddity:
            case Oddity.FIRST if reading == 0 and not self._totals_are_sound():
                return suspect.has_lasted(DISPUTE_TIME)
            case Oddity.FIRST | Oddity.LARGE_RISE:
                return suspect.readings > 1
            case Oddity.IMPOSSIBLE_RISE:
                return suspect.has_lasted(LASTING_TIME)
            case Oddity.FALL if field.quantity.kind is Kind.LIFETIME:
                return False
        if self._totals_are_sound():
            # Totals that have just rolled over look sound while they read zero.
            rolled = oddity is Oddity.ZERO_AT_ROLL_OVER
            return suspect.has_lasted(DISPUTE_TIME if rolled else LASTING_TIME)
        if oddity is Oddity.FALL and self._totals_are_blank():
            # Totals that are believed to be zero cannot vouch for anything.
            return suspect.has_lasted(DISPUTE_TIME)
        suspect.since = now
        return False

    def _follow(
        self, field: Field, oddity: Oddity, reading: float, now: float
    ) -> Suspect:
        """Continue the run of odd readings, or start a new one."""
        suspect = self.suspects.get(field)
        if suspect and suspect.oddity is oddity:
            # The rating may be out of date, which must not freeze a counter.
            most = self._per_hour(field, HIGHEST_POWER) * (now - suspect.time) / 3600
            slack = _slack(field, reading, suspect.reading)
            if -slack <= reading - suspect.reading <= most + slack:
                suspect.reading, suspect.time = reading, now
                suspect.readings += 1
                return suspect
        suspect = self.suspects[field] = Suspect(
            oddity, now, reading, reading, now, after_blank=self._totals_are_blank()
        )
        return suspect

    def _totals_are_sound(self) -> bool:
        if not self.fallen.keys().isdisjoint(self.witnesses):
            return False
        seen = [field for field in self.witnesses if field in self._latest]
        return not seen or any(self._latest[field] for field in seen)

    def _totals_are_blank(self) -> bool:
        totals = [self.trusted.get(field.quantity.ref) for field in self.witnesses]
        return any(totals) and not any(total.value for total in totals if total)

    @staticmethod
    def _per_hour(field: Field, power: float) -> float:
        unit = field.quantity.unit
        return OVERLOAD * (power if unit in _ENERGY_UNITS else _MOST_PER_HOUR[unit])

    @staticmethod
    def _add(field: Field, reading: float, offset: float) -> float:
        if not offset:
            return float(reading) if isinstance(reading, Coarse) else reading
        return round(reading + offset, max(decimals(field.source.step), 3))


def _turns(field: Field, least: float, reading: float) -> Iterator[tuple[float, bool]]:
    """Yield what may be added to a reading, and whether that is likely after a gap."""
    yield 0.0, True
    for wrap in field.wraps_at:
        # More than one turn is missing where only the recorder knew the total. And
        # one is too many where the meter's count of turns has moved ahead of the rest.
        turns = math.ceil((least - reading) / wrap)
        passes_end = reading % wrap < least % wrap
        near_end = least % wrap > NEAR_END * wrap
        if turns:
            yield turns * wrap, turns > 0 and (near_end or not passes_end)


def _is_impossible(suspect: Suspect, value: float) -> bool:
    return suspect.oddity is Oddity.IMPOSSIBLE_RISE and value == suspect.reading


def _slack(field: Field, *readings: float) -> float:
    """Return how far rounding can move a counter, with room for binary fractions."""
    return max(*(1.5 * _step(field, r) for r in readings), SMALLEST_SLACK)


def _step(field: Field, reading: float) -> float:
    return reading.step if isinstance(reading, Coarse) else field.source.step
