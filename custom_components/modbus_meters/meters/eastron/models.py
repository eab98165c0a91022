"""The models, and the codes by which some of them tell who they are."""

from dataclasses import dataclass
from enum import Flag, auto

from ..counters import HIGHEST_POWER
from ..meter import KW_PER_AMPERE


class Has(Flag):
    """The groups of rows in which the models differ."""

    CIRCUIT = auto()
    """Voltage, current, frequency and the powers of each phase."""
    THREE_PHASES = auto()
    REACTIVE_ENERGY = auto()
    DEMAND = auto()
    LATE_DEMAND = auto()
    """The same, but only with newer firmware."""
    ANALYSIS = auto()
    """Distortion, and energy by phase."""
    PARTIAL_SUMS = auto()
    DIRECTIONS = auto()
    """Power and partial energy each way, and the command that clears those."""


@dataclass(frozen=True, slots=True)
class Model:
    """What a model's name says."""

    has: Has
    max_power: float
    read_limit: int = 80
    wraps_at: tuple[float, ...] = (1e6,)
    """Where the display ends; whether the registers do so too is unknown."""
    has_own_supply: bool = False


_SDM220 = Has.CIRCUIT | Has.REACTIVE_ENERGY
_SDM630 = _SDM220 | Has.THREE_PHASES | Has.DEMAND | Has.ANALYSIS
_SDM72 = Has.THREE_PHASES | Has.DIRECTIONS
MODELS = {
    "SDM120": Model(_SDM220 | Has.LATE_DEMAND, 45 * KW_PER_AMPERE, wraps_at=(1e5,)),
    "SDM120CT": Model(_SDM220 | Has.LATE_DEMAND, HIGHEST_POWER, wraps_at=(1e5,)),
    "SDM220": Model(_SDM220, 100 * KW_PER_AMPERE, wraps_at=(1e5, 1e6)),
    "SDM230": Model(_SDM220 | Has.DEMAND | Has.PARTIAL_SUMS, 100 * KW_PER_AMPERE),
    "SDM630": Model(_SDM630, 300 * KW_PER_AMPERE, wraps_at=(1e6, 1e7)),
    "SDM630MCT": Model(_SDM630, HIGHEST_POWER, 60, (1e6, 1e7), has_own_supply=True),
    "SDM72D-M v1": Model(_SDM72, 300 * KW_PER_AMPERE, 60),
    "SDM72D-M v2": Model(_SDM72 | Has.CIRCUIT, 300 * KW_PER_AMPERE, 60),
}
CODES = {
    0x0004: "SDM120",
    0x0020: "SDM120",
    0x0070: "SDM630",
    0x0079: "SDM630MCT",
    0x0084: "SDM72D-M v1",
    0x0087: "SDM72D-M v2",
    0x0089: "SDM72D-M v2",
    0x0200: "SDM72D-M v1",
}
