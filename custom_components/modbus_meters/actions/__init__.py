"""The integration's actions."""

from homeassistant.core import HomeAssistant, callback

from . import connection, logs, maintenance


@callback
def async_setup_actions(hass: HomeAssistant) -> None:
    """Register all actions."""
    for module in (connection, logs, maintenance):
        module.async_register(hass)
