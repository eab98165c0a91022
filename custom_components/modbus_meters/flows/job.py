"""Runs a flow's slow work, with a progress bar if it takes long."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.data_entry_flow import AbortFlow, FlowHandler, FlowResult
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN

PATIENCE = 30
"""Browsers and proxies give up on a form that takes much longer than this."""

_RUNNING: HassKey[dict[asyncio.Task[Any], tuple[ConfigEntry, ...]]] = HassKey(
    f"{DOMAIN}_jobs"
)


@callback
def async_get_hub(hass: HomeAssistant, entry_id: str) -> ConfigEntry:
    """Return a flow's hub, or end the flow: Home Assistant lets it outlive its hub."""
    if not (hub := hass.config_entries.async_get_entry(entry_id)):
        raise AbortFlow("hub_removed")
    return hub


async def async_end_jobs(hass: HomeAssistant, hub: ConfigEntry) -> None:
    """Stop all work for a hub, and return when it has let go of its ports."""
    running = hass.data.get(_RUNNING, {})
    if tasks := [t for t, hubs in running.items() if hub in hubs and t.cancel()]:
        await asyncio.wait(tasks)


class Job[T]:
    """Work on a line, which ends when its dialog is closed or its hub deleted."""

    def __init__(
        self, hass: HomeAssistant, work: Coroutine[Any, Any, T], *hubs: ConfigEntry
    ) -> None:
        self._hass = hass
        self._hubs = hubs
        # Work that ended at once would hand the form's input on to the next step.
        self._task = hass.async_create_background_task(
            work, f"{DOMAIN} search", eager_start=False
        )
        running = hass.data.setdefault(_RUNNING, {})
        running[self._task] = hubs
        self._task.add_done_callback(running.pop)

    @property
    def is_done(self) -> bool:
        """Return whether the work has ended, in whichever way."""
        return self._task.done()

    async def ends_soon(self) -> bool:
        """Wait for a while, and return whether the work is done."""
        await asyncio.wait([self._task], timeout=PATIENCE)
        return self._task.done()

    async def finish(self) -> T:
        """Wait for work that is too short for a progress bar, and return its result."""
        await asyncio.wait([self._task])
        return self.result()

    def result(self) -> T:
        """Return what the work returned, or raise what it raised."""
        for hub in self._hubs:
            async_get_hub(self._hass, hub.entry_id)
        if self._task.cancelled():
            raise AbortFlow("cancelled")
        return self._task.result()

    def cancel(self) -> None:
        """Stop the work."""
        self._task.cancel()

    def _until(self, news: asyncio.Event) -> asyncio.Task[Any]:
        self._task.add_done_callback(lambda _: news.set())
        return self._hass.async_create_background_task(news.wait(), f"{DOMAIN} news")

    def show[R: FlowResult[Any, Any]](
        self,
        flow: FlowHandler[Any, R, Any],
        step_id: str,
        next_step_id: str,
        unless: asyncio.Event | None = None,
    ) -> R:
        """Show the progress bar, or go on if the work is done or has news."""
        if self.is_done or (unless and unless.is_set()):
            return flow.async_show_progress_done(next_step_id=next_step_id)
        waiting = flow.async_get_progress_task()
        if not waiting or waiting.done():
            waiting = self._until(unless) if unless else self._task
        return flow.async_show_progress(
            step_id=step_id, progress_action=step_id, progress_task=waiting
        )


class RunsJobs:
    """Is mixed into a dialog, and ends its jobs when it closes."""

    hass: HomeAssistant
    _jobs: tuple[Job[Any], ...] = ()

    def start_job[T](self, work: Coroutine[Any, Any, T], *hubs: ConfigEntry) -> Job[T]:
        """Start some work on the lines of some hubs."""
        job = Job(self.hass, work, *hubs)
        self._jobs = (*self._jobs, job)
        return job

    @callback
    def async_remove(self) -> None:
        """Stop the work. Home Assistant calls this."""
        for job in self._jobs:
            job.cancel()
