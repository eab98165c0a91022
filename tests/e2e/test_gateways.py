"""Meters behind the real modbus-proxy and ser2net, in the newest Home Assistant."""

import asyncio
from contextlib import asynccontextmanager, suppress
import subprocess
import sys

import pytest

from devtools import ROOT
from devtools.client import wait_until
from devtools.configuration import HOST
from devtools.hubs import NOT_READ, add_hub
from devtools.instance import (
    environment,
    free_port,
    link_integration,
    run_home_assistant,
)
from simulator.counters import Flow
from simulator.load import SteadyLoad
from simulator.site import DEFAULT_METERS, Site

SPECS = {spec.family: spec for spec in DEFAULT_METERS}
SER2NET = r"""%YAML 1.1
---
connection: &meters
  accepter: tcp,{host},{port}
  connector: serialdev,{device},{baudrate}n8{stopbits},local
  options:
    banner: \r\nser2net port \p device \d [\B]\r\n\r\n
    kickolduser: true
"""


@pytest.fixture(scope="module")
def ser2net():
    return subprocess.check_output([ROOT / "scripts" / "ser2net"], text=True).strip()


@pytest.fixture(scope="module")
async def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("config")
    link_integration(folder)
    async with run_home_assistant(environment("newest"), folder) as instance:
        yield instance.client


def site_of(*families):
    specs = [SPECS[family] for family in families]
    return Site(specs, loads={spec: SteadyLoad() for spec in specs})


@asynccontextmanager
async def gateway(endpoint, port, *command):
    """Run a program before a line, and yield the way to the line through it."""
    process = await asyncio.create_subprocess_exec(*command, stdin=subprocess.DEVNULL)

    async def listens():
        assert process.returncode is None, f"{command[0]} has ended"
        with suppress(ConnectionError):
            _, writer = await asyncio.open_connection(HOST, port)
            writer.close()
            await writer.wait_closed()
            return True
        return False

    try:
        await wait_until(listens, "the gateway to listen")
        way = {"host": HOST, "port": port, "framing": "auto"}
        yield {"name": endpoint["name"], "meters": endpoint["meters"], **way}
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def is_shown(client, entity_id):
    return (await client.state(entity_id))["state"] not in NOT_READ


async def assert_true_values(client, meter, shown):
    power, energy = (shown.entity_ids[key] for key in ("power", "energy_import"))
    for entity_id in (power, energy):
        await wait_until(lambda e=entity_id: is_shown(client, e), entity_id)
    assert float((await client.state(power))["state"]) == pytest.approx(
        meter.sample.total.active, abs=10
    )
    assert float((await client.state(energy))["state"]) == pytest.approx(
        meter.lifetime.total(Flow.IMPORT) / 1000, abs=1
    )


async def test_a_han_port_behind_ser2net(client, ser2net, tmp_path):
    site, port = site_of("eredes"), free_port()
    async with site.serve() as (line,):
        config = tmp_path / "ser2net.yaml"
        config.write_text(SER2NET.format(host=HOST, port=port, **line))
        async with gateway(line, port, ser2net, "-d", "-u", "-c", config) as way:
            added = await add_hub(client, way)
            ((meter, spec),) = site.specs.items()
            await assert_true_values(client, meter, added[spec])


async def test_a_dead_meter_behind_modbus_proxy(client):
    site, port = site_of("gavazzi", "hager"), free_port()
    dead, live = site.specs
    async with site.serve(tcp_port=0) as (line,):
        command = (
            *(sys.executable, "-m", "modbus_proxy", "--bind", f"{HOST}:{port}"),
            # Twice this outlasts our own timeout, as the stock 10 s do.
            *("--modbus", f"tcp://{line['host']}:{line['port']}", "--timeout", "3"),
        )
        async with gateway(line, port, *command) as way:
            added = await add_hub(client, way)
            shown = {meter: added[spec] for meter, spec in site.specs.items()}
            for meter in (dead, live):
                await assert_true_values(client, meter, shown[meter])
            dead_voltage, live_voltage = (
                shown[meter].entity_ids["voltage_l1"] for meter in (dead, live)
            )
            before = await client.state(live_voltage)

            async def is_gone():
                return not await is_shown(client, dead_voltage)

            dead.power_off()
            await wait_until(is_gone, "the dead meter to be missed")
            dead.power_on()
            await wait_until(lambda: is_shown(client, dead_voltage), "its return")

            after = await client.state(live_voltage)
            assert after["state"] not in NOT_READ
            assert after["last_changed"] == before["last_changed"]
