"""What a request means, and what is wrong with it, whichever meter it is for."""

from contextlib import suppress
from datetime import date

from homeassistant.util.yaml import parse_yaml
from hypothesis import given, settings, strategies as st
import pytest

from custom_components.modbus_meters.hub.errors import translated_errors
from custom_components.modbus_meters.meters.errors import InvalidRequestError
from custom_components.modbus_meters.meters.schedule.describing import (
    describe_holidays,
    describe_schedule,
)
from custom_components.modbus_meters.meters.schedule.model import Holiday
from custom_components.modbus_meters.meters.schedule.parsing import (
    parse_holidays,
    parse_schedule,
)

from .meters import period, refused

SEASONS = "seasons: {summer: {from: 1 Apr, to: 31 Oct}, winter: {from: %s, to: 31 Mar}}"


def understood(text):
    return describe_schedule(parse_schedule(**parse_yaml(text)))


def test_unquoted_times_and_a_default():
    assert understood("""
        default_tariff: 2
        periods:
          - {Days: Mon to Fri, from: 07:00, to: 20:00, tariff: T1}
    """) == {
        "periods": [
            period("mon-fri", "00:00", "07:00", "t2"),
            period("mon-fri", "07:00", "20:00", "t1"),
            period("mon-fri", "20:00", "24:00", "t2"),
            period("sat-sun", "00:00", "24:00", "t2"),
        ]
    }


def test_a_night_ends_on_the_next_day_but_a_holiday_keeps_its_own():
    assert understood("""
        default_tariff: none
        periods: {days: "sun, holiday", from: 22:30, to: 6:00, tariff: t2}
    """) == {
        "periods": [
            period("mon, holiday", "00:00", "06:00", "t2"),
            period("sun, holiday", "22:30", "24:00", "t2"),
        ],
        "default_tariff": "none",
    }


@pytest.mark.parametrize(
    ("text", "key", "placeholders"),
    [
        (
            "periods: [{tariff: 1}, {days: sun, from: 23, to: 1, tariff: 2}]",
            "periods_overlap",
            {
                "entry": "periods #2",
                "other": "periods #1",
                "day": "mon",
                "end": "01:00",
            },
        ),
        (
            """periods:
              - {days: mon-fri, from: 7, to: 22, tariff: 1}
              - {days: mon-fri, from: 22, to: 7, tariff: 2}
              - {days: weekend, tariff: 2}""",
            "gap",
            {"day": "mon", "start": "00:00", "end": "07:00"},
        ),
        ("periods: []", "gap", {}),
        ("periods:", "invalid_entry", {}),
        ("periods: [mon]", "invalid_entry", {"entry": "periods #1", "value": "mon"}),
        ("periods: [{form: 7, tariff: 1}]", "unknown_key", {"key": "form"}),
        ("periods: [{days: mon}]", "missing_key", {"key": "tariff"}),
        ("periods: [{from: 7, to: 7, tariff: 1}]", "empty_period", {}),
        ("periods: [{from: 24, to: 7, tariff: 1}]", "empty_period", {}),
        ("periods: [{from: 600, to: 1200, tariff: 1}]", "ambiguous_time", {}),
        ("periods: [{season: fall, tariff: 1}]", "undefined_season", {}),
        ("{periods: [], default_tariff: 9}", "invalid_tariff", {"value": "9"}),
        ("{periods: [], seasons: {dry: {}}}", "invalid_season", {"value": "dry"}),
        ("{periods: [], seasons: [summer]}", "invalid_entry", {"entry": "seasons"}),
        (f"periods: []\n{SEASONS % '2 Nov'}", "season_gap", {"date": "1 Nov"}),
        (f"periods: []\n{SEASONS % '31 Oct'}", "dates_overlap", {"date": "31 Oct"}),
        (
            f"periods: []\n{SEASONS % '11-01'}",
            "invalid_day_of_year",
            {"entry": "winter"},
        ),
        (
            f"periods: [{{season: summer, tariff: 1}}]\n{SEASONS % '1 Nov'}",
            "gap",
            {"day": "winter mon"},
        ),
    ],
)
def test_a_bad_schedule(text, key, placeholders):
    with refused(f"calendar_{key}", **placeholders), translated_errors("Meter"):
        understood(text)


def test_holidays():
    request = parse_yaml("""
        default_tariff: t2
        holidays:
          - {date: 24 Dec 2027, until: 2027-12-26, name: " Christmas ", eve: "yes"}
          - {date: 2027-05-01, tariff: 3, name: "", eve: no}
          - 2027-01-01
    """)
    assert describe_holidays(parse_holidays(**request))["holidays"] == [
        {"date": "2027-01-01", "tariff": "t2"},
        {"date": "2027-05-01", "tariff": "t3"},
        {
            "date": "2027-12-24",
            "until": "2027-12-26",
            "name": "Christmas",
            "tariff": "t2",
            "eve": True,
        },
    ]


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("01/02/2027", "ambiguous_date"),
        ("2027-01-01", "dates_overlap"),
        ("{date: 2027-03-02, until: 2027-03-01}", "ends_before_start"),
        ("{date: 2027-03-02, name: 010}", "name_not_text"),
        ("{date: 2027-03-02, eve: maybe}", "invalid_flag"),
        ("{name: Easter}", "missing_key"),
    ],
)
def test_a_bad_holiday(text, key):
    with refused(f"calendar_{key}", entry="holidays #2"), translated_errors("Meter"):
        parse_holidays(parse_yaml(f"[2027-01-01, {text}]"))


@given(st.lists(st.dates(date(2000, 1, 1), date(2099, 12, 31)), unique=True), st.data())
def test_holidays_read_back(days, data):
    days.sort()
    rest = st.tuples(
        st.sampled_from([None, "Easter", "1640", "no"]),
        st.sampled_from([None, 1, 4]),
        st.booleans(),
    )
    holidays = [
        Holiday(first, data.draw(st.sampled_from([first, last])), *data.draw(rest))
        for first, last in zip(days[::2], days[1::2], strict=False)
    ]
    assert parse_holidays(**describe_holidays(holidays)) == holidays


_SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.dates() | st.text()
) | st.text("0123456789:-/. hmonapdec²٣", max_size=12)
_VALUES = (
    _SCALARS | st.lists(_SCALARS, max_size=2) | st.dictionaries(st.text(), _SCALARS)
)


@settings(max_examples=150)
@given(_VALUES)
def test_no_value_in_any_place_crashes_the_parser(value):
    requests = [
        *(
            (parse_schedule, [{"tariff": 1, key: value}], None, 1)
            for key in ("days", "from", "to", "tariff", "season")
        ),
        (parse_schedule, value, None, None),
        (parse_schedule, [], value, 1),
        (parse_schedule, [], {"summer": {"from": value, "to": "1 May"}}, "none"),
        *(
            (parse_holidays, [{"date": "2027-01-01", key: value}], None)
            for key in ("date", "until", "name", "tariff", "eve")
        ),
        (parse_holidays, value, value),
    ]
    for parse, *arguments in requests:
        with suppress(InvalidRequestError):
            parse(*arguments)
