"""The tariff that comes next, and when."""

from collections.abc import Iterator

from homeassistant.components.sensor import SensorEntity

from ..hub.runtime import MeterRuntime


def entities(runtime: MeterRuntime) -> Iterator[SensorEntity]:
    """Yield those that a meter has."""
    yield from ()
