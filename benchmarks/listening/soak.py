"""Listens through a poor tap in virtual time, and checks every state that results."""

import asyncio
from collections import Counter, deque
from dataclasses import dataclass, field
import gc
import tracemalloc

from homeassistant.const import EVENT_STATE_CHANGED, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import Event, EventStateChangedData, HomeAssistant, callback

from simulator.line import Line
from simulator.masters import MASTERS, Master, polled_meter
from simulator.ports import PtyPort
from simulator.reception import USB_LATENCY, Reception

from .hub import listen_to
from .truth import Truth

LOSS = 0.2
MOST_GROWTH = 50_000
"""The bytes that may be gained in the last third of a run."""


@dataclass
class Result:
    """What a run has shown."""

    minutes: int = 0
    frames: int = 0
    spoiled_frames: int = 0
    states: Counter[str] = field(default_factory=Counter)
    """How many values each sensor was given."""
    outages: int = 0
    """How often a sensor went unavailable."""
    bytes_sent: int = 0
    memory: list[int] = field(default_factory=list)
    """The bytes in use before and after the last third, if they are traced."""
    findings: list[str] = field(default_factory=list)

    @property
    def growth(self) -> int:
        """Return the bytes that were gained in the last third."""
        return self.memory[-1] - self.memory[0] if self.memory else 0


async def soak(hass: HomeAssistant, name: str, frames: int, seed: int) -> Result:
    """Set up and run beside one master, which restarts once. Time has to be warped."""
    result, truth = Result(), Truth(seed)
    meter = polled_meter(name, load=truth)
    line = Line([meter])
    line.log, meter.requests = deque(maxlen=0), deque(maxlen=0)
    line.reception = Reception(loss=LOSS, batch=USB_LATENCY, split=True, seed=seed)
    master = Master(line, MASTERS[name], identifies=False, seed=seed)
    truth.note_counters(meter)
    async with PtyPort(line) as port, master:
        rig = await listen_to(hass, port.path, name)

        @callback
        def check(event: Event[EventStateChangedData]) -> None:
            keys = {entry.entity_id: key for key, entry in rig.entities().items()}
            key, state = keys.get(event.data["entity_id"]), event.data["new_state"]
            if not key or not state or state.state == STATE_UNKNOWN:
                return
            if state.state == STATE_UNAVAILABLE:
                result.outages += event.data["old_state"] is not None
                return
            result.states[key] += 1
            if not truth.holds(meter, key, float(state.state)):
                result.findings.append(f"{key} was never {state.state}")

        stop_checking = hass.bus.async_listen(EVENT_STATE_CHANGED, check)
        counts = line.reception.counts
        for third in (1, 2, 3):
            while counts.total() < frames * third / 3:
                truth.note_counters(meter)
                await asyncio.sleep(60)
                result.minutes += 1
            if third == 1:
                await master.restart()
            elif tracemalloc.is_tracing():
                gc.collect()
                result.memory.append(tracemalloc.get_traced_memory()[0])
        stop_checking()
        await rig.unload()
    result.frames = counts.total()
    result.spoiled_frames = result.frames - counts["whole"]
    result.bytes_sent = port.bytes_sent
    if {key.startswith("energy") for key in result.states} != {True, False}:
        result.findings.append("counters or live values never showed")
    if result.bytes_sent:
        result.findings.append(f"{result.bytes_sent} bytes were sent")
    if result.growth > MOST_GROWTH:
        result.findings.append(f"memory grew by {result.growth} bytes")
    return result
