"""Reads prices as people and other integrations write them."""

from decimal import Decimal
import math
import re
from typing import NamedTuple

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import State

from ...meters.errors import InvalidRequestError
from ...meters.schedule.spelling import tidy

HIGHEST_PRICE = 1e6
"""No kWh costs as much in any currency."""


class _Currency(NamedTuple):
    signs: tuple[str, ...] = ()
    hundredths: tuple[str, ...] = ()
    highest: float = HIGHEST_PRICE
    """Above any contract's price of a kWh, and below the usual ones in hundredths."""


_CENTS = ("c", "ct", "cts", "cent", "cents", "¢")
_EURO_CENTS = (*_CENTS, "cént", "cêntimos", "céntimos", "centimes", "centesimi", "snt")
_CROWN = _Currency(("kr",), ("öre", "øre", "ore"), 30)
_DOLLAR = _Currency(("$",), _CENTS, 5)
_CURRENCIES = {
    "EUR": _Currency(("€", "euro", "euros"), _EURO_CENTS, 5),
    "GBP": _Currency(("£",), ("p", "pence", "gbx"), 5),
    "CHF": _Currency(("fr", "sfr"), (*_CENTS, "rp", "rappen"), 5),
    "PLN": _Currency(("zł", "zl"), ("gr",), 15),
    "RON": _Currency(("lei",), ("bani",), 15),
    "BRL": _Currency(("r$",), ("centavos",), 15),
    "CZK": _Currency(("kč",), (), 100),
    "HUF": _Currency(("ft",)),
    "ZAR": _Currency(("r",), _CENTS, 50),
    "INR": _Currency(("₹", "rs"), ("paise",), 100),
    "JPY": _Currency(("¥", "円")),
    **dict.fromkeys(("DKK", "NOK", "SEK"), _CROWN),
    **dict.fromkeys(("AUD", "CAD", "NZD", "SGD", "USD"), _DOLLAR),
}
_KWH_PER = {"wh": Decimal("0.001"), "kwh": Decimal(1), "mwh": Decimal(1000)}
_TYPED = re.compile(
    r"(?P<minus>-?) ?(?P<before>[^\d.,+-]*)"
    r"(?P<number>[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,2})?)(?P<after>\D*)",
    re.ASCII,
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_price(value: object, currency: str) -> float:
    """Return the price of a kWh from a number, or from text such as "15,3 ct"."""
    typed = _TYPED.fullmatch(_tidy(value))
    if not typed or (typed["minus"] and typed["number"][0] in "+-"):
        raise InvalidRequestError("price_invalid", value=value)
    unit = (typed["before"] + typed["after"]).strip()
    money, _, energy = unit.replace("per ", "/").partition("/")
    scale = unit_scale(f"{money.strip() or currency}/{energy or 'kWh'}", currency)
    has_thousands = _currency(currency).highest > 1000
    if not scale or (has_thousands and _MAYBE_THOUSANDS.fullmatch(typed["number"])):
        raise InvalidRequestError("price_invalid", value=value)
    price = float(Decimal(typed["minus"] + typed["number"].replace(",", ".")) * scale)
    if not is_plausible(price, currency):
        raise InvalidRequestError(
            "price_too_high",
            value=value,
            currency=currency,
            hundredth=f"{price / 100:g}",
        )
    # Minus zero would be shown with its sign.
    return price or 0.0


def is_plausible(price: float, currency: str) -> bool:
    """Return whether a kWh can be meant to cost so much."""
    return abs(price) <= _currency(currency).highest


def unit_scale(unit: object, currency: str) -> Decimal | None:
    """Return what turns a price in some unit into the currency per kWh, if any does."""
    money, _, energy = re.sub(r"[ .-]", "", _tidy(unit)).partition("/")
    if not (kwh := _KWH_PER.get(energy)):
        return None
    known = _currency(currency)
    signs = (currency.casefold(), *known.signs)
    if money in signs:
        return 1 / kwh
    is_hundredth = any(money.replace(sign, "") in known.hundredths for sign in signs)
    return 1 / kwh / 100 if is_hundredth or money in known.hundredths else None


def price_of_state(
    state: State | None, currency: str, usual_unit: str | None = None
) -> float | None:
    """Return the price of a kWh that an entity's state gives, if it gives one."""
    if not state:
        return None
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT, usual_unit)
    return converted(state.state, unit, currency)


def converted(value: str | float, unit: object, currency: str) -> float | None:
    """Return a price in the currency per kWh, unless it or its unit is no use."""
    try:
        number = float(value)
    except ValueError:
        return None
    scale = unit_scale(unit, currency)
    # As floats, 15.3 cents would be 0.15300000000000002.
    return (
        float(Decimal(str(number)) * scale) if scale and math.isfinite(number) else None
    )


def _tidy(value: object) -> str:
    # Pence are also "GBp", which only the case tells from pounds.
    return tidy(str(value).replace("GBp", "GBX"))


def _currency(code: str) -> _Currency:
    return _CURRENCIES.get(code, _Currency(hundredths=_CENTS))
