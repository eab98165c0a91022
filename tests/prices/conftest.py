"""What the tests of prices share."""

from homeassistant.exceptions import ServiceValidationError
import pytest

from custom_components.modbus_meters.statistics.prices.pricing import pricing_of
from tests.integration.dialog import TEXTS
from tests.reliability.conftest import without_debugging  # noqa: F401
from tests.statistics.conftest import home  # noqa: F401

MARKET = "sensor.market"


def quote(hass, price, unit="EUR/kWh", entity_id=MARKET):
    hass.states.async_set(entity_id, price, {"unit_of_measurement": unit})


def pricing(rig, meter=0):
    return pricing_of(rig.entry.runtime_data.meters[rig.subentry(meter).subentry_id])


async def price_between(rig, start, end, tariff=None, direction="import"):
    """Return what history would be priced with."""
    price_of = await pricing(rig).async_frozen(int(start), int(end))
    return price_of(direction, int(start), int(end), tariff)


async def stored(rig, meter=0):
    return (await rig.action("get_prices", meter))["prices"]


async def refusal(rig, action="set_prices", meter=0, **fields):
    """Return why a call is refused, having seen that its message can be shown."""
    with pytest.raises(ServiceValidationError) as raised:
        await rig.action(action, meter, **fields)
    key = raised.value.translation_key
    TEXTS["exceptions"][key]["message"].format(**raised.value.translation_placeholders)
    return key
