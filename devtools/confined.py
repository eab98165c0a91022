"""Run Home Assistant so that it stays on this machine and ends with its parent.

This is run by path, which keeps the checkout out of Home Assistant's imports.
"""

from dataclasses import replace
import errno
from importlib import import_module
import os
import signal
import socket
import sys
from threading import Thread
from typing import Any, override
from unittest.mock import patch

from aiohttp.abc import AbstractResolver, ResolveResult
from homeassistant import __main__ as home_assistant, bootstrap  # noqa: F401
from homeassistant.helpers import aiohttp_client

_ADDRESSING = frozenset({"socket.bind", "socket.connect", "socket.sendto"})
_LOOPBACK = frozenset({"127.0.0.1", "::1", "localhost"})


class NoNames(AbstractResolver):
    """Stands in for a resolver that joins mDNS and lets pages fetch icons and maps."""

    @override
    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        raise OSError(errno.ENETUNREACH, f"This instance does not look up {host}")

    @override
    async def close(self) -> None:
        return

    real_close = close


def _keep_to_loopback(event: str, args: tuple[Any, ...]) -> None:
    """Refuse other addresses. Over a taken port, recovery mode would listen on all."""
    if event in _ADDRESSING and args[0].family in (socket.AF_INET, socket.AF_INET6):
        host = args[1][0]
        if host not in _LOOPBACK:
            raise OSError(errno.EACCES, f"This instance may not use {host!r}")


def _redirect_marketplace(url: str) -> None:
    """Replace every host that the Marketplace knows, which the oldest release lacks."""
    profiles = import_module("homeassistant.components.marketplace.profiles")
    urls = {name: f"{url}/{name}" for name in ("api", "github", "raw", "catalog")}
    profiles.PROFILES[profiles.DEFAULT_PROFILE] = replace(profiles.GITHUB, **urls)


def _stop_when_input_ends() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    sys.addaudithook(_keep_to_loopback)
    if stand_in := os.environ.get("MARKETPLACE_STAND_IN"):
        _redirect_marketplace(stand_in)
    Thread(target=_stop_when_input_ends, daemon=True).start()
    with patch.object(aiohttp_client, "_async_make_resolver", lambda hass: NoNames()):
        sys.exit(home_assistant.main())
