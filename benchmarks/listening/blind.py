"""The pairing alone at its hardest: frames vanish whole, and time tells nothing."""

from typing import NamedTuple

from tests.bus.playback import Playback

from .soak import LOSS
from .truth import Truth

EXCHANGES_PER_START = 2500


class Score(NamedTuple):
    """What became of the meter's replies."""

    replies: int
    believed: int
    false: int


def score(master: str, starts: int, seed: int) -> Score:
    """Join a master anew some times, with frames lost singly or in runs by turns."""
    replies = believed = false = 0
    for start in range(seed * starts, (seed + 1) * starts):
        playback = Playback(master, "timeless", start, Truth(start))
        playback.lose_at_random(LOSS, run=4 if start % 2 else 1)
        while playback.asked.total() < EXCHANGES_PER_START:
            playback.run(10)
        replies += playback.asked.total()
        believed += playback.believed.total()
        false += len(playback.false)
    return Score(replies, believed, false)
