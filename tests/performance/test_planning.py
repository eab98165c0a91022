"""Which reads go on the wire, and when they are planned."""

from unittest.mock import patch

from homeassistant.helpers import entity_registry as er
import pytest

from benchmarks.speed.floor import floor
from custom_components.modbus_meters.meters import reader
from simulator.families.hager import Hager
from simulator.quirks import addresses_of

from .traffic import watch

VOLTAGE_L1 = range(0xB000, 0xB001)
POWER_FACTOR_L3 = range(0xB02D, 0xB02E)
APART = {VOLTAGE_L1, POWER_FACTOR_L3}
BRIDGED = {range(VOLTAGE_L1.start, POWER_FACTOR_L3.stop)}


async def keep_only(rig, *keys):
    await rig.enable(keys)
    for key, entity in rig.entities().items():
        if key not in keys:
            er.async_get(rig.hass).async_update_entity(
                entity.entity_id, disabled_by=er.RegistryEntryDisabler.USER
            )
    await rig.run(40)


async def reads(rig, seconds=10):
    return {addresses_of(exchange.request) for exchange in await watch(rig, seconds)}


async def test_plans_are_made_when_entities_change_and_not_at_each_poll(rig):
    await rig.start(Hager())
    with patch.object(reader, "plan_reads", wraps=reader.plan_reads) as planner:
        before = await reads(rig, 300)
        assert not planner.called
        assert not any(POWER_FACTOR_L3.start in read for read in before)

        await rig.enable(["power_factor_l3"])
        await rig.run(40)
        assert planner.called
        planner.reset_mock()
        after = await reads(rig, 300)
        assert not planner.called
        assert any(POWER_FACTOR_L3.start in read for read in after)


@pytest.mark.parametrize(("baudrate", "expected"), [(9600, APART), (38400, BRIDGED)])
async def test_a_gap_is_bridged_on_a_fast_line_only(rig, baudrate, expected):
    await rig.start(Hager(), baudrate=baudrate)
    await keep_only(rig, "voltage_l1", "power_factor_l3")
    assert await reads(rig) == expected


async def test_a_gap_is_bridged_once_the_meter_proves_slow(rig):
    await rig.start(meter := Hager())
    await keep_only(rig, "voltage_l1", "power_factor_l3")
    assert await reads(rig) == APART
    meter.answer_time = 0.15
    await rig.run(600)
    assert await reads(rig) == BRIDGED


@pytest.mark.parametrize(
    ("answer_time", "characters", "requests"), [(0.04, 2 * 15, 2), (0.15, 13 + 92, 1)]
)
def test_the_benchmarks_floor_agrees_with_a_sum_by_hand(
    answer_time, characters, requests
):
    meter = Hager()
    meter.answer_time = answer_time
    expected = (characters + 3.5 * requests) / 960 + requests * answer_time
    assert floor(meter, 3, [VOLTAGE_L1, POWER_FACTOR_L3]) == pytest.approx(expected)
