"""Makes sure that the meter which answers is the one that was set up."""

import asyncio
from contextlib import suppress
from itertools import cycle

from ..bus.backoff import Backoff
from ..bus.errors import ExceptionCode, NoReplyError, RefusedError
from . import detection
from .errors import MeterError
from .meter import Identity, Meter, read_serial
from .probing import Answers, Probing
from .registers import SHORTEST_READ_LIMIT, Registers
from .registry import FAMILIES

ASK_AGAIN_TIMES = (3600.0, 86400.0)
"""For what the meter has withheld; each refusal silences some meters for a while."""


class OtherMeterError(MeterError):
    """Another meter answers at this one's address."""

    def __init__(self, identity: Identity) -> None:
        super().__init__(
            "other_meter",
            model=identity.model or identity.manufacturer,
            serial=identity.serial_number or "?",
        )
        self.identity = identity


class Verifier:
    """Goes by the serial number, and by the model while that cannot be had."""

    def __init__(self, meter: Meter) -> None:
        self.misses_serial = False
        """Whether the meter has stopped giving the serial number that it had."""
        self._meter = meter
        self._answers = Answers()
        self._ask_again = Backoff(*ASK_AGAIN_TIMES)
        signs = [meter.heartbeat]
        if meter.profile.identity.serial_number:
            signs += meter.serial_numbers[0].spans
        self._signs = cycle([s for s in signs if s.length <= SHORTEST_READ_LIMIT])

    def forget(self) -> None:
        """Ask for everything next time, since another meter may have come."""
        self._answers = Answers()

    async def await_sign(self, registers: Registers) -> None:
        """Raise unless something answers one request, which is all a dead one gets."""
        with suppress(RefusedError):
            await registers.but(attempts=1).read_once(next(self._signs))

    async def verify(self, registers: Registers) -> None:
        """Raise unless the meter that answers is the one that was set up."""
        now = asyncio.get_running_loop().time()
        is_due = now >= self._ask_again.retry_at
        # Whatever makes this fail may be another device, with refusals of its own.
        answers, self._answers = Answers() if is_due else self._answers, Answers()
        probing = Probing.through(registers, self._meter.heartbeat, answers)
        try:
            is_as_before = await self._is_as_before(probing)
        except NoReplyError:
            # Another kind of meter refuses some of these and misses the rest.
            if registers.unit.record.last_refusal < now:
                raise
            is_as_before = False
        if not is_as_before:
            await self._identify(registers)
            return
        self._answers = answers
        if not answers.withheld:
            self._ask_again.reset()
        elif is_due:
            self._ask_again.failed(now)

    async def _is_as_before(self, registers: Probing) -> bool:
        meter, known = self._meter, self._meter.profile.identity
        if known.serial_number and (
            serial := await read_serial(
                registers, meter.serial_numbers, known.serial_number
            )
        ):
            self.misses_serial = False
            return serial == known.serial_number
        refusals = registers.answers.withheld.values()
        if any(r.code == ExceptionCode.ILLEGAL_FUNCTION for r in refusals):
            # That is another kind of device, and more such requests only upset it.
            return False
        with suppress(RefusedError):
            found = await meter.identify_again(registers)
            if found and known.is_same_model(found):
                self.misses_serial = known.has_serial
                return True
        return False

    async def _identify(self, registers: Registers) -> None:
        unit = registers.unit
        families = dict.fromkeys([type(self._meter), *FAMILIES.values()])
        found = await detection.identify(unit.scheduler, unit.unit_id, families)
        if not self._meter.profile.identity.is_same_meter(found):
            raise OtherMeterError(found)
