"""Times the re-pricing of a year, and the event loop's longest stall meanwhile.

Run it as `python -m benchmarks.costs`. It borrows the tests' Home Assistant, whose
database is on disk, and so runs itself through pytest.
"""

# The tests' rig has no annotations.
# mypy: disable-error-code="import-untyped, no-untyped-call, union-attr"

import asyncio
import gc
import logging
import sys
import time

import pytest

# The fixtures must patch the recorder before the integration imports it.
from pytest_homeassistant_custom_component import patch_recorder  # noqa: F401

from custom_components.modbus_meters.statistics.history.importer import importer_of
from custom_components.modbus_meters.statistics.prices.pricing import pricing_of
from simulator.families.eredes import Eredes
from tests.history.bills import BY_TARIFF, amounts, left_out
from tests.history.books import imported
from tests.statistics.home import Home
from tests.warp import real_time

PERIOD = 900
YEAR = 365 * 96
COLUMNS = "{:<28}{:>9}{:>9}{:>12}{:>10}"
HEADINGS = ("change", "seconds", "CPU", "stall (ms)", "requests")


def meter_with_a_year() -> Eredes:
    """Return a meter whose profile is longer than any real one's."""
    meter = Eredes(columns=(9, 10), capacity=YEAR)
    newest = meter.now // PERIOD * PERIOD
    for age in reversed(range(YEAR)):
        meter.plant_entry(newest - age * PERIOD, {9: 100 + age % 311, 10: age % 173})
    return meter


def is_priced(home: Home) -> bool:
    """Return whether the last whole pass was made with the present prices."""
    (runtime,) = home.entry.runtime_data.meters.values()
    return importer_of(runtime).memory.basis.prices == pricing_of(runtime).revision


async def time_change(home: Home, title: str, **prices: object) -> None:
    """Set some prices, and print what it took until all was stored."""
    loop = asyncio.get_running_loop()
    selector = loop._selector  # type: ignore[attr-defined]  # noqa: SLF001
    select, awake_since, stall = selector.select, real_time(), 0.0

    def timed(timeout: float | None) -> object:
        nonlocal awake_since, stall
        stall = max(stall, real_time() - awake_since)
        events = select(timeout)
        awake_since = real_time()
        return events

    # Between two polls, any request would be one for the prices.
    while home.meter.requests:
        home.meter.requests.clear()
        await home.run(5)
    start, cpu = real_time(), time.process_time()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selector, "select", timed)
        await home.action("set_prices", **prices)
        while not is_priced(home):
            # Virtual time stands still meanwhile, so no poll comes due.
            await loop.run_in_executor(None, time.sleep, 0.01)
    took = (f"{real_time() - start:.1f}", f"{time.process_time() - cpu:.1f}")
    requests = len(home.meter.requests)
    print(f"\r{COLUMNS.format(title, *took, round(1000 * stall), requests)}")


async def measure_repricing(home: Home) -> None:
    """Import a year, gross and netted, and change its prices."""
    asyncio.get_running_loop().set_debug(False)
    await home.install(meter_with_a_year())
    await home.run(4 * 3600)
    await imported(home)
    # What the simulator and the fixtures hold is not Home Assistant's to search.
    gc.collect()
    gc.freeze()

    await time_change(home, "first prices", **BY_TARIFF, export_price=0.05)
    await time_change(home, "one price for the year", import_price=0.2, export_price=0)
    month_ago = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 30 * 86400))
    await time_change(home, "the last 30 days", **BY_TARIFF, valid_from=month_ago)

    assert len(await amounts(home, "energy_export_net_cost")) >= YEAR // 4 - 1
    assert left_out(home)[1] == 0


if __name__ == "__main__":
    logging.basicConfig(handlers=[logging.NullHandler()], force=True)
    print(COLUMNS.format(*HEADINGS))
    sys.exit(
        pytest.main(
            [
                __file__,
                *("-p", "tests.conftest", "-p", "tests.statistics.conftest"),
                *("-o", "python_functions=measure_*"),
                *("-qq", "-s", "--timeout=0", "-W", "ignore", *sys.argv[1:]),
            ]
        )
    )
