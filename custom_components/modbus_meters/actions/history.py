"""Placeholder."""

from homeassistant.core import HomeAssistant


def async_register(hass: HomeAssistant) -> None:
    """Register nothing yet."""
