"""Energy counters by flow, tariff and phase."""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum, auto

from .load import Phase

WHOLE_METER = 0
FLOAT_ERROR = 1e-6
"""Keeps a long sum that should be whole from being cut to the Wh below."""


class Flow(Enum):
    """A kind of energy, in Wh, varh or VAh."""

    IMPORT = auto()
    EXPORT = auto()
    Q1 = auto()
    Q2 = auto()
    Q3 = auto()
    Q4 = auto()
    APPARENT_IMPORT = auto()
    APPARENT_EXPORT = auto()


type Kind = tuple[Flow, ...]
"""The flows that one register adds up."""

REACTIVE_IMPORT = (Flow.Q1, Flow.Q2)
REACTIVE_EXPORT = (Flow.Q3, Flow.Q4)
APPARENT = (Flow.APPARENT_IMPORT, Flow.APPARENT_EXPORT)


def whole(count: float) -> int:
    """Return the completed units of a count, such as Wh."""
    return int(count + FLOAT_ERROR)


def flows(phase: Phase) -> Iterator[tuple[Flow, float]]:
    """Split signed powers into the unsigned flows that meters count."""
    if phase.active >= 0:
        yield Flow.IMPORT, phase.active
        yield Flow.Q1 if phase.reactive >= 0 else Flow.Q4, abs(phase.reactive)
        yield Flow.APPARENT_IMPORT, phase.apparent
    else:
        yield Flow.EXPORT, -phase.active
        yield Flow.Q2 if phase.reactive >= 0 else Flow.Q3, abs(phase.reactive)
        yield Flow.APPARENT_EXPORT, phase.apparent


class Counters:
    """A bank of counters that never wrap. Phases count from 1."""

    def __init__(self) -> None:
        self._cells: defaultdict[tuple[Flow, int], defaultdict[int, float]] = (
            defaultdict(lambda: defaultdict(float))
        )

    def add(self, flow: Flow, amount: float, tariff: int, phase: int) -> None:
        """Count energy for one phase, or for the whole meter."""
        self._cells[flow, phase][tariff] += amount

    def total(
        self, *kinds: Flow, tariff: int | None = None, phase: int = WHOLE_METER
    ) -> float:
        """Return the sum of some flows, in one tariff or in all."""
        cells = [self._cells[flow, phase] for flow in kinds]
        if tariff is None:
            return sum(sum(cell.values()) for cell in cells)
        return sum(cell[tariff] for cell in cells)

    def clear(
        self, *kinds: Flow, tariff: int | None = None, phase: int | None = None
    ) -> None:
        """Zero the matching counters; with no argument, all of them."""
        for (cell_flow, cell_phase), cell in self._cells.items():
            if (not kinds or cell_flow in kinds) and phase in (None, cell_phase):
                if tariff is None:
                    cell.clear()
                else:
                    cell.pop(tariff, None)
