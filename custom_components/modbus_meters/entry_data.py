"""Translates between stored entries and the types of the bus and the meters."""

from collections.abc import Mapping
from dataclasses import asdict
from types import MappingProxyType
from typing import Any

from homeassistant.config_entries import ConfigSubentry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE
from homeassistant.util.ulid import ulid_now

from .bus.settings import (
    Framing,
    LineFormat,
    LinkSettings,
    NetworkSettings,
    SerialSettings,
)
from .const import (
    AUTO,
    CONF_BAUDRATE,
    CONF_BYTESIZE,
    CONF_ECHO,
    CONF_FEATURES,
    CONF_FRAMING,
    CONF_IDENTITY,
    CONF_PARITY,
    CONF_STOPBITS,
    CONF_UNIT_ID,
    SUBENTRY_METER,
    TYPE_SERIAL,
)
from .meters.meter import Identity, Profile
from .meters.registry import FAMILIES

BAUD_RATES = (9600, 19200, 38400, 4800, 2400, 1200, 57600, 115200, 600, 300)
"""The likeliest first."""
PARITIES = ("N", "E", "O")
STOP_BITS = (1, 2)
FACTORY_LINES = tuple(
    dict.fromkeys(line for family in FAMILIES.values() for line in family.factory_lines)
)


def possible_settings(data: Mapping[str, Any]) -> list[LinkSettings]:
    """Return a hub's settings; several while any is automatic, the likeliest first."""
    if data[CONF_TYPE] != TYPE_SERIAL:
        return [
            NetworkSettings(host=data[CONF_HOST], port=data[CONF_PORT], framing=framing)
            for framing in (Framing.TCP, Framing.RTU, Framing.ASCII)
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
        for baudrate in choices(CONF_BAUDRATE, BAUD_RATES[:-2])
        for parity in choices(CONF_PARITY, PARITIES)
        # Modbus has a second stop bit only in place of the parity bit.
        for stopbits in choices(CONF_STOPBITS, STOP_BITS if parity == "N" else (1,))
    ]
    lines.sort(key=lambda line: line not in FACTORY_LINES)
    return [
        SerialSettings(
            device=data[CONF_DEVICE],
            line=line,
            framing=Framing(data[CONF_FRAMING]),
            echo=data[CONF_ECHO],
        )
        for line in lines
    ]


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


def meter_data(unit_id: int, profile: Profile) -> dict[str, Any]:
    """Return what a subentry stores."""
    return {
        CONF_UNIT_ID: unit_id,
        CONF_IDENTITY: asdict(profile.identity),
        CONF_FEATURES: dict(profile.features),
    }


def stored_profile(subentry: ConfigSubentry) -> Profile:
    """Return what detection learnt of a subentry's meter."""
    return Profile(
        Identity(**subentry.data[CONF_IDENTITY]), subentry.data[CONF_FEATURES]
    )


def new_subentry(
    unit_id: int, profile: Profile, name: str | None = None
) -> ConfigSubentry:
    """Return a subentry, whose unique id is the meter id."""
    identity = profile.identity
    return ConfigSubentry(
        data=MappingProxyType(meter_data(unit_id, profile)),
        subentry_type=SUBENTRY_METER,
        title=name or identity.title,
        unique_id=identity.meter_id or f"{identity.family}_{ulid_now().lower()}",
    )
