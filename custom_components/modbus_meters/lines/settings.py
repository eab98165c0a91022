"""Translates between a hub's stored data and the settings of its line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE

from ..bus.settings import (
    Framing,
    LineFormat,
    LinkSettings,
    NetworkSettings,
    SerialSettings,
)
from ..const import (
    AUTO,
    CONF_BAUDRATE,
    CONF_BYTESIZE,
    CONF_ECHO,
    CONF_FRAMING,
    CONF_LISTEN_ONLY,
    CONF_PARITY,
    CONF_SHARED_CONNECTION,
    CONF_STOPBITS,
    CONF_UNIT_ID,
    TYPE_SERIAL,
)
from ..meters.meter import Meter
from ..meters.registry import FAMILIES

SEARCHED_BAUD_RATES = (9600, 19200, 38400, 4800, 2400, 1200, 57600, 115200)
"""The likeliest first."""
BAUD_RATES = (*SEARCHED_BAUD_RATES, 600, 300)
PARITIES = ("N", "E", "O")
STOP_BITS = (1, 2)


@dataclass(frozen=True, slots=True, kw_only=True)
class _SharedSerial(SerialSettings):
    """A serial port behind Home Assistant's shared connection."""


@dataclass(frozen=True, slots=True, kw_only=True)
class _SharedNetwork(NetworkSettings):
    """A gateway behind Home Assistant's shared connection."""


@dataclass(frozen=True, slots=True, kw_only=True)
class _ListenedSerial(SerialSettings):
    """A serial port on which nothing is ever sent."""


@dataclass(frozen=True, slots=True, kw_only=True)
class _ListenedNetwork(NetworkSettings):
    """A transparent gateway to which nothing is ever sent."""


def is_listened(settings: LinkSettings) -> bool:
    """Return whether a line is only listened to."""
    return isinstance(settings, _ListenedSerial | _ListenedNetwork)


def is_shared(settings: LinkSettings) -> bool:
    """Return whether a line runs through Home Assistant's shared connection."""
    return isinstance(settings, _SharedSerial | _SharedNetwork)


def is_factory_setting(settings: LinkSettings, only: type[Meter] | None = None) -> bool:
    """Return whether meters come with these settings. A gateway's all count."""
    if isinstance(settings, NetworkSettings):
        return True
    line = replace(settings.line, bytesize=8)
    families = [only] if only else FAMILIES.values()
    return any(line in family.factory_lines for family in families)


def possible_settings(data: Mapping[str, Any]) -> list[LinkSettings]:
    """Return a hub's settings; several while any is automatic, the likeliest first."""
    serial, network = SerialSettings, NetworkSettings
    framings = [Framing.TCP, Framing.RTU, Framing.ASCII]
    if data.get(CONF_LISTEN_ONLY):
        serial, network = _ListenedSerial, _ListenedNetwork
        framings.remove(Framing.TCP)
    elif data.get(CONF_SHARED_CONNECTION):
        serial, network = _SharedSerial, _SharedNetwork
    if data[CONF_TYPE] != TYPE_SERIAL:
        return [
            network(host=data[CONF_HOST], port=data[CONF_PORT], framing=framing)
            for framing in framings
            if data[CONF_FRAMING] in (AUTO, framing)
        ]

    def choices[T](key: str, known: tuple[T, ...]) -> tuple[T, ...]:
        return known if data[key] == AUTO else (data[key],)

    lines = [
        LineFormat(
            baudrate=baudrate,
            parity=parity,
            stopbits=stopbits,
            bytesize=data[CONF_BYTESIZE],
        )
        for baudrate in choices(CONF_BAUDRATE, SEARCHED_BAUD_RATES)
        for parity in choices(CONF_PARITY, PARITIES)
        # Modbus has a second stop bit only in place of the parity bit.
        for stopbits in choices(CONF_STOPBITS, STOP_BITS if parity == "N" else (1,))
    ]
    candidates: list[LinkSettings] = [
        serial(
            device=data[CONF_DEVICE],
            line=line,
            framing=Framing(data[CONF_FRAMING]),
            echo=data[CONF_ECHO],
        )
        for line in lines
    ]
    return sorted(candidates, key=lambda settings: not is_factory_setting(settings))


def settled_data(data: Mapping[str, Any], settings: LinkSettings) -> dict[str, Any]:
    """Return a hub's data with the settings that were found to work."""
    if isinstance(settings, NetworkSettings):
        return {**data, CONF_FRAMING: settings.framing.value}
    return {
        **data,
        CONF_BAUDRATE: settings.line.baudrate,
        CONF_PARITY: settings.line.parity,
        CONF_STOPBITS: settings.line.stopbits,
    }


def used_unit_ids(entry: ConfigEntry) -> list[int]:
    """Return the addresses of a hub's meters."""
    return sorted({meter.data[CONF_UNIT_ID] for meter in entry.subentries.values()})
