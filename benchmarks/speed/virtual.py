"""Home Assistant and a simulated line in this process, in virtual time."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from importlib import import_module
import random

# Lets Home Assistant's timers of the day follow the warp. It has to come first.
from pytest_homeassistant_custom_component import (  # type: ignore[import-untyped]
    patch_time,  # noqa: F401
)

# isort: split
from homeassistant.core import HomeAssistant

from custom_components.modbus_meters.const import DOMAIN
from simulator.line import Line
from simulator.meter import Meter
from simulator.ports import PtyPort
from tests.warp import START, warp

from .home import home
from .wire import BAUDRATE, LineError

IMPORTED_EARLY = (
    f"custom_components.{DOMAIN}.config_flow",
    f"custom_components.{DOMAIN}.repairs",
    "homeassistant.components.modbus",
)
"""These inspect `datetime` as they load, which fails once it is replaced."""


@contextmanager
def virtual_time() -> Iterator[None]:
    """Warp the running loop. Meters have to be built after this."""
    for name in IMPORTED_EARLY:
        import_module(name)
    # A coordinator ticks at a random part of the second.
    random.seed(1)
    with warp(asyncio.get_running_loop(), START):
        yield


@asynccontextmanager
async def installation(
    meters: Sequence[Meter],
) -> AsyncIterator[tuple[HomeAssistant, Line, str]]:
    """Yield an empty Home Assistant, a line with some meters, and the line's port."""
    line = Line(list(meters), baudrate=BAUDRATE)
    line.log = deque()
    async with PtyPort(line) as port, home() as hass:
        yield hass, line, port.path
        for entry in hass.config_entries.async_entries(DOMAIN):
            await hass.config_entries.async_unload(entry.entry_id)
        if line.violations:
            raise LineError(f"requests came too soon: {list(line.violations)[:3]}")
