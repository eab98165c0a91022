"""Knows which tariff ruled on a meter at a past time, and which will."""

from homeassistant.util.hass_dict import HassKey

from ..runtime import MeterRuntime
from .by_calendar import CalendarTariffs
from .by_cycle import CycleTariffs
from .known import KnownTariffs

_KNOWN: HassKey[KnownTariffs] = HassKey("tariffs")


def tariffs_of(runtime: MeterRuntime) -> KnownTariffs | None:
    """Return what is known of a meter's tariffs, if it has a calendar."""
    return runtime.parts.get(_KNOWN)


async def async_follow_tariffs(runtime: MeterRuntime) -> None:
    """Keep a meter's tariffs for as long as it runs."""
    if calendar := runtime.meter.calendar:
        runtime.parts[_KNOWN] = CalendarTariffs(runtime, calendar)
    elif cycles := runtime.meter.cycles:
        runtime.parts[_KNOWN] = CycleTariffs(runtime, cycles)
