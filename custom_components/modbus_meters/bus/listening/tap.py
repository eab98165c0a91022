"""Listens to a line that another master polls.

A tap holds its port only as a file that is open for reading, so it cannot send.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
import logging
import math

from ..backoff import Backoff
from ..errors import ConnectionLostError, PortError
from ..settings import LinkSettings, NetworkSettings
from .pairing import Heard, Pairing
from .read_only import close_read_only, open_read_only
from .traffic import Traffic, traffic_in

__all__ = ["Heard", "Tap"]

_LOGGER = logging.getLogger(__name__)

FIRST_RETRY = 1.0
LONGEST_RETRY = 15.0
LONGEST_SILENCE = 25.0
"""Whoever sends nothing never learns that a gateway has forgotten the connection."""
READ_SIZE = 4096

type Listener = Callable[[Heard], None]


class Tap:
    """One serial port or transparent gateway, which reopens itself once it is open."""

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self.error: PortError | None = None
        """Why the port is not open, while it should be."""
        self._loop = asyncio.get_running_loop()
        self._listeners: list[Listener] = []
        self._unproven_listeners: list[Listener] = []
        self._pairing = Pairing(
            lambda heard: _announce(heard, self._listeners),
            lambda heard: _announce(heard, self._unproven_listeners),
        )
        self.census = self._pairing.census
        self._switching = asyncio.Lock()
        self._file: FileIO | None = None
        self._keeper: asyncio.Task[None] | None = None

    def listen(self, listener: Listener) -> Callable[[], None]:
        """Report each reply that is believed; return the way to stop."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def listen_unproven(self, listener: Listener) -> Callable[[], None]:
        """Report the replies that are not believed, though no known read rivals them.

        Only for what is asked once and can be checked, such as a serial number.
        """
        self._unproven_listeners.append(listener)
        return lambda: self._unproven_listeners.remove(listener)

    async def open(self) -> None:
        """Start to listen unless we do, or raise `PortError` and stay closed."""
        async with self._switching:
            if not self._keeper:
                await self._open_port()
                self._keeper = self._loop.create_task(self._keep_listening())

    async def close(self) -> None:
        """Release the port."""
        async with self._switching:
            if keeper := self._keeper:
                self._keeper = None
                keeper.cancel()
                await asyncio.wait([keeper])
            await self._close_port()

    async def _open_port(self) -> None:
        try:
            self._file = await open_read_only(self.settings)
        except PortError as error:
            self.error = error
            raise
        self.error = None

    async def _close_port(self) -> None:
        if file := self._file:
            self._file = None
            await close_read_only(file)

    async def _keep_listening(self) -> None:
        backoff = Backoff(FIRST_RETRY, LONGEST_RETRY)
        while True:
            if self._file:
                before = self.census.bytes
                await self._listen_until_lost(self._file)
                await self._close_port()
                if self.census.bytes > before or not self.error:
                    backoff.reset()
            if self.error:
                _LOGGER.debug("Cannot listen: %s", self.error)
                backoff.failed(self._loop.time())
                await asyncio.sleep(backoff.retry_at - self._loop.time())
            with suppress(PortError):
                await self._open_port()

    async def _listen_until_lost(self, file: FileIO) -> None:
        lost = asyncio.Event()
        traffic = traffic_in(self.settings.framing)
        self._loop.add_reader(file, self._read, file, traffic, lost)
        try:
            if isinstance(self.settings, NetworkSettings):
                await self._wait_while_heard(lost)
            else:
                await lost.wait()
        finally:
            self._loop.remove_reader(file)
            self._pairing.interrupt()
        if lost.is_set():
            self.error = ConnectionLostError()

    async def _wait_while_heard(self, lost: asyncio.Event) -> None:
        since = self._loop.time()
        while True:
            try:
                async with asyncio.timeout_at(since + LONGEST_SILENCE):
                    await lost.wait()
                    return
            except TimeoutError:
                if (last_byte := self.census.last_byte or -math.inf) <= since:
                    return
                since = last_byte

    def _read(self, file: FileIO, traffic: Traffic, lost: asyncio.Event) -> None:
        try:
            data: bytes | None = file.read(READ_SIZE)
        except OSError:
            data = b""
        if not data:
            if data is not None:
                lost.set()
            return
        census, strays = self.census, traffic.stray_count
        census.bytes += len(data)
        census.last_byte = now = self._loop.time()
        passages = traffic.feed(data, now)
        census.stray_bytes += traffic.stray_count - strays
        for passage in passages:
            self._pairing.take(passage)


def _announce(heard: Heard, listeners: list[Listener]) -> None:
    for listener in tuple(listeners):
        try:
            listener(heard)
        except Exception:
            # The frames that came in the same chunk must not go missing.
            _LOGGER.exception("A listener failed on %s", heard)
