"""ERSE's tariff periods for households on the mainland, in legal time."""

from collections.abc import Container, Sequence
from datetime import datetime
from typing import Literal

type Cycle = Literal["daily", "weekly", "daily_2027", "weekly_2027"]
type Hours = Sequence[tuple[float, float]]
type Row = tuple[Container[int], Container[bool], Hours, Hours]

VAZIO, PONTA, CHEIAS = 1, 2, 3
NAMES: dict[Cycle, str] = {
    "daily": "CD3T01",
    "weekly": "CS3T01",
    "daily_2027": "CD3T02",
    "weekly_2027": "CS3T02",
}
"""Only the first four letters of the old names are known; the rest is made up."""

EVERY_DAY, WORKDAYS, SATURDAY = range(7), range(5), (5,)
WINTER, SUMMER, ALL_YEAR = (False,), (True,), (False, True)

# Days, seasons, the hours of ponta, and those of cheias. The rest is vazio.
PERIODS: dict[Cycle, Sequence[Row]] = {
    "daily": (
        (EVERY_DAY, WINTER, [(9, 10.5), (18, 20.5)], [(8, 9), (10.5, 18), (20.5, 22)]),
        (
            EVERY_DAY,
            SUMMER,
            [(10.5, 13), (19.5, 21)],
            [(8, 10.5), (13, 19.5), (21, 22)],
        ),
    ),
    "weekly": (
        (WORKDAYS, WINTER, [(9.5, 12), (18.5, 21)], [(7, 9.5), (12, 18.5), (21, 24)]),
        (WORKDAYS, SUMMER, [(9.25, 12.25)], [(7, 9.25), (12.25, 24)]),
        (SATURDAY, WINTER, [], [(9.5, 13), (18.5, 22)]),
        (SATURDAY, SUMMER, [], [(9, 14), (20, 22)]),
    ),
    "daily_2027": ((EVERY_DAY, ALL_YEAR, [(17.5, 21.5)], [(8.5, 17.5), (21.5, 22.5)]),),
    "weekly_2027": (
        (WORKDAYS, WINTER, [(17, 22)], [(0, 0.5), (7.5, 17), (22, 24)]),
        (WORKDAYS, SUMMER, [(19.5, 22.5)], [(0, 0.5), (7.5, 19.5), (22.5, 24)]),
        (SATURDAY, ALL_YEAR, [], [(17, 24)]),
    ),
}


def tariff_at(local: datetime, cycle: Cycle = "daily") -> int:
    """Return the tariff of a three-rate cycle at a legal time."""
    hour = local.hour + local.minute / 60
    for days, seasons, ponta, cheias in PERIODS[cycle]:
        if local.weekday() in days and bool(local.dst()) in seasons:
            for tariff, hours in ((PONTA, ponta), (CHEIAS, cheias)):
                if any(start <= hour < end for start, end in hours):
                    return tariff
    return VAZIO
