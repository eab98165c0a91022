"""The forms of the flows."""

from collections.abc import Iterable, Mapping
from typing import Any, override

from homeassistant.const import (
    CONF_DEVICE,
    CONF_HOST,
    CONF_MODEL,
    CONF_NAME,
    CONF_PORT,
    CONF_SCAN_INTERVAL,
    UnitOfTime,
)
from homeassistant.helpers import selector
import voluptuous as vol

from ..bus.settings import Framing
from ..const import (
    AUTO,
    CONF_BAUDRATE,
    CONF_BYTESIZE,
    CONF_ECHO,
    CONF_ENERGY_INTERVAL,
    CONF_FAMILY,
    CONF_FRAMING,
    CONF_LISTEN_ONLY,
    CONF_PARITY,
    CONF_RECORD_EVERY_CHANGE,
    CONF_SHARED_CONNECTION,
    CONF_STOPBITS,
    CONF_UNIT_ID,
    DEFAULT_ENERGY_INTERVAL,
    DEFAULT_PORT,
    DEFAULT_SCAN_INTERVAL,
    HIGHEST_UNIT_ID,
    LOWEST_UNIT_ID,
)
from ..lines.settings import BAUD_RATES, PARITIES, STOP_BITS
from ..meters.meter import Identity
from ..meters.registry import FAMILIES

CONF_EDIT_PRICES = "edit_prices"
CONF_FIRST_UNIT_ID = "first_unit_id"
CONF_LAST_UNIT_ID = "last_unit_id"
CONF_METERS = "meters"
CONF_KEEP_SEARCHING = "keep_searching"
LAST_GATEWAY_UNIT_ID = 16
"""A Modbus TCP gateway can take seconds over each empty address."""
LONGEST_INTERVAL = 86400


class _Choice(selector.SelectSelector):
    """A drop-down whose values keep their type, though a form sends text.

    The options are in lower case, as translation keys have to be.
    """

    def __init__(self, translation_key: str, values: Iterable[str | int]) -> None:
        self._values = {str(value).lower(): value for value in values}
        super().__init__(
            selector.SelectSelectorConfig(
                options=list(self._values),
                mode=selector.SelectSelectorMode.DROPDOWN,
                translation_key=translation_key,
            )
        )

    @override
    def __call__(self, data: Any) -> str | int:
        return self._values[super().__call__(str(data).strip().lower())]


class _WholeNumber(selector.NumberSelector):
    """A box that refuses fractions instead of cutting them off."""

    def __init__(self, lowest: int, highest: int, unit: str | None = None) -> None:
        config = selector.NumberSelectorConfig(
            min=lowest, max=highest, mode=selector.NumberSelectorMode.BOX
        )
        if unit:
            config["unit_of_measurement"] = unit
        super().__init__(config)

    @override
    def __call__(self, data: Any) -> int:
        if not (number := super().__call__(data)).is_integer():
            raise vol.Invalid("Expected a whole number")
        return int(number)


# The frontend chooses the first option of a required list, unless given another.
UNCHOSEN_MODEL = vol.Required(CONF_MODEL, description={"suggested_value": ""})
UNIT_ID = _WholeNumber(LOWEST_UNIT_ID, HIGHEST_UNIT_ID)
_INTERVAL = _WholeNumber(1, LONGEST_INTERVAL, UnitOfTime.SECONDS)
_SHARING = {
    vol.Required(CONF_SHARED_CONNECTION, default=False): selector.BooleanSelector()
}
_LISTENING = {vol.Required(CONF_LISTEN_ONLY, default=False): selector.BooleanSelector()}

SERIAL = vol.Schema(
    {
        vol.Required(CONF_DEVICE): selector.SerialPortSelector(),
        vol.Required(CONF_BAUDRATE, default=AUTO): _Choice(
            CONF_BAUDRATE, (AUTO, *sorted(BAUD_RATES))
        ),
        vol.Required(CONF_PARITY, default=AUTO): _Choice(
            CONF_PARITY, (AUTO, *PARITIES)
        ),
        vol.Required(CONF_STOPBITS, default=AUTO): _Choice(
            CONF_STOPBITS, (AUTO, *STOP_BITS)
        ),
        vol.Required(CONF_BYTESIZE, default="8"): _Choice(CONF_BYTESIZE, (7, 8)),
        vol.Required(CONF_FRAMING, default=Framing.RTU.value): _Choice(
            "serial_framing", (Framing.RTU.value, Framing.ASCII.value)
        ),
        vol.Required(CONF_ECHO, default=False): selector.BooleanSelector(),
        **_LISTENING,
        **_SHARING,
    }
)
NETWORK = vol.Schema(
    {
        vol.Required(CONF_HOST): selector.TextSelector(),
        vol.Required(CONF_PORT, default=DEFAULT_PORT): _WholeNumber(1, 65535),
        vol.Required(CONF_FRAMING, default=AUTO): _Choice(
            "network_framing", (AUTO, "tcp", "rtu", "ascii")
        ),
        **_LISTENING,
        **_SHARING,
    }
)
OPTIONS = vol.Schema(
    {
        vol.Required(CONF_SCAN_INTERVAL, default=DEFAULT_SCAN_INTERVAL): _INTERVAL,
        vol.Required(CONF_ENERGY_INTERVAL, default=DEFAULT_ENERGY_INTERVAL): _INTERVAL,
        vol.Required(
            CONF_RECORD_EVERY_CHANGE, default=False
        ): selector.BooleanSelector(),
        **_SHARING,
    }
)
NEW_METER = vol.Schema(
    {
        vol.Required(CONF_UNIT_ID, default=LOWEST_UNIT_ID): UNIT_ID,
        vol.Optional(CONF_NAME): selector.TextSelector(),
        vol.Required(CONF_FAMILY, default=AUTO): _Choice(
            CONF_FAMILY, (AUTO, *sorted(FAMILIES))
        ),
    }
)
KNOWN_METER = vol.Schema(
    {
        vol.Required(CONF_UNIT_ID): UNIT_ID,
        vol.Optional(CONF_NAME): selector.TextSelector(),
        vol.Optional(CONF_EDIT_PRICES): selector.BooleanSelector(),
    }
)
SERIAL_SCAN, NETWORK_SCAN = (
    vol.Schema(
        {
            vol.Required(CONF_FIRST_UNIT_ID, default=LOWEST_UNIT_ID): UNIT_ID,
            vol.Required(CONF_LAST_UNIT_ID, default=last): UNIT_ID,
        }
    )
    for last in (HIGHEST_UNIT_ID, LAST_GATEWAY_UNIT_ID)
)


def model_to_name(models: Iterable[str]) -> vol.Schema:
    """Return a list of models, none of which is chosen for the owner."""
    config = selector.SelectSelectorConfig(
        options=list(models), mode=selector.SelectSelectorMode.DROPDOWN
    )
    return vol.Schema({UNCHOSEN_MODEL: selector.SelectSelector(config)})


def known_meter(identity: Identity) -> vol.Schema:
    """Return the form that reconfigures a meter, and a model that its owner named."""
    models = FAMILIES[identity.family].models_to_name
    if identity.model_id or identity.model not in models:
        return KNOWN_METER
    return KNOWN_METER.extend(model_to_name(models).schema)


def meters_to_choose(
    labels: Mapping[int, str], *, is_early: bool = False
) -> vol.Schema:
    """Return a list of meters by address, all of them ticked."""
    options = [
        selector.SelectOptionDict(value=str(unit_id), label=label)
        for unit_id, label in labels.items()
    ]
    config = selector.SelectSelectorConfig(
        options=options, multiple=True, mode=selector.SelectSelectorMode.LIST
    )
    field = vol.Required(CONF_METERS, default=[option["value"] for option in options])
    form = vol.Schema({field: selector.SelectSelector(config)})
    going_on = {
        vol.Required(CONF_KEEP_SEARCHING, default=True): selector.BooleanSelector()
    }
    return form.extend(going_on) if is_early else form


def filled(schema: vol.Schema, values: Mapping[str, Any] | None) -> vol.Schema:
    """Return a form that shows some values, and keeps those that are not sent."""
    if not values:
        return schema
    fields = {}
    for marker, field in schema.schema.items():
        if (value := values.get(marker.schema)) is None:
            fields[marker] = field
            continue
        shown = str(value).lower() if isinstance(field, _Choice) else value
        default = shown if isinstance(marker, vol.Required) else vol.UNDEFINED
        suggestion = {"suggested_value": shown}
        fields[type(marker)(marker.schema, default=default, description=suggestion)] = (
            field
        )
    return vol.Schema(fields)
