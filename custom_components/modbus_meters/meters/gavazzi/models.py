"""The models by identification code, and how they store numbers."""

from dataclasses import dataclass

from ..codecs import Integer

INT16 = Integer(2, signed=True, missing=0x7FFF)


@dataclass(frozen=True, slots=True)
class Model:
    """What an identification code says."""

    name: str
    low_word_first: bool = True

    @property
    def has_transformers(self) -> bool:
        """Return whether it measures through current transformers."""
        return self.name[2:4] == "33"

    @property
    def is_transducer(self) -> bool:
        """Return whether it is an ET, which has more values and no display."""
        return self.name.startswith("ET")

    @property
    def has_calendar(self) -> bool:
        """Return whether it chooses among four tariffs by its own clock."""
        return self.name == "EM341"

    def integer(self, words: int) -> Integer:
        """Return the codec of its signed numbers."""
        return Integer(
            2 * words,
            signed=True,
            low_word_first=self.low_word_first,
            missing=2 ** (16 * words - 1) - 1,
        )


MODELS = {
    330: Model("EM330", low_word_first=False),
    331: Model("EM330"),
    332: Model("EM330"),
    335: Model("ET330"),
    336: Model("ET330"),
    340: Model("EM340", low_word_first=False),
    341: Model("EM340"),
    345: Model("ET340"),
    346: Model("EM341"),
    355: Model("EM331"),
}
OTHER_MAPS = frozenset(
    {
        *(338, 348),  # series 27
        *(71, 72, 73, *range(1648, 1654)),  # EM24
        *range(100, 122),  # EM100 and ET100
        *(*range(1744, 1751), 1856),  # EM530
        *range(1760, 1767),  # EM540
    }
)
"""The maker's other meters, whose registers would decode to plausible nonsense."""
