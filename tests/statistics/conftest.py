"""Fixtures for the tests of statistics."""

from datetime import UTC, datetime
import logging

from homeassistant.helpers import update_coordinator
import pytest

from tests.reliability.conftest import without_debugging  # noqa: F401

from .home import Home


@pytest.fixture
async def home(ports, warp, hass_storage, tmp_path, monkeypatch, caplog):
    """Start without a hub, shortly before an hour is compiled."""
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(update_coordinator, "randint", lambda lowest, highest: highest)
    warp.move_to(datetime(2026, 6, 1, 9, 41, tzinfo=UTC))
    home = Home(ports, warp, hass_storage, tmp_path)
    await home.boot()
    yield home
    await home.halt()
    assert not [r.message for r in caplog.get_records("call") if r.exc_info]
