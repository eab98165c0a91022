"""A fine counter is checked against the coarse one for as long as the meter runs."""

import pytest

from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.load import Phase, SteadyLoad
from simulator.quirks import Lacking, Reaction
from tests.families.word_meters import pin
from tests.reliability.conftest import (
    CALM,
    booked,
    imported,
    next_statistics,
    numbers,
    repairs,
    switch,
    used,
    watch,
)

HEAVY = SteadyLoad(3 * (Phase(230, 4000),))
each_counter = pytest.mark.parametrize(
    ("family", "options", "fine", "step"),
    [
        (Gavazzi, {}, range(0x0400, 0x0410), 0.1),
        (Gavazzi, {"model": 332, "fine_counters": True}, range(0x0500, 0x0528), 0.1),
        (Hager, {}, range(0xB06C, 0xB070), 1),
        (Hager, {"model": "ECR180D"}, range(0xB06C, 0xB070), 1),
        (Socomec, {}, range(0xC702, 0xC716), 1),
        (Neris, {}, range(0x035C, 0x0374), 0.001),
    ],
    ids=["EM340", "EM330", "Hager", "Hager-1P", "Socomec", "NERIS"],
)


@pytest.fixture
def enable_statistics():
    return True


async def run_loaded(rig, meter, seconds):
    meter.set_load(HEAVY)
    await rig.run(seconds)
    switch(False, meter)


@each_counter
async def test_a_new_meter_whose_fine_counter_stays_at_zero(
    recorded_rig, family, options, fine, step
):
    rig, meter = recorded_rig, used(family, 0, **options)
    meter.quirks = [Lacking(Reaction.ZEROS, fine)]
    await rig.start(meter, options=CALM, settle=160)
    await next_statistics(rig)
    assert rig.value("energy_import") == 0
    await run_loaded(rig, meter, 1000)
    await next_statistics(rig)

    shown = rig.value("energy_import")
    assert 0 < shown == pytest.approx(imported(meter), abs=step + 0.004)
    assert await booked(rig, "energy_import") == pytest.approx(shown)
    assert not repairs(rig)


@each_counter
@pytest.mark.parametrize("reaction", Reaction, ids=lambda r: r.name)
async def test_a_fine_counter_that_goes_and_returns(
    rig, family, options, fine, step, reaction
):
    meter = used(family, 12_345.678, **options)
    await rig.start(meter, options=CALM)
    keys = {"energy_import", "energy_import_partial"} & rig.entities().keys()
    states = [[rig.state(key)] for key in keys], [watch(rig, key) for key in keys]
    meter.quirks = [Lacking(reaction, fine)]
    await rig.run(100)
    await run_loaded(rig, meter, 400)
    await rig.run(35)
    assert rig.value("energy_import") == pytest.approx(
        imported(meter), abs=step + 0.004
    )
    meter.quirks = []
    await rig.run(1000)

    assert rig.value("energy_import") == pytest.approx(imported(meter), abs=0.01)
    for first, later in zip(*states, strict=True):
        assert numbers(first + later) == sorted(map(float, first + later))
    assert not repairs(rig)


async def test_a_fine_counter_that_stands_still(rig):
    meter = used(Gavazzi, 12_345.678)
    await rig.start(meter, options=CALM)
    pin(meter, 0x0400, "3039 0000 02A6 0000")
    await run_loaded(rig, meter, 300)
    await rig.run(35)
    assert rig.value("energy_import") == 12_346.6


async def test_a_countis_that_the_first_release_stored_falls_back_too(rig):
    meter = used(Socomec, 0)
    meter.quirks = [Lacking(Reaction.ZEROS, range(0xC702, 0xC716))]
    await rig.start(meter, options=CALM, settle=0)
    data = rig.subentry().data
    features = {k: v for k, v in data["features"].items() if k != "lacking"}
    rig.hass.config_entries.async_update_subentry(
        rig.entry, rig.subentry(), data=data | {"features": features}
    )
    await run_loaded(rig, meter, 700)
    assert rig.value("energy_import") == 2


@pytest.mark.parametrize("wrap", [10**6, 10**7, 10**8])
async def test_a_gavazzi_goes_on_past_a_roll_over(rig, wrap):
    meter = used(Gavazzi, wrap - 0.05)
    await rig.start(meter, options=CALM)
    meter.lifetime.clear()
    meter.add_energy(30)
    await rig.run(35)
    assert (rig.value("energy_import"), repairs(rig)) == (wrap + 0.03, {})
