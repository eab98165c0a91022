"""Asks a meter for what it may lack, whether it refuses that or ignores it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, override

from ..bus.errors import ExceptionCode, NoReplyError, RefusedError
from ..bus.planner import MAX_READ_COUNT, ReadRules, plan_reads
from . import quantities as q
from .codecs import Raw, Span
from .fields import Field, Pace, Quantity
from .registers import SHORTEST_READ_LIMIT, Registers, is_blank

ROUNDS = 2
"""The outcome is stored, so a noisy line must not pass for a missing row."""
HURRIED_ATTEMPTS = 2


class IgnoredError(RefusedError):
    """A meter leaves one request unanswered, while it answers others."""

    def __init__(self) -> None:
        super().__init__(ExceptionCode.ILLEGAL_ADDRESS)


@dataclass(slots=True)
class Answers:
    """What a meter has given, and what it will not give."""

    given: Span | None = None
    withheld: dict[Span, RefusedError] = field(default_factory=dict)
    last: bytes | RefusedError | None = None
    last_asked: Span | None = None


@dataclass(frozen=True, slots=True)
class Probing(Registers):
    """Registers that take silence for a refusal, and ask for nothing in vain twice."""

    blank_confirmations: ClassVar[int] = 1

    answers: Answers = field(default_factory=Answers)
    is_hasty: bool = False
    """Whether to take a refusal at its word, for as long as nothing was answered."""

    @classmethod
    def through(
        cls, plain: Registers, given: Span | None = None, answers: Answers | None = None
    ) -> Self:
        """Return the way to probe a meter, which is known to answer one read."""
        answers = answers or Answers()
        answers.given = given
        return cls(plain.unit, plain.read_function, answers=answers)

    @override
    async def read_once(self, span: Span) -> bytes:
        answers = self.answers
        if refusal := answers.withheld.get(span):
            raise refusal.with_traceback(None)
        await self._set_apart(span)
        answers.last_asked = span
        try:
            data = answers.last = await self._insist(span)
        except RefusedError as refusal:
            answers.last = answers.withheld[span] = refusal
            raise
        answers.given = answers.given or span
        return data

    async def _set_apart(self, span: Span) -> None:
        """Put another reply between two that may well be alike.

        The link would take the second for a copy, and disproving that costs far more.
        """
        last, given = self.answers.last, self.answers.given
        if not given or span in (given, self.answers.last_asked):
            return
        if not self.unit.pacing.request_interval and (
            type(last) is RefusedError
            or (isinstance(last, bytes) and len(last) == span.size and is_blank(last))
        ):
            with suppress(RefusedError):
                await Registers.read_once(self, given)

    async def _insist(self, span: Span) -> bytes:
        plain = Registers(self.unit, self.read_function)
        if self.is_hasty and self.answers.given:
            plain = plain.but(doubts_refusals=True)
        if any(isinstance(r, IgnoredError) for r in self.answers.withheld.values()):
            # It is this meter's habit, and it may lack a dozen tables.
            plain = plain.but(attempts=min(self.unit.attempts, HURRIED_ATTEMPTS))
        given = self.answers.given
        if given in (None, span):
            return await plain.read_once(span)
        for _ in range(ROUNDS):
            with suppress(NoReplyError):
                return await plain.read_once(span)
            # This raises if it is the meter that has gone.
            with suppress(RefusedError):
                await Registers.read_once(self, given)
        raise IgnoredError

    @override
    def _may_be_too_long(self, span: Span, error: Exception) -> bool:
        # After any answer, silence is only raised for a meter that has gone.
        is_silence = isinstance(error, NoReplyError)
        is_final = (
            is_silence if self.answers.given else self.is_hasty and not is_silence
        )
        return not is_final and super()._may_be_too_long(span, error)

    def hastily(self) -> Self:
        """Return registers that do not insist on a first request which is refused."""
        return replace(self.but(doubts_refusals=False), is_hasty=True)


@dataclass(frozen=True, slots=True)
class Remembering(Probing):
    """Probing that answers from the words of an earlier, longer read where it can."""

    _replies: dict[Span, bytes] = field(default_factory=dict)

    @override
    async def read_once(self, span: Span) -> bytes:
        for whole, data in self._replies.items():
            if (
                span.address in whole.addresses
                and span.addresses[-1] in whole.addresses
            ):
                return data[2 * (span.address - whole.address) :][: span.size]
        data = await super().read_once(span)
        if span.size == 2 * span.length and not is_blank(data):
            self._replies[span] = data
        return data


async def find_read_limit(
    registers: Registers, table: range, limits: Iterable[int]
) -> int:
    """Return the first of some numbers of words that the meter gives at once."""
    for limit in limits:
        if limit <= len(table) and await registers.has(table.start, limit):
            return limit
    return SHORTEST_READ_LIMIT


async def find_lacking(
    registers: Registers, fields: Sequence[Field], rules: ReadRules
) -> list[Field]:
    """Return the fields that a meter refuses, or marks as not available for good."""
    spans = sorted({span for field in fields for span in field.source.spans})
    raw: dict[Span, bytes] = {}
    cost = registers.unit.read_cost
    for block in plan_reads((span.addresses for span in spans), rules, cost):
        rows = [span for span in spans if block.covers(span.addresses)]
        raw |= await _read_past_filler(registers, rows, rules.max_count)
    values = {
        field.quantity: field.source.decode(raw)
        for field in fields
        if raw.keys() >= set(field.source.spans)
    }

    def may_come(quantity: Quantity) -> bool:
        if quantity.name == q.POWER_FACTOR.name:
            return values.get(q.POWER.but(scope=quantity.scope)) == 0
        # A meter that lacks these has not got going, and its marks mean nothing yet.
        main = q.POWER if quantity.pace is Pace.LIVE else q.ENERGY_IMPORT
        return values.get(main) is None

    return [
        field
        for field in fields
        if values.get(field.quantity) is None and not may_come(field.quantity)
    ]


async def _read_past_filler(
    registers: Registers, rows: Sequence[Span], limit: int
) -> Raw:
    """Return some rows, in short reads if a long one is blank and its first is not."""
    given = await read_table(registers, rows, limit)
    if given and is_blank(b"".join(given.values())):
        first = await read_together(registers, rows[:1], limit)
        if not all(map(is_blank, first.values())):
            return await read_table(registers, rows, SHORTEST_READ_LIMIT)
    return given


async def read_table(
    registers: Registers, rows: Sequence[Span], limit: int = MAX_READ_COUNT
) -> dict[Span, bytes]:
    """Return the rows that a meter gives of a table, which may be absent or patchy."""
    if whole := await read_together(registers, rows, limit):
        return whole
    if len(rows) == 1:
        return {}
    # Asking for every row of an absent table takes minutes if the meter ignores them.
    for row in dict.fromkeys((rows[0], rows[-1])):
        if await read_together(registers, [row], limit):
            return await _read_halves(registers, rows, limit)
    return {}


async def read_together(
    registers: Registers, rows: Sequence[Span], limit: int
) -> dict[Span, bytes]:
    """Return some rows from a single read, or nothing."""
    start = rows[0].address
    whole = Span.of_words(start, max(row.addresses.stop for row in rows) - start)
    with suppress(RefusedError):
        if len(rows) == 1 and whole.length > SHORTEST_READ_LIMIT:
            return {whole: await registers.read_long(whole)}
        if whole.length <= limit:
            data = await registers.read_once(whole)
            return {row: data[2 * (row.address - start) :][: row.size] for row in rows}
    return {}


async def _read_halves(
    registers: Registers, rows: Sequence[Span], limit: int
) -> dict[Span, bytes]:
    found: dict[Span, bytes] = {}
    for half in filter(None, (rows[: len(rows) // 2], rows[len(rows) // 2 :])):
        given = await read_together(registers, half, limit)
        if not given and len(half) > 1:
            given = await _read_halves(registers, half, limit)
        found |= given
    return found
