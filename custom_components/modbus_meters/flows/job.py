"""Runs a flow's slow work, with a progress bar if it takes long."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import AbortFlow, FlowHandler, FlowResult

from ..const import DOMAIN

PATIENCE = 30
"""Browsers and proxies give up on a form that takes much longer than this."""


class Job[T]:
    """Work on a line, which ends when its dialog is closed."""

    def __init__(self, hass: HomeAssistant, work: Coroutine[Any, Any, T]) -> None:
        # Work that ended at once would hand the form's input on to the next step.
        self._task = hass.async_create_background_task(
            work, f"{DOMAIN} search", eager_start=False
        )

    async def ends_soon(self) -> bool:
        """Wait for a while, and return whether the work is done."""
        await asyncio.wait([self._task], timeout=PATIENCE)
        if self._task.cancelled():
            raise AbortFlow("cancelled")
        return self._task.done()

    def result(self) -> T:
        """Return what the work returned, or raise what it raised."""
        return self._task.result()

    def cancel(self) -> None:
        """Stop the work."""
        self._task.cancel()

    def show[R: FlowResult[Any, Any]](
        self, flow: FlowHandler[Any, R, Any], step_id: str, next_step_id: str
    ) -> R:
        """Show the progress bar, or go on if the work is done."""
        if self._task.done():
            return flow.async_show_progress_done(next_step_id=next_step_id)
        return flow.async_show_progress(
            step_id=step_id, progress_action=step_id, progress_task=self._task
        )
