"""What a meter costs the host, in a small installation and in large ones."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
import gc
from itertools import count
import multiprocessing
from statistics import median
import sys
import time
from typing import NamedTuple

from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.meter import Profile

from .home import add_hub, detect, first_polls, home, last_request, meters
from .report import Report, Verdict
from .wire import wires

MIX = ("gavazzi", "hager", "neris")
INSTALLATIONS = {
    "3 mixed": (1, MIX),
    "32 mixed": (1, (11 * MIX)[:32]),
    "10 hubs of 32 mixed": (10, (11 * MIX)[:32]),
    "3 NERIS": (1, 3 * ("neris",)),
}
"""The number of hubs, and the meters on each. A NERIS has the most entities."""
SETTLING_TIME = 10
MEASURING_TIME = 60
SET_UPS = 5
MOST_GROWTH = 1.2
MOST_MEMORY = 1_000_000


class _Cost(NamedTuple):
    """For one meter, in seconds of CPU and in bytes."""

    refresh: float
    memory: float
    refresh_time: float


async def measure() -> Report:
    """Run each installation at the default intervals, in a process of its own."""
    set_ups = await _set_up_times()
    loop = asyncio.get_running_loop()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(len(INSTALLATIONS), context) as pool:
        costs = await asyncio.gather(
            *(
                loop.run_in_executor(pool, _run, *each)
                for each in INSTALLATIONS.values()
            )
        )

    def growth(subject: str, figures: Sequence[float]) -> Verdict:
        small, *large = figures[:3]
        return Verdict(
            f"{subject} per meter, 32 and 320 against 3",
            f"at most {MOST_GROWTH} x",
            " and ".join(f"{each / small:.2f} x" for each in large),
            max(large) <= MOST_GROWTH * small,
        )

    memory = max(cost.memory for cost in costs)
    return Report(
        [
            growth("Refresh CPU", [cost.refresh for cost in costs]),
            growth("Set-up CPU", set_ups),
            growth("Memory", [cost.memory for cost in costs]),
            Verdict(
                "Memory per meter",
                f"under {MOST_MEMORY // 1000} kB",
                f"at most {memory / 1000:.0f} kB",
                memory < MOST_MEMORY,
            ),
        ],
        [
            [
                ("Meters", "Refreshed every", "Refresh CPU", "Set-up CPU", "Memory"),
                *(
                    (
                        name,
                        f"{cost.refresh_time:.1f} s",
                        f"{1000 * cost.refresh:.2f} ms",
                        f"{1000 * set_up:.0f} ms",
                        f"{cost.memory / 1000:.0f} kB",
                    )
                    for name, cost, set_up in zip(
                        INSTALLATIONS, costs, set_ups, strict=True
                    )
                ),
            ]
        ],
    )


async def _set_up_times() -> list[float]:
    """Return each installation's median for one meter, with nothing else running."""
    with wires(MIX) as line:
        profiles = dict(zip(MIX, await detect(line.paths[0], MIX), strict=True))
    rounds = [
        [
            await _set_up_time(hubs, [profiles[family] for family in families])
            for hubs, families in INSTALLATIONS.values()
        ]
        for _ in range(SET_UPS)
    ]
    return [median(times) for times in zip(*rounds, strict=True)]


async def _set_up_time(hubs: int, profiles: Sequence[Profile]) -> float:
    serials = map(str, count(1))

    def another(profile: Profile) -> Profile:
        identity = replace(profile.identity, serial_number=next(serials))
        return replace(profile, identity=identity)

    async with home() as hass:
        # Set-up does not wait for the line, so these hubs need none.
        entries = [await add_hub(hass, hass.config.path("port"), [])]
        gc.collect()
        # A full collection costs more than setting up three meters. A large set-up
        # always meets a few, and a small one only by chance.
        gc.disable()
        start = time.process_time()
        for hub in range(hubs):
            port = hass.config.path(f"port{hub}")
            entries.append(await add_hub(hass, port, list(map(another, profiles))))
        seconds = time.process_time() - start
        gc.enable()
        for entry in entries:
            await hass.config_entries.async_unload(entry.entry_id)
    return seconds / (hubs * len(profiles))


def _run(hubs: int, families: Sequence[str]) -> _Cost:
    return asyncio.run(_measure(hubs, families))


async def _measure(hubs: int, families: Sequence[str]) -> _Cost:
    total = hubs * len(families)
    with wires(families, hubs) as lines:
        async with home() as hass:
            found = await asyncio.gather(*(detect(p, families) for p in lines.paths))
            # Code and translations are loaded once, however many meters there are.
            empty = await add_hub(hass, "/dev/null", [])
            await hass.config_entries.async_remove(empty.entry_id)
            heap = _heap_size()
            entries = [
                await add_hub(hass, path, profiles, record_every_change=True)
                for path, profiles in zip(lines.paths, found, strict=True)
            ]
            await first_polls(*entries)
            await asyncio.sleep(SETTLING_TIME)

            lines.take_logs()
            cpu = time.process_time()
            await asyncio.sleep(MEASURING_TIME)
            cpu = time.process_time() - cpu
            refreshes = Counter(
                pace
                for runtimes, log in zip(
                    map(meters, entries), lines.take_logs(), strict=True
                )
                for exchange in log
                for pace in Pace
                if exchange.request == last_request(runtimes[exchange.unit], pace)
            )
            heap = _heap_size() - heap
            for entry in entries:
                await hass.config_entries.async_unload(entry.entry_id)
    return _Cost(
        cpu / refreshes.total(),
        heap / total,
        MEASURING_TIME * total / refreshes[Pace.LIVE],
    )


def _heap_size() -> int:
    """Return the bytes in all live objects. Tracing would distort the CPU figures."""
    gc.collect()
    seen: set[int] = set()
    waiting = gc.get_objects()
    size = 0
    while waiting:
        if id(each := waiting.pop()) not in seen and each is not seen:
            seen.add(id(each))
            size += sys.getsizeof(each)
            waiting += gc.get_referents(each)
    return size
