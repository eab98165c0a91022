"""scripts/demo, run as a user would."""

import asyncio
from datetime import UTC, datetime, timedelta
from operator import mul
import os
import re
import signal
import socket
from subprocess import PIPE

from aiohttp import ClientSession
import psutil
import pytest

from devtools import DOMAIN, ROOT, house
from devtools.client import Client, wait_until
from devtools.configuration import HOST
from devtools.instance import environment

DEMO = ROOT / "scripts" / "demo"


class Demo:
    """A running demo, with a temporary folder of its own."""

    def __init__(self, process, temporary):
        self.process = process
        self.temporary = temporary

    async def read_until(self, pattern):
        async for line in self.process.stdout:
            if match := re.search(pattern, line.decode()):
                return match
        pytest.fail((await self.process.stderr.read()).decode())

    async def home_assistant(self):
        await self.read_until("Starting Home Assistant")
        parent = psutil.Process(self.process.pid)
        [child] = await wait_until(
            lambda: asyncio.to_thread(parent.children), "the process"
        )
        return child

    async def end(self):
        """Return the exit status and the complaints."""
        _, errors = await self.process.communicate()
        assert list(self.temporary.iterdir()) == []
        return self.process.returncode, errors.decode()


@pytest.fixture
async def start(tmp_path):
    # Built first, so that the demo has nothing to say on stderr.
    environment("newest")
    processes = []

    async def start(port=0):
        process = await asyncio.create_subprocess_exec(
            *(DEMO, "--port", str(port)),
            cwd=tmp_path,
            env={**os.environ, "TMPDIR": str(tmp_path)},
            stdout=PIPE,
            stderr=PIPE,
        )
        processes.append(process)
        return Demo(process, tmp_path)

    yield start
    for process in processes:
        if process.returncode is None:
            process.terminate()
            await process.communicate()


async def log_in_without_password(client):
    identity = {"client_id": f"{client.url}/"}
    start = {"handler": ["trusted_networks", None], "redirect_uri": f"{client.url}/"}
    login = await client.request("POST", "/auth/login_flow", json=identity | start)
    grant = {"grant_type": "authorization_code", "code": login["result"]}
    client.tokens = await client.request("POST", "/auth/token", data=identity | grant)


async def sums_of_a_day(client, statistic_ids, start):
    hours = await client.command(
        "recorder/statistics_during_period",
        start_time=start.isoformat(),
        end_time=(start + timedelta(days=1)).isoformat(),
        statistic_ids=statistic_ids,
        period="hour",
        types=["change"],
        units={"energy": "kWh"},
    )
    return [sum(hour["change"] for hour in hours[name]) for name in statistic_ids]


def true_energy_of_a_day(load, start):
    """Return the kWh that flowed in, and out."""
    watts = [load(start.timestamp() + 60 * n).total.active for n in range(24 * 60)]
    return [sum(max(sign * w, 0) for w in watts) / 60_000 for sign in (1, -1)]


async def test_it_serves_a_full_dashboard_until_ctrl_c(start):
    demo = await start()
    home_assistant = await demo.home_assistant()
    url = (await demo.read_until(r"Open (http://\S+)/energy"))[1]

    async with ClientSession() as session:
        page = await session.get(f"{url}/energy")
        assert "<home-assistant>" in await page.text()
        client = Client(session, url)
        await log_in_without_password(client)
        devices = await client.command("config/device_registry/list")
        grid, solar = (await client.command("energy/get_prefs"))["energy_sources"]
        sources = [grid["stat_energy_from"], grid["stat_energy_to"]]
        sources.append(solar["stat_energy_from"])
        money = [grid["stat_cost"], grid["stat_compensation"]]
        hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        for days in (1.5, house.HISTORY_DAYS - 1):
            day = hour - timedelta(days=days)
            bought, sold = true_energy_of_a_day(house.grid, day)
            produced, _ = true_energy_of_a_day(house.inverter, day)
            assert await sums_of_a_day(client, sources, day) == pytest.approx(
                [bought, sold, produced], abs=0.02
            )
            due = map(mul, (bought, sold), house.PRICES.values(), strict=True)
            assert await sums_of_a_day(client, money, day) == pytest.approx(
                [*due], abs=0.005
            )
        garage = await client.state("sensor.garage_power")
        now = datetime.now(UTC).timestamp()
        watts = [house.GARAGE_LOAD(now - ago).total.active for ago in range(120)]
        assert min(watts) - 1 < float(garage["state"]) < max(watts) + 1
        hubs = await client.command("config_entries/get", domain=DOMAIN)
    assert {hub["title"] for hub in hubs} == {*house.HUB_NAMES.values()}
    assert {hub["title"] for hub in hubs} < {device["name"] for device in devices}
    families = {
        name.partition("_")[0]
        for device in devices
        for domain, name in device["identifiers"]
        if domain == DOMAIN
    }
    assert {"eredes", "gavazzi", "hager", "neris", "socomec"} <= families
    assert {link.laddr.ip for link in home_assistant.net_connections()} == {HOST}

    demo.process.send_signal(signal.SIGINT)

    assert await demo.end() == (0, "")
    assert not home_assistant.is_running()


async def test_sigterm_while_starting_leaves_nothing(start):
    demo = await start()
    home_assistant = await demo.home_assistant()

    demo.process.terminate()

    assert await demo.end() == (0, "")
    assert not home_assistant.is_running()


async def test_a_crash_of_home_assistant_is_reported_and_leaves_nothing(start):
    demo = await start()
    home_assistant = await demo.home_assistant()
    await demo.read_until("Adding the meters")

    home_assistant.kill()

    status, errors = await demo.end()
    assert status == 1
    assert errors.startswith("The demo failed. Home Assistant ended with status -9")


async def test_a_taken_port_is_refused(start):
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        status, errors = await (await start(port)).end()

    assert status == 2
    assert f"cannot use {port}: Address already in use" in errors
