"""Times, days, dates and tariffs as people type them and as YAML hands them over."""

from contextlib import suppress
from datetime import UTC, date, datetime, time

from homeassistant.util.yaml import parse_yaml
from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.meters.schedule import spelling
from custom_components.modbus_meters.meters.schedule.model import EVE, HOLIDAY
from custom_components.modbus_meters.meters.schedule.spelling import SpellingError

DATES = st.dates(date(2000, 1, 1), date(2099, 12, 31))


def reason(read, value):
    with pytest.raises(SpellingError) as caught:
        read(value)
    return caught.value.reason


def test_times():
    spellings = {
        "07:00": ["7:00", "07:00:00", " 7 : 00 ", "7h", "7 H", "7", 7, 420, 25200],
        "07:30": ["7h30", "07.30", "0730", "7:30 am", "7:30\xa0A.M.", time(7, 30)],
        "22:30": ["22:30", "10:30pm", 1350, 81000],
        "00:00": ["0:00", "12am", "midnight", 0],
        "12:00": ["12 pm", "Noon", 12],
        "24:00": ["24:00", "24:00:00", "24h", 24, 1440, 86400],
    }
    for meant, values in spellings.items():
        for value in values:
            assert spelling.spell_time(spelling.read_time(value)) == meant, value


def test_what_is_not_a_time():
    for value in ("24:01", "7:60", "7:5", "7:00:30", "13pm", "0am", "730", "", True):
        assert reason(spelling.read_time, value) == "invalid_time", value
    for value in (730, 700, 448, 1200, 2200, 40, 7.3, 7.0, -1, 25230, 10**9):
        assert reason(spelling.read_time, value) == "ambiguous_time", value


def test_an_unquoted_time_is_read_rightly_or_refused():
    for minutes in range(1441):
        hour, minute = divmod(minutes, 60)
        typed = f"[{hour}:{minute:02}, {hour:02}:{minute:02}, {hour}:{minute:02}:00]"
        for value in parse_yaml(typed):
            if minute % 15 == 0:
                assert spelling.read_time(value, ["07:00"]) == minutes
            with suppress(SpellingError):
                assert spelling.read_time(value) == minutes


def test_nor_is_one_from_the_frontend_misread():
    """Unlike Home Assistant's loader, it makes a number of 07:00 and 00:15 too."""
    for unit in (1, 60):
        seven = 420 * unit
        for minutes in range(1441):
            if minutes >= 60 and minutes % 15 == 0:
                assert spelling.read_time(minutes * unit, [seven]) == minutes
            with suppress(SpellingError):
                assert spelling.read_time(minutes * unit, [seven]) == minutes


def test_a_quarter_hour_without_its_colon_is_never_misread():
    for minutes in range(60, 1441, 15):
        digits = f"{minutes // 60:02}{minutes % 60:02}"
        for value in (parse_yaml(f"[{digits}]")[0], int(digits)):
            with suppress(SpellingError):
                assert spelling.read_time(value) == minutes


def test_days():
    spellings = {
        (0,): ["Mon", "monday", " MONDAYS ", "mo", "Mon.", ["mon"], "mon-mon"],
        (0, 1, 2, 3, 4): [
            *("MON-FRI", "mon - fri", "Monday to Friday", "mon\u2013fri", "mon..fri"),
            *("weekdays", "working days", "mon tues wed thurs fri"),
        ],
        (5, 6): ["weekend", "Week-end", "sat/sun", "Sat & Sun", "sat and sun"],
        (0, 4, 5, 6): ["fri-mon", ["Fri", "weekend, mon"]],
        tuple(range(7)): ["daily", "every day", "all", "sun-sat"],
        (6, HOLIDAY, EVE): [
            "Sundays, holidays, eves",
            ["sun", "holiday", "holiday_eve"],
        ],
    }
    for meant, values in spellings.items():
        for value in values:
            assert spelling.read_days(value) == set(meant), value
    for value in ("t", "s", "ss", 1, "1-5", "mon-", "mon-wed-fri", "month", [], ","):
        assert reason(spelling.read_days, value) == "invalid_days", value


def test_tariffs():
    for value in ("t2", "T2", " T 2 ", 2, "2", 2.0, "Tariff 2", "tariff_2"):
        assert spelling.read_tariff(value) == 2
    for value in (0, 5, "t5", "t12", 2.5, True, None, "cheap", [2]):
        assert reason(spelling.read_tariff, value) == "invalid_tariff", value


def test_dates():
    for value in (
        *("2027-12-25", " 2027/12/25", "2027-12-25T00:00:00.000Z", "25/12/2027"),
        *("12/25/2027", "25.12.2027", "25 Dec 2027", "December 25th, 2027"),
        *(date(2027, 12, 25), datetime(2027, 12, 25, tzinfo=UTC)),
    ):
        assert spelling.read_date(value) == date(2027, 12, 25), value
    for value in ("01/02/2027", "1.2.2027"):
        assert reason(spelling.read_date, value) == "ambiguous_date"
    for value in (
        *("2027-02-29", "25/12/27", "25 Dec", "1999-01-01", "2100-01-01", 20271225),
        "2027-12-24T23:00:00.000Z",
    ):
        assert reason(spelling.read_date, value) == "invalid_date", value


def test_days_of_the_year():
    for value in ("31 Oct", "oct 31", "31st of October", "10-31", "31/10", "31.10."):
        assert spelling.spell_day_of_year(spelling.read_day_of_year(value)) == "31 Oct"
    for value in ("04-01", "30 Feb", 31.1, "2027-10-31", "1 ma", "April"):
        assert reason(spelling.read_day_of_year, value) == "invalid_day_of_year", value


@given(st.integers(0, 1440), st.sampled_from([":", "h", "H", ".", " : "]))
def test_every_time_reads_back(minutes, mark):
    assert spelling.read_time(spelling.spell_time(minutes)) == minutes
    assert spelling.read_time(f" {minutes // 60}{mark}{minutes % 60:02} ") == minutes


@given(st.sets(st.integers(0, EVE), min_size=1), st.integers(0, 365))
def test_days_read_back(days, place):
    assert spelling.read_days(spelling.spell_days(days).upper()) == days
    assert spelling.read_day_of_year(spelling.spell_day_of_year(place)) == place


@given(DATES, st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"]))
def test_a_date_is_refused_only_if_day_and_month_can_swap(day, form):
    assert spelling.read_date(f"{day:%d %B %Y}") == spelling.read_date(str(day)) == day
    if day.day <= 12 and day.day != day.month:
        assert reason(spelling.read_date, f"{day:{form}}") == "ambiguous_date"
    else:
        assert spelling.read_date(f"{day:{form}}") == day
