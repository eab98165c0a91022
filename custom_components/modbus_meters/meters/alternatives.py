"""Values that a meter keeps in two places, either of which may be a filler.

Both are read at every poll. A choice made at set-up would be wrong for a new meter,
on which a register that counts and one that never will both read zero.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from .codecs import Coarse, Raw, Source, combine
from .registers import Registers

AGREEMENT = 1.25
"""The steps by which a coarse counter may differ; it is read a moment apart."""


def either(first: Source[float], second: Source[float]) -> Source[float]:
    """Return the first of two like values, unless it is zero or missing."""

    def choose(one: float | None, other: float | None) -> float | None:
        return other if one is None or (other and not one) else one

    return _of_any(choose, first, second)


def refined(fine: Source[float], coarse: Source[float]) -> Source[float]:
    """Return a fine counter for as long as the coarse one does not contradict it."""
    step = coarse.step

    def choose(exact: float | None, rough: float | None) -> float | None:
        if rough is None or rough < 0:
            return rough if exact is None else exact
        if exact is not None and (
            exact >= 0 == rough or (exact > 0 and abs(exact - rough) < AGREEMENT * step)
        ):
            return exact
        return Coarse(rough, step)

    return _of_any(choose, fine, coarse)


def or_else(source: Source[float], default: float) -> Source[float]:
    """Return a part that a value can do without."""

    def decode(raw: Raw) -> float:
        with suppress(KeyError):
            if (value := source.decode(raw)) is not None:
                return value
        return default

    return replace(source, decode=decode)


async def is_worth_reading(
    registers: Registers, fine: Source[float], coarse: Source[float]
) -> bool:
    """Return whether a meter has a fine counter that may be more than a filler."""
    if (exact := await registers.find(fine)) is None or exact < 0:
        return False
    return bool(exact) or not await registers.find(coarse)


def _of_any(
    choose: Callable[[float | None, float | None], float | None],
    first: Source[float],
    second: Source[float],
) -> Source[float]:
    """Return a source that is unavailable only while neither part can be read."""

    def decode(raw: Raw) -> float | None:
        try:
            one = first.decode(raw)
        except KeyError:
            return choose(None, second.decode(raw))
        try:
            return choose(one, second.decode(raw))
        except KeyError:
            return choose(one, None)

    return replace(combine(choose, first, second), decode=decode, step=first.step)
