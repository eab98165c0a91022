"""The columns that a load profile can have, and what their numbers mean."""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum, auto
from itertools import takewhile
from typing import NamedTuple

from .. import quantities as q
from ..codecs import decimals
from ..fields import PHASES, Quantity
from .readings import ENERGIES
from .values import CLOCK_SIZE

FIXED_IDS = b"\x01\x02"
"""The clock and the status, which begin every entry."""
HEAD_SIZE = CLOCK_SIZE + 1
COUNTER_RANGE = 2**32


class Role(IntEnum):
    """What a column holds. Of two for the same energy, the first is the better."""

    INCREMENT = auto()
    COUNTER = auto()
    SHORT_INCREMENT = auto()
    MEAN = auto()


class Column(NamedTuple):
    """One measurement id."""

    quantity: Quantity
    role: Role
    size: int
    scale: float = 0.001


def _means(size: int) -> Iterator[Column]:
    yield Column(q.POWER_FACTOR, Role.MEAN, size, 0.01)
    for phase in (*PHASES, None):
        yield Column(q.VOLTAGE.phase(phase), Role.MEAN, size, 0.1)


COLUMNS = dict(
    enumerate(
        (
            *(Column(energy, Role.COUNTER, 4) for energy in ENERGIES),
            *(Column(energy, Role.INCREMENT, 4) for energy in ENERGIES),
            *_means(4),
            *(
                Column(energy.phase(phase), Role.SHORT_INCREMENT, 2)
                for energy in ENERGIES
                for phase in (None, *PHASES)
            ),
            *_means(2),
        ),
        start=3,
    )
)


def known_columns(ids: bytes) -> tuple[Column, ...]:
    """Return the columns up to the first whose size is not known."""
    known = takewhile(COLUMNS.__contains__, ids[len(FIXED_IDS) :])
    return tuple(COLUMNS[column] for column in known)


def energy_places(columns: Sequence[Column]) -> dict[Quantity, int]:
    """Return the place of the best column for each energy."""
    places: dict[Quantity, int] = {}
    for place, column in sorted(enumerate(columns), key=lambda pair: pair[1].role):
        if column.role is not Role.MEAN:
            places.setdefault(column.quantity, place)
    return places


def readings(columns: Sequence[Column], cells: Sequence[int]) -> dict[str, float]:
    """Return an entry's means and counters."""
    suffixes = {Role.MEAN: "", Role.COUNTER: "_total"}
    return {
        column.quantity.key + suffixes[column.role]: round(
            cell * column.scale, decimals(column.scale)
        )
        for column, cell in zip(columns, cells, strict=True)
        if column.role in suffixes and cell != 256**column.size - 1
    }


class Increments:
    """Turns the cells of successive entries into each interval's Wh."""

    def __init__(self, columns: Sequence[Column], most: float) -> None:
        self._energies = [
            (quantity.key, place, columns[place].role)
            for quantity, place in energy_places(columns).items()
        ]
        self._most = most
        self._bases: dict[str, tuple[int, ...]] = {}

    def take(self, cells: Sequence[int], *, overflow: bool) -> Mapping[str, int | None]:
        """Return the next entry's Wh, with None for what cannot be true.

        A counter's first reading says nothing of an interval, and is left out.
        """
        gains: dict[str, int | None] = {}
        for key, place, role in self._energies:
            cell = cells[place]
            if role is not Role.COUNTER:
                lost = overflow and role is Role.SHORT_INCREMENT
                gains[key] = None if lost or cell > self._most else cell
            elif key in self._bases:
                gains[key] = self._rise(key, cell)
            else:
                self._bases[key] = (cell,)
        return gains

    def forget(self) -> None:
        """Take the next readings for the first, since some before them are lost."""
        self._bases.clear()

    def _rise(self, key: str, reading: int) -> int | None:
        """Count from the last good reading, or from an odd one that has lasted."""
        for base in self._bases[key]:
            if (rise := (reading - base) % COUNTER_RANGE) <= self._most:
                self._bases[key] = (reading,)
                return rise
        self._bases[key] = (self._bases[key][0], reading)
        return None
