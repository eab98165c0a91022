"""Hager meters: tariff and resets."""

import pytest

from simulator.families.hager import Hager
from tests.families.word_meters import (
    SLOW_POLLS,
    changed_by,
    energies,
    fails_with,
    fill,
    stopped,
    written,
)

PARTIALS = ("energy_import_partial", "energy_export_partial")


@pytest.mark.parametrize(
    ("reference", "sensor", "last"),
    [("ECR140D", "tariff", 8), ("ECR180T", "m3-tariff", 4)],
)
async def test_the_tariff_is_switched_and_read_back(rig, reference, sensor, last):
    meter = Hager(reference)
    await rig.start(meter, settle=10)
    select = rig.hass.states.get(rig.entity_id("tariff_select"))
    assert select.attributes["options"] == [f"t{n}" for n in range(1, last + 1)]

    await rig.set("tariff_select", f"t{last}")

    assert written(meter) == [(0xB0B4, last)]
    assert rig.state("tariff_select") == rig.state(sensor) == f"t{last}"


async def test_a_tariff_from_the_input_names_the_setting(rig):
    meter = Hager()
    await rig.start(meter, enable=["tariff_input", "tariff_source"], settle=10)

    # Changed at the meter since the last poll, and then known beforehand.
    meter.hardware_tariff, meter.tariff_input = True, 2
    for _ in range(2):
        with fails_with("hager_tariff_source"):
            await rig.set("tariff_select", "t5")
    assert len(meter.writes) == 1

    await rig.reload()
    await rig.run(10)
    states = [rig.state(key) for key in ("tariff", "tariff_input", "tariff_source")]
    assert states == ["t2", "t2", "input"]


async def test_each_tariff_is_reset_by_itself(rig):
    meter = fill(Hager("ECR300C", **stopped()), range(1, 9))
    await rig.start(meter, enable="all", options=SLOW_POLLS, settle=15)
    names = [f"{name}{side}" for name in PARTIALS for side in ("", "_secondary")]

    for n in range(1, 9):
        before = energies(rig)
        changed = await changed_by(rig, f"reset_partial_t{n}")

        assert changed.keys() == {*names, *(f"{name}_t{n}" for name in names)}
        for name in names:
            assert changed[f"{name}_t{n}"] == 0
            rest = before[name] - before[f"{name}_t{n}"]
            assert changed[name] == pytest.approx(rest, abs=1)
    assert written(meter) == [(0xC020, 1 << bit) for bit in range(8)]


async def test_all_tariffs_are_reset_at_once(rig):
    meter = fill(Hager("ECR180D", **stopped()), range(1, 9))
    await rig.start(meter, enable="all", options=SLOW_POLLS, settle=15)

    scopes = ["", *(f"_t{n}" for n in range(1, 9))]
    assert await changed_by(rig, "reset_partial") == {
        f"{name}{scope}": 0 for name in PARTIALS for scope in scopes
    }
    assert written(meter) == [(0xC020, 0xFF)]


async def test_a_triple_is_reset_by_meter_by_tariff_or_whole(rig):
    meter = fill(Hager("ECR180T", **stopped()), range(1, 5))
    await rig.start(meter, enable="all", options=SLOW_POLLS, settle=15)

    for button, write, channels, tariffs in (
        ("m1-reset_partial_t1", (0xC021, 0b0001), [1], [1]),
        ("m3-reset_partial_t4", (0xC023, 0b1000), [3], [4]),
        ("reset_partial_t2", (0xC020, 0b0010), [1, 2, 3], [2]),
        ("m2-reset_partial", (0xC022, 0b1111), [2], [1, 3, 4]),
    ):
        changed = await changed_by(rig, button)

        sums = [f"m{m}-{name}" for m in channels for name in PARTIALS]
        cleared = [f"{key}_t{n}" for key in sums for n in tariffs]
        assert changed.keys() == {*sums, *cleared}
        assert not any(changed[key] for key in cleared)
        assert written(meter)[-1] == write

    await rig.press("reset_partial")
    assert written(meter)[4:] == [(0xC020, 0b1111)]
    assert all((value == 0) == ("partial" in k) for k, value in energies(rig).items())
