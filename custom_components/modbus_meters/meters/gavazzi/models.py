"""The models by identification code, and how they store numbers."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import override

from ..codecs import Integer

CODE = 0x000B
"""Read alone, it names the model. In a longer read it is half of a measurement."""


class _Signed(Integer):
    """A number that has overflowed if its highest word is 0x7FFF."""

    @override
    def decode(self, data: bytes) -> int | None:
        number = super().decode(data)
        highest = (number or 0) >> 8 * (self.size - 2)
        return None if highest == 0x7FFF else number


INT16 = _Signed(2, signed=True)


class Series(Enum):
    """The models that share a register map. Another's gives plausible nonsense."""

    EM24 = auto()
    EM24_ETHERNET = auto()
    EM100 = auto()
    EM300 = auto()
    EM500 = auto()


@dataclass(frozen=True, slots=True)
class Model:
    """What an identification code says."""

    name: str
    series: Series
    has_transformers: bool = False
    low_word_first: bool = True

    @property
    def is_transducer(self) -> bool:
        """Return whether it is an ET, which has more values and no display."""
        return self.name.startswith("ET")

    @property
    def has_calendar(self) -> bool:
        """Return whether it chooses among four tariffs by its own clock."""
        return self.name == "EM341"

    @property
    def has_one_phase(self) -> bool:
        """Return whether it measures only the phase that supplies it."""
        return self.series is Series.EM100

    def integer(self, words: int) -> Integer:
        """Return the codec of its signed numbers."""
        return _Signed(2 * words, signed=True, low_word_first=self.low_word_first)

    @property
    def average(self) -> Integer:
        """Return the codec of means and distortions, whose minus one is padding."""
        return replace(self.integer(2), missing=-1)


_CODES = {
    Model("EM24", Series.EM24): (71,),
    Model("EM24", Series.EM24, has_transformers=True): (72, 73),
    Model("EM24 Ethernet", Series.EM24_ETHERNET): (1648, 1649, 1650),
    Model("EM24 Ethernet", Series.EM24_ETHERNET, has_transformers=True): (
        1651,
        1652,
        1653,
    ),
    Model("EM111", Series.EM100): (101, 103),
    Model("EM111", Series.EM100, has_transformers=True): (114,),
    Model("EM112", Series.EM100): (102, 104),
    Model("ET112", Series.EM100): (120, 121),
    Model("EM330", Series.EM300, has_transformers=True, low_word_first=False): (330,),
    Model("EM330", Series.EM300, has_transformers=True): (331, 332),
    Model("EM331", Series.EM300, has_transformers=True): (355,),
    Model("EM340", Series.EM300, low_word_first=False): (340,),
    Model("EM340", Series.EM300): (341,),
    Model("EM341", Series.EM300): (346,),
    Model("ET330", Series.EM300, has_transformers=True): (335, 336),
    Model("ET340", Series.EM300): (345,),
    Model("EM530", Series.EM500, has_transformers=True): (
        *(1744, 1745, 1746, 1747, 1749, 1750),
        1856,
    ),
    Model("EM540", Series.EM500): (1760, 1761, 1762, 1763, 1765, 1766),
}
MODELS = {code: model for model, codes in _CODES.items() for code in codes}
BY_NAME = {model.name: model for model in _CODES}
"""The last variant of each, whose range and word order suit the most meters."""
REFUSED = {
    **dict.fromkeys((100, 110), Model("EM110", Series.EM100)),
    111: Model("EM111 sample", Series.EM100, low_word_first=False),
    112: Model("EM112 sample", Series.EM100, low_word_first=False),
    **dict.fromkeys(
        (338, 348), Model("series 27", Series.EM300, has_transformers=True)
    ),
}
"""Known well enough to tell their make, but not to be read."""
