"""Timers that can be cancelled together."""

import asyncio
from collections.abc import Callable


class Timers:
    """Runs callbacks at absolute deadlines, so that one's delay is not the next's."""

    def __init__(self) -> None:
        self._handles: dict[object, asyncio.TimerHandle] = {}

    def call_at[*Args](
        self, when: float, callback: Callable[[*Args], None], *args: *Args
    ) -> None:
        """Run a callback at a time of the running loop."""
        key = object()

        def run() -> None:
            del self._handles[key]
            callback(*args)

        self._handles[key] = asyncio.get_running_loop().call_at(when, run)

    def cancel(self) -> None:
        """Drop every callback that has not run."""
        while self._handles:
            self._handles.popitem()[1].cancel()
