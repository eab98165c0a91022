"""The site builder and the command line."""

import asyncio
import json
from pathlib import Path
import signal
import subprocess
import sys

import pytest

from simulator.__main__ import main
from simulator.counters import Flow
from simulator.framing import decode
from simulator.site import FAMILIES, MeterSpec, Site

from .wire import serial_master, tcp_master

pytestmark = pytest.mark.usefixtures("socket_enabled")

PROBES = {
    "gavazzi": "03 000b 0001",
    "hager": "03 1000 0010",
    "socomec": "03 c350 0004",
    "neris": "03 0042 0001",
    "eredes": "04 0016 0001",
}


async def test_default_site_answers(warp):
    async with Site().serve() as endpoints:
        families = [[meter["family"] for meter in e["meters"]] for e in endpoints]
        assert families == [["gavazzi", "hager", "socomec", "neris"], ["eredes"]]
        for endpoint in endpoints:
            async with serial_master(endpoint["device"]) as master:
                for meter in endpoint["meters"]:
                    request = bytes.fromhex(PROBES[meter["family"]])
                    frame = await master.ask(request, meter["unit_id"])
                    unit, reply = decode("rtu", frame)
                    assert (unit, reply[0]) == (meter["unit_id"], request[0])


async def test_history_adds_to_a_lifetime(warp):
    for new, old in zip(Site().specs, Site(history_days=1).specs, strict=True):
        start = new.lifetime.total(Flow.IMPORT)
        assert 1e6 < start < 3e7
        assert 500 < old.lifetime.total(Flow.IMPORT) - start < 40_000
        solar = old.lifetime.total(Flow.EXPORT) > new.lifetime.total(Flow.EXPORT)
        assert solar == (type(old).__name__ == "Eredes")


@pytest.mark.parametrize("family", FAMILIES)
def test_every_model_installs_with_its_own_serial(family):
    specs = [
        MeterSpec.parse(f"{family}:{model.lower()}@{unit}")
        for unit, model in enumerate(FAMILIES[family].models, 1)
    ]
    assert len({meter.serial for meter in Site(specs).specs}) == len(specs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--meter hager", "is not family:model@unit"),
        ("--meter acme:X@1", "no family 'acme'; there are gavazzi"),
        ("--meter gavazzi:EM21@1", "no gavazzi model 'EM21'; there are EM330"),
        ("--meter socomec:E23@248", "from 1 to 247"),
        ("--meter socomec:E23@1 --meter socomec:E03@1", "two meters have the address"),
        ("--fault-rate 20", "from 0 to 1"),
        ("--history-days nan", "from 0 to 3650"),
        ("--tcp 70000", "from 0 to 65535"),
        ("--framing tcp", "needs --tcp"),
        ("--bytesize 7", "needs --framing ascii"),
        ("--time-zone Europe", "no time zone"),
    ],
)
def test_bad_flags(capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())
    assert message in capsys.readouterr().err


async def run_simulator(*arguments):
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "simulator", *arguments),
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


@pytest.mark.parametrize(
    ("stop", "framing"), [(signal.SIGINT, "tcp"), (signal.SIGTERM, "ascii")]
)
async def test_serves_until_told_to_stop(tmp_path, stop, framing):
    process = await run_simulator(
        "--json", "--tcp=0", f"--framing={framing}", f"--pty-dir={tmp_path}"
    )
    try:
        gateway, han = json.loads(await process.stdout.readline())["lines"]
        assert han["device"] == str(tmp_path / "han1")
        async with tcp_master(gateway["port"], framing) as master:
            reply = await master.exchange(bytes.fromhex(PROBES["gavazzi"]), timeout=30)
        assert reply == master.frame(b"\x03\x02" + (341).to_bytes(2))

        second = await run_simulator(f"--tcp={gateway['port']}")
        assert b"cannot open a port" in (await second.communicate())[1]
    finally:
        process.send_signal(stop)
        _, errors = await process.communicate()
    assert (process.returncode, errors) == (0, b"")
    assert not list(tmp_path.iterdir())
