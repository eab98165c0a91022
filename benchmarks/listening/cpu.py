"""The share of a core that listening takes, in real time on a busy line."""

import asyncio
import json
import subprocess
import sys
import time
from typing import NamedTuple

from ..speed.home import home
from .hub import listen_to
from .soak import LOSS

SIMULATOR = (
    *(sys.executable, "-m", "simulator", "--json", "--meter=gavazzi:ET340@1"),
    *("--master=victron", f"--tap-loss={LOSS}"),
)
"""Victron leaves the line no rest. Its own process keeps its work out of ours."""
SETTLE_TIME = 20


class Cost(NamedTuple):
    """All of Home Assistant's work while it listened."""

    share: float
    sensors: int


async def measure(seconds: float) -> Cost:
    """Listen for some seconds."""
    simulator = await asyncio.create_subprocess_exec(*SIMULATOR, stdout=subprocess.PIPE)
    try:
        assert simulator.stdout
        path = json.loads(await simulator.stdout.readline())["lines"][0]["device"]
        async with home() as hass:
            rig = await listen_to(hass, path, "victron")
            await asyncio.sleep(SETTLE_TIME)
            start = time.process_time()
            await asyncio.sleep(seconds)
            share = (time.process_time() - start) / seconds
            sensors = len(hass.states.async_all("sensor"))
            await rig.unload()
    finally:
        simulator.terminate()
        await simulator.wait()
    return Cost(share, sensors)
