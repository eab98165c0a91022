"""Run the newest Home Assistant on loopback, with a house of simulated meters."""

import argparse
import asyncio
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime, timedelta
import os
from pathlib import Path
import signal
import sys
from tempfile import TemporaryDirectory

from aiohttp import ClientError

from simulator.site import MeterSpec

from . import DOMAIN, DevError, house
from .client import Client, Json, wait_until
from .hubs import AddedMeter, add_hub
from .instance import Instance, free_port, link_integration, run_home_assistant

USUAL_PORT = 8123
IMPORT_TIMEOUT = 1200
"""If hardly any power has just flowed, the import starts ten minutes later."""


async def set_up_house(client: Client, endpoints: list[Json]) -> None:
    """Add the house's meters and its Energy dashboard, and wait for the history."""
    _say("Adding the meters")
    # With its family named, a meter is found sooner.
    fields = {
        spec: {"name": name, "family": spec.family}
        for spec, name in house.NAMES.items()
    }
    # A meter that is only listened to cannot be asked for its model.
    fields[house.GARAGE] = {
        "name": house.NAMES[house.GARAGE],
        "model": house.GARAGE.model,
    }
    meters: dict[MeterSpec, AddedMeter] = {}
    async with asyncio.TaskGroup() as hubs:
        adding = [hubs.create_task(add_hub(client, e, fields)) for e in endpoints]
    for hub in adding:
        meters |= hub.result()
    for spec, title in house.HUB_NAMES.items():
        entry_id = meters[spec].entry_id
        await client.command("config_entries/update", entry_id=entry_id, title=title)
    for spec in (house.GRID, house.UTILITY):
        await client.command(
            "call_service",
            domain=DOMAIN,
            service="set_prices",
            service_data={"device_id": meters[spec].device_id, **house.PRICES},
        )
    statistic_ids = await _set_up_dashboard(client, meters)
    _say(f"Importing {house.HISTORY_DAYS} days from the meters' memory")
    await wait_until(
        lambda: _is_imported(client, statistic_ids), "the history", IMPORT_TIMEOUT
    )


def grid_history(grid: AddedMeter) -> dict[str, str]:
    """Return what was bought and sold, and its money, as the dashboard names them."""
    return {
        "stat_energy_from": grid.statistic_id("energy_import"),
        "stat_energy_to": grid.statistic_id("energy_export"),
        "stat_cost": grid.statistic_id("energy_import_cost"),
        "stat_compensation": grid.statistic_id("energy_export_cost"),
    }


async def _set_up_dashboard(
    client: Client, meters: Mapping[MeterSpec, AddedMeter]
) -> list[str]:
    """Save the dashboard's sources; return those that come from a meter's memory."""
    # The utility's meter measures the same as the grid meter, so only one may count.
    # Its HAN port would take minutes over these weeks.
    grid, solar = meters[house.GRID], meters[house.SOLAR]
    traded, produced = grid_history(grid), solar.statistic_id("energy_import")
    await client.command(
        "energy/save_prefs",
        energy_sources=[
            {"type": "grid", **traded, "stat_rate": grid.entity_ids["power"]},
            {
                "type": "solar",
                "stat_energy_from": produced,
                "stat_rate": solar.entity_ids["power"],
            },
        ],
        device_consumption=[
            {
                "name": house.NAMES[spec],
                "stat_consumption": meters[spec].entity_ids["energy_import"],
                "stat_rate": meters[spec].entity_ids["power"],
            }
            for spec in house.CIRCUITS
        ],
    )
    return [*traded.values(), produced]


async def _is_imported(client: Client, statistic_ids: list[str]) -> bool:
    start = datetime.now(UTC) - timedelta(days=house.HISTORY_DAYS + 1)
    hours = await client.command(
        "recorder/statistics_during_period",
        start_time=start.isoformat(),
        statistic_ids=statistic_ids,
        period="hour",
        types=["sum"],
    )
    # The first and the last hour are not whole.
    whole_hours = 24 * house.HISTORY_DAYS - 1
    return all(len(hours.get(name, ())) >= whole_hours for name in statistic_ids)


async def _serve(meters: house.House, port: int) -> None:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="meters-demo-")))
        endpoints = await stack.enter_async_context(meters.serve(folder))
        link_integration(folder / "config")
        _say("Starting Home Assistant")
        instance = await stack.enter_async_context(
            run_home_assistant(Path(sys.executable), folder / "config", port=port)
        )
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(_watch(instance))
            await set_up_house(instance.client, endpoints)
            _say(f"\nOpen {instance.client.url}/energy (no login). Ctrl-C stops it.")


async def _watch(instance: Instance) -> None:
    """Pass on what Home Assistant complains of, and fail when it ends."""
    shown = 0
    while True:
        instance.check_alive()
        problems = instance.problems()
        for problem in problems[shown:]:
            print(problem, file=sys.stderr)
        shown = len(problems)
        await asyncio.sleep(1)


async def _serve_until_signal(meters: house.House, port: int) -> None:
    serving = asyncio.create_task(_serve(meters, port))

    def stop() -> None:
        # A second signal must not cut the cleaning short.
        if not serving.cancelling():
            serving.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await serving


def _say(text: str) -> None:
    print(text, flush=True)


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"must be from 0 to 65535, not {text}")
    try:
        return free_port(int(text))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise argparse.ArgumentTypeError(f"cannot use {text}: {reason}") from None


def _default_port() -> int:
    try:
        return free_port(USUAL_PORT)
    except OSError:
        return free_port()


def main() -> None:
    """Run the demo until a signal or a failure ends it."""
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument(
        "--port",
        type=_port,
        help=f"0 takes a free one (default: {USUAL_PORT} if it is free)",
    )
    port = parser.parse_args().port
    try:
        _say(f"Simulating the last {house.HISTORY_DAYS} days")
        meters = house.House()
        asyncio.run(_serve_until_signal(meters, port or _default_port()))
    except* KeyboardInterrupt:
        pass  # nothing was open yet
    except* (DevError, ClientError) as errors:
        error: BaseException = errors
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        parser.exit(1, f"The demo failed. {error}\n")


if __name__ == "__main__":
    main()
