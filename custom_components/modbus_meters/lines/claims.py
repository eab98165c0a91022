"""Says whose a port or gateway is, when the names of several hubs lead to it.

Adapters are numbered as they appear and gateways get new addresses, so a hub's name
for its port can come to mean another hub's.
"""

from collections.abc import Mapping
from typing import Any, Final

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ConfigEntryNotReady

from ..const import DOMAIN, TYPE_SERIAL
from . import port_urls

CONF_DISPLACED: Final = "displaced"
"""Marks a hub on whose port another has found its own meters, until it is moved."""


async def async_hubs_at(
    hass: HomeAssistant, data: Mapping[str, Any]
) -> list[ConfigEntry]:
    """Return the hubs whose port or gateway is that of some data, under any name."""
    hubs = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    wanted, *places = await hass.async_add_executor_job(
        list, map(_place, [data, *(hub.data for hub in hubs)])
    )
    return [hub for hub, place in zip(hubs, places, strict=True) if place == wanted]


async def async_displacer(hass: HomeAssistant, hub: ConfigEntry) -> ConfigEntry | None:
    """Return the hub to which this one has to leave its port at present."""
    if hub.data.get(CONF_DISPLACED):
        for other in await async_hubs_at(hass, hub.data):
            if not other.disabled_by and not other.data.get(CONF_DISPLACED):
                return other
    return None


async def async_require_claim(hass: HomeAssistant, hub: ConfigEntry) -> None:
    """Keep a displaced hub from opening the port before its owner does."""
    if owner := await async_displacer(hass, hub):
        raise ConfigEntryNotReady(
            translation_domain=DOMAIN,
            translation_key="port_taken",
            translation_placeholders={"name": owner.title},
        )


def _place(data: Mapping[str, Any]) -> str:
    if data[CONF_TYPE] == TYPE_SERIAL:
        return port_urls.place(data[CONF_DEVICE])
    return port_urls.socket_url(data[CONF_HOST], data[CONF_PORT])
