"""Translates between stored subentries and what detection has learnt."""

from dataclasses import asdict
from types import MappingProxyType
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.core import HomeAssistant
from homeassistant.util.ulid import ulid_now

from ..const import (
    CONF_FEATURES,
    CONF_IDENTITY,
    CONF_UNIT_ID,
    DOMAIN,
    SUBENTRY_METER,
)
from ..meters.meter import Identity, Profile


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


def find_twin(
    hass: HomeAssistant,
    hub: ConfigEntry,
    unit_id: int,
    identity: Identity,
    but: ConfigSubentry | None = None,
) -> ConfigSubentry | None:
    """Find the same meter on any hub; without a serial number, at this address."""
    for entry in hass.config_entries.async_entries(DOMAIN):
        for other in entry.subentries.values():
            known = stored_profile(other).identity
            here = entry is hub and other.data[CONF_UNIT_ID] == unit_id
            certain = known.has_serial and identity.has_serial
            if other is not but and known.is_same_meter(identity) and (certain or here):
                return other
    return None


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
