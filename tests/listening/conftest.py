"""A line on which another master polls, and a hub that listens to it."""

import pytest

from simulator.masters import MASTERS, Master
from simulator.masters.meters import MODELS, polled_meter
from tests.integration.dialog import Dialog
from tests.reliability.conftest import without_debugging  # noqa: F401


class Scene:
    def __init__(self, rig, ports):
        self.rig, self._ports = rig, ports
        self.meter = self.master = self.fields = None

    async def wire(self, master="wallbox", *meters, routine=None, **line):
        """Start a master that has been running for long. None starts no master."""
        self.meter = meters[0] if meters else polled_meter(master or "wallbox")
        self.fields = await self.rig.wire(self.meter, *meters[1:], **line)
        if master:
            self.master = await self.poll(routine or MASTERS[master])
        return self

    async def poll(self, routine, **options):
        options = {"unit_id": self.meter.unit_id, "identifies": False} | options
        master = Master(self.rig.line, routine, **options)
        return await self._ports.enter_async_context(master)

    async def add_hub(self, **fields):
        await self.rig.create_hub(self.fields | {"listen_only": True} | fields)

    async def listen(self):
        return await Dialog.for_meter(self.rig, "scan")

    async def start(self, master="wallbox", *meters, model=None, settle=40, **line):
        await self.wire(master, *meters, **line)
        await self.add_hub()
        dialog = await (await self.listen()).submit(model=model or MODELS[master])
        assert dialog.outcome == "create_entry"
        await self.rig.run(settle)
        return self

    def shown(self, meter=0):
        """Return the states of the enabled entities, as numbers where they are."""
        states = {
            key: self.rig.hass.states.get(entity.entity_id)
            for key, entity in self.rig.entities(meter).items()
        }
        return {key: _number(state.state) for key, state in states.items() if state}


def _number(state):
    try:
        return float(state)
    except ValueError:
        return state


@pytest.fixture
def scene(rig, ports):
    return Scene(rig, ports)


@pytest.fixture
def recorded_scene(recorded_rig, ports):
    return Scene(recorded_rig, ports)
