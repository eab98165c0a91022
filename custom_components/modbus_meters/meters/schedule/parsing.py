"""Turns what the actions are given into a schedule or holidays, or says why not."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import combinations, pairwise
from typing import NamedTuple

from ..errors import InvalidRequestError
from . import spelling
from .model import (
    ALL_YEAR,
    DAY_MINUTES,
    NO_TARIFF,
    WEEK,
    YEAR_DAYS,
    Dates,
    Day,
    Holiday,
    Run,
    Schedule,
    Season,
    leap_date,
    runs,
)
from .spelling import SpellingError

LONGEST_QUOTE = 60
_UNSET = 0xFF


class _Entry:
    """One mapping of a request. Its errors say which."""

    def __init__(self, label: str, value: object, *keys: str) -> None:
        self.label = label
        with _naming(label):
            if not isinstance(value, Mapping):
                raise SpellingError("invalid_entry", value)
        self.values: dict[str, object] = {}
        for key, item in value.items():
            if (name := spelling.tidy(key)) not in keys or name in self.values:
                raise self.error("unknown_key", key=_quote(key), keys=", ".join(keys))
            if not _is_empty(item):
                self.values[name] = item

    def get[T](self, key: str, read: Callable[[object], T], default: T) -> T:
        return self.require(key, read) if key in self.values else default

    def require[T](self, key: str, read: Callable[[object], T]) -> T:
        if key not in self.values:
            raise self.error("missing_key", key=key)
        with _naming(self.label):
            return read(self.values[key])

    def error(self, reason: str, **details: object) -> InvalidRequestError:
        return InvalidRequestError(f"calendar_{reason}", entry=self.label, **details)


class _Piece(NamedTuple):
    """The part of a period that lies in one day of one season."""

    entry: _Entry
    season: str | None
    day: int
    minutes: Run


def parse_schedule(
    periods: object, seasons: object = None, default_tariff: object = None
) -> Schedule:
    """Return a schedule without overlaps, and without gaps that were not asked for."""
    default = _read_default(default_tariff)
    dates = _read_seasons(seasons, gaps_allowed=default == NO_TARIFF)
    entries = [
        _Entry(label, item, "season", "days", "from", "to", "tariff")
        for label, item in _numbered("periods", periods)
    ]
    times = [entry.values.get(key) for entry in entries for key in ("from", "to")]
    read_time = partial(spelling.read_time, among=times)
    pieces = [piece for entry in entries for piece in _pieces(entry, dates, read_time)]
    days = sorted({*WEEK, *(piece.day for piece in pieces)})
    return tuple(
        Season({day: _lay_out(pieces, name, day, default) for day in days}, name, span)
        for name, span in dates.items()
    )


def parse_holidays(holidays: object, default_tariff: object = None) -> list[Holiday]:
    """Return holidays that share no day, in the order of their dates."""
    default = _read_default(default_tariff)
    found = []
    for label, item in _numbered("holidays", holidays):
        fields = item if isinstance(item, Mapping) else {"date": item}
        entry = _Entry(label, fields, "date", "until", "name", "tariff", "eve")
        first = entry.require("date", spelling.read_date)
        holiday = Holiday(
            first,
            entry.get("until", spelling.read_date, first),
            entry.get("name", _read_name, None),
            entry.get("tariff", spelling.read_tariff, default) or None,
            entry.get("eve", spelling.read_flag, False),
        )
        if holiday.last < first:
            raise entry.error("ends_before_start")
        found.append((holiday, entry))
    found.sort(key=lambda pair: pair[0].first)
    for (earlier, other), (later, entry) in pairwise(found):
        if later.first <= earlier.last:
            raise entry.error("dates_overlap", other=other.label, date=later.first)
    return [holiday for holiday, _ in found]


def _read_default(value: object) -> int | None:
    with _naming("default_tariff"):
        return None if _is_empty(value) else spelling.read_tariff(value)


def _read_name(value: object) -> str:
    # YAML has already changed what it took for a number, a date or a flag.
    if not isinstance(value, str):
        raise SpellingError("name_not_text", value)
    return value.strip()


def _read_seasons(value: object, *, gaps_allowed: bool) -> dict[str | None, Dates]:
    if _is_empty(value) or value in ({}, []):
        return {None: ALL_YEAR}
    seasons: dict[str | None, Dates] = {}
    with _naming("seasons"):
        if not isinstance(value, Mapping):
            raise SpellingError("invalid_entry", value)
        for key, item in value.items():
            name, *more = spelling.read_seasons(key)
            if more or name in seasons:
                raise SpellingError("invalid_season", key)
            entry = _Entry(name, item, "from", "to")
            seasons[name] = Dates(
                entry.require("from", spelling.read_day_of_year),
                entry.require("to", spelling.read_day_of_year),
            )
    for place in range(YEAR_DAYS):
        day = leap_date(place)
        names = [name for name, dates in seasons.items() if dates.covers(day)]
        spelled = spelling.spell_day_of_year(place)
        if len(names) > 1:
            raise InvalidRequestError(
                "calendar_dates_overlap", entry=names[1], other=names[0], date=spelled
            )
        if not (names or gaps_allowed):
            raise InvalidRequestError("calendar_season_gap", date=spelled)
    return seasons


def _pieces(
    entry: _Entry,
    seasons: Mapping[str | None, Dates],
    read_time: Callable[[object], int],
) -> Iterator[_Piece]:
    start = entry.get("from", read_time, 0)
    stop = entry.get("to", read_time, DAY_MINUTES) or DAY_MINUTES
    if start in (stop, DAY_MINUTES):
        raise entry.error("empty_period")
    tariff = entry.require("tariff", spelling.read_tariff)
    days = entry.get("days", spelling.read_days, set(WEEK))
    named: set[str] = entry.get("season", spelling.read_seasons, set())
    if undefined := named.difference(seasons):
        raise entry.error("undefined_season", season=min(undefined))
    for season in named or seasons:
        for day in days:
            if start < stop:
                yield _Piece(entry, season, day, Run(start, stop - start, tariff))
                continue
            # Any day can follow a holiday, so its own morning is meant.
            morning = (day + 1) % 7 if day in WEEK else day
            yield _Piece(entry, season, day, Run(start, DAY_MINUTES - start, tariff))
            yield _Piece(entry, season, morning, Run(0, stop, tariff))


def _lay_out(
    pieces: Sequence[_Piece], season: str | None, day: int, default: int | None
) -> Day:
    def place(start: int, stop: int) -> dict[str, str]:
        return {
            "day": " ".join(filter(None, (season, spelling.spell_days([day])))),
            "start": spelling.spell_time(start),
            "end": spelling.spell_time(stop),
        }

    own = [piece for piece in pieces if (piece.season, piece.day) == (season, day)]
    for earlier, later in combinations(own, 2):
        start = max(earlier.minutes.start, later.minutes.start)
        stop = min(earlier.minutes.stop, later.minutes.stop)
        if start < stop and earlier.minutes.value != later.minutes.value:
            raise later.entry.error(
                "periods_overlap", other=earlier.entry.label, **place(start, stop)
            )
    minutes = bytearray([_UNSET if default is None else default]) * DAY_MINUTES
    for piece in own:
        start, length, tariff = piece.minutes
        minutes[start : start + length] = bytes([tariff]) * length
    for run in runs(bytes(minutes)):
        if run.value == _UNSET:
            raise InvalidRequestError("calendar_gap", **place(run.start, run.stop))
    return bytes(minutes)


def _numbered(field: str, value: object) -> Iterator[tuple[str, object]]:
    items = value if isinstance(value, list | tuple) else [value]
    for number, item in enumerate(items, 1):
        yield f"{field} #{number}", item


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


@contextmanager
def _naming(label: str) -> Iterator[None]:
    try:
        yield
    except SpellingError as error:
        raise InvalidRequestError(
            f"calendar_{error.reason}", entry=label, value=_quote(error.value)
        ) from None


def _quote(value: object) -> str:
    text = str(value)
    return text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}…"
