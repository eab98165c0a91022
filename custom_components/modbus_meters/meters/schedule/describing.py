"""Writes a schedule or holidays out in the form that `parsing` takes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from .model import (
    DAY_MINUTES,
    NO_TARIFF,
    WEEK,
    YEAR_DAYS,
    Holiday,
    Run,
    Schedule,
    runs,
)
from .spelling import spell_day_of_year, spell_days, spell_tariff, spell_time


def describe_schedule(schedule: Schedule) -> dict[str, Any]:
    """Return the fields of the action that would set a schedule."""
    fields: dict[str, Any] = {}
    if any(season.name for season in schedule):
        fields["seasons"] = {
            season.name: {
                "from": spell_day_of_year(season.dates.first),
                "to": spell_day_of_year(season.dates.last),
            }
            for season in schedule
        }
    fields["periods"] = _describe_periods(schedule)
    if sum(season.dates.length for season in schedule) < YEAR_DAYS or any(
        NO_TARIFF in day for season in schedule for day in season.days.values()
    ):
        fields["default_tariff"] = spell_tariff(NO_TARIFF)
    return fields


def describe_holidays(holidays: Iterable[Holiday]) -> dict[str, Any]:
    """Return the fields of the action that would set some holidays."""
    entries = (
        {
            "date": holiday.first.isoformat(),
            "until": holiday.last > holiday.first and holiday.last.isoformat(),
            "name": holiday.name,
            "tariff": holiday.tariff and spell_tariff(holiday.tariff),
            "eve": holiday.eve,
        }
        for holiday in holidays
    )
    return {"holidays": [{k: v for k, v in entry.items() if v} for entry in entries]}


def _describe_periods(schedule: Schedule) -> list[dict[str, str]]:
    """List each period once, with all the days and seasons that share it."""
    is_blank = not any(any(day) for s in schedule for day in s.days.values())
    seasons_of: defaultdict[tuple[tuple[int, ...], Run], list[str]] = defaultdict(list)
    for season in schedule:
        days_of: defaultdict[Run, list[int]] = defaultdict(list)
        for day, minutes in sorted(season.days.items()):
            for run in runs(minutes):
                days_of[run].append(day)
            # Left out, a holiday would be given the tariffs of a weekday.
            if day not in WEEK and not any(minutes) and not is_blank:
                days_of[Run(0, DAY_MINUTES, NO_TARIFF)].append(day)
        for run in sorted(days_of, key=lambda run: (days_of[run][0], run.start)):
            seasons_of[tuple(days_of[run]), run].append(season.name or "")
    return [
        {
            **({"season": ", ".join(names)} if len(names) < len(schedule) else {}),
            "days": spell_days(days),
            "from": spell_time(run.start),
            "to": spell_time(run.stop),
            "tariff": spell_tariff(run.value),
        }
        for (days, run), names in seasons_of.items()
    ]
