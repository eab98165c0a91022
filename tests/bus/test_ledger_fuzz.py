"""Seeded mixes of faults, sizes, pauses and tasks: no read gets another's data."""

import asyncio
from contextlib import suppress
from random import Random

import pytest

from custom_components.modbus_meters.bus.errors import NoReplyError, RefusedError
from simulator.faults import Fault

from .conftest import REFUSED_FROM, Device

READS = 300
PAUSES = (0,) * 12 + (0.3, 1, 3, 6, 35)
FAULTS = (
    Fault.LATE,
    Fault.LATE_AFTER_NEXT,
    Fault.DUPLICATED,
    Fault.DUPLICATED_AFTER_NEXT,
    Fault.REPLY_LOST,
    Fault.WRONG_SIZE,
    Fault.BUSY,
    Fault.GATEWAY_TARGET,
)
"""Those that move, hide or disguise a reply."""


@pytest.mark.parametrize("tasks", [1, 2])
@pytest.mark.parametrize("changing", [True, False])
@pytest.mark.parametrize("way", ["rtu", "tcp-restamping"])
async def test_no_read_gets_the_data_of_another(bench, way, changing, tasks):
    wired = await bench(way, [Device(changing=changing)])
    seed = 2 * tasks + changing
    wired.line.set_fault_rate(0.4, seed, FAULTS)
    random = Random(seed)
    answers = []

    async def keep_reading():
        for _ in range(READS // tasks):
            address = random.choice((10, 20, 30, 40, REFUSED_FROM))
            # A late reply that is resized to fit another request cannot be told.
            count = random.choice((2, 2, 2, 5))
            unit = wired.unit(attempts=random.choice((1, 3, 3)))
            with suppress(NoReplyError, RefusedError):
                data = await unit.read(3, address, count, 2 * count)
                answers.append((address, int.from_bytes(data[:2])))
            await asyncio.sleep(random.choice(PAUSES))

    await asyncio.gather(*(keep_reading() for _ in range(tasks)))
    assert [(asked, got) for asked, got in answers if asked != got] == []
    assert len(answers) > READS / 2
