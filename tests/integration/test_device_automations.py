"""Device triggers and conditions for the tariff."""

from homeassistant.components import device_automation
from homeassistant.components.device_automation import (
    DeviceAutomationType,
    InvalidDeviceAutomationConfig,
    trigger as device_trigger,
)
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.families.hager import Hager

QUICK = {"energy_interval": 5}


def on_meter(rig, kind, **fields):
    return {"domain": DOMAIN, "device_id": rig.device().id, "type": kind, **fields}


async def automate(hass, **automation):
    """Return the list in which each run of an automation appears."""
    change = "{{ trigger.from_tariff | default }}>{{ trigger.to_tariff | default }}"
    actions = {"event": "ran", "event_data": {"change": change}}
    config = {"automation": {**automation, "actions": actions}}
    assert await async_setup_component(hass, "automation", config)
    return async_capture_events(hass, "ran")


async def listed(hass, kind, device_id):
    found = await device_automation.async_get_device_automations(
        hass, kind, [device_id]
    )
    return [item["type"] for item in found[device_id] if item["domain"] == DOMAIN]


async def outage(rig, meter):
    meter.power_off()
    await rig.run(20)
    assert rig.state("tariff") == "unavailable"


async def test_what_the_editor_offers(hass, rig, hass_ws_client):
    await rig.start(Eredes(), settle=0)
    await async_setup_component(hass, "device_automation", {})
    meter, hub = rig.device().id, rig.device().via_device_id
    triggers, conditions = DeviceAutomationType.TRIGGER, DeviceAutomationType.CONDITION
    assert await listed(hass, triggers, meter) == [
        "tariff_changed",
        "tariff_changed_to",
    ]
    assert await listed(hass, conditions, meter) == ["is_tariff"]
    assert (
        await listed(hass, triggers, hub) == await listed(hass, conditions, hub) == []
    )

    client = await hass_ws_client()

    async def fields(section, config):
        command = f"device_automation/{section}/capabilities"
        await client.send_json_auto_id({"type": command, section: config})
        return (await client.receive_json())["result"].get("extra_fields")

    device = {"platform": "device"}
    assert not await fields("trigger", on_meter(rig, "tariff_changed", **device))
    for (field,) in (
        await fields("trigger", on_meter(rig, "tariff_changed_to", **device)),
        await fields("condition", on_meter(rig, "is_tariff", condition="device")),
    ):
        assert (field["name"], field["options"][0]) == ("tariff", ["t1", "Vazio"])


async def test_only_true_changes_fire(hass, rig):
    meter = Hager()
    await rig.start(meter, options=QUICK, settle=0)
    assert rig.state("tariff") == "unavailable"
    runs = await automate(
        hass, triggers=on_meter(rig, "tariff_changed", trigger="device")
    )
    await rig.run(10)

    await rig.set("tariff_select", "t2")
    await outage(rig, meter)
    meter.power_on()
    await rig.run(30)
    await rig.reload()
    await rig.run(10)
    assert rig.state("tariff") == "t2"
    assert [run.data["change"] for run in runs] == ["t1>t2"]

    await outage(rig, meter)
    meter.tariff = 3
    meter.power_on()
    await rig.run(30)
    assert [run.data["change"] for run in runs] == ["t1>t2", "t2>t3"]


async def test_a_change_to_one_tariff(hass, rig):
    await rig.start(Hager(), settle=10)
    trigger = on_meter(rig, "tariff_changed_to", trigger="device", tariff="t2")
    runs = await automate(hass, triggers=trigger)
    for tariff in ("t2", "t3", "t2", "t1"):
        await rig.set("tariff_select", tariff)
    await rig.run(1)
    assert [run.data["change"] for run in runs] == ["t1>t2", "t3>t2"]


async def test_the_condition_holds_only_in_that_tariff(hass, rig):
    meter = Hager()
    await rig.start(meter, settle=10)
    runs = await automate(
        hass,
        triggers={"trigger": "event", "event_type": "ask"},
        conditions=on_meter(rig, "is_tariff", condition="device", tariff="t2"),
    )

    async def holds():
        runs.clear()
        hass.bus.async_fire("ask")
        await hass.async_block_till_done()
        return bool(runs)

    assert not await holds()
    await rig.set("tariff_select", "t2")
    assert await holds()
    await outage(rig, meter)
    assert not await holds()


async def test_a_trigger_that_could_never_fire_is_refused(hass, rig):
    await rig.start(Hager(), settle=0)

    async def refusal(tariff):
        config = on_meter(rig, "tariff_changed_to", platform="device", tariff=tariff)
        with pytest.raises(InvalidDeviceAutomationConfig) as error:
            await device_trigger.async_validate_trigger_config(hass, config)
        return error.value.translation_key

    assert await refusal("t9") == "unknown_tariff"
    er.async_get(hass).async_update_entity(
        rig.entity_id("tariff"), disabled_by=er.RegistryEntryDisabler.USER
    )
    assert await refusal("t1") == "no_tariff_sensor"
