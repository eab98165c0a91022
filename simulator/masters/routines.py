"""What each make of master asks, and how often."""

from collections.abc import Sequence
from dataclasses import dataclass
import math
import struct

WRITE_WORD = 6


@dataclass(frozen=True, slots=True)
class Ask:
    """A request, and the rounds in which it is sent."""

    pdu: bytes
    every: int = 1
    phase: int = 0
    """The first round that has it."""
    until: float = math.inf
    """Seconds after the master's start."""
    to_absent: bool = False
    """Whether it goes to the second meter that the master looks for."""

    def is_due(self, round_number: int, age: float) -> bool:
        """Return whether a round has this request."""
        return round_number % self.every == self.phase and age < self.until


def read(
    function: int, address: int, count: int, *, every: int = 1, phase: int = 0
) -> Ask:
    """Return a read of some words."""
    return Ask(struct.pack(">BHH", function, address, count), every, phase)


def write(address: int, value: int, *, every: int = 1) -> Ask:
    """Return a write of one word."""
    return Ask(struct.pack(">BHH", WRITE_WORD, address, value), every)


def _probe(*, every: int, until: float = math.inf) -> Ask:
    return Ask(read(3, 0x000B, 1).pdu, every, every - 1, until, to_absent=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class Routine:
    """A master's habits."""

    steady: Sequence[Ask]
    at_start: Sequence[Ask] = ()
    round_time: tuple[float, float] = (0.0, 0.0)
    """The bounds of the least seconds from the start of one round to the next."""
    request_time: float = 0.0
    """The least seconds from the start of one request to the next."""
    pause: float = 0.01
    """Seconds from a reply to the next request."""
    timeout: float = 0.25
    leaves_strays: bool = False
    """Whether a few bytes follow a request that gets no reply."""


def _victron(
    every_round: Sequence[tuple[int, int]],
    in_turn: Sequence[tuple[int, int]],
    at_start: Sequence[tuple[int, int]],
    writes: Sequence[Ask] = (),
) -> Routine:
    turns = len(in_turn)
    return Routine(
        at_start=[*(read(3, *block) for block in at_start), *writes],
        steady=[
            *(read(3, *block) for block in every_round),
            *(read(3, *row, every=turns, phase=n) for n, row in enumerate(in_turn)),
            _probe(every=60),
        ],
        round_time=(0.25, 0.26),
    )


def _smartevse(live: Ask, imported: int, exported: int, pause: float) -> Routine:
    counters = [read(4, at, 2, every=60, phase=1) for at in (imported, exported)]
    return Routine(steady=[live, *counters], round_time=(2.0, 2.0), pause=pause)


_POWERS = [(0x28, 2), (0x12, 6)]
_EM300_START = [
    *[(0x000B, 1), (0x0060, 2), (0x5000, 7), (0x0302, 1)],
    *[(0x0032, 1), (0x1103, 1), (0x1002, 1)],
]
_COUNT_BOTH_WAYS = [write(0x1103, 1)]

MASTERS = {
    "wallbox": Routine(
        at_start=[read(3, 0x000B, 1), read(3, 0x5000, 7), read(3, 0x1103, 1)],
        steady=[
            *(read(3, *block) for block in ((0, 18), (0x12, 6), (0x34, 2), (0x4E, 2))),
            _probe(every=2, until=48),
        ],
        round_time=(0.4, 0.9),
        leaves_strays=True,
    ),
    "victron": _victron(
        _POWERS,
        [
            *[(0x24, 4), (0x00, 8), (0x0C, 8), (0x34, 4)],
            *[(0x40, 8), (0x4E, 4), (0x60, 8), (0x33, 3)],
        ],
        _EM300_START,
        _COUNT_BOTH_WAYS,
    ),
    "victron-one-phase": _victron(
        [(0x12, 2)],
        [(0x00, 3), (0x0C, 3), (0x40, 3), (0x60, 3), (0x33, 3)],
        _EM300_START,
        _COUNT_BOTH_WAYS,
    ),
    "victron-em24": _victron(
        _POWERS,
        [(0x24, 2), (0x00, 6), (0x0C, 6), (0x3E, 2), (0x46, 6), (0x5C, 2), (0x37, 3)],
        [(0x000B, 1), (0x1300, 7), (0x0303, 1), (0x0036, 1), (0x1101, 2)],
    ),
    "victron-et112": _victron(
        [(0x04, 2)],
        [(0x00, 4), (0x10, 3), (0x20, 3), (0x0F, 3)],
        [(0x000B, 1), (0x5000, 7), (0x0303, 1), (0x1103, 1)],
        _COUNT_BOTH_WAYS,
    ),
    "fronius": Routine(
        at_start=[read(3, 0x000B, 1)],
        steady=[read(3, 0x102, 16), read(3, 0x11E, 42), read(3, 0x400, 16, every=10)],
        round_time=(1.0, 1.0),
    ),
    "solax": Routine(
        at_start=[read(3, 0x000B, 1)],
        steady=[read(4, 0x0C, 2), read(4, 0x48, 2), read(4, 0x4A, 2), _probe(every=4)],
        request_time=0.26,
        timeout=0.18,
    ),
    "smartevse": _smartevse(read(4, 0x0C, 6), 0x34, 0x4E, pause=0.01),
    "smartevse-eastron": _smartevse(read(4, 0x06, 12), 0x48, 0x4A, pause=0.15),
}
