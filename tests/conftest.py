"""Fixtures for all tests."""

from contextlib import AsyncExitStack

from homeassistant.helpers import update_coordinator
from homeassistant.setup import async_setup_component
from hypothesis import settings
import pytest

from simulator.line import Line
from simulator.ports import PtyPort
from tests.rig import Rig
from tests.warp import warp_fixture  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
async def ports(warp, socket_enabled):
    """Hold simulated ports open until the test has ended."""
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def serial_line(ports):
    """Put simulated meters on a pty; returns the line and its port."""

    async def start(*meters, **line_settings):
        line = Line(list(meters), **line_settings)
        return line, await ports.enter_async_context(PtyPort(line))

    return start


@pytest.fixture
async def rig(ports, hass, enable_custom_integrations, monkeypatch):
    """Home Assistant in Lisbon, ready to be given a hub with simulated meters."""
    await hass.config.async_set_time_zone("Europe/Lisbon")
    # A coordinator ticks at a random part of the second, which would vary the tests.
    monkeypatch.setattr(update_coordinator, "randint", lambda lowest, highest: highest)
    rig = Rig(hass, ports)
    yield rig
    await rig.unload()


@pytest.fixture
def recorded_rig(ports, recorder_mock, rig):
    """Add the real recorder, which has to start before Home Assistant."""
    return rig


@pytest.fixture
def download(rig, hass, hass_client):
    """Return the text of the diagnostics that the user gets."""

    async def get(device=None):
        await async_setup_component(hass, "diagnostics", {})
        await hass.async_block_till_done()
        url = f"/api/diagnostics/config_entry/{rig.entry.entry_id}"
        client = await hass_client()
        response = await client.get(f"{url}/device/{device.id}" if device else url)
        assert response.status == 200
        return await response.text()

    return get
