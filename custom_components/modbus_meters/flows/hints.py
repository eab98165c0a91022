"""Tells the owner of a meter what is worth knowing about how it is set."""

from collections.abc import Iterable

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..hub.markup import plain
from ..meters.meter import Profile
from ..meters.registry import build_meter


async def async_hints(
    hass: HomeAssistant, meters: Iterable[tuple[str, Profile]]
) -> str:
    """Return a paragraph of Markdown for each hint of some named meters."""
    # A dialog has one text, which cannot list every combination of hints.
    texts = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
    zone = dt_util.get_default_time_zone()
    return "\n\n".join(
        texts[f"component.{DOMAIN}.common.{hint}"].format_map(plain({"meter": name}))
        for name, profile in meters
        for hint in build_meter(profile, zone).hints
    )
