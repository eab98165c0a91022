"""How the recorder is reached, where its own functions do not suffice."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import override

from homeassistant.components.recorder import DOMAIN as RECORDER, Recorder
from homeassistant.components.recorder.tasks import RecorderTask
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.recorder import get_instance


class DatabaseBusyError(Exception):
    """The database has not taken a change, and may at the next try."""


def has_recorder(hass: HomeAssistant) -> bool:
    """Return whether this Home Assistant records anything."""
    return RECORDER in hass.config.components


@dataclass(slots=True)
class _Job(RecorderTask):
    work: Callable[[], None]

    @override
    def run(self, instance: Recorder) -> None:
        self.work()


@callback
def async_in_turn[T](hass: HomeAssistant, job: Callable[[], T]) -> asyncio.Future[T]:
    """Run a job in the recorder's thread, after all that is queued there.

    No purge, rename or other write gets between what it reads and what it writes.
    """
    outcome = Future[T]()

    def work() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(job())
            except Exception as error:
                outcome.set_exception(error)

    get_instance(hass).queue_task(_Job(work))
    return asyncio.wrap_future(outcome)
