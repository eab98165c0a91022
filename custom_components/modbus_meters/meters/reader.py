"""Reads fields in blocks, and learns what one meter will not give."""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
import math
from typing import Any

from ..bus.errors import GarbledReplyError, NoReplyError, RefusedError
from ..bus.planner import Block, ReadCost, ReadRules, plan_reads
from .codecs import Raw, Span
from .errors import ImplausibleError
from .fields import MOVING_KINDS, UNAVAILABLE, Field, Pace
from .fillers import Fillers, Supply
from .obstacles import Obstacles
from .registers import Registers, is_blank


class _FalseBlankError(GarbledReplyError):
    """A block is blank, although a part of it has values when read by itself."""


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
        return tuple(f for f in self.fields if f.quantity.kind not in MOVING_KINDS)

    @property
    def middle(self) -> int | None:
        """Return the address at which it can be cut in two, unless it is one value."""
        parts = self.block.parts
        return parts[len(parts) // 2].start if len(parts) > 1 else None


class Reader:
    """Plans and performs the reads of one meter."""

    def __init__(
        self, rules: ReadRules, first: Collection[Field] = (), supply: Supply = ()
    ) -> None:
        self.raw: dict[Span, bytes] = {}
        self.replies: dict[int, bytes] = {}
        """The last reply from each start address, for diagnostics."""
        self.obstacles = Obstacles()
        self.refusals = self.obstacles.refusals
        self.plans: dict[Pace, list[Step]] = {}
        self._rules = rules
        self._first = first
        self._fillers = Fillers(rules, supply)
        self._cost: ReadCost | None = None
        self._truly_blank: set[Span] = set()
        self._implausible: set[Field] = set()
        self._states: dict[Field, Any] = {}

    async def review_plans(self, registers: Registers) -> None:
        """Plan afresh if the meter's pace has changed or a refusal is over."""
        cost = registers.unit.read_cost
        if self._cost and not 0.8 < cost.request / self._cost.request < 1.25:
            self.plans.clear()
        self._truly_blank.clear()
        if await self.obstacles.rejoin(registers):
            self.plans.clear()

    async def poll(
        self,
        registers: Registers,
        pace: Pace,
        fields: Callable[[], Iterable[Field]],
        check_meter: Callable[[], Awaitable[None]],
    ) -> AsyncIterator[dict[Field, Any]]:
        """Yield values after each read, until every field is fresh or unavailable.

        `check_meter` raises if a fault is not one block's alone.
        """
        done: set[Span] = set()
        given: set[Field] = set()
        steps = iter(self._steps(registers, pace, fields))
        while step := next(steps, None):
            values: dict[Field, Any] | None
            if step.span in done:
                values = _decode(step.fields, self.raw)[0]
                values = {f: value for f, value in values.items() if f not in given}
            elif self.obstacles.is_resting(step.span):
                values = self._do_without(step, self.raw)
            else:
                values = await self._poll_step(registers, step, check_meter)
            if values is None:
                steps = iter(self._steps(registers, pace, fields))
            else:
                done.add(step.span)
                given.update(values)
            yield values or {}

    async def read(
        self, registers: Registers, fields: Iterable[Field]
    ) -> dict[Field, Any]:
        """Return fresh values of some fields, or raise if one cannot be had."""
        fields = tuple(fields)
        values: dict[Field, Any] = {}
        # A poll that fails meanwhile takes its bytes away.
        raw: dict[Span, bytes] = {}
        steps = self._plan(registers, fields, live=False)
        # A value that is kept in two places does without the one that is known to fail.
        failing = [step for step in steps if step.span in self.obstacles.resting]
        for step in (*(step for step in steps if step not in failing), *failing):
            if step in failing and UNAVAILABLE not in _decode(fields, raw)[0].values():
                break
            try:
                values |= await self._perform(registers, step, raw)
            except (RefusedError, NoReplyError) as error:
                if not step.middle or not await self._is_to_blame(
                    registers, step, error
                ):
                    raise
                self._split(step)
                return await self.read(registers, fields)
        if failing:
            values = _decode(fields, raw)[0]
        self.raw |= raw
        return values

    async def read_again(
        self, registers: Registers, pace: Pace, fields: Collection[Field]
    ) -> dict[Field, Any]:
        """Return fresh values from the requests of a poll, which are known to work."""
        spans = {span for field in fields for span in field.source.spans}
        raw: dict[Span, bytes] = {}
        for step in self.plans.get(pace, ()):
            if step.span not in self.obstacles.resting and any(
                span in spans for span, _ in step.slices
            ):
                await self._fetch(registers, step, raw)
        values = _decode(fields, raw)[0]
        return {f: value for f, value in values.items() if value is not UNAVAILABLE}

    async def _is_to_blame(
        self, registers: Registers, step: Step, error: Exception
    ) -> bool:
        """Return whether a block has failed by itself, not for noise or an outage."""
        if isinstance(error, RefusedError | _FalseBlankError):
            return True
        answered = self.obstacles.answered
        if step.span in answered or not answered:
            return False
        await registers.read_once(min(answered, key=lambda span: (span.size, span)))
        return True

    def _steps(
        self, registers: Registers, pace: Pace, fields: Callable[[], Iterable[Field]]
    ) -> list[Step]:
        if pace not in self.plans:
            self._cost = registers.unit.read_cost
            self.plans[pace] = self._plan(registers, fields(), live=pace is Pace.LIVE)
        return self.plans[pace]

    async def _poll_step(
        self,
        registers: Registers,
        step: Step,
        check_meter: Callable[[], Awaitable[None]],
    ) -> dict[Field, Any] | None:
        """Return a step's values, or None if the plan had to change."""
        obstacles = self.obstacles
        # Other values wait while a request is ignored, so one that is likely to be gets
        # less patience. Only a value that is about to be given up gets it all.
        tries = 2
        if step.span in obstacles.resting:
            registers, tries = registers.but(attempts=1), 1
        elif step.middle and step.span not in obstacles.answered:
            registers, tries = registers.but(attempts=2), 1
        for _ in range(tries):
            try:
                return await self._perform(registers, step, self.raw)
            except (RefusedError, NoReplyError) as error:
                failure = error
            await check_meter()
            if isinstance(failure, RefusedError | _FalseBlankError):
                break
        if self._split(step):
            return None
        obstacles.rest(step.span, failure, registers)
        return self._do_without(step, self.raw)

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
            self.obstacles.cuts,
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
        data = await self._fetch(registers, step, raw)
        values, implausible = _decode(step.fields, raw)
        # One impossible value casts doubt on its neighbours. And a state has no range
        # to go by, but changes so seldom that a second reading costs nothing.
        if not implausible <= self._implausible or any(
            self._states.get(field, values[field]) != values[field]
            for field in step.states
        ):
            data = await self._fetch(registers, step, raw)
            values, implausible = _decode(step.fields, raw)
        for field in step.states:
            self._states[field] = values[field]
        if implausible or self._implausible:
            self._implausible.difference_update(step.fields)
            self._implausible |= implausible
        self.obstacles.clear(step.span)
        fillers = self._fillers.among(values, step.span, data, raw)
        return values | dict.fromkeys(fillers) if fillers else values

    async def _fetch(
        self, registers: Registers, step: Step, raw: dict[Span, bytes]
    ) -> bytes:
        span, middle = step.span, step.middle
        data = await (registers.read(span) if middle else registers.read_long(span))
        if not is_blank(data):
            self._truly_blank.discard(span)
        elif middle and span not in self._truly_blank:
            data = await self._check_blank(registers, step, middle, data)
        self.replies[span.address] = data
        self._fillers.note(span, data)
        for part, place in step.slices:
            raw[part] = data[place]
        return data

    async def _check_blank(
        self, registers: Registers, step: Step, middle: int, data: bytes
    ) -> bytes:
        """Ask for the halves, since some meters fill a read that they cannot serve."""
        parts = step.block.parts
        before = max(part.stop for part in parts if part.start < middle)
        for start, stop in ((step.block.start, before), (middle, step.block.stop)):
            half = Span(start, stop - start, self._rules.size(start, stop))
            with suppress(RefusedError):
                if not is_blank(await registers.read_once(half)):
                    # The values may have just begun to move.
                    if is_blank(data := await registers.read(step.span)):
                        raise _FalseBlankError
                    return data
        self._truly_blank.add(step.span)
        return data

    def _split(self, step: Step) -> bool:
        """Halve a failing block from now on, unless it cannot be divided."""
        if not step.middle:
            return False
        self.obstacles.cut(step.span, step.middle)
        self.plans.clear()
        return True

    def _do_without(self, step: Step, raw: dict[Span, bytes]) -> dict[Field, Any]:
        for span, _ in step.slices:
            raw.pop(span, None)
        return _decode(step.fields, raw)[0]


def _decode(fields: Iterable[Field], raw: Raw) -> tuple[dict[Field, Any], set[Field]]:
    """Return some fields' values, and those among them that cannot be true."""
    values: dict[Field, Any] = {}
    implausible = set()
    for field in fields:
        try:
            values[field] = field.decode(raw)
        except ImplausibleError:
            values[field] = None
            implausible.add(field)
        except KeyError:
            # A block with a part of it has not been read.
            values[field] = UNAVAILABLE
    return values, implausible
