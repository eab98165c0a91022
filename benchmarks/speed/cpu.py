"""The CPU time of a live refresh, beside the least that any integration needs."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
import os
from statistics import median
import time
from typing import NamedTuple

from homeassistant.components.sensor import DATA_COMPONENT, SensorEntity
import serial  # type: ignore[import-untyped]

from custom_components.modbus_meters.hub.runtime import MeterRuntime
from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.sensor import describe
from simulator.framing import encode

from .home import add_hub, detect, first_polls, home, meters, requests
from .report import Report, Verdict
from .scale import MIX
from .wire import BAUDRATE, SILENCE, build_meter, wires

ROUNDS = 20
REST = 1.0
"""Between polls the processor's caches go cold, as they do in an installation."""


class _Read(NamedTuple):
    frame: bytes
    pause: float
    sensors: list[SensorEntity]


async def measure() -> Report:
    """Let ours take turns with a loop that only moves the bytes and writes states."""
    with wires(MIX, 2) as lines:
        ours, theirs = lines.paths
        async with home() as hass:
            profiles = await detect(ours, MIX)
            # The bare loop writes every state too.
            entry = await add_hub(
                hass, ours, profiles, polling=False, record_every_change=True
            )
            await first_polls(entry)
            runtimes = meters(entry)
            reads = [read for each in runtimes.items() for read in _reads(*each)]
            sensors = [sensor for read in reads for sensor in read.sensors]
            await hass.data[DATA_COMPONENT].async_add_entities(sensors)

            async def poll() -> None:
                for runtime in runtimes.values():
                    await runtime.async_poll(Pace.LIVE)

            with _bare_port(theirs) as exchange:
                wire, least, whole = await _in_turns(
                    lambda: _bare_poll(exchange, reads, states=False),
                    lambda: _bare_poll(exchange, reads, states=True),
                    poll,
                )
            lines.take_logs()
            await hass.config_entries.async_unload(entry.entry_id)
    cells = [f"{1000 * each:.2f} ms" for each in (wire, least, whole)]
    return Report(
        [
            Verdict(
                "CPU per live refresh, against a bare loop",
                "",
                f"{whole / least:.2f} x",
                None,
            )
        ],
        [
            [
                ("Reads", "States", "Bare reads", "With the states", "Ours"),
                (
                    f"{len(reads) / len(MIX):.1f}",
                    f"{len(sensors) / len(MIX):.1f}",
                    *cells,
                ),
            ]
        ],
    )


def _reads(unit: int, runtime: MeterRuntime) -> Iterator[_Read]:
    """Yield a meter's live reads, each with plain sensors for its values."""
    descriptions = dict(describe(runtime.meter))
    pause = max(SILENCE, build_meter(runtime.meter.family).pause)
    for request, fields in requests(runtime, Pace.LIVE).items():
        sensors = [SensorEntity() for _ in fields]
        for sensor, field in zip(sensors, fields, strict=True):
            sensor.entity_description = descriptions[field]
            sensor.unique_id = f"bare_{unit}_{field.quantity.key}"
            sensor.entity_id = f"sensor.{sensor.unique_id}"
            sensor.should_poll = False
        yield _Read(encode("rtu", unit, request), pause, sensors)


@contextmanager
def _bare_port(path: str) -> Iterator[Callable[[bytes], Awaitable[bytes]]]:
    loop = asyncio.get_running_loop()
    replies: list[asyncio.Future[bytes]] = []

    def exchange(frame: bytes) -> asyncio.Future[bytes]:
        os.write(fd, frame)
        replies.append(loop.create_future())
        return replies[0]

    with serial.Serial(path, BAUDRATE) as port:
        fd = port.fileno()
        loop.add_reader(fd, lambda: replies.pop().set_result(os.read(fd, 1024)))
        yield exchange
        loop.remove_reader(fd)


async def _bare_poll(
    exchange: Callable[[bytes], Awaitable[bytes]],
    reads: Sequence[_Read],
    *,
    states: bool,
) -> None:
    """Read with no timeout, checksum, decoding or retry."""
    for frame, pause, sensors in reads:
        await exchange(frame)
        value = round(time.monotonic(), 1)
        for sensor in sensors if states else ():
            sensor.native_value = value
            sensor.async_write_ha_state()
        await asyncio.sleep(pause)


async def _in_turns(*polls: Callable[[], Awaitable[None]]) -> list[float]:
    """Return the median CPU time that each poll takes for one meter."""
    times: list[list[float]] = [[] for _ in polls]
    for _ in range(ROUNDS):
        for poll, taken in zip(polls, times, strict=True):
            await asyncio.sleep(REST)
            start = time.process_time()
            await poll()
            taken.append((time.process_time() - start) / len(MIX))
    return [median(taken) for taken in times]
