"""Writes one meter's registers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from ..bus.errors import ExceptionCode, NoReplyError, RefusedError
from ..bus.unit import Unit
from .codecs import unpack_words

_NOT_CARRIED_OUT = frozenset(
    {
        ExceptionCode.ILLEGAL_FUNCTION,
        ExceptionCode.ILLEGAL_ADDRESS,
        ExceptionCode.ILLEGAL_VALUE,
    }
)


class _Way(Enum):
    SINGLY = auto()
    """Function 6."""
    AT_ONCE = auto()
    """Function 16."""


class _Experience:
    """Which function a meter has taken, for one word and for several."""

    def __init__(self) -> None:
        self._credit = {
            False: dict.fromkeys((_Way.SINGLY, _Way.AT_ONCE), 0),
            True: dict.fromkeys((_Way.AT_ONCE, _Way.SINGLY), 0),
        }

    def ways(self, data: bytes) -> list[_Way]:
        """Return both, the likelier first."""
        credit = self._credit[len(data) > 2]
        return sorted(credit, key=lambda way: -credit[way])

    def note(self, data: bytes, way: _Way, *, worked: bool) -> None:
        """Book a write. One that has worked is forgiven one failure."""
        credit = self._credit[len(data) > 2]
        credit[way] = 1 if worked else credit[way] - 1


def is_surely_undone(error: Exception | None) -> bool:
    """Return whether a request that failed like this has changed nothing."""
    return isinstance(error, RefusedError) and error.code in _NOT_CARRIED_OUT


def may_be_stray(error: Exception | None) -> bool:
    """Return whether a gateway may have sent a refusal by mistake."""
    return (
        isinstance(error, RefusedError) and error.code == ExceptionCode.ILLEGAL_FUNCTION
    )


def is_final(error: Exception | None) -> bool:
    """Return whether the meter itself has said no, so that asking again is useless."""
    return is_surely_undone(error) and not may_be_stray(error)


@dataclass(frozen=True, slots=True)
class Writable:
    """The half of `Registers` that changes a meter."""

    unit: Unit
    _experience: _Experience = field(default_factory=_Experience, kw_only=True)

    async def write(self, address: int, value: int) -> None:
        """Write a word that can safely be written twice."""
        await self.unit.write_word(address, value, repeatable=True)

    async def write_each(self, address: int, values: Sequence[int]) -> None:
        """Write words one by one, in order."""
        for offset, value in enumerate(values):
            await self.write(address + offset, value)

    async def write_bytes(
        self,
        address: int,
        data: bytes,
        *,
        repeatable: bool = True,
        meanwhile: int | None = None,
    ) -> None:
        """Write with function 6 or 16, whichever the meter takes.

        A write that is not `repeatable`, and may have been carried out, raises
        instead of going on; whoever then sends it again gets the other function.
        The first word is `meanwhile` for as long as the others are half written.
        """
        errors: list[NoReplyError | RefusedError] = []
        for way in self._experience.ways(data):
            try:
                if way is _Way.AT_ONCE:
                    await self.unit.write_block(address, data, repeatable=repeatable)
                else:
                    for at, word in _in_turn(address, data, meanwhile):
                        await self.unit.write_word(at, word, repeatable=repeatable)
            except (NoReplyError, RefusedError) as error:
                self._experience.note(data, way, worked=False)
                if not (repeatable or is_surely_undone(error)):
                    raise
                errors.append(error)
            else:
                self._experience.note(data, way, worked=True)
                return
        # Silence leaves the most open, and an unknown function says the least.
        raise min(errors, key=lambda e: (isinstance(e, RefusedError), may_be_stray(e)))

    async def command(self, address: int, value: int) -> None:
        """Write a word once, even if the acknowledgement is lost."""
        await self.unit.write_word(address, value, repeatable=False)


def _in_turn(address: int, data: bytes, meanwhile: int | None) -> list[tuple[int, int]]:
    first, *others = enumerate(unpack_words(data), address)
    if meanwhile is None:
        return [first, *others]
    return [(address, meanwhile), *others, first]
