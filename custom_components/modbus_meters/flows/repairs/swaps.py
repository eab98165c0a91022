"""Works out where hubs belong that find each other's meters."""

from collections.abc import Iterator, Mapping
from os.path import realpath
from typing import Any

from homeassistant.components import usb
from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE
from homeassistant.core import HomeAssistant

from ...const import DOMAIN, TYPE_SERIAL
from ...hub.entry_data import find_twin
from ...hub.hub import running_meters
from ...lines import port_urls
from ...meters.verification import OtherMeterError
from ..connection import title
from ..moving import Moves, is_working


def hub_of(hass: HomeAssistant, meter: ConfigSubentry) -> ConfigEntry:
    """Return the hub on which a meter is set up."""
    hubs = hass.config_entries.async_entries(DOMAIN)
    return next(hub for hub in hubs if meter.subentry_id in hub.subentries)


async def async_find_swap(hass: HomeAssistant, first: ConfigEntry) -> Moves:
    """Return the moves that undo a swap among two or more hubs, or none."""
    moves: dict[ConfigEntry, Mapping[str, Any]] = {}
    hub = first
    while first not in moves:
        owner = next(_owners_of_strangers(hass, hub), None)
        if not owner or owner in moves or owner.data[CONF_TYPE] != hub.data[CONF_TYPE]:
            return {}
        moves[owner] = {**owner.data, **await async_lasting_place(hass, hub)}
        hub = owner
    return moves


async def async_lasting_place(hass: HomeAssistant, hub: ConfigEntry) -> dict[str, Any]:
    """Return the fields that lead to a hub's port, under its by-id name if any."""
    if hub.data[CONF_TYPE] != TYPE_SERIAL:
        return {key: hub.data[key] for key in (CONF_TYPE, CONF_HOST, CONF_PORT)}
    device = await hass.async_add_executor_job(_lasting_name, hub.data[CONF_DEVICE])
    return {CONF_TYPE: TYPE_SERIAL, CONF_DEVICE: device}


def place_name(data: Mapping[str, Any]) -> str:
    """Return a port's whole path, or else a name that holds no secret."""
    device: str = data.get(CONF_DEVICE, "")
    return device if device and not port_urls.is_url(device) else title(data)


def _owners_of_strangers(
    hass: HomeAssistant, hub: ConfigEntry
) -> Iterator[ConfigEntry]:
    """Yield the hubs whose meters a hub finds, if it finds none of its own."""
    if is_working(hub):
        return
    for meter in running_meters(hub).values():
        if isinstance(error := meter.poller.error, OtherMeterError):
            twin = find_twin(hass, hub, meter.unit_id, error.identity)
            if twin and (owner := hub_of(hass, twin)) is not hub:
                yield owner


def _lasting_name(device: str) -> str:
    if port_urls.is_url(device):
        return device
    port = realpath(device)
    by_id = usb.get_serial_by_id(port)
    return device if by_id == port else by_id
