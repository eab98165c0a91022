"""How a NERIS meter answers from its rows."""

from collections.abc import Sequence
from functools import cached_property
from typing import override

from simulator.meter import ILLEGAL_ADDRESS, ILLEGAL_VALUE, RefusalError
from simulator.words import table

from .measurement_rows import measurement_rows
from .rows import RegisterMap, Row, Words
from .setting_rows import LEVEL, PASSWORD, TARIFF_SOURCES, setting_rows
from .settings import UserRight
from .state import NerisState


class Neris(NerisState):
    """A NERIS meter, by default unlocked, with all rights and every row.

    An attribute that is set takes effect from the last look at the meter, so call
    `advance` first if the clock has moved since. The load is what the meter shows:
    a new CT ratio is logged but rescales nothing.
    """

    @cached_property
    def _map(self) -> RegisterMap:
        return RegisterMap([*setting_rows(self), *measurement_rows(self)])

    @override
    def respond(self, request: bytes) -> bytes | None:
        if request[0] in {6, 16} - self.functions:
            if self.other_function is None:
                return None
            raise RefusalError(self.other_function)
        try:
            return super().respond(request)
        except RefusalError:
            if self.absent == "silence" and request[0] == 3:
                return None
            raise

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        if address <= TARIFF_SOURCES < address + count and not self.settings.grants(
            UserRight.READ_TARIFFS
        ):
            raise RefusalError(ILLEGAL_ADDRESS)
        zeros = self.absent == "zeros"
        rows = self._map.span(address, count, set() if zeros else self.lacks)
        words = table(address, *(self._read_row(row)[part] for row, part in rows))
        for lacking in self.lacks_words.intersection(words):
            if not zeros:
                raise RefusalError(ILLEGAL_ADDRESS)
            words[lacking] = 0
        return words

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        """Check the whole write, then store all of it or none."""
        addresses = range(address, address + len(words))
        if any(guarded in addresses for guarded in (*PASSWORD, LEVEL)):
            self.access_writes.append((address, tuple(words)))
        if not self.lacks_words.isdisjoint(addresses):
            raise RefusalError(ILLEGAL_ADDRESS)
        changes = self._map.parse_write(address, words, self.lacks)
        if self.settings.locked or not all(
            writer.permits(value) for writer, value in changes
        ):
            if self.ignores_forbidden_writes:
                return
            raise RefusalError(ILLEGAL_VALUE)
        for writer, value in changes:
            writer.store(value)
        self._follow_settings()

    def _read_row(self, row: Row) -> Words:
        return row.read() if self.lacks.isdisjoint(row.groups) else [0] * row.size
