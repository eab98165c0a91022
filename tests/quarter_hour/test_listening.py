"""On a meter that another master polls, which cannot be asked at the boundary."""

from tests.history.books import starting
from tests.listening.conftest import scene  # noqa: F401
from tests.reliability.conftest import numbers, watch

from .conftest import FORECAST, KEYS, NET, about, drawing, until


@starting("2026-12-21T09:54")
async def test_counters_that_pass_by_every_two_minutes(rig, scene):  # noqa: F811
    await scene.start("smartevse-eastron", settle=560)
    await rig.enable(KEYS)
    # After the reload, the tap needs some rounds to believe these reads again.
    await until(15)
    states = watch(rig, NET)
    scene.meter.set_load(drawing(-1800))
    await until(17)
    scene.meter.set_load(drawing(0))
    await until(20)
    assert rig.value(NET) == about(-0.060, 0.005)
    assert rig.value(FORECAST) == about(0, 20)
    assert len(numbers(states)) == len(states) > 5
