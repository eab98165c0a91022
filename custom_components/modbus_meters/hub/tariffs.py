"""Knows which tariff ruled on a meter at a past time, and which will."""

from collections.abc import Callable
from typing import Protocol

from homeassistant.core import CALLBACK_TYPE
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from .calendar_tariffs import CalendarTariffs
from .cycle_tariffs import CycleTariffs
from .known_tariffs import KnownTariffs
from .runtime import MeterRuntime

_KNOWN: HassKey[dict[MeterRuntime, KnownTariffs]] = HassKey(f"{DOMAIN}_tariffs")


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
    return known_tariffs_of(runtime)


def known_tariffs_of(runtime: MeterRuntime) -> KnownTariffs | None:
    """Return a meter's coming tariffs too."""
    return runtime.hass.data.get(_KNOWN, {}).get(runtime)


async def async_follow_tariffs(runtime: MeterRuntime) -> None:
    """Keep a meter's tariffs for as long as it runs."""
    known = runtime.hass.data.setdefault(_KNOWN, {})
    if calendar := runtime.meter.calendar:
        known[runtime] = CalendarTariffs(runtime, calendar)
    elif cycles := runtime.meter.cycles:
        known[runtime] = CycleTariffs(runtime, cycles)
    runtime.resources.callback(known.pop, runtime, None)
