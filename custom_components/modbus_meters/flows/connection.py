"""Tidies and checks the connection that an owner has entered for a hub."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE
from homeassistant.core import HomeAssistant

from ..bus.settings import Framing, LinkSettings
from ..const import (
    CONF_BYTESIZE,
    CONF_ECHO,
    CONF_FRAMING,
    CONF_LISTEN_ONLY,
    CONF_SHARED_CONNECTION,
    TYPE_SERIAL,
)
from ..hub.entry_data import stored_profile
from ..lines import port_urls
from ..lines.claims import async_hubs_at
from ..lines.errors import NeedsOwnLinkError, NotOverhearableError
from ..lines.holding import usable_settings, use_line
from ..lines.settings import possible_settings, settled_data
from ..meters.errors import MeterError
from ..meters.registry import FAMILIES
from .hosts import parse_host


def title(data: Mapping[str, Any]) -> str:
    """Return what a hub is called until the user names it."""
    if data[CONF_TYPE] == TYPE_SERIAL:
        device: str = data[CONF_DEVICE]
        is_url = port_urls.is_url(device)
        return port_urls.short_name(device) if is_url else PurePath(device).name
    host = f"[{data[CONF_HOST]}]" if ":" in data[CONF_HOST] else data[CONF_HOST]
    return f"{host}:{data[CONF_PORT]}"


def tidied(data: dict[str, Any]) -> dict[str, Any]:
    """Return a form's fields as they are stored, or raise what is wrong with them."""
    data = {k: value for k, value in data.items() if value or k != CONF_LISTEN_ONLY}
    if data[CONF_TYPE] == TYPE_SERIAL:
        if data[CONF_BYTESIZE] == 7 and data[CONF_FRAMING] != Framing.ASCII:
            raise MeterError("seven_bits_need_ascii")
        device = data[CONF_DEVICE].strip()
        if not device or not device.isprintable():
            raise MeterError("port_missing")
        shared = data[CONF_SHARED_CONNECTION] or port_urls.is_url(device)
        return data | {CONF_DEVICE: device, CONF_SHARED_CONNECTION: shared}
    try:
        host, port = parse_host(data[CONF_HOST])
    except ValueError as error:
        raise MeterError("invalid_host") from error
    return data | {CONF_HOST: host, CONF_PORT: port or data[CONF_PORT]}


def listening_data(data: Mapping[str, Any], settings: LinkSettings) -> dict[str, Any]:
    """Return a hub's data for listening to a master that was heard."""
    return settled_data(data, settings) | {CONF_LISTEN_ONLY: True}


def check_suitable(data: Mapping[str, Any], hub: ConfigEntry | None) -> None:
    """Raise if a hub's way to its line cannot work, or not for one of its meters."""
    if data.get(CONF_LISTEN_ONLY):
        _check_listening(data, hub)
    else:
        _check_sharing(data, hub)


def _check_listening(data: Mapping[str, Any], hub: ConfigEntry | None) -> None:
    if data.get(CONF_SHARED_CONNECTION):
        raise MeterError("listening_not_shared")
    if data[CONF_FRAMING] == Framing.TCP:
        raise MeterError("listening_needs_transparent")
    for meter in hub.subentries.values() if hub else ():
        if not FAMILIES[stored_profile(meter).identity.family].assumed_profiles():
            raise NotOverhearableError(meter.title)


def _check_sharing(data: Mapping[str, Any], hub: ConfigEntry | None) -> None:
    if not data.get(CONF_SHARED_CONNECTION):
        if port_urls.is_url(data.get(CONF_DEVICE, "")):
            raise MeterError("url_needs_shared")
        return
    if data.get(CONF_ECHO):
        raise MeterError("shared_echo")
    for meter in hub.subentries.values() if hub else ():
        if FAMILIES[stored_profile(meter).identity.family].needs_own_link:
            raise NeedsOwnLinkError(meter.title)


async def async_open_port(hass: HomeAssistant, data: Mapping[str, Any]) -> None:
    """Raise unless a port or gateway can be opened."""
    settings, *_ = await usable_settings(hass, possible_settings(data))
    async with use_line(hass, settings) as scheduler:
        await scheduler.link.open()


async def async_check_new(hass: HomeAssistant, data: Mapping[str, Any]) -> None:
    """Raise unless a new hub can have a connection."""
    check_suitable(data, None)
    if others := await async_hubs_at(hass, data):
        raise taken_by(others[0])
    await async_open_port(hass, data)


def taken_by(hub: ConfigEntry) -> MeterError:
    """Return the error for a port that a hub has already."""
    return MeterError("already_configured", name=hub.title)
