"""Prices, units and dates as people and other integrations write them."""

from contextlib import suppress
from datetime import UTC, date, datetime
import math

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.hub.prices.fields import (
    read_valid_from,
    spell_valid_from,
)
from custom_components.modbus_meters.hub.prices.money import converted, read_price
from custom_components.modbus_meters.meters.errors import InvalidRequestError


def reason(read, *arguments):
    with pytest.raises(InvalidRequestError) as raised:
        read(*arguments)
    return raised.value.reason


@pytest.mark.parametrize(
    ("price", "spellings"),
    [
        (0.153, [0.153, "0,153", " .153\xa0", "+0.1530", "1.53e-1", "€ 0,153"]),
        (0.153, ["0.153 EUR/kWh", "15,3 ct", "15.3 cents per kWh", "153 €/MWh"]),
        (-0.02, [-0.02, "\u22120,02", "-€0.02", "€-0.02", "- 0.02"]),
        (0, [0, "0", "-0,00", -0.0]),
        (1.234, ["1,234"]),
        (0.00001, [1e-05]),
    ],
)
def test_a_price_as_people_type_it(price, spellings):
    for spelling in spellings:
        assert repr(read_price(spelling, "EUR")) == repr(float(price)), spelling


def test_only_the_case_tells_typed_pence_from_pounds():
    assert [read_price(typed, "GBP") for typed in ("4 GBp", "4 GBP")] == [0.04, 4]


def test_what_is_no_price():
    for value in (
        *(math.nan, math.inf, "-inf", "nan", True, False, [0.1], {"t1": 0.1}, "free"),
        *("0.1.2", "0,1 0,2", "1.234,5", "--1", "0.15 USD", "$0.15", "15 %", "0.15/m³"),
    ):
        assert reason(read_price, value, "EUR") == "price_invalid", value


@pytest.mark.parametrize(
    ("currency", "fine", "absurd"),
    [("EUR", 1.2, 15.3), ("GBP", -0.1, -24), ("SEK", 6, 85), ("HUF", 70, 1e9)],
)
def test_cents_are_noticed_where_the_currency_shows_them(currency, fine, absurd):
    assert read_price(fine, currency) == fine
    assert reason(read_price, absurd, currency) == "price_too_high"


def test_a_comma_is_not_guessed_where_a_kwh_costs_thousands():
    assert reason(read_price, "1,444", "IDR") == "price_invalid"
    assert read_price("1444,7", "IDR") == 1444.7


@given(st.floats(-5, 5).filter(lambda price: not 0 < abs(price) < 1e-9))
def test_any_plausible_number_is_kept_exactly(price):
    assert read_price(price, "EUR") == price


@given(st.text("0123456789.,-+e €ct/kWh", max_size=10) | st.text(max_size=5))
def test_any_text_is_a_plausible_price_or_refused(text):
    with suppress(InvalidRequestError):
        assert abs(read_price(text, "EUR")) <= 5


@pytest.mark.parametrize(
    ("currency", "value", "units"),
    [
        ("EUR", "0.153", ["EUR/kWh", "€/kWh", "eur / KWH", "Euro/kWh"]),
        ("EUR", "15.3", ["ct/kWh", "c€/kWh", "Cent/kWh", "EUR cent/kWh", "¢/kWh"]),
        ("EUR", "15.3", ["€ct/kWh", "Euro-Cent/kWh", "c/kWh", "ct./kWh", "EURc/kWh"]),
        ("EUR", "153", ["EUR/MWh", "€/MWh"]),
        ("EUR", "0.000153", ["EUR/Wh"]),
        ("GBP", "15.3", ["p/kWh", "GBp/kWh"]),
        ("GBP", "0.153", ["GBP/kWh", "£/kWh"]),
        ("SEK", "15.3", ["öre/kWh", "Öre/kWh"]),
        ("CHF", "15.3", ["Rp./kWh"]),
        ("TRY", "153", ["TRY/MWh"]),
    ],
)
def test_an_entitys_price_is_converted_by_its_unit(currency, value, units):
    for unit in units:
        assert converted(value, unit, currency) == 0.153, unit


def test_a_unit_that_is_no_price_of_energy_in_the_currency():
    for unit in (None, "", "EUR", "kWh", "/kWh", "USD/kWh", "p/kWh", "EUR/m³", "€/kW"):
        assert converted("1", unit, "EUR") is None, unit
    assert converted("nan", "EUR/kWh", "EUR") is None


async def test_a_date_begins_at_local_midnight(hass):
    await hass.config.async_set_time_zone("Europe/Lisbon")
    midnight = datetime(2026, 7, 24, 23, tzinfo=UTC).timestamp()
    for value in (
        *("2026-07-25", " 2026/7/25 ", "25.07.2026", "7/25/2026", "25 July 2026"),
        *(date(2026, 7, 25), "2026-07-25 00:00:00", "2026-07-25T00:00:00.000Z"),
        *("2026-07-24T23:00:00Z", datetime(2026, 7, 24, 23, tzinfo=UTC)),
    ):
        assert read_valid_from(value) == midnight, value
    assert spell_valid_from(int(midnight)) == "2026-07-25"
    noon = read_valid_from("2026-07-25 12:00")
    assert spell_valid_from(noon) == "2026-07-25T12:00:00+01:00"


def test_what_is_no_date():
    assert reason(read_valid_from, "01/02/2027") == "price_date_ambiguous"
    for value in (
        "2027-02-30",
        "soon",
        2027,
        True,
        "0026-01-01 10:00",
        "2027-01-01 25:00",
    ):
        assert reason(read_valid_from, value) == "price_date_invalid", value
