"""Turns the fields of the action and the dialog into a set of prices, and back."""

from collections.abc import Mapping
from datetime import datetime, time
import re
from typing import Any, Final

from homeassistant.const import (
    ATTR_UNIT_OF_MEASUREMENT,
    STATE_UNAVAILABLE,
    STATE_UNKNOWN,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

from ...const import DOMAIN
from ...meters.errors import InvalidRequestError
from ...meters.schedule.model import YEARS
from ...meters.schedule.spelling import SpellingError, read_date
from ..runtime import MeterRuntime
from .money import is_plausible, price_of_state, read_price, unit_scale
from .sets import (
    ALWAYS,
    POSSIBLE_TARIFFS,
    Direction,
    PriceEntity,
    PriceSet,
    Rate,
    tariff_numbers,
)

VALID_FROM: Final = "valid_from"
PRICE: Final[Mapping[Direction, str]] = {
    "import": "import_price",
    "export": "export_price",
}
ENTITY: Final[Mapping[Direction, str]] = {
    direction: f"{name}_entity" for direction, name in PRICE.items()
}
TARIFF_PRICE: Final = {n: f"import_price_t{n}" for n in POSSIBLE_TARIFFS}
FIELDS: Final = (*PRICE.values(), *TARIFF_PRICE.values(), *ENTITY.values(), VALID_FROM)

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d?:\d\d.*")


@callback
def async_read_set(runtime: MeterRuntime, fields: Mapping[str, Any]) -> PriceSet:
    """Return the set that some fields describe, or raise why it cannot be meant."""
    given = {name: value for name, value in fields.items() if not _is_blank(value)}
    rates = {
        direction: rate
        for direction in PRICE
        if (rate := _read_rate(runtime, direction, given)) is not None
    }
    if not rates:
        raise InvalidRequestError("price_missing")
    return PriceSet(read_valid_from(given.get(VALID_FROM)), rates)


@callback
def async_spell_set(hass: HomeAssistant, prices: PriceSet) -> dict[str, Any]:
    """Return the fields that would enter a set again."""
    fields: dict[str, Any] = {VALID_FROM: spell_valid_from(prices.valid_from)}
    for direction, rate in prices.rates.items():
        if isinstance(rate, PriceEntity):
            fields[ENTITY[direction]] = rate.async_entity_id(hass)
        elif isinstance(rate, Mapping):
            fields |= {TARIFF_PRICE[number]: price for number, price in rate.items()}
        else:
            fields[PRICE[direction]] = rate
    return fields


def read_valid_from(value: object) -> int:
    """Return the Unix time of a local date, or of a date with a time."""
    if _is_blank(value):
        return ALWAYS
    text = str(value).strip()
    try:
        # The frontend's YAML editor sends an unquoted date as midnight in UTC.
        if _ISO_TIME.fullmatch(text) and not text.endswith("T00:00:00.000Z"):
            moment = dt_util.parse_datetime(text, raise_on_error=True)
        else:
            moment = datetime.combine(read_date(value), time.min)
    except ValueError as error:
        if isinstance(error, SpellingError) and error.reason == "ambiguous_date":
            raise InvalidRequestError("price_date_ambiguous", value=value) from error
        raise InvalidRequestError("price_date_invalid", value=value) from error
    if moment.year not in YEARS:
        raise InvalidRequestError("price_date_invalid", value=value)
    zone = moment.tzinfo or dt_util.get_default_time_zone()
    return int(moment.replace(tzinfo=zone).timestamp())


def spell_valid_from(moment: int) -> str | None:
    """Return a date, with its time unless that is midnight."""
    if moment == ALWAYS:
        return None
    local = dt_util.as_local(dt_util.utc_from_timestamp(moment))
    return (local.date() if local.time() == time.min else local).isoformat()


def _is_blank(value: object) -> bool:
    return value is None or not str(value).strip()


def _read_rate(
    runtime: MeterRuntime, direction: Direction, given: Mapping[str, Any]
) -> Rate | None:
    currency = runtime.hass.config.currency
    by_tariff = {
        number: given[name]
        for number, name in TARIFF_PRICE.items()
        if name in given and direction == "import"
    }
    single, entity_id = given.get(PRICE[direction]), given.get(ENTITY[direction])
    if (single is not None) + bool(by_tariff) + (entity_id is not None) > 1:
        raise InvalidRequestError(f"price_{direction}_twice")
    if entity_id is not None:
        return _read_entity(runtime.hass, str(entity_id).strip().lower())
    if single is not None:
        return read_price(single, currency)
    for number in by_tariff:
        _require_tariff(runtime, number)
    return {n: read_price(value, currency) for n, value in by_tariff.items()} or None


def _require_tariff(runtime: MeterRuntime, number: int) -> None:
    if not (numbers := tariff_numbers(runtime)):
        raise InvalidRequestError("price_no_tariffs")
    if number not in numbers:
        options = ", ".join(f"t{n}" for n in numbers)
        raise InvalidRequestError(
            "unknown_tariff", tariff=f"t{number}", options=options
        )


def _read_entity(hass: HomeAssistant, entity_id: str) -> PriceEntity:
    entry, currency = er.async_get(hass).async_get(entity_id), hass.config.currency
    if entry and entry.platform == DOMAIN:
        raise InvalidRequestError("price_entity_own", entity=entity_id)
    if not (state := hass.states.get(entity_id)):
        raise InvalidRequestError("price_entity_missing", entity=entity_id)
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
    if not unit_scale(unit, currency):
        raise InvalidRequestError(
            "price_entity_unit", entity=entity_id, unit=unit or "—", currency=currency
        )
    price = price_of_state(state, currency)
    if state.state not in (STATE_UNAVAILABLE, STATE_UNKNOWN) and (
        price is None or not is_plausible(price, currency)
    ):
        raise InvalidRequestError(
            "price_entity_state", entity=entity_id, value=f"{state.state} {unit}"
        )
    return PriceEntity(entry.id if entry else entity_id, entity_id)
