"""The tariff hours of households on Portugal's mainland.

The meter shows none of them. They are the regulator's, from others' transcriptions.
"""

from collections.abc import Collection, Iterable
from datetime import date, datetime, time
from functools import partial
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

from .. import quantities as q
from ..codecs import printable
from ..controls import clock_drift
from ..cycles.maps import Cycles, NameHint, TariffMap
from ..fields import Field
from ..schedule.calendar import TARIFF_NEXT
from ..schedule.model import DAY_MINUTES, SATURDAY, Day
from . import layout
from .readings import TARIFF_NAMES
from .values import clock, value

LISBON = ZoneInfo("Europe/Lisbon")
VAZIO, PONTA, CHEIAS = TARIFF_NAMES
TITLES = {
    VAZIO: "Vazio",
    PONTA: "Ponta (fora de vazio)",
    CHEIAS: "Cheias (fora de vazio)",
}
# Each meter is reprogrammed on a day of its own between these.
FIRST_CHANGE = datetime(2027, 7, 1, tzinfo=LISBON).timestamp()
LAST_CHANGE = datetime(2028, 1, 1, tzinfo=LISBON).timestamp()


def _day(*, cheias: str = "", ponta: str = "") -> Day:
    """Lay ponta over cheias, and both over vazio."""
    day = bytearray([VAZIO]) * DAY_MINUTES
    for tariff, hours in ((CHEIAS, cheias), (PONTA, ponta)):
        for period in hours.split():
            start, end = (60 * int(at[:2]) + int(at[3:]) for at in period.split("-"))
            day[start:end] = [tariff] * (end - start)
    return bytes(day)


class _Week(NamedTuple):
    """A public holiday counts as its weekday."""

    workday: Day
    saturday: Day
    sunday: Day = _day()


def _every_day(day: Day) -> _Week:
    return _Week(day, day, day)


def _tariffs_on(day: date, *, winter: _Week, summer: _Week) -> Day:
    # The clocks change on a Sunday night, when every map has vazio.
    week = summer if datetime.combine(day, time(12), LISBON).dst() else winter
    return week[max(day.weekday() - SATURDAY + 1, 0)]


DAILY = TariffMap(
    "daily",
    partial(
        _tariffs_on,
        winter=_every_day(_day(cheias="08:00-22:00", ponta="09:00-10:30 18:00-20:30")),
        summer=_every_day(_day(cheias="08:00-22:00", ponta="10:30-13:00 19:30-21:00")),
    ),
    usual_until=LAST_CHANGE,
)
WEEKLY = TariffMap(
    "weekly",
    partial(
        _tariffs_on,
        winter=_Week(
            _day(cheias="07:00-24:00", ponta="09:30-12:00 18:30-21:00"),
            _day(cheias="09:30-13:00 18:30-22:00"),
        ),
        summer=_Week(
            _day(cheias="07:00-24:00", ponta="09:15-12:15"),
            _day(cheias="09:00-14:00 20:00-22:00"),
        ),
    ),
    usual_until=LAST_CHANGE,
)
_ALL_YEAR_2027 = _every_day(_day(cheias="08:30-22:30", ponta="17:30-21:30"))
DAILY_2027 = TariffMap(
    "daily_2027",
    partial(_tariffs_on, winter=_ALL_YEAR_2027, summer=_ALL_YEAR_2027),
    usual_from=FIRST_CHANGE,
    replaces=DAILY,
)
WEEKLY_2027 = TariffMap(
    "weekly_2027",
    partial(
        _tariffs_on,
        winter=_Week(
            _day(cheias="00:00-00:30 07:30-24:00", ponta="17:00-22:00"),
            _day(cheias="17:00-24:00"),
        ),
        summer=_Week(
            _day(cheias="00:00-00:30 07:30-24:00", ponta="19:30-22:30"),
            _day(cheias="17:00-24:00"),
        ),
    ),
    usual_from=FIRST_CHANGE,
    replaces=WEEKLY,
)
_BY_LETTER = {
    "D": frozenset({DAILY, DAILY_2027}),
    "S": frozenset({WEEKLY, WEEKLY_2027}),
}


def _hint(name: str) -> NameHint:
    """Read names like `CD3T`. Those of the 2027 maps may well be the same."""
    if found := re.match(r"C([DS])(\d)T", name.upper()):
        return NameHint(_BY_LETTER[found[1]], int(found[2]))
    return NameHint()


def cycles(readings: Iterable[Field], addresses: Collection[int]) -> Cycles:
    """Return the maps, with those of a meter's values that are open."""
    fields = {field.quantity.key: field for field in readings}
    keys = {number: q.ENERGY_IMPORT.tariff(number).key for number in TITLES}
    name = value(layout.CALENDAR_NAME, 6).map(printable)
    drift = clock_drift(clock(layout.CLOCK, LISBON), LISBON)
    return Cycles(
        maps=(DAILY, WEEKLY, DAILY_2027, WEEKLY_2027),
        zone=LISBON,
        titles=TITLES,
        next_tariff=TARIFF_NEXT.but(label="tariff_next_portugal"),
        hint=_hint,
        name=name if layout.CALENDAR_NAME in addresses else None,
        tariff=fields.get(q.TARIFF.key),
        counters={number: fields[key] for number, key in keys.items()}
        if fields.keys() >= {*keys.values()}
        else {},
        drift=drift if layout.CLOCK in addresses else None,
    )
