"""Every register map's live refresh against its floor, in virtual time."""

import asyncio
from typing import NamedTuple

from custom_components.modbus_meters.coordinator import HubEntry
from custom_components.modbus_meters.meters.fields import Pace
from simulator.line import Line
from simulator.site import REGISTER_MAPS

from .floor import floor
from .home import add_hub, first_polls, meters
from .hub.dialog import add_meters
from .refresh import MOST_OVER_FLOOR, enable_live_values, live_spans, period
from .report import Report, Verdict, ms
from .virtual import installation, virtual_time
from .wire import build_meter

REFRESHES = 6
SETTLE_TIME = 120
"""For the rest of the first poll, and the reload that follows enabled entities."""


class _Case(NamedTuple):
    values: int
    floor: float
    ours: float


async def measure() -> Report:
    """Read one meter of each map flat out, with its default values and with all."""
    rows: list[tuple[str, ...]] = [("Meter", "Values", "Floor", "Ours", "/ floor")]
    report = Report(tables=[rows])
    for name in REGISTER_MAPS:
        with virtual_time():
            cases = await _cases(name)
        for entities, (values, least, ours) in cases.items():
            ratio = f"{ours / least:.3f}"
            rows.append((name, f"{entities}, {values}", ms(least), ms(ours), ratio))
        worst = max(case.ours / case.floor for case in cases.values())
        report.verdicts.append(
            Verdict(
                f"Live refresh in virtual time, {name}",
                f"at most {MOST_OVER_FLOOR} x the floor",
                f"{worst:.3f} x",
                worst <= MOST_OVER_FLOOR,
            )
        )
    return report


async def _cases(name: str) -> dict[str, _Case]:
    async with installation([build_meter(name)]) as (hass, line, path):
        hub = await add_hub(hass, path, [], polling=False)
        await add_meters(hass, hub, "manual", name.partition(":")[2], unit_id=1)
        await hass.async_block_till_done()
        await first_polls(hub)
        default = await _flat_out(name, line, hub)
        await enable_live_values(hass, hub)
        return {"default": default, "all": await _flat_out(name, line, hub)}


async def _flat_out(name: str, line: Line, hub: HubEntry) -> _Case:
    await asyncio.sleep(SETTLE_TIME)
    runtime = meters(hub)[1]
    await runtime.async_poll(Pace.LIVE)
    line.log.clear()
    for _ in range(REFRESHES):
        await runtime.async_poll(Pace.LIVE)
    wanted = live_spans(runtime)
    least = floor(build_meter(name), runtime.meter.read_function, wanted)
    return _Case(len(wanted), least, period(list(line.log)))
