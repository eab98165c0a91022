"""Counts the requests and weighs the memory of importing a full load profile.

Then times that import on meters that leave it less of the line.

Run it as `python -m benchmarks.history`. It borrows the tests' fixtures for Home
Assistant, the real recorder and virtual time, and so runs itself through pytest.
"""

# The tests' rig has no annotations.
# mypy: disable-error-code="import-untyped, no-untyped-call, union-attr"

import asyncio
from collections import Counter, deque
from collections.abc import Callable
import gc
from itertools import pairwise
import logging
import math
import sys
import tracemalloc
from typing import Any, Literal
from unittest.mock import NonCallableMock

from homeassistant.const import EVENT_STATE_CHANGED
import pytest

# The fixtures must patch the recorder before the integration imports it.
from pytest_homeassistant_custom_component import patch_recorder  # noqa: F401

from custom_components.modbus_meters.bus.link import Request
from custom_components.modbus_meters.bus.scheduler import Pacing, Priority, Scheduler
from simulator.families.eredes import Eredes
from simulator.meter import ILLEGAL_VALUE, RefusalError
from tests.history.books import booked
from tests.rig import Rig

FULL = 6720
PER_REQUEST = 6
PERIOD = 900
OURS = tracemalloc.Filter(inclusive=True, filename_pattern="*/custom_components/*")
COLUMNS = "{:>8}{:>8}{:>10}{:>8}{:>9}{:>12}{:>12}"
HEADINGS = ("entries", "fewest", "requests", "over", "minutes", "own KiB", "peak KiB")

PACE_HEADINGS = (
    "phases",
    "reply",
    "entries",
    "share",
    "minutes",
    "live mean",
    "live worst",
)
PACES = [(3, 0.2, 6), (1, 0.2, 6), (3, 1.4, 6), (1, 1.4, 6), (3, 0.2, 1)]
"""The phases, the seconds to a reply, and the entries that a request may ask for."""
FIRST_LIVE_READ = bytes.fromhex("04 006c")


def full_meter(entries: int, phases: Literal[1, 3] = 3) -> Eredes:
    """Return a meter whose buffer is full, so that it shifts during the read."""
    meter = Eredes(columns=(9, 10, 19), capacity=entries, phases=phases)
    newest = meter.now // PERIOD * PERIOD
    for age in reversed(range(entries)):
        meter.plant_entry(newest - age * PERIOD, {9: 100 + age % 311, 10: age % 173})
    # The simulator's logs would be the only thing to grow.
    meter.requests = deque(maxlen=0)
    return meter


def counting(counts: Counter[Priority]) -> Callable[..., Any]:
    """Return the scheduler's way of asking, counting each request."""
    exchange = Scheduler.exchange

    async def counted(
        self: Scheduler, request: Request, pacing: Pacing, priority: Priority
    ) -> bytes:
        counts[priority] += 1
        return await exchange(self, request, pacing, priority)

    return counted


def own_memory() -> int:
    """Return the bytes that the integration's code has allocated and still holds."""
    gc.collect()
    # Python's cache of attribute look-ups keeps up to 4096 short strings alive, which
    # `datetime` makes at each call. How many of them it holds is a matter of chance.
    sys._clear_internal_caches()  # noqa: SLF001
    traces = tracemalloc.take_snapshot().filter_traces([OURS]).traces
    return sum(trace.size for trace in traces)


@pytest.mark.parametrize("entries", [FULL // 10, FULL, 10 * FULL])
async def measure_import(
    recorded_rig: Rig, monkeypatch: pytest.MonkeyPatch, entries: int
) -> None:
    """Import a profile while the live values are polled at their default pace."""
    rig, loop = recorded_rig, asyncio.get_running_loop()
    loop.set_debug(False)
    await rig.start(full_meter(entries), settle=0)
    await rig.set("history_import", False)
    await rig.run(60)
    rig.line.log = deque(maxlen=0)
    counts = Counter[Priority]()
    monkeypatch.setattr(Scheduler, "exchange", counting(counts))
    progress, done = rig.entity_id("history_progress"), asyncio.Event()
    own = peak = 0
    # The fixtures spy on the recorder and the storage, and keep every call.
    spies = [o for o in gc.get_objects() if issubclass(type(o), NonCallableMock)]

    async def watch(event: Any) -> None:
        nonlocal own, peak
        if event.data["entity_id"] == progress:
            for spy in spies:
                spy.reset_mock()
            peak = max(peak, tracemalloc.get_traced_memory()[1])
            state = event.data["new_state"].state
            if state == "100":
                done.set()
            elif state != event.data["old_state"].state:
                own = max(own, own_memory())
                tracemalloc.reset_peak()

    stop_watching = rig.hass.bus.async_listen(EVENT_STATE_CHANGED, watch)
    start = loop.time()
    tracemalloc.start()
    await rig.set("history_import", True)
    await done.wait()
    stop_watching()
    tracemalloc.stop()

    seconds, requests = loop.time() - start, counts[Priority.BACKGROUND]
    fewest = math.ceil(entries / PER_REQUEST)
    assert len(await booked(rig)) >= entries // 4 - 1
    assert not rig.line.violations
    figures = (entries, fewest, requests, f"{requests / fewest - 1:.1%}")
    row = COLUMNS.format(*figures, round(seconds / 60), own // 1024, peak // 1024)
    print(f"\r{row}")


@pytest.mark.parametrize("pace", PACES)
async def measure_pace(
    recorded_rig: Rig,
    monkeypatch: pytest.MonkeyPatch,
    pace: tuple[Literal[1, 3], float, int],
) -> None:
    """Time a full import, and the waits for live values meanwhile."""
    rig, loop = recorded_rig, asyncio.get_running_loop()
    loop.set_debug(False)
    phases, answer_time, most = pace
    meter = full_meter(FULL, phases)
    meter.answer_time = answer_time
    respond = meter.respond
    polls: list[float] = []

    def watched(pdu: bytes) -> bytes | None:
        if pdu.startswith(FIRST_LIVE_READ):
            polls.append(loop.time())
        if pdu[0] in (0x44, 0x45) and pdu[-1] > most:
            raise RefusalError(ILLEGAL_VALUE)
        return respond(pdu)

    monkeypatch.setattr(meter, "respond", watched)
    await rig.start(meter, tcp={"framing": "rtu"}, settle=0)
    await rig.set("history_import", False)
    await rig.run(60)
    counts = Counter[Priority]()
    monkeypatch.setattr(Scheduler, "exchange", counting(counts))
    polls.clear()
    start = loop.time()
    await rig.set("history_import", True)
    while rig.state("history_progress") != "100":
        await rig.run(10)

    minutes = round((loop.time() - start) / 60)
    share = counts[Priority.BACKGROUND] / counts.total()
    waits = [after - before for before, after in pairwise(polls)]
    assert len(await booked(rig)) >= FULL // 4 - 1
    assert not rig.line.violations
    if pace == PACES[0]:
        print(f"\r{COLUMNS.format(*PACE_HEADINGS)}")
    live = (f"{sum(waits) / len(waits):.1f}", f"{max(waits):.1f}")
    print(f"\r{COLUMNS.format(*pace, f'{share:.0%}', minutes, *live)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(COLUMNS.format(*HEADINGS))
    sys.exit(
        pytest.main(
            [
                __file__,
                *("-p", "tests.conftest", "-o", "python_functions=measure_*"),
                *("-qq", "-s", "--timeout=0", "-W", "ignore", *sys.argv[1:]),
            ]
        )
    )
