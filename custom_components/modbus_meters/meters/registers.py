"""Reads one meter's registers."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import batched
from typing import Any, ClassVar, Self

from ..bus.errors import ExceptionCode, GarbledReplyError, NoReplyError, RefusedError
from .codecs import HOLDING, Source, Span
from .errors import ImplausibleError
from .writable import Writable

SHORTEST_READ_LIMIT = 8
"""The words that every meter is taken to give at once."""
READ_HOLDING = 0x03


def is_blank(data: bytes) -> bool:
    """Return whether a reply is one byte repeated, as failing devices send."""
    return data.count(data[0]) == len(data)


@dataclass(frozen=True, slots=True)
class Registers(Writable):
    """A meter's address space."""

    blank_confirmations: ClassVar[int] = 3

    read_function: int
    _blanks: dict[Span, bytes] = field(default_factory=dict)
    _too_long: set[Span] = field(default_factory=set)

    def but(self, **changes: Any) -> Self:
        """Return these registers at another priority, address or patience."""
        return replace(self, unit=replace(self.unit, **changes))

    def forget_blanks(self) -> None:
        """Make blank replies prove themselves again, since the values may be new."""
        self._blanks.clear()

    def apart(self, **changes: Any) -> Self:
        """Return what `but` does, with its own memory of blank replies."""
        return replace(self.but(**changes), _blanks={})

    async def read_once(self, span: Span) -> bytes:
        """Return whatever the meter answers."""
        if span.address >= HOLDING:
            return await self.unit.read(READ_HOLDING, span.address - HOLDING, *span[1:])
        return await self.unit.read(self.read_function, *span)

    async def read(self, span: Span) -> bytes:
        """Return a span's bytes, believing a newly blank reply only if it repeats."""
        data = await self.read_once(span)
        if is_blank(data) and self._blanks.get(span) != data:
            data = await self._confirm_blank(span, data)
        if is_blank(data):
            self._blanks[span] = data
        else:
            self._blanks.pop(span, None)
        return data

    async def read_long(self, span: Span) -> bytes:
        """Return a text or a table, in pieces if the meter does not give it whole."""
        if span not in self._too_long:
            try:
                return await self.read(span)
            except (RefusedError, NoReplyError) as error:
                if not self._may_be_too_long(span, error):
                    raise
        runs = batched(span.addresses, SHORTEST_READ_LIMIT, strict=False)
        pieces = [await self.read(Span.of_words(run[0], len(run))) for run in runs]
        self._too_long.add(span)
        return b"".join(pieces)

    def _may_be_too_long(self, span: Span, error: Exception) -> bool:
        if (
            isinstance(error, RefusedError)
            and error.code == ExceptionCode.ILLEGAL_FUNCTION
        ):
            return False
        return span.length > SHORTEST_READ_LIMIT and span.size == 2 * span.length

    async def _confirm_blank(self, span: Span, data: bytes) -> bytes:
        repeats = 0
        for _ in range(3 * self.blank_confirmations):
            before, data = data, await self.read_once(span)
            repeats = repeats + 1 if data == before else 0
            if repeats == self.blank_confirmations or not is_blank(data):
                return data
        raise GarbledReplyError("blank replies that do not agree")

    async def get[T](self, source: Source[T]) -> T | None:
        """Return a value, reading each of its spans by itself."""
        raw = {span: await self.read_long(span) for span in source.spans}
        with suppress(ImplausibleError):
            return source.decode(raw)
        return None

    async def find[T](self, source: Source[T]) -> T | None:
        """Return a value, or None if the meter lacks its registers."""
        with suppress(RefusedError):
            return await self.get(source)
        return None

    async def has(self, address: int, words: int = 1) -> bool:
        """Return whether the meter lets some words be read."""
        with suppress(RefusedError):
            await self.read_once(Span.of_words(address, words))
            return True
        return False
