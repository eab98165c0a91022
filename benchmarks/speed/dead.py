"""One dead meter of eight, for some minutes of virtual time."""

import asyncio
from collections.abc import Sequence
from itertools import pairwise

from homeassistant.const import STATE_UNAVAILABLE

from custom_components.modbus_meters.meters.fields import Pace
from simulator.line import Exchange, Line

from .home import add_hub, detect, entity_id, first_polls, meters, requests, until
from .report import Report, Verdict
from .virtual import installation, virtual_time
from .wire import build_meters, mixed

METERS = 8
DEAD = 1
FIRST_MINUTES = 120
STEADY_TIME = 240
MOST_SHARE = 0.02
LATEST_NOTICE = 60


async def measure() -> Report:
    """Cut a meter's power on a saturated line, and bring it back at the worst time."""
    families = mixed(METERS)
    loop = asyncio.get_running_loop()
    with virtual_time():
        simulated = build_meters(families)
        meter = simulated[DEAD - 1]
        async with installation(simulated) as (hass, line, path):
            profiles = await detect(path, families)
            entry = await add_hub(hass, path, profiles, scan_interval=1)
            await first_polls(entry)
            runtime = meters(entry)[DEAD]
            fields = next(iter(requests(runtime, Pace.LIVE).values()))
            sensor = entity_id(runtime, fields[0])
            meter.power_off()
            first = _lost_time(await _watch(line, FIRST_MINUTES))
            steady = await _watch(line, STEADY_TIME)
            line.log.clear()
            await until(lambda: any(exchange.unit == DEAD for exchange in line.log))
            meter.power_on()
            returned = loop.time()
            await until(lambda: not hass.states.is_state(sensor, STATE_UNAVAILABLE))
            noticed = loop.time() - returned
    # Whole periods, from one attempt to another.
    attempts = [index for index, each in enumerate(steady) if each.unit == DEAD]
    steady = steady[attempts[0] : attempts[-1] + 1]
    period = steady[-1].start - steady[0].start
    share = _lost_time(steady) / period
    return Report(
        [
            Verdict(
                "Dead meter, share of the line",
                f"at most {MOST_SHARE:.0%}",
                f"{share:.2%}",
                share <= MOST_SHARE,
            ),
            Verdict(
                "Dead meter, noticed after its return",
                f"within {LATEST_NOTICE} s",
                f"{noticed:.1f} s",
                noticed <= LATEST_NOTICE,
            ),
        ],
        [
            [
                (f"Line lost in the first {FIRST_MINUTES} s", "Then one attempt every"),
                (f"{first:.1f} s", f"{period / (len(attempts) - 1):.1f} s"),
            ]
        ],
    )


async def _watch(line: Line, seconds: float) -> list[Exchange]:
    line.log.clear()
    await asyncio.sleep(seconds)
    return list(line.log)


def _lost_time(log: Sequence[Exchange]) -> float:
    """Return the time from each request to the dead meter until the next request."""
    return sum(b.start - a.start for a, b in pairwise(log) if a.unit == DEAD)
