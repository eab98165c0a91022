"""Makes days of virtual time cheap."""

import asyncio

import pytest

from tests.history.conftest import site  # noqa: F401


@pytest.fixture
async def quick(ports):
    """Do without the loop's debugging aids."""
    asyncio.get_running_loop().set_debug(False)
