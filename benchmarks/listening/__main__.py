"""Soak a listening hub beside each master, then measure its share of a core."""

import argparse
import asyncio
import sys
import tracemalloc

from ..speed.virtual import virtual_time

# isort: split
from simulator.masters import MASTERS

from ..speed.home import home
from ..speed.report import table
from . import blind, cpu
from .soak import Result, soak

MOST_CPU = 0.01
HEADINGS = (
    *("Master", "Minutes", "Frames", "Lost or damaged", "Sensors", "Values", "Outages"),
    *("Bytes sent", "Memory gained", "Findings"),
)


async def _soak(master: str, frames: int, seed: int) -> Result:
    with virtual_time():
        async with home() as hass:
            tracemalloc.start()
            try:
                return await soak(hass, master, frames, seed)
            finally:
                tracemalloc.stop()


def _row(master: str, result: Result) -> tuple[str, ...]:
    cells = (
        *(master, result.minutes, result.frames),
        f"{result.spoiled_frames / result.frames:.0%}",
        *(len(result.states), result.states.total(), result.outages, result.bytes_sent),
        *(f"{result.growth / 1000:.1f} kB", len(result.findings)),
    )
    return tuple(map(str, cells))


def main() -> int:
    """Print the figures, and fail if a value was false or a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--master", choices=MASTERS, action="append", help="repeatable; default: all")
    add("--frames", type=int, default=15_000, help="for each; 0 skips the soak")
    add("--starts", type=int, default=8, help="of the pairing alone; 0 skips that")
    add("--cpu-seconds", type=int, default=60, help="real ones; 0 skips that part")
    add("--seed", type=int, default=1)
    options = parser.parse_args()
    if min(options.frames, options.starts, options.cpu_seconds) < 0:
        parser.error("--frames, --starts and --cpu-seconds cannot be negative")
    findings = []
    if options.frames:
        rows: list[tuple[str, ...]] = [HEADINGS]
        for master in options.master or MASTERS:
            result = asyncio.run(_soak(master, options.frames, options.seed))
            rows.append(_row(master, result))
            findings += [f"{master}: {finding}" for finding in result.findings[:20]]
        print(table(rows))
    for master in (options.master or MASTERS) if options.starts else ():
        replies, believed, false = blind.score(master, options.starts, options.seed)
        print(
            f"{master}, blind: {believed} of {replies} replies believed, {false} false"
        )
        if false:
            findings.append(f"{master}: {false} replies were paired wrongly")
    if options.cpu_seconds:
        cost = asyncio.run(cpu.measure(options.cpu_seconds))
        print(f"{cost.share:.2%} of a core beside Victron, with {cost.sensors} sensors")
        if not cost.sensors:
            findings.append("no sensor showed while the time was taken")
        if cost.share >= MOST_CPU:
            findings.append(f"listening took more than {MOST_CPU:.0%} of a core")
    print(f"findings: {len(findings)}", *findings, sep="\n  ")
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
