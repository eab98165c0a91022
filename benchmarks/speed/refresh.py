"""The time to refresh one meter's live values: ours, two others' and the floor."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
import time

from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from modbus_connection import ModbusSerialParams
from modbus_connection.model import ManualComponent
from modbus_connection.model.fields import RawField
from modbus_connection.tmodbus import ModbusConnection

from custom_components.modbus_meters.bus.planner import ReadRules
from custom_components.modbus_meters.coordinator import HubEntry
from custom_components.modbus_meters.hub.runtime import MeterRuntime
from custom_components.modbus_meters.meters.fields import Pace
from simulator.line import Exchange

from .core_modbus import CORE_WAIT_MS, start_core_modbus, usual_wait
from .floor import floor
from .home import add_hub, detect, entity_id, first_polls, home, meters, requests
from .report import Report, Verdict, ms
from .wire import BAUDRATE, MODELS, Wires, build_meter, require_useful, wires

MOST_OVER_FLOOR = 1.05
LEAST_GAIN_ON_CORE = 11
TIMER_RESOLUTION = 0.001
"""Two masters that send the same requests differ by this much from run to run."""
MEASURING_TIME = 2.0
FEWEST_REFRESHES = 3
SHORTEST_WAIT_MS = 4
"""The least that keeps the line's silence."""


@dataclass(slots=True)
class _Case:
    """Some live values of one meter, and each master's time for them."""

    family: str
    entities: str
    wanted: list[range]
    rules: ReadRules
    floor: float
    ours: float
    planner: float | None = None
    core: float | None = None
    tuned_core: float | None = None


async def measure() -> Report:
    """Let each master in turn read each family flat out."""
    cases = []
    for family in MODELS:
        with wires([family]) as line:
            everyday, everything = await _ours(line, family)
            cases += [everyday, everything]
            # The others take every address for a 16-bit word, and a HAN port's is not.
            if everything.rules.sizes is not None:
                continue
            for case in (everyday, everything):
                case.planner = await _block_planner(line, case)
            wait = usual_wait(build_meter(family))
            everything.core = await _core(line, everything, wait)
            if family == "hager":
                everything.tuned_core = await _core(line, everything, SHORTEST_WAIT_MS)
    return _report(cases)


async def _ours(line: Wires, family: str) -> tuple[_Case, _Case]:
    path = line.paths[0]
    async with home() as hass:
        entry = await add_hub(
            hass,
            path,
            await detect(path, [family]),
            polling=False,
            record_every_change=True,
        )
        await first_polls(entry)
        everyday = await _our_case(line, meters(entry)[1], "default")
        await enable_live_values(hass, entry)
        everything = await _our_case(line, meters(entry)[1], "all")
        await hass.config_entries.async_unload(entry.entry_id)
    return everyday, everything


async def enable_live_values(hass: HomeAssistant, entry: HubEntry) -> None:
    """Enable all those of a hub's first meter, and wait until it runs again."""
    for field in meters(entry)[1].meter.readings:
        if field.quantity.pace is Pace.LIVE and (
            sensor := entity_id(meters(entry)[1], field)
        ):
            er.async_get(hass).async_update_entity(sensor, disabled_by=None)
    await hass.config_entries.async_reload(entry.entry_id)
    await first_polls(entry)


def live_spans(runtime: MeterRuntime) -> list[range]:
    """Return the addresses of each value that a live poll needs, in their order."""
    spans = {
        span.addresses
        for fields in requests(runtime, Pace.LIVE).values()
        for field in fields
        for span in field.source.spans
        if any(span.address in run for run in field.source.runs)
    }
    return sorted(spans, key=lambda span: (span.start, span.stop))


async def _our_case(line: Wires, runtime: MeterRuntime, entities: str) -> _Case:
    seconds = await _flat_out(line, lambda: runtime.async_poll(Pace.LIVE))
    meter, wanted = runtime.meter, live_spans(runtime)
    least = floor(build_meter(meter.family), meter.read_function, wanted)
    return _Case(meter.family, entities, wanted, meter.rules, least, seconds)


async def _block_planner(line: Wires, case: _Case) -> float:
    connection = ModbusConnection(
        ModbusSerialParams(device=line.paths[0], baudrate=BAUDRATE),
        message_spacing=build_meter(case.family).pause,
    )
    used = {t for t in case.rules.tables if any(s.start in t for s in case.wanted)}
    component = ManualComponent(
        connection.for_unit(1),
        max_span=case.rules.max_count,
        holding_ranges=tuple(sorted((table.start, table.stop - 1) for table in used)),
    )
    for span in case.wanted:
        component.add(str(span), RawField(span.start, count=len(span)))
    await asyncio.sleep(0.1)
    try:
        return await _flat_out(line, component.async_update)
    finally:
        await connection.close()


async def _core(line: Wires, case: _Case, wait_ms: int) -> float:
    yaml = [
        {
            "name": f"value {span.start} {len(span)}",
            "address": span.start,
            "data_type": f"int{16 * len(span)}",
            # Shorter than a sweep, so that its queue is never empty.
            "scan_interval": 1,
        }
        for span in case.wanted
    ]
    log: list[Exchange] = []
    async with home() as hass:
        line.take_logs()
        await start_core_modbus(hass, line.paths[0], yaml, wait_ms)
        while len(log) <= (FEWEST_REFRESHES - 1) * len(case.wanted):
            await asyncio.sleep(1)
            log += line.take_logs()[0]
    # Its last request may still be answered.
    await asyncio.sleep(0.2)
    return period(log)


async def _flat_out(line: Wires, refresh: Callable[[], Awaitable[object]]) -> float:
    await refresh()
    line.take_logs()
    end, done = time.monotonic() + MEASURING_TIME, 0
    while done < FEWEST_REFRESHES or time.monotonic() < end:
        await refresh()
        done += 1
    return period(line.take_logs()[0])


def period(log: Sequence[Exchange]) -> float:
    """Return the median time from one refresh's first byte to the next one's."""
    require_useful(log)
    starts = [each.start for each in log if each.request == log[0].request]
    return median(later - earlier for earlier, later in pairwise(starts))


def _report(cases: Sequence[_Case]) -> Report:
    headings = (
        "Meter",
        "Values",
        "Floor",
        "Ours",
        "/ floor",
        "modbus-connection",
        "Core",
    )
    rows = [
        (
            MODELS[case.family],
            f"{case.entities}, {len(case.wanted)}",
            ms(case.floor),
            ms(case.ours),
            f"{case.ours / case.floor:.3f}",
            ms(case.planner) if case.planner else "cannot read it",
            ms(case.core) if case.core else "",
        )
        for case in cases
    ]
    report = Report(tables=[[headings, *rows]])
    for family, model in MODELS.items():
        ratio = max(case.ours / case.floor for case in cases if case.family == family)
        report.verdicts.append(
            Verdict(
                f"Live refresh, {model}",
                f"at most {MOST_OVER_FLOOR} x the floor",
                f"{ratio:.3f} x",
                ratio <= MOST_OVER_FLOOR,
            )
        )
    lags = [case.ours - case.planner for case in cases if case.planner]
    report.verdicts.append(
        Verdict(
            "Live refresh, ours less modbus-connection's",
            f"never behind, within {ms(TIMER_RESOLUTION)}",
            f"{ms(min(lags))} to {ms(max(lags))}",
            max(lags) <= TIMER_RESOLUTION,
        )
    )
    for case in cases:
        for seconds, wait in (
            (case.core, CORE_WAIT_MS),
            (case.tuned_core, SHORTEST_WAIT_MS),
        ):
            if seconds and case.family == "hager":
                report.verdicts.append(
                    Verdict(
                        f"Hager against core modbus, {wait} ms wait",
                        f"at least {LEAST_GAIN_ON_CORE} x faster",
                        f"{seconds / case.ours:.1f} x",
                        seconds / case.ours >= LEAST_GAIN_ON_CORE,
                    )
                )
    return report
