"""Makes hours of virtual time cheap."""

import asyncio
import logging

import pytest


@pytest.fixture
async def site(recorded_rig, caplog):
    """Return the rig with the real recorder, without the debugging aids."""
    asyncio.get_running_loop().set_debug(False)
    caplog.set_level(logging.WARNING, "sqlalchemy.engine")
    caplog.set_level(logging.INFO)
    return recorded_rig
