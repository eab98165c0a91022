"""Other makes, as far as a search can mistake them for a supported meter."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Unpack, override

from simulator.counters import Flow
from simulator.meter import ILLEGAL_ADDRESS, MeterOptions, RefusalError
from simulator.words import (
    READ_INPUTS,
    WordMeter,
    float_words,
    table,
    text_words,
    to_words,
)


class LookAlike(WordMeter):
    """Holds its make's marks. Elsewhere it refuses, or gives the word in `padding`."""

    default_model: str

    def __init__(
        self,
        model: str | None = None,
        *,
        serial: str = "20451234",
        padding: int | None = None,
        **options: Unpack[MeterOptions],
    ) -> None:
        super().__init__(**options)
        self.model = model or self.default_model
        self.serial = serial
        self.padding = padding
        self.extra: dict[int, int] = {}
        """Further holding registers, or other values for them."""

    @abstractmethod
    def holding_registers(self) -> dict[int, int]:
        """Return what function 3 reads."""

    def input_registers(self) -> dict[int, int]:
        """Return what function 4 reads."""
        return self.holding_registers() | self.extra

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        if self.function == READ_INPUTS:
            words = self.input_registers()
        else:
            words = self.holding_registers() | self.extra
        if self.padding is None:
            return words
        return dict.fromkeys(range(address, address + count), self.padding) | words

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        raise RefusalError(ILLEGAL_ADDRESS)


class Chint(LookAlike):
    """A DTSU666 or DDSU666. Its backlight time lies where a Gavazzi has its code."""

    functions = frozenset({3, 4, 16})
    default_model = "DTSU666"
    backlight = 1

    @override
    def holding_registers(self) -> dict[int, int]:
        words = table(0x0000, [0] * 0x2F) | {0x000B: self.backlight}
        words |= table(0x2000, float_words(self.sample.total.voltage))
        if self.model == "DDSU666":
            energy = self.lifetime.total(Flow.IMPORT) / 1000
            words |= table(0x4000, float_words(energy), [0] * 30)
        return words


class Finder(LookAlike):
    """A 7M.24 or 7M.38; with another `model`, an Iskra."""

    functions = frozenset({3, 4, 6, 16})
    default_model = "7M.38.8.400.0212"

    @override
    def holding_registers(self) -> dict[int, int]:
        # A command that is only written. Nobody has said what a read gives.
        return {0x000B: 0}

    @override
    def input_registers(self) -> dict[int, int]:
        texts = text_words(self.model, 8, " "), text_words(self.serial, 4)
        return table(0x0000, [0], *texts)


class Schneider(LookAlike):
    """An iEM3000; with another `model`, one of the maker's other meters."""

    functions = frozenset({3, 16})
    default_model = "iEM3155"

    @override
    def holding_registers(self) -> dict[int, int]:
        return table(0x0031, text_words(self.model, 20))


class Inepro(LookAlike):
    """A PRO380; with another `code`, a WAGO or a KDK."""

    functions = frozenset({3, 6, 16})
    default_model = "PRO380"
    code = 0x0102

    @override
    def holding_registers(self) -> dict[int, int]:
        serial = to_words(int(self.serial, 16), 2)
        return (
            table(0x4000, [0] * 32)
            | table(0x4000, serial, (self.code, self.unit_id))
            | table(0x4012, text_words("FW" * 3, 3))
        )


class Eltako(LookAlike):
    """A meter that has a number of its own where an Eastron has its code."""

    functions = frozenset({3, 4, 16})
    default_model = "DSZ15DZMOD"

    @override
    def holding_registers(self) -> dict[int, int]:
        return table(0xFC00, to_words(int(self.serial, 16), 2), (0x0000, 0x000D))


LOOK_ALIKES: dict[str, type[LookAlike]] = {
    "DTSU666": Chint,
    "DDSU666": Chint,
    "7M.24": Finder,
    "7M.38": Finder,
    "iEM3155": Schneider,
    "PRO380": Inepro,
    "DSZ15DZMOD": Eltako,
}
