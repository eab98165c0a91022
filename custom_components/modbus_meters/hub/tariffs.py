"""Knows which tariff ruled on a meter at a past time."""

from collections.abc import Callable
from typing import Protocol

from homeassistant.core import CALLBACK_TYPE

from .runtime import MeterRuntime


class PastTariffs(Protocol):
    """What is known of one meter's tariffs. It asks the meter nothing."""

    numbers: tuple[int, ...]
    """The tariffs that its history can be split into."""

    def frozen(self) -> Callable[[int, int], int | None]:
        """Return today's knowledge, as a function that any thread may call.

        It gives the one tariff that ruled between two Unix times, or else None.
        """

    @property
    def revision(self) -> list[tuple[int, str]]:
        """Return, oldest first, from which Unix time which rule is believed.

        Where two revisions agree, so do their tariffs. It is the same after a restart.
        """

    def async_listen(self, changed: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Report each change of the revision."""


def tariffs_of(runtime: MeterRuntime) -> PastTariffs | None:
    """Return a meter's past tariffs, if it has a calendar."""
    return None


async def async_follow_tariffs(runtime: MeterRuntime) -> None:
    """Keep a meter's past tariffs for as long as it runs."""
