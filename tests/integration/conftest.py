"""What runs beside the integration: another one on its line, and automations."""

import asyncio
from pathlib import Path
import shutil

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.core import CoreState
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from .neighbor import Neighbor

BLUEPRINTS = Path(__file__).parents[2] / "blueprints"


@pytest.fixture
async def neighbor(hass, rig):
    neighbor = Neighbor(hass)
    yield neighbor
    await neighbor.stop()


@pytest.fixture
async def use(rig, hass, tmp_path):
    """Make an automation from a blueprint while Home Assistant starts."""
    await hass.async_add_executor_job(
        shutil.copytree, BLUEPRINTS, tmp_path / "blueprints"
    )
    hass.config.config_dir = str(tmp_path)
    loads = {"input_boolean": {"heater": None, "car": None}}
    assert await async_setup_component(hass, "input_boolean", loads)
    assert await async_setup_component(hass, "homeassistant", {})

    async def start(name, **inputs):
        hass.set_state(CoreState.not_running)
        blueprint = {"path": f"modbus_meters/{name}.yaml", "input": inputs}
        config = {"automation": {"alias": "test", "use_blueprint": blueprint}}
        assert await async_setup_component(hass, "automation", config)
        started = async_capture_events(hass, EVENT_HOMEASSISTANT_STARTED)
        await hass.async_start()
        await asyncio.sleep(2)
        assert started
        assert hass.states.is_state("automation.test", "on")

    yield start
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)
