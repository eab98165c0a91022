"""What the Energy dashboard charges for a sensor. Its preferences are only read."""

import math
from typing import NamedTuple

from homeassistant.components.energy.const import DOMAIN as ENERGY_DOMAIN
from homeassistant.components.energy.data import EnergyManager, async_get_manager
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, UnitOfEnergy
from homeassistant.core import HomeAssistant, State, callback

from .rows import conversion

_FLOWS = (
    ("stat_energy_from", "stat_cost", "entity_energy_price", "number_energy_price"),
    (
        "stat_energy_to",
        "stat_compensation",
        "entity_energy_price_export",
        "number_energy_price_export",
    ),
)


class Quote(NamedTuple):
    """The dashboard's hidden cost sensor and the price of a kWh, once they are up."""

    cost_id: str | None
    price: float | None


class Quotes:
    """Looks prices up as the dashboard's cost sensors do."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._manager: EnergyManager | None = None

    async def async_load(self) -> None:
        """Find the preferences, if the dashboard is there by now."""
        if not self._manager and ENERGY_DOMAIN in self._hass.config.components:
            self._manager = await async_get_manager(self._hass)

    @callback
    def async_get(self, entity_id: str) -> Quote | None:
        """Return None unless the dashboard is set to price a sensor."""
        if not self._manager or not self._manager.data:
            return None
        for source in self._manager.data["energy_sources"]:
            for keys in _FLOWS:
                energy, own_cost, price_id, price = map(source.get, keys)
                if source["type"] != "grid" or energy != entity_id or own_cost:
                    continue
                cost_id = self._hass.data[ENERGY_DOMAIN]["cost_sensors"].get(entity_id)
                if isinstance(price_id, str):
                    return Quote(cost_id, _per_kwh(self._hass.states.get(price_id)))
                if isinstance(price, int | float):
                    return Quote(cost_id, price)
        return None


def number(state: State | None) -> float | None:
    """Return a state's value, if it has one."""
    try:
        value = float(state.state) if state else math.nan
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _per_kwh(state: State | None) -> float | None:
    if not state or (price := number(state)) is None:
        return None
    unit = str(state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)).partition("/")[2]
    return price / (conversion(unit, UnitOfEnergy.KILO_WATT_HOUR) or 1)
