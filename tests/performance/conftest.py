"""These tests run many exchanges."""

import asyncio

import pytest


@pytest.fixture(autouse=True)
async def without_loop_debugging(rig):
    asyncio.get_running_loop().set_debug(False)
