"""What one meter under a steady load writes to the real recorder."""

import asyncio
from collections import Counter
from collections.abc import Awaitable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
import multiprocessing
from random import Random
import sqlite3
from typing import Any, NamedTuple, override

from homeassistant.components import recorder
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import async_initialize_recorder, get_instance
from homeassistant.setup import async_setup_component

from custom_components.modbus_meters.meters.fields import Pace
from simulator.line import Line
from simulator.load import DAY, Phase, Sample, SteadyLoad
from simulator.meter import Meter

from ..core_modbus import sensors_like, start_core_modbus, usual_wait
from ..home import add_hub, detect, first_polls, meters, sensors
from ..report import Report, Verdict
from ..virtual import installation, virtual_time
from ..wire import MODELS, build_meter, mixed, require_useful

VOLTAGE_NOISE = 0.3
POWER_NOISE = 0.005
FREQUENCY_NOISE = 0.02
"""Standard deviations: in volts, as a share, and in hertz."""
SETTLING_TIME = 600
MEASURING_TIME = 3600
"""A whole hour holds the right share of both kinds of statistics."""
MOST_ROWS = 5


class _Cost(NamedTuple):
    rows: float
    """Of states, for each refresh."""
    growth: float
    """In bytes a day."""

    @override
    def __str__(self) -> str:
        return f"{self.rows:.2f} rows, {self.growth / 1e6:.1f} MB a day"


def steady(now: float) -> Sample:
    """Return constant appliances on a supply whose noise is new every second."""
    gauss, mean = Random(int(now)).gauss, SteadyLoad()

    def noisy(phase: Phase) -> Phase:
        voltage = gauss(phase.voltage, VOLTAGE_NOISE)
        scale = (voltage / phase.voltage) ** 2
        return Phase(
            voltage,
            phase.active * scale * gauss(1, POWER_NOISE),
            phase.reactive * scale * gauss(1, POWER_NOISE),
        )

    return Sample(tuple(map(noisy, mean.phases)), gauss(50, FREQUENCY_NOISE))


async def measure(report: Report) -> None:
    """Record each family by default, with every change, and through core `modbus`."""
    rows = [("Meter", "Live values", "Default", "Every change", "Core modbus")]
    families, loop = mixed(4), asyncio.get_running_loop()
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        results = await asyncio.gather(
            *(loop.run_in_executor(pool, _compare, family) for family in families)
        )
    for family, (live, quiet, every, core) in zip(families, results, strict=True):
        rows.append((MODELS[family], str(live), str(quiet), str(every), str(core)))
        report.verdicts.append(
            Verdict(
                f"Recorder rows per refresh, {MODELS[family]}",
                f"at most {MOST_ROWS}",
                f"{quiet.rows:.2f}; core modbus writes {core.rows:.2f}",
                quiet.rows <= MOST_ROWS,
            )
        )
    report.tables.append(rows)


def _compare(family: str) -> tuple[int, _Cost, _Cost, _Cost]:
    quiet, live, yaml = _on_new_loop(_ours(family, record_every_change=False))
    every, *_ = _on_new_loop(_ours(family, record_every_change=True))
    return live, quiet, every, _on_new_loop(_core(family, yaml))


def _on_new_loop[T](work: Awaitable[T]) -> T:
    """No recorder can compile statistics on a loop where Home Assistant has stopped."""

    async def warped() -> T:
        with virtual_time():
            return await work

    return asyncio.run(warped())


def _meter(family: str) -> Meter:
    return build_meter(family, load=steady)


async def _ours(
    family: str, *, record_every_change: bool
) -> tuple[_Cost, int, list[dict[str, Any]]]:
    """Return the cost, the number of live values, and the same sensors in YAML."""
    async with installation([_meter(family)]) as (hass, line, path):
        await _start_recorder(hass)
        profiles = await detect(path, [family])
        hub = await add_hub(
            hass, path, profiles, record_every_change=record_every_change
        )
        await first_polls(hub)
        cost = await _record(hass, line)
        runtime = meters(hub)[1]
        live = sum(field.quantity.pace is Pace.LIVE for field in sensors(runtime))
        await runtime.async_poll(*Pace)
        return cost, live, sensors_like(runtime)


async def _core(family: str, yaml: list[dict[str, Any]]) -> _Cost:
    async with installation([meter := _meter(family)]) as (hass, line, path):
        await _start_recorder(hass)
        await start_core_modbus(hass, path, yaml, usual_wait(meter))
        return await _record(hass, line)


async def _start_recorder(hass: HomeAssistant) -> None:
    async_initialize_recorder(hass)
    await async_setup_component(hass, recorder.DOMAIN, {recorder.DOMAIN: {}})


async def _record(hass: HomeAssistant, line: Line) -> _Cost:
    """Count a refresh for each time that the most frequent request was sent."""
    await asyncio.sleep(SETTLING_TIME)
    rows, size = await _contents(hass)
    line.log.clear()
    await asyncio.sleep(MEASURING_TIME)
    require_useful(line.log)
    refreshes = max(Counter(exchange.request for exchange in line.log).values())
    more_rows, larger = await _contents(hass)
    return _Cost((more_rows - rows) / refreshes, (larger - size) * DAY / MEASURING_TIME)


async def _contents(hass: HomeAssistant) -> tuple[int, int]:
    """Return the database's rows of states, and its bytes."""
    await get_instance(hass).async_block_till_done()
    with closing(sqlite3.connect(hass.config.path(recorder.DEFAULT_DB_FILE))) as db:
        if not db.execute("SELECT 1 FROM statistics_short_term").fetchone():
            raise RuntimeError("the recorder compiles no statistics")
        rows, size = db.execute(
            "SELECT (SELECT count(*) FROM states), page_count * page_size"
            " FROM pragma_page_count, pragma_page_size"
        ).fetchone()
    return rows, size
