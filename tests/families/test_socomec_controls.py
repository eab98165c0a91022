"""Socomec Countis meters: tariff, resets and clock."""

import pytest

from simulator.families.socomec import Socomec, Table
from tests.families.bare_line import LISBON
from tests.families.word_meters import (
    SLOW_POLLS,
    changed_by,
    energies,
    fails_with,
    fill,
    stopped,
    written,
)

PARTIALS = (
    "energy_import_partial",
    "reactive_energy_import_partial",
    "apparent_energy_partial",
    "energy_export_partial",
    "reactive_energy_export_partial",
)


async def test_the_tariff_is_switched_and_read_back(rig):
    meter = Socomec()
    await rig.start(meter, settle=10)
    await rig.set("tariff_select", "t2")

    assert written(meter) == [(0x9E21, 2)]
    assert (rig.state("tariff_select"), rig.state("tariff")) == ("t2", "t2")

    meter.tariff_from_input = True
    with fails_with("socomec_tariff_source"):
        await rig.set("tariff_select", "t1")
    assert rig.state("tariff_select") == "t2"


async def test_each_selective_reset_clears_its_own_counters(rig):
    meter = fill(Socomec("E17", **stopped()), (1, 2))
    await rig.start(meter, enable="all", options=SLOW_POLLS, settle=15)

    for key in PARTIALS:
        assert await changed_by(rig, f"reset_{key}") == {key: 0}
    for n in (1, 2):
        assert await changed_by(rig, f"reset_partial_t{n}") == {
            f"energy_import_partial_t{n}": 0,
            f"energy_export_partial_t{n}": 0,
        }
    assert written(meter) == [
        *((0xE222, 1 << bit) for bit in range(5)),
        *((0xE224, n) for n in (1, 2)),
    ]


@pytest.mark.parametrize(
    ("model", "lacking"), [("E03", ()), ("E17", ()), ("E17", {Table.PARTIAL_RESET})]
)
async def test_all_partial_counters_are_reset_at_once(rig, model, lacking):
    meter = fill(Socomec(model, lacking=lacking, **stopped()), (1, 2))
    await rig.start(meter, enable="all", options=SLOW_POLLS, settle=15)
    partials = [key for key in energies(rig) if "partial" in key]
    assert len(partials) == (5 if model == "E03" else 9)

    assert await changed_by(rig, "reset_partial") == dict.fromkeys(partials, 0)
    assert ("reset_energy_import_partial" in rig.entities()) == (model != "E03")


async def test_a_reset_that_the_meter_lacks_is_an_error(rig):
    meter = fill(Socomec("E43", lacking={Table.VALUE_RESET}, **stopped()), (1, 2))
    await rig.start(meter, enable=["reset_energy_import_partial"], settle=10)
    before = energies(rig)

    with fails_with("not_applied"):
        await rig.press("reset_energy_import_partial")
    assert energies(rig) == before


@pytest.mark.parametrize("year_base", [0, 2000], ids=["century", "two_digits"])
async def test_the_clock_is_set_to_the_time_of_the_site(rig, year_base):
    meter = Socomec("E17", time_zone=LISBON)
    meter.year_base, meter.clock_error = year_base, -40 * 86400
    await rig.start(meter, enable=["clock_drift", "sync_clock"], settle=10)
    assert rig.value("clock_drift") == pytest.approx(-40 * 86400, abs=1)

    meter.locked = True
    with fails_with("not_applied"):
        await rig.press("sync_clock")
    meter.locked = False
    await rig.press("sync_clock")

    assert abs(meter.clock_error) < 2
    assert abs(rig.value("clock_drift")) <= 2
