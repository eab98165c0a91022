"""Virtual time must never outrun bytes or threads."""

import asyncio
from datetime import UTC, datetime, timedelta
import os
import threading
import time

from homeassistant.components.recorder.history import get_significant_states
from homeassistant.helpers.event import async_track_utc_time_change
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)

from simulator.line import Line
from tests import warp as warp_module

from .wire import Registers, answer, connect, read

START = datetime(2025, 3, 30, 0, 30, tzinfo=UTC)
EXCHANGES = int(os.environ.get("WARP_EXCHANGES", "300"))

from_start = pytest.mark.parametrize("warp", [START], indirect=True)


@from_start
async def test_all_clocks_follow(warp, hass):
    meter = Registers()
    before = hass.loop.time(), time.monotonic()
    hours = []
    cancel = async_track_utc_time_change(hass, hours.append, minute=0, second=0)
    await asyncio.sleep(7200)
    cancel()
    end = START + timedelta(hours=2)
    assert [moment.hour for moment in hours] == [1, 2]
    assert datetime.now(UTC) == dt_util.utcnow() == dt_util.now() == end
    in_thread = await hass.async_add_executor_job(time.time)
    for unix in (time.time(), warp.time(), meter.clock(), in_thread):
        assert unix == pytest.approx(end.timestamp(), abs=1e-5)
    assert hass.loop.time() - before[0] == pytest.approx(7200)
    assert time.monotonic() - before[1] == pytest.approx(7200)


async def test_time_goes_on_from_where_the_warp_ends():
    loop = asyncio.get_running_loop()
    with warp_module.warp(loop) as clock:
        clock.move_to(START)
        await asyncio.sleep(3600)
        assert datetime.now(UTC) == START + timedelta(hours=1)
        last = loop.time()
    await asyncio.sleep(0.001)
    assert last < loop.time() < last + 3600
    assert datetime.now(UTC) > START + timedelta(days=1)


@pytest.mark.parametrize("kind", ["pty-rtu", "tcp-rtu", "tcp-tcp"])
async def test_no_jump_while_bytes_are_in_flight(warp, socket_enabled, kind):
    asyncio.get_running_loop().set_debug(False)
    line = Line([Registers()])
    took = 15 * line.character_time + Registers.answer_time
    async with connect(line, kind) as master:
        for _ in range(EXCHANGES):
            assert await master.exchange(read(0), timeout=took + 1e-4) == (
                master.frame(answer(0))
            )
            await asyncio.sleep(line.silence)


async def test_no_jump_while_a_job_runs(warp):
    async with asyncio.timeout(0.001):
        await asyncio.to_thread(time.sleep, 0.05)


async def test_no_jump_while_a_slow_job_works(warp, monkeypatch):
    monkeypatch.setattr(warp_module, "PATIENCE", 1)

    def work(until):
        while warp_module.real_time() < until:
            pass

    async with asyncio.timeout(0.001):
        await asyncio.to_thread(work, warp_module.real_time() + 1.2)


async def test_job_that_waits_for_a_timer_is_no_deadlock(warp, monkeypatch):
    monkeypatch.setattr(warp_module, "PATIENCE", 0.01)
    event = threading.Event()
    asyncio.get_running_loop().call_later(0.02, event.set)
    assert await asyncio.to_thread(event.wait, 30)


@from_start
async def test_recorder_keeps_up(warp, recorder_mock, hass):
    for number in range(50):
        hass.states.async_set("sensor.count", number)
        await asyncio.sleep(10)
        assert recorder_mock.backlog < 5
    before = warp.time()
    await async_wait_recording_done(hass)
    assert warp.time() - before <= warp_module.RECORDER_LEAD
    history = await recorder_mock.async_add_executor_job(
        get_significant_states, hass, START - timedelta(1), None, ["sensor.count"]
    )
    assert [(s.state, s.last_updated) for s in history["sensor.count"]] == [
        (str(number), START + timedelta(seconds=10 * number)) for number in range(50)
    ]
