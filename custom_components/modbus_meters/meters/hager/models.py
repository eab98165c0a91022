"""The commercial references, and what each of them measures."""

from dataclasses import dataclass
from enum import Enum, auto


class Wiring(Enum):
    """What the three inputs of a housing measure."""

    SINGLE = auto()
    THREE_PHASE = auto()
    TRIPLE = auto()
    """Three single-phase meters in one housing."""


@dataclass(frozen=True, slots=True)
class Model:
    """What the references of one type share."""

    wiring: Wiring
    max_current: int | None
    """In A; None behind current transformers."""
    has_partials: bool = True

    @property
    def has_transformers(self) -> bool:
        """Return whether it measures through current transformers."""
        return self.max_current is None

    @property
    def overflow(self) -> int | None:
        """Return the kWh at which its counters start again, if no ratio moves that."""
        if self.has_transformers:
            return None
        return 100_000 if self.max_current == 40 else 10_000_000

    @property
    def tariffs(self) -> range:
        """Return the numbers of its tariffs."""
        return range(1, 5 if self.wiring is Wiring.TRIPLE else 9)


_TYPES = {
    ("180D", "181D"): Model(Wiring.SINGLE, 80),
    ("180T",): Model(Wiring.TRIPLE, 80),
    ("300T",): Model(Wiring.TRIPLE, None),
    ("380D", "381D", "382D"): Model(Wiring.THREE_PHASE, 80),
    ("310D", "311D", "312D"): Model(Wiring.THREE_PHASE, 125),
    ("300C", "301C", "302C"): Model(Wiring.THREE_PHASE, None),
}
MODELS = {
    "ECR140D": Model(Wiring.SINGLE, 40, has_partials=False),
    **{
        connector + number: model
        for numbers, model in _TYPES.items()
        for number in numbers
        for connector in ("ECR", "ECA")
    },
}
