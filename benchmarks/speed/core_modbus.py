"""Home Assistant's own `modbus` integration, set up from YAML for comparison."""

from collections.abc import Iterator
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.setup import async_setup_component

from custom_components.modbus_meters.const import (
    DEFAULT_ENERGY_INTERVAL,
    DEFAULT_SCAN_INTERVAL,
    SLOW_INTERVAL,
)
from custom_components.modbus_meters.hub.runtime import MeterRuntime
from custom_components.modbus_meters.meters.codecs import Integer, Raw
from custom_components.modbus_meters.meters.fields import Field, Pace
from simulator.meter import Meter

from .home import sensors
from .wire import BAUDRATE, LineError

CORE_WAIT_MS = 30
"""Core's default between requests on a serial line."""
INTERVALS = {
    Pace.LIVE: DEFAULT_SCAN_INTERVAL,
    Pace.ENERGY: DEFAULT_ENERGY_INTERVAL,
    Pace.SLOW: SLOW_INTERVAL,
}
TYPES: dict[int, dict[str, Any]] = {
    2: {"data_type": "int16"},
    4: {"data_type": "int32"},
    6: {"data_type": "custom", "count": 3, "structure": ">2xi"},
}
"""By size. Core has no type of three words, and the counters here fit into two."""
MOST_DIFFERENCE = 0.001


def usual_wait(meter: Meter) -> int:
    """Return core's default wait in milliseconds, or more if the meter needs it."""
    return max(CORE_WAIT_MS, round(1000 * meter.pause))


async def start_core_modbus(
    hass: HomeAssistant, path: str, yaml: list[dict[str, Any]], wait_ms: int
) -> None:
    """Set up some sensors of the meter at address 1."""
    hub = {
        "name": "line",
        "type": "serial",
        "port": path,
        "baudrate": BAUDRATE,
        "bytesize": 8,
        "method": "rtu",
        "parity": "N",
        "stopbits": 1,
        "message_wait_milliseconds": wait_ms,
        "sensors": [{"device_address": 1, **sensor} for sensor in yaml],
    }
    if not await async_setup_component(hass, "modbus", {"modbus": [hub]}):
        raise LineError("core modbus refused its configuration")


def sensors_like(runtime: MeterRuntime) -> list[dict[str, Any]]:
    """Return a YAML sensor for each of a meter's, with its classes and interval."""
    poller = runtime.poller
    yaml = []
    for field, state in sensors(runtime).items():
        sensor = {"name": state.name, "scan_interval": INTERVALS[field.quantity.pace]}
        if isinstance(value := poller.values[field], int | float):
            sensor |= _register(field, abs(value), poller.reader.raw)
            for key in ("device_class", "state_class", "unit_of_measurement"):
                if key in state.attributes:
                    sensor[key] = str(state.attributes[key])
        else:
            sensor["address"] = field.source.spans[0].address
        yaml.append(sensor)
    return yaml


def _register(field: Field, value: float, raw: Raw) -> dict[str, Any]:
    """Return the one register that comes closest to a value; ours may join several."""
    closest, register = min(_readings(field, raw), key=lambda r: abs(r[0] - value))
    if abs(closest - value) > MOST_DIFFERENCE * value:
        raise LineError(f"no single register holds {field.quantity.key}")
    return register


def _readings(field: Field, raw: Raw) -> Iterator[tuple[float, dict[str, Any]]]:
    for span in field.source.spans:
        for swap in ({}, {"swap": "word"}):
            codec = Integer(span.size, signed=True, low_word_first=bool(swap))
            number = abs(codec.decode(raw[span]) or 0)
            for places in range(-1, 4):
                scale = {"scale": 10**-places, "precision": max(places, 0)}
                register = {
                    "address": span.address,
                    **TYPES[span.size],
                    **swap,
                    **scale,
                }
                yield number * 10**-places, register
