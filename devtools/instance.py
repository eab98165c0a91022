"""Starts and stops a real Home Assistant process."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
import os
from pathlib import Path
import re
import socket
import subprocess

from aiohttp import ClientError, ClientSession, WSMessageTypeError

from . import DOMAIN, INTEGRATION, ROOT, DevError
from .client import Client, wait_until
from .configuration import HOST, write_configuration

STOP_TIMEOUT = 30
_RECORD_START = re.compile(r"^(?=\d{4}-\d\d-\d\d \S+ [A-Z]+ )", re.MULTILINE)
_PROBLEM = re.compile(r"\S+ \S+ (WARNING|ERROR|CRITICAL) ")
_HARMLESS = re.compile(
    # Every start has these.
    r"Skipping pip installation of required modules"
    r"|which has not been tested by Home Assistant"
    # These come of a slow machine.
    r"|is taking over \d+ seconds"
    r"|Updating state for .* took"
    r"|Waiting for integrations to complete setup"
)


def environment(name: str) -> Path:
    """Return the Python that `scripts/environment` builds under a name."""
    command = [str(ROOT / "scripts" / "environment"), name]
    return Path(subprocess.check_output(command, text=True).strip())


def free_port(wanted: int = 0) -> int:
    """Return the wanted port, or any for 0. Raise `OSError` if it cannot be had."""
    with socket.create_server((HOST, wanted)) as probe:
        return int(probe.getsockname()[1])


def link_integration(folder: Path) -> None:
    """Let a configuration folder use the integration in this checkout."""
    (folder / "custom_components").mkdir(parents=True)
    (folder / "custom_components" / DOMAIN).symlink_to(INTEGRATION)


@dataclass(frozen=True)
class Instance:
    """A Home Assistant process, and its logged-in owner."""

    process: asyncio.subprocess.Process
    client: Client
    log: Path

    def problems(self) -> list[str]:
        """Return the logged warnings and errors that mean something."""
        return [
            record.rstrip()
            for record in _RECORD_START.split(self.read_log())
            if _PROBLEM.match(record) and not _HARMLESS.search(record)
        ]

    def check_alive(self) -> None:
        """Raise `DevError`, with the end of the log, if the process has ended."""
        if (code := self.process.returncode) is not None:
            tail = "\n".join(self.read_log().splitlines()[-30:])
            raise DevError(f"Home Assistant ended with status {code}:\n{tail}")

    def read_log(self) -> str:
        """Return all that the process has printed."""
        return self.log.read_text(errors="replace")


@asynccontextmanager
async def run_home_assistant(
    python: Path,
    folder: Path,
    *,
    port: int = 0,
    skip_pip: bool = True,
    marketplace: str = "",
) -> AsyncIterator[Instance]:
    """Configure and run Home Assistant in a folder that has only the integration.

    The Marketplace is off, unless it is given the URL of a stand-in for its hosts.
    """
    port = port or free_port()
    write_configuration(folder, port, marketplace=bool(marketplace))
    log = folder / "output.log"
    with log.open("wb") as output:
        process = await asyncio.create_subprocess_exec(
            *(python, "-I", Path(__file__).with_name("confined.py")),
            *("--config", folder, "--log-no-color"),
            *(["--skip-pip"] if skip_pip else []),
            cwd=folder,
            env=os.environ | {"MARKETPLACE_STAND_IN": marketplace},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            # Ctrl-C is for us, so that things end in order.
            start_new_session=True,
        )
    try:
        async with ClientSession() as session:
            instance = Instance(process, Client(session, f"http://{HOST}:{port}"), log)
            try:
                await _log_in_when_started(instance)
                yield instance
            except* ClientError, WSMessageTypeError:
                # A crash shows first as a lost connection, which explains nothing.
                with suppress(TimeoutError):
                    await asyncio.wait_for(process.wait(), STOP_TIMEOUT)
                instance.check_alive()
                raise
    finally:
        await _stop(process)


async def _log_in_when_started(instance: Instance) -> None:
    async def listens() -> bool:
        instance.check_alive()
        # An answer on the port could come from another instance.
        return "Now listening on port" in instance.read_log()

    async def runs() -> bool:
        instance.check_alive()
        config = await instance.client.request("GET", "/api/config")
        if config["recovery_mode"]:
            problems = "\n".join(instance.problems())
            raise DevError(f"Home Assistant is in recovery mode:\n{problems}")
        return bool(config["state"] == "RUNNING")

    await wait_until(listens, "Home Assistant to listen")
    await instance.client.create_owner()
    await wait_until(runs, "Home Assistant to start")


async def _stop(process: asyncio.subprocess.Process) -> None:
    try:
        with suppress(ProcessLookupError, TimeoutError):
            process.terminate()
            await asyncio.wait_for(process.wait(), STOP_TIMEOUT)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
