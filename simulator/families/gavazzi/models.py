"""What an identification code stands for."""

from dataclasses import dataclass

from simulator.words import to_words

MAX_SECONDARY_CURRENT = 6.5
MAX_POWER = 9_999_000


@dataclass(frozen=True, slots=True)
class TransformerInput:
    """The most that an input option measures, before the ratios."""

    phase_voltage: float
    line_voltage: float

    @property
    def max_ratio_product(self) -> float:
        """Return the largest CT times VT ratio whose power fits the display."""
        return MAX_POWER / (3 * self.phase_voltage * MAX_SECONDARY_CURRENT)


AV5 = TransformerInput(485, 840)
AV6 = TransformerInput(150, 260)


@dataclass(frozen=True, slots=True)
class Model:
    """One product. A direct meter has no transformer input."""

    name: str
    transformer_input: TransformerInput | None = None
    fine_counters: bool = False
    high_word_first: bool = False
    has_calendar: bool = False

    @property
    def is_transducer(self) -> bool:
        """Return whether this is an ET model, which has no display."""
        return self.name.startswith("ET")

    @property
    def measures_neutral(self) -> bool:
        """Return whether the neutral current register holds a value."""
        return self.is_transducer or self.transformer_input is not None

    def words(self, value: int, count: int) -> list[int]:
        """Return a number in two's complement, in this model's word order."""
        return to_words(value, count)[:: 1 if self.high_word_first else -1]


MODELS = {
    330: Model("EM330", AV5, high_word_first=True),
    331: Model("EM330", AV6, fine_counters=True),
    332: Model("EM330", AV5, fine_counters=True),
    335: Model("ET330", AV5),
    336: Model("ET330", AV6),
    340: Model("EM340", high_word_first=True),
    341: Model("EM340", fine_counters=True),
    345: Model("ET340"),
    346: Model("EM341", has_calendar=True),
    355: Model("EM331", AV5),
}

FOREIGN_CODES = frozenset({338, 348})
"""Products that answer at the same addresses with other quantities."""
FOREIGN = Model("Another Carlo Gavazzi product")
