"""The pieces that a family's tables are made of."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from datetime import datetime
from enum import Enum, StrEnum, auto
from functools import cache, lru_cache, wraps
import math
import sys
from typing import Any, Final, NamedTuple, Self, cast

from .codecs import Raw, Source
from .errors import ImplausibleError

PHASES = (1, 2, 3)
PHASE_PAIRS = ("l1_l2", "l2_l3", "l3_l1")
LAST_UNSET_YEAR = 2000
"""A meter whose clock is missing or has stopped counts from 1970 or from 2000."""


class _Absence(Enum):
    UNAVAILABLE = auto()


UNAVAILABLE: Final = _Absence.UNAVAILABLE
"""The value of a field that the meter refuses or ignores."""


class Pace(StrEnum):
    """How often a value is read, in the order of a first reading."""

    LIVE = auto()
    SLOW = auto()
    ENERGY = auto()


class Kind(StrEnum):
    """How a value behaves."""

    MEASUREMENT = auto()
    LIFETIME = auto()
    """A counter that never falls."""
    RESETTABLE = auto()
    """A counter that only falls to zero."""
    SUBTOTAL = auto()
    """A sum of counters that are reset one by one, so it can fall part of the way."""
    BALANCE = auto()
    """A difference of counters."""
    FACT = auto()
    """A number or text that is not worth statistics."""
    OPTION = auto()
    TIME = auto()
    DATE = auto()
    FLAG = auto()
    PROBLEM = auto()
    ALARM = auto()
    """An option whose changes are events."""
    LOG = auto()
    """A tuple of `LogEntry`, oldest first, whose new entries are events."""
    ACTION = auto()


COUNTER_KINDS = frozenset({Kind.LIFETIME, Kind.RESETTABLE, Kind.SUBTOTAL})
MOVING_KINDS = frozenset({Kind.MEASUREMENT, Kind.BALANCE, *COUNTER_KINDS})
"""Those that follow the load."""


class Category(StrEnum):
    """Why a value is not among a meter's main ones."""

    CONFIG = "config"
    DIAGNOSTIC = "diagnostic"


class LogEntry(NamedTuple):
    """Something that a meter has recorded."""

    event: str
    time: datetime
    details: Mapping[str, float] = {}

    @property
    def logged_at(self) -> str | None:
        """Return its time as text, unless the meter did not know the time."""
        return self.time.isoformat() if self.time.year > LAST_UNSET_YEAR else None


@dataclass(frozen=True, slots=True)
class Quantity:
    """What a value is, whichever meter it comes from."""

    name: str
    kind: Kind
    unit: str | None = None
    _: KW_ONLY
    pace: Pace = Pace.SLOW
    category: Category | None = None
    limits: tuple[float, float] | None = None
    options: tuple[str, ...] = ()
    scope: tuple[str, ...] = ()
    """Tariff, phase and the like, as they end the key."""
    channel: int | None = None
    """Which of the meters in one housing it belongs to."""
    label: str | None = None
    """The name's translation key, where that is not `name`."""
    scope_label: str | None = None
    """The scope as people read it, where that is not its key in capitals."""

    @property
    def key(self) -> str:
        """Return the end of the unique id."""
        return "_".join((self.name, *self.scope))

    @property
    def ref(self) -> str:
        """Return a name that no other value in the same housing has."""
        return f"m{self.channel}-{self.key}" if self.channel else self.key

    @property
    def scope_text(self) -> str:
        """Return the scope as it stands in a name."""
        return self.scope_label or " ".join(self.scope).upper().replace("_", "-")

    @property
    def translation_key(self) -> str:
        """Return the key of the name, which has a place for any scope."""
        label = self.label or self.name
        return sys.intern(f"{label}_of") if self.scope_text else label

    def allows(self, value: Any) -> bool:
        """Return whether a value is within its limits, which NaN never is."""
        if not isinstance(value, int | float):
            return True
        low, high = self.limits or (-math.inf, math.inf)
        return low <= value <= high

    def but(self, **changes: Any) -> Self:
        """Return a variation."""
        return cast(Self, _shared(replace(self, **changes)))

    def of(self, scope: str | int) -> Self:
        """Return this quantity for a pair of phases, an output or the like."""
        return self.but(scope=(*self.scope, str(scope)))

    def phase(self, number: int | None) -> Self:
        """Return this quantity for one phase, or unchanged for None."""
        return self.of(f"l{number}") if number else self

    def tariff(self, number: int | None) -> Self:
        """Return this quantity for one tariff, or unchanged for None."""
        return self.of(f"t{number}") if number else self


@lru_cache(maxsize=4096)
def _shared(quantity: Quantity) -> Quantity:
    """Keep one of each quantity for all the meters that have it."""
    return quantity


@dataclass(frozen=True, eq=False, slots=True)
class Field:
    """A quantity, and where one meter keeps it."""

    quantity: Quantity
    source: Source[Any]
    _: KW_ONLY
    wraps_at: tuple[float, ...] = ()
    """The readings at which a counter may start again from zero."""
    copies: tuple[Source[Any], ...] = ()
    """Other places of the same value. They are never polled, but may be overheard."""

    def decode(self, raw: Raw) -> Any:
        """Return the value, None if not available, or raise `ImplausibleError`."""
        value = self.source.decode(raw)
        if self.quantity.limits and not self.quantity.allows(value):
            raise ImplausibleError(f"{self.quantity.ref} cannot be {value}")
        return value


def shared[**P, T](table: Callable[P, Iterable[T]]) -> Callable[P, tuple[T, ...]]:
    """Build a long table once, for all the meters that ask for the same."""

    @wraps(table)
    def rows(*args: P.args, **kwargs: P.kwargs) -> tuple[T, ...]:
        return tuple(table(*args, **kwargs))

    return cast(Callable[P, tuple[T, ...]], cache(rows))


def option_field(
    quantity: Quantity, source: Source[int], meanings: Mapping[int, str]
) -> Field:
    """Return a field whose codes stand for options."""
    options = tuple(dict.fromkeys(meanings.values()))
    return Field(quantity.but(options=options), source.choose(meanings))


def tariff_codes(count: int, first: int = 1) -> dict[int, str]:
    """Return the tariffs `t1` and up by their codes."""
    return {first + index: f"t{index + 1}" for index in range(count)}
