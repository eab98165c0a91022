"""Measures speed and memory against their targets."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
import multiprocessing
import os
import platform
import time

from .report import run, table

PARTS = ("refresh", "maps", "saturated", "dead", "hub", "cpu", "scale")


def main() -> None:
    """Run the chosen parts, and print their figures and then the verdicts."""
    parser = argparse.ArgumentParser(
        "scripts/benchmark",
        description=__doc__,
        epilog="`scripts/benchmark soak|history|costs|listening` runs that instead.",
    )
    parser.add_argument(
        "parts", nargs="*", choices=PARTS, help="what to measure; by default all"
    )
    parts = parser.parse_args().parts or PARTS
    print(
        f"Home Assistant {version('homeassistant')},"
        f" modbus-connection {version('modbus-connection')},"
        f" Python {platform.python_version()},"
        f" {os.process_cpu_count()} cores ({platform.machine()})",
        flush=True,
    )
    verdicts = []
    for part in parts:
        start = time.monotonic()
        # No part inherits another's heap or clock.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            report = pool.submit(run, part).result()
        verdicts += report.verdicts
        seconds, load = time.monotonic() - start, os.getloadavg()[0]
        print(f"\n{part}: {seconds:.0f} s, load average {load:.2f}\n")
        print(*map(table, report.tables), sep="\n\n", flush=True)
    print()
    print(table([("", "Target", "Measured", ""), *(each.cells for each in verdicts)]))


if __name__ == "__main__":
    main()
