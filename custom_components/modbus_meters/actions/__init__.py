"""The integration's actions."""

from homeassistant.core import HomeAssistant, callback

from . import connection, history, logs, maintenance, prices, schedule


@callback
def async_setup_actions(hass: HomeAssistant) -> None:
    """Register all actions."""
    for module in (connection, history, logs, maintenance, prices, schedule):
        module.async_register(hass)
