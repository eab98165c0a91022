"""A repair says when the Energy dashboard counts the same energy twice."""

from copy import deepcopy

from homeassistant.components.energy.data import async_get_manager
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest

from simulator.families.eredes import Eredes
from tests.history.books import statistic_id
from tests.reliability.conftest import CALM


@pytest.fixture
async def site(recorded_rig):
    await recorded_rig.start(Eredes(), options=CALM, settle=0)
    assert await async_setup_component(recorded_rig.hass, "energy", {})
    return recorded_rig


async def use(rig, *sources, devices=()):
    """Fill the dashboard, and return the repairs about it."""
    grids = [
        {"type": "grid", "stat_energy_to" if "export" in s else "stat_energy_from": s}
        for s in sources
    ]
    wanted = {"energy_sources": grids, "device_consumption": list(devices)}
    manager = await async_get_manager(rig.hass)
    await manager.async_update(deepcopy(wanted))
    await rig.run(0)
    assert wanted.items() <= manager.data.items()
    return repairs(rig)


def repairs(rig):
    issues = ir.async_get(rig.hass).issues.values()
    return [issue for issue in issues if issue.translation_key == "counted_twice"]


async def test_which_series_are_twins(site):
    for sensor, statistic, is_twin in (
        ("energy_import", "energy_import", True),
        ("energy_import", "energy_export", False),
        ("energy_export", "energy_export_net", True),
        ("energy_import_t1", "energy_import_t2", False),
        ("energy_import_t1", "energy_import_net_t1", True),
        ("energy_import_t3", "energy_import", True),
        ("energy_import", "energy_import_t2", True),
    ):
        pair = (site.entity_id(sensor), statistic_id(site, statistic))
        shown = [r.translation_placeholders["pairs"] for r in await use(site, *pair)]
        assert shown == [f"- {pair[0]} + {pair[1]}"] * is_twin, pair

    tariffs = [statistic_id(site, f"energy_import_t{n}") for n in (1, 2, 3)]
    assert not await use(site, *tariffs, "modbus_meters:eredes_other_energy_import")
    assert await use(site, *tariffs, statistic_id(site, "energy_import_net"))


async def test_two_phases_are_no_twins(site):
    phases = [statistic_id(site, f"energy_import_l{n}") for n in (1, 2, 3)]
    assert not await use(site, *phases)
    for whole in ("energy_import", "energy_import_t1"):
        assert await use(site, phases[0], statistic_id(site, whole))


async def test_a_device_is_a_twin_unless_it_shows_a_share(site):
    sensor, twin = (
        site.entity_id("energy_import_t1"),
        statistic_id(site, "energy_import"),
    )
    total = {"stat_consumption": site.entity_id("energy_import")}
    assert await use(site, twin, devices=[total])
    assert not await use(site, twin, devices=[{"stat_consumption": sensor}])
    both = [{"stat_consumption": name} for name in (twin, sensor)]
    assert await use(site, devices=both)
    part = {"stat_consumption": sensor, "included_in_stat": twin}
    assert not await use(site, devices=[{"stat_consumption": twin}, part])


async def test_the_repair_outlasts_a_reload_and_ends_with_its_cause(site, hass):
    sensor = site.entity_id("energy_import")
    (repair,) = await use(site, sensor, statistic_id(site, "energy_import"))
    await site.reload()
    assert repairs(site)
    ir.async_ignore_issue(hass, repair.domain, repair.issue_id, True)
    await site.reload()
    assert repairs(site)[0].dismissed_version

    er.async_get(hass).async_update_entity(sensor, new_entity_id="sensor.grid")
    await site.run(0)
    assert not repairs(site)
