"""Remembers the reads that one meter does not answer, and when to try them again."""

import asyncio
from contextlib import suppress

from ..bus.backoff import Backoff
from ..bus.errors import NoReplyError, RefusedError
from .codecs import Span
from .registers import Registers, is_blank

REST_TIMES = (30.0, 3600.0)
RESTS_PER_SILENCE = 8
"""Where each refusal silences the meter, the first rest is this many times as long."""
REJOIN_TIMES = (600.0, 86400.0)


class Obstacles:
    """Blocks that have to be cut in two, and single values that are left to rest."""

    def __init__(self) -> None:
        self.cuts: dict[int, tuple[Span, Backoff]] = {}
        """By the address at which a read has to start: the block that failed."""
        self.refusals: dict[Span, int] = {}
        self.resting: dict[Span, Backoff] = {}
        self.answered: set[Span] = set()

    def is_resting(self, span: Span) -> bool:
        """Return whether a read has failed too lately to be tried again."""
        rest = self.resting.get(span)
        return rest is not None and _now() < rest.retry_at

    def cut(self, block: Span, at: int) -> None:
        """Never read across an address, until the block is seen to work."""
        rejoin = Backoff(*REJOIN_TIMES)
        rejoin.failed(_now())
        self.cuts[at] = block, rejoin
        self.answered.discard(block)

    def rest(self, span: Span, error: Exception, registers: Registers) -> None:
        """Leave a value alone, for longer each time."""
        unit = registers.unit
        first, longest = REST_TIMES
        if unit.record.quiet_until > 0:
            first = max(first, RESTS_PER_SILENCE * unit.pacing.silence_after_refusal)
        self.resting.setdefault(span, Backoff(first, longest)).failed(_now())
        self.answered.discard(span)
        if isinstance(error, RefusedError):
            self.refusals[span] = error.code

    def clear(self, span: Span) -> None:
        """Note that a read was answered."""
        self.answered.add(span)
        for inside in [s for s in self.resting if s.address in span.addresses]:
            del self.resting[inside]
            self.refusals.pop(inside, None)

    async def rejoin(self, registers: Registers) -> bool:
        """Try the blocks that were cut, up to the first that still fails.

        Return whether any works again. The values meanwhile come from the halves.
        """
        count = len(self.cuts)
        for at, (block, rejoin) in sorted(
            self.cuts.items(), key=lambda c: c[1][0].size
        ):
            if _now() < rejoin.retry_at or self._hides_resting(block):
                continue
            rejoin.failed(_now())
            with suppress(RefusedError, NoReplyError):
                if not is_blank(await registers.but(attempts=1).read_once(block)):
                    del self.cuts[at]
                    continue
            break
        return len(self.cuts) < count

    def _hides_resting(self, block: Span) -> bool:
        return any(span.address in block.addresses for span in self.resting)


def _now() -> float:
    return asyncio.get_running_loop().time()
