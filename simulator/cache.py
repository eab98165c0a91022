"""A Modbus TCP gateway in "storage" mode, which answers repeated reads from memory."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
import math
from typing import Any, override

from .framing import MBAP, encode_tcp
from .gateway import Gateway, Transaction
from .line import Line
from .meter import WORD_READS


@dataclass(slots=True)
class _Entry:
    reply: bytes
    fetched: float
    asked: float


class CachingGateway(Gateway):
    """Takes the place of a `TcpPort`'s gateway. No write clears what it keeps."""

    def __init__(
        self,
        line: Line,
        *,
        refresh: float = math.inf,
        forgets_after: float = 5.0,
        **options: Any,
    ) -> None:
        """Keep a reply until its request has not come for `forgets_after` seconds.

        One that is older than `refresh` is served once more while it is fetched anew.
        """
        super().__init__(line, **options)
        self.refresh = refresh
        self.forgets_after = forgets_after
        self.hits = 0
        """How many replies came from memory."""
        self._entries: dict[tuple[int, bytes], _Entry] = {}

    @override
    def submit(self, transaction: Transaction) -> None:
        if transaction.request[0] not in WORD_READS:
            super().submit(transaction)
            return
        now = asyncio.get_running_loop().time()
        key = transaction.unit, transaction.request
        entry = self._entries.get(key)
        if entry is None or now - entry.asked > self.forgets_after:
            self._entries.pop(key, None)
            keep = partial(self._keep, key, transaction.write)
            super().submit(replace(transaction, write=keep))
            return
        self.hits += 1
        entry.asked = now
        transaction.write(encode_tcp(transaction.number, transaction.unit, entry.reply))
        if now - entry.fetched >= self.refresh:
            entry.fetched = now
            super().submit(replace(transaction, write=partial(self._keep, key, None)))

    def _keep(
        self,
        key: tuple[int, bytes],
        write: Callable[[bytes], None] | None,
        frame: bytes,
    ) -> None:
        reply = frame[MBAP.size :]
        if reply[:1] == key[1][:1]:
            now = asyncio.get_running_loop().time()
            self._entries[key] = _Entry(reply, now, now)
        if write:
            write(frame)
