"""What can go wrong with an exchange, and when it does."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from random import Random

from .meter import VENDOR_READS, WORD_READS

DATA_FUNCTIONS = WORD_READS | VENDOR_READS
"""Functions whose reply is a byte count and that many bytes."""


class Fault(Enum):
    """A way to spoil one exchange."""

    REQUEST_LOST = auto()
    REPLY_LOST = auto()
    TRUNCATED = auto()
    CORRUPTED = auto()
    FRAGMENTED = auto()
    DUPLICATED = auto()
    DUPLICATED_AFTER_NEXT = auto()
    NOISE_BEFORE = auto()
    NOISE_AFTER = auto()
    FOREIGN_UNIT = auto()
    FOREIGN_REGISTER = auto()
    BUSY = auto()
    GATEWAY_PATH = auto()
    GATEWAY_TARGET = auto()
    STRAY_EXCEPTION = auto()
    WRONG_SIZE = auto()
    WRONG_FUNCTION = auto()
    LATE = auto()
    LATE_AFTER_NEXT = auto()
    ZEROS = auto()
    ONES = auto()


NEVER_REACH_THE_METER = frozenset(
    {Fault.REQUEST_LOST, Fault.BUSY, Fault.GATEWAY_PATH, Fault.STRAY_EXCEPTION}
)
NEED_DATA = frozenset({Fault.ZEROS, Fault.ONES})
DEFAULT_DELAYS = {Fault.LATE: 2.0, Fault.FRAGMENTED: 0.016}


@dataclass(slots=True, eq=False)
class Injection:
    """A fault that waits for its exchanges."""

    fault: Fault
    unit: int | None = None
    when: Callable[[bytes], bool] | None = None
    count: int = 1
    """How many exchanges it has yet to spoil."""
    delay: float | None = None

    @property
    def seconds(self) -> float:
        """Return the delay that was asked for, or the fault's own."""
        return DEFAULT_DELAYS.get(self.fault, 0) if self.delay is None else self.delay

    def matches(self, unit: int, request: bytes) -> bool:
        """Return whether this is an exchange to spoil."""
        return (
            self.unit in (None, unit)
            and _suits(self.fault, request)
            and (self.when is None or self.when(request))
        )


class FaultPlan:
    """Chooses each exchange's fault: an injected one first, else by chance."""

    def __init__(self) -> None:
        self.pending: list[Injection] = []
        self.counts: Counter[Fault] = Counter()
        self.random = Random(0)
        self._rate = 0.0
        self._kinds: list[Fault] = []

    def set_rate(self, rate: float, seed: int, kinds: Iterable[Fault]) -> None:
        """Spoil a share of all exchanges from now on."""
        if not 0 <= rate <= 1:
            raise ValueError(f"The fault rate must be from 0 to 1, not {rate}")
        self._rate = rate
        self._kinds = sorted(kinds, key=lambda kind: kind.value)
        self.random.seed(seed)

    def choose(self, unit: int, request: bytes) -> Injection | None:
        """Return the fault for an exchange. It stays pending until it is spent."""
        for injection in self.pending:
            if injection.matches(unit, request):
                return injection
        if self.random.random() < self._rate and (
            kinds := [kind for kind in self._kinds if _suits(kind, request)]
        ):
            return Injection(self.random.choice(kinds))
        return None

    def spend(self, injection: Injection) -> None:
        """Record that a chosen fault took place."""
        self.counts[injection.fault] += 1
        injection.count -= 1
        self.pending = [waiting for waiting in self.pending if waiting.count]


def _suits(fault: Fault, request: bytes) -> bool:
    return fault not in NEED_DATA or request[0] in DATA_FUNCTIONS
