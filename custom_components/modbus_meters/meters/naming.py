"""Checks the model that an owner has named against what the meter measures."""

import asyncio
from datetime import UTC

from ..bus.scheduler import Scheduler
from .errors import MeterError
from .fields import Pace
from .meter import Meter, Profile
from .probing import Probing
from .reader import Reader
from .registers import Registers
from .registry import build_meter
from .sense import decode_known, find_nonsense

ROUNDS = 3
"""A load that changes between two reads makes true values disagree."""
ROUND_PAUSE = 1.0


async def check_model(scheduler: Scheduler, unit_id: int, profile: Profile) -> None:
    """Raise unless a meter's values make sense under its profile."""
    meter = build_meter(profile, UTC)
    registers = meter.registers(scheduler, unit_id)
    for number in range(ROUNDS):
        await asyncio.sleep(ROUND_PAUSE if number else 0)
        if await _fits(meter, registers):
            return
    raise MeterError("model_does_not_fit", model=profile.identity.model)


async def _fits(meter: Meter, registers: Registers) -> bool:
    async def check_meter() -> None:
        await registers.read_once(meter.heartbeat)

    if await meter.is_misnamed(Probing.through(registers, meter.heartbeat)):
        return False
    fields = [field for field in meter.readings if meter.is_everyday(field.quantity)]
    reader = Reader(meter.rules)
    async for _ in reader.poll(registers, Pace.SLOW, lambda: fields, check_meter):
        pass
    return not find_nonsense(decode_known(fields, reader.raw))
