"""Typed values, each with its own way of saying "not available"."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from simulator.words import largest, table, text_words, to_words

from .models import Table


class Cell(NamedTuple):
    """One row of a table. None is a value that the model lacks."""

    value: int | None
    size: int = 1
    signed: bool = False

    def words(self, *, available: bool) -> list[int]:
        """Return the value, or the largest number of its type as the marker."""
        if self.value is not None and available:
            return to_words(self.value, self.size)
        return to_words(largest(self.size, signed=self.signed), self.size)


type Rows = dict[int, Iterable[Cell]]
"""Runs of cells by their first address."""


def u16(*values: int | None) -> list[Cell]:
    """Return unsigned words."""
    return [Cell(value) for value in values]


def u32(*values: int | None) -> list[Cell]:
    """Return unsigned double words."""
    return [Cell(value, 2) for value in values]


def s32(*values: int | None) -> list[Cell]:
    """Return signed double words."""
    return [Cell(value, 2, signed=True) for value in values]


def text(value: str, size: int, pad: str = " ") -> list[Cell]:
    """Return text at two letters a word."""
    return u16(*text_words(value, size, pad))


def lay_out(target: Table, rows: Rows, unavailable: Container[int]) -> dict[int, int]:
    """Return a whole table, whose reserved words can be read too."""
    words = dict.fromkeys(target.addresses, 0xFFFF)
    for start, cells in rows.items():
        address = start
        for cell in cells:
            words |= table(address, cell.words(available=address not in unavailable))
            address += cell.size
    return words
