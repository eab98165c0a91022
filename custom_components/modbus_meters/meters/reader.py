"""Reads fields in blocks, and learns what one meter will not give."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
import math
from typing import Any, Final

from ..bus.backoff import Backoff
from ..bus.errors import NoReplyError, RefusedError
from ..bus.planner import Block, ReadCost, ReadRules, plan_reads
from . import quantities as q
from .codecs import Span
from .errors import ImplausibleError
from .fields import COUNTER_KINDS, Field, Kind, Pace
from .registers import Registers, is_blank

REST_TIMES = (30.0, 3600.0)
RELEARN_TIME = 3600.0

_MOVING_KINDS = frozenset({Kind.MEASUREMENT, Kind.BALANCE, *COUNTER_KINDS})


class _Absence(Enum):
    UNAVAILABLE = auto()


UNAVAILABLE: Final = _Absence.UNAVAILABLE
"""The value of a field that the meter refuses or ignores."""


@dataclass(frozen=True)
class Step:
    """One read, and the fields that it completes."""

    block: Block
    span: Span
    slices: tuple[tuple[Span, slice], ...]
    fields: tuple[Field, ...]

    @cached_property
    def states(self) -> tuple[Field, ...]:
        """Return its flags, options and other fields that do not follow the load."""
        return tuple(f for f in self.fields if f.quantity.kind not in _MOVING_KINDS)


class Reader:
    """Plans and performs the reads of one meter."""

    def __init__(self, rules: ReadRules, first: Collection[Field] = ()) -> None:
        self.raw: dict[Span, bytes] = {}
        self.replies: dict[int, bytes] = {}
        """The last reply from each start address, for diagnostics."""
        self.refusals: dict[Span, int] = {}
        self.plans: dict[Pace, list[Step]] = {}
        self._rules = rules
        self._first = first
        self._cost: ReadCost | None = None
        self._cuts: set[int] = set()
        self._cuts_expire = 0.0
        self._resting: dict[Span, Backoff] = {}
        self._missed: set[Span] = set()
        self._implausible: set[Field] = set()
        self._states: dict[Field, Any] = {}

    def review_plans(self, cost: ReadCost) -> None:
        """Plan afresh if the meter's pace has changed or its refusals may be over."""
        if self._cost and not 0.8 < cost.request / self._cost.request < 1.25:
            self.plans.clear()
        if self._cuts and not self._resting and _now() > self._cuts_expire:
            self._cuts.clear()
            self.plans.clear()

    async def poll(
        self,
        registers: Registers,
        pace: Pace,
        fields: Callable[[], Iterable[Field]],
        check_meter: Callable[[], Awaitable[None]],
    ) -> AsyncIterator[dict[Field, Any]]:
        """Yield values after each read. One failing block does not stop the others.

        `check_meter` raises if the fault is not that block's alone.
        """
        if pace not in self.plans:
            self._cost = registers.unit.read_cost
            self.plans[pace] = self._plan(registers, fields(), live=pace is Pace.LIVE)
        steps = self.plans[pace]
        stale: set[Field] = set()
        for index, step in enumerate(steps):
            rest = self._resting.get(step.span)
            if rest and _now() < rest.retry_at:
                yield self._give_up(step)
                continue
            try:
                values = await self._perform(registers, step, self.raw)
            except (RefusedError, NoReplyError) as error:
                await check_meter()
                if isinstance(error, NoReplyError) and step.span not in self._missed:
                    self._missed.add(step.span)
                    stale |= _depending_on(step, steps[index:])
                elif self._split(step):
                    async for values in self.poll(registers, pace, fields, check_meter):
                        yield values
                    return
                else:
                    self._rest(step, error)
                    yield self._give_up(step)
            else:
                yield {f: value for f, value in values.items() if f not in stale}

    async def read(
        self, registers: Registers, fields: Iterable[Field]
    ) -> dict[Field, Any]:
        """Return fresh values of some fields, or raise at the first failure."""
        fields = tuple(fields)
        values: dict[Field, Any] = {}
        # A poll that fails meanwhile takes its bytes away.
        raw: dict[Span, bytes] = {}
        for step in self._plan(registers, fields, live=False):
            try:
                values |= await self._perform(registers, step, raw)
            except RefusedError:
                if not self._split(step):
                    raise
                return await self.read(registers, fields)
        self.raw |= raw
        return values

    def _plan(
        self, registers: Registers, fields: Iterable[Field], *, live: bool
    ) -> list[Step]:
        runs = {
            field: field.source.runs + (() if live else field.source.steady_runs)
            for field in fields
        }
        blocks = plan_reads(
            (run for field_runs in runs.values() for run in field_runs),
            self._rules,
            registers.unit.read_cost,
            self._cuts,
        )
        spans = {span for field in runs for span in field.source.spans}
        needs = {
            block: [f for f in runs if any(block.covers(run) for run in runs[f])]
            for block in blocks
        }
        blocks.sort(key=lambda block: self._urgency(block, needs[block]))
        last_block = {field: block for block in blocks for field in needs[block]}
        steps = []
        for block in blocks:
            covered = range(block.start, block.stop)
            offsets = {
                span: self._rules.size(block.start, span.address)
                for span in spans
                if span.address in covered and span.addresses.stop <= block.stop
            }
            size = self._rules.size(block.start, block.stop)
            steps.append(
                Step(
                    block,
                    Span(block.start, len(covered), size),
                    tuple((s, slice(at, at + s.size)) for s, at in offsets.items()),
                    tuple(f for f in needs[block] if last_block[f] is block),
                )
            )
        return steps

    def _urgency(self, block: Block, fields: Collection[Field]) -> float:
        """Put the first fields' blocks ahead, the emptiest first so that few wait."""
        others = [field for field in fields if field not in self._first]
        if len(others) == len(fields):
            return math.inf
        return sum(all(map(block.covers, field.source.runs)) for field in others)

    async def _perform(
        self, registers: Registers, step: Step, raw: dict[Span, bytes]
    ) -> dict[Field, Any]:
        values, implausible = self._decode(step, await registers.read(step.span), raw)
        # One impossible value casts doubt on its neighbours. And a state has no range
        # to go by, but changes so seldom that a second reading costs nothing.
        if not implausible <= self._implausible or any(
            self._states.get(field, values[field]) != values[field]
            for field in step.states
        ):
            again = await registers.read(step.span)
            values, implausible = self._decode(step, again, raw)
        for field in step.states:
            self._states[field] = values[field]
        if implausible or self._implausible:
            self._implausible.difference_update(step.fields)
            self._implausible |= implausible
        self._missed.discard(step.span)
        for span in [s for s in self._resting if s.address in step.span.addresses]:
            del self._resting[span]
            self.refusals.pop(span, None)
        return values

    def _decode(
        self, step: Step, data: bytes, raw: dict[Span, bytes]
    ) -> tuple[dict[Field, Any], set[Field]]:
        self.replies[step.span.address] = data
        for span, part in step.slices:
            raw[span] = data[part]
        values: dict[Field, Any] = {}
        implausible = set()
        for field in step.fields:
            try:
                values[field] = field.decode(raw)
            except ImplausibleError:
                values[field] = None
                implausible.add(field)
            except KeyError:
                # Another block with a part of it has not been read.
                values[field] = UNAVAILABLE
        if is_blank(data):
            values |= dict.fromkeys(_never_blank(step, data))
        return values, implausible

    def _split(self, step: Step) -> bool:
        """Halve a failing block from now on, unless it cannot be divided."""
        parts = step.block.parts
        if len(parts) == 1:
            return False
        self._cuts.add(parts[len(parts) // 2].start)
        self._cuts_expire = _now() + RELEARN_TIME
        self._missed.discard(step.span)
        self.plans.clear()
        return True

    def _rest(self, step: Step, error: Exception) -> None:
        self._resting.setdefault(step.span, Backoff(*REST_TIMES)).failed(_now())
        if isinstance(error, RefusedError):
            self.refusals[step.span] = error.code

    def _give_up(self, step: Step) -> dict[Field, Any]:
        for span, _ in step.slices:
            self.raw.pop(span, None)
        return dict.fromkeys(step.fields, UNAVAILABLE)


def _depending_on(step: Step, steps: Iterable[Step]) -> set[Field]:
    spans = {span for span, _ in step.slices}
    return {
        field
        for later in steps
        for field in later.fields
        if not spans.isdisjoint(field.source.spans)
    }


def _never_blank(step: Step, data: bytes) -> list[Field]:
    """Return the fields that a lastingly blank reply cannot be true of."""
    if data[0] == 0:
        # A meter that answers has a supply; a lone voltage may be a lost phase.
        names = {field.quantity.name for field in step.fields}
        kinds = {Kind.MEASUREMENT} if names > {q.VOLTAGE.name} else set()
    elif data[0] == 0xFF and len(data) <= 4:
        kinds = set()
    else:
        kinds = {*_MOVING_KINDS}
    return [field for field in step.fields if field.quantity.kind in kinds]


def _now() -> float:
    return asyncio.get_running_loop().time()
