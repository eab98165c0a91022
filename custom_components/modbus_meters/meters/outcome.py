"""Publishes what a write has left, and names what stood in its way."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..bus.errors import BusError, RefusedError
from .codecs import Raw, Span
from .controls import Values
from .errors import ImplausibleError, InvalidRequestError, MeterError
from .fields import Field
from .poller import Poller
from .readback import outlast_cache
from .registers import Registers


def decoded(field: Field, raw: Raw) -> Any:
    """Return a field's value, or None if its bytes mean nothing."""
    with suppress(ImplausibleError):
        return field.decode(raw)
    return None


class Outcome:
    """The reads with which a command begins and ends."""

    def __init__(self, poller: Poller, registers: Registers) -> None:
        self._poller = poller
        self._registers = registers

    async def read(self, fields: Iterable[Field]) -> Values:
        """Read and publish some fields."""
        values = await self._poller.reader.read(self._registers, fields)
        self._poller.publish(values)
        return values

    async def publish(self, values: Values) -> None:
        """Show what was read back, so that no poll takes it away again."""
        await self.bring_polls_up_to(values)
        self._poller.publish(values)

    async def bring_polls_up_to(self, values: Values) -> None:
        """Outlast a cache if the polls, whose requests differ, get other values."""
        try:
            raw = await self._read_as_polled(values)
        except BusError:
            outlast_cache(self._registers)
            return
        if any(
            decoded(field, raw) != value
            for field, value in values.items()
            if raw.keys() >= set(field.source.spans)
        ):
            outlast_cache(self._registers)

    async def require(self, conditions: Iterable[Field]) -> None:
        """Raise for the first condition that is not met."""
        if reason := await self.obstacle(conditions):
            raise InvalidRequestError(reason)

    async def explain(self, fallback: str, conditions: Iterable[Field]) -> MeterError:
        """Return the error for a write that has changed nothing."""
        return MeterError(await self.obstacle(conditions) or fallback)

    async def obstacle(self, conditions: Iterable[Field]) -> str | None:
        """Return the name of the first condition that is not met."""
        for condition in conditions:
            with suppress(RefusedError):
                if (await self.read([condition]))[condition] is False:
                    return condition.quantity.name
        return None

    async def _read_as_polled(self, fields: Iterable[Field]) -> Raw:
        wanted = {span for field in fields for span in field.source.spans}
        steps = [step for plan in self._poller.reader.plans.values() for step in plan]
        raw: dict[Span, bytes] = {}
        for step in steps:
            if slices := [(span, part) for span, part in step.slices if span in wanted]:
                data = await self._registers.read(step.span)
                raw |= {span: data[part] for span, part in slices}
        return raw
