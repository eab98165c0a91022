"""What becomes of automations when an entity gets another id."""

from unittest.mock import patch

from homeassistant.helpers import entity_registry as er
import pytest

from simulator.families.hager import Hager
from tests.reliability.conftest import repairs

from .test_blueprints import HEATER
from .test_device_automations import automate, on_meter


async def change(rig, key, **changes):
    er.async_get(rig.hass).async_update_entity(rig.entity_id(key), **changes)
    await rig.run(1)


async def test_tariff_triggers_and_conditions_follow(hass, rig):
    await rig.start(Hager(), settle=10)
    runs = await automate(
        hass,
        triggers=on_meter(rig, "tariff_changed", trigger="device"),
        conditions=on_meter(rig, "is_tariff", condition="device", tariff="t2"),
    )
    first = rig.entity_id("tariff")
    for name in ("sensor.rate", "sensor.period", first):
        await change(rig, "tariff", new_entity_id=name)
        for tariff in ("t2", "t1"):
            await rig.set("tariff_select", tariff)
            await rig.run(1)
    assert [run.data["change"] for run in runs] == ["t1>t2"] * 3
    assert not repairs(rig)


async def test_the_heir_of_the_old_id_fires_nothing(hass, rig):
    await rig.start(Hager(), settle=10)
    trigger = on_meter(rig, "tariff_changed", trigger="device")
    runs = await automate(hass, triggers=trigger)
    old = rig.entity_id("tariff")
    await change(rig, "tariff", new_entity_id="sensor.rate")
    hass.states.async_set(old, "t3")
    await rig.run(1)
    assert not runs


async def test_a_trigger_follows_a_sensor_renamed_while_disabled(hass, rig):
    meter = Hager()
    await rig.start(meter, settle=10)
    trigger = on_meter(rig, "tariff_changed_to", trigger="device", tariff="t3")
    runs = await automate(hass, triggers=trigger)
    await change(rig, "tariff", disabled_by=er.RegistryEntryDisabler.USER)
    await change(rig, "tariff", new_entity_id="sensor.rate")
    meter.tariff = 3
    await rig.enable(["tariff"])
    await rig.run(10)
    assert [run.data["change"] for run in runs] == ["t1>t3"]


@pytest.mark.parametrize(
    ("blueprint", "keys", "inputs"),
    [
        (
            "load_in_cheap_tariff",
            {"tariff": "tariff"},
            {"cheap_tariffs": ["t2"], "load": HEATER},
        ),
        ("power_limit", {"power": "power"}, {"threshold": 1e6}),
        ("tariff_by_schedule_or_price", {"tariff_select": "tariff_select"}, {}),
        (
            "monthly_partial_energy",
            {"partial_energy": "energy_import", "reset_button": "reset_partial"},
            {},
        ),
    ],
)
async def test_a_blueprints_automation_is_named(rig, use, blueprint, keys, inputs):
    await rig.start(Hager(), settle=10)
    entities = {name: rig.entity_id(key) for name, key in keys.items()}
    await use(blueprint, **entities, **inputs)
    for name, key in keys.items():
        old = entities[name]
        await change(rig, key, new_entity_id=f"{old}_x")
        await rig.reload()
        shown = repairs(rig)["entity_renamed"].translation_placeholders
        assert shown == {"old": old, "new": f"{old}_x", "automations": "test"}
        await change(rig, key, new_entity_id=old)
        assert not repairs(rig)


async def test_the_repair_goes_when_the_automation_is_mended(hass, rig):
    await rig.start(Hager(), settle=10)
    trigger = {"trigger": "state", "entity_id": rig.entity_id("tariff")}
    await automate(hass, triggers=trigger)
    await change(rig, "tariff", new_entity_id="sensor.rate")
    assert list(repairs(rig)) == ["entity_renamed"]
    mended = {"triggers": trigger | {"entity_id": "sensor.rate"}, "actions": []}
    with patch(
        "homeassistant.config.load_yaml_config_file",
        return_value={"automation": mended},
    ):
        await hass.services.async_call("automation", "reload", blocking=True)
    assert not repairs(rig)
