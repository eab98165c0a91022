"""Values built from two registers, with something happening between the reads."""

import asyncio
from dataclasses import replace

import pytest

from custom_components.modbus_meters.bus.scheduler import Priority
from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.poller import Health
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from tests.families.bare_line import BareLine

from .conftest import imported, numbers, used, watch


@pytest.mark.parametrize(
    ("family", "carry"),
    [(Gavazzi, 12_345), (Hager, 2**32 / 1000), (Hager, 1e7), (Socomec, 1e6)],
    ids=["thousandths", "Wh-register", "kWh-register", "overflow-count"],
)
@pytest.mark.parametrize("after_request", range(1, 4))
async def test_a_carry_between_two_requests(rig, family, carry, after_request):
    meter = used(family, carry - 0.01)
    await rig.start(meter, options={"scan_interval": 30}, settle=10)
    states = watch(rig, "energy_import")
    meter.requests.clear()
    handle = meter.handle

    def carry_after_answering(request):
        reply = handle(request)
        if len(meter.requests) == after_request + 1:
            meter.add_energy(20)
        return reply

    meter.handle = carry_after_answering
    await rig.run(95)
    assert imported(meter) > carry
    assert numbers(states) == [pytest.approx(carry + 0.01, abs=0.001, rel=0)]


async def test_a_poll_that_fails_between_two_requests_of_another_read(ports):
    bare = await BareLine.open(ports, meter := Neris())
    await bare.detect()
    await bare.poll(["power"])
    peaks, poller = bare.meter.records["monthly_peaks"], bare.poller
    expected = await poller.reader.read(poller.registers, [peaks])

    meter.requests.clear()
    slowly = poller.registers.but(
        priority=Priority.BACKGROUND, pacing=replace(bare.meter.pacing, pause=20)
    )
    reading = asyncio.create_task(poller.reader.read(slowly, [peaks]))
    await asyncio.sleep(25)
    assert len(meter.requests) == 1
    meter.power_off()
    await poller.poll([Pace.SLOW])
    meter.power_on()

    assert poller.health is Health.UNREACHABLE
    assert await reading == expected
