"""Reads times, days, dates and tariffs as people type them, and spells them back."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
import re
import unicodedata

from .model import (
    DAY_MINUTES,
    EVE,
    HOLIDAY,
    LEAP_YEAR,
    NO_TARIFF,
    SEASON_NAMES,
    WEEK,
    YEARS,
    day_of_year,
    leap_date,
    runs,
)

_WEEKDAYS = (
    *("monday", "tuesday", "wednesday", "thursday", "friday"),
    *("saturday", "sunday"),
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_DAY_GROUPS: dict[str, Sequence[int]] = {
    **dict.fromkeys(("all", "daily", "everyday"), WEEK),
    **dict.fromkeys(("weekday", "workday", "workingday"), WEEK[:5]),
    **dict.fromkeys(("eve", "holidayeve"), (EVE,)),
    "weekend": WEEK[5:],
    "holiday": (HOLIDAY,),
}
_TWO_WORD_GROUP = re.compile(r"\b(every|work|working|week|holiday)[ _-](day|end|eve)")
_TIME = re.compile(
    r"(?P<hour>\d\d?)"
    r"(?: ?[:.h] ?(?P<minute>\d\d)(?::00)?| ?h|(?<=\d\d)(?P<compact>\d\d))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?",
    re.ASCII,
)
_NAMED_TIMES = {"midnight": 0, "noon": DAY_MINUTES // 2}
# The frontend's YAML editor sends an unquoted date as midnight in UTC.
_ISO_DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[t ]00:00:00(?:\.0+)?(?:z|\+00:00)?)?"
)
_QUARTER = 15


class SpellingError(ValueError):
    """A value cannot be read, or can be read in two ways."""

    def __init__(self, reason: str, value: object) -> None:
        super().__init__(reason)
        self.reason = reason
        self.value = value


def tidy(value: object) -> str:
    """Return a value as lower-case text, with plain dashes and single spaces."""
    text = unicodedata.normalize("NFKC", str(value)).casefold()
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).split())


def read_time(value: object, among: Collection[object] = ()) -> int:
    """Return the minutes since midnight, up to 24:00.

    The other times of the same request help to tell what a bare number was.
    """
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _read_number_as_time(value, among)
    text = tidy(value)
    if text in _NAMED_TIMES:
        return _NAMED_TIMES[text]
    if found := _TIME.fullmatch(text):
        hour = int(found["hour"])
        minute = int(found["minute"] or found["compact"] or 0)
        possible = minute < 60
        if found["half"]:
            possible &= 1 <= hour <= 12
            hour = hour % 12 + 12 * (found["half"] == "p")
        if possible and 60 * hour + minute <= DAY_MINUTES:
            return 60 * hour + minute
    raise SpellingError("invalid_time", value)


def _read_number_as_time(number: float, among: Collection[object]) -> int:
    """Undo YAML 1.1, which reads 7:00 as 420, 7:00:00 as 25200 and 0700 as 448.

    The frontend's editor also reads 00:15 as 15, and 00:15:00 as 900.
    """
    if isinstance(number, int):
        unquoted = [other for other in among if isinstance(other, int) and other > 24]
        if number == 0 or (0 < number <= 24 and not unquoted):
            return 60 * number
        if number > DAY_MINUTES and _is_base_60(number):
            return number // 60
        # Beside times in seconds, 60 may be 00:01:00 as well as 1:00.
        in_minutes = all(other <= DAY_MINUTES for other in unquoted)
        colons = any(map(_had_colon, (number, *among)))
        if in_minutes and colons and _is_base_60(number):
            return number
    raise SpellingError("ambiguous_time", number)


def _is_base_60(number: int) -> bool:
    # Off the quarter hour, 730 is likelier to mean 7:30 than 12:10.
    if number <= DAY_MINUTES:
        return number > 24 and number % _QUARTER == 0
    return 3600 <= number <= 60 * DAY_MINUTES and number % 60 == 0


def _had_colon(value: object) -> bool:
    """Return whether that is sure. It is not for 1200, which is 20:00 or noon."""
    if not isinstance(value, int):
        return isinstance(value, str) and ":" in value
    likely_digits = 100 <= value <= DAY_MINUTES and value % 100 in range(
        0, 60, _QUARTER
    )
    return _is_base_60(value) and not likely_digits


def spell_time(minutes: int) -> str:
    """Return a time such as 07:30."""
    return f"{minutes // 60:02}:{minutes % 60:02}"


def read_days(value: object) -> set[int]:
    """Return the days that some names, ranges and groups stand for."""
    days: set[int] = set()
    for word in _words(value):
        ends = [_abbreviated(end, _WEEKDAYS, 2) for end in word.split("-")]
        match ends:
            case [int(day)]:
                days.add(day)
            case [int(first), int(last)]:
                days.update((first + n) % 7 for n in range((last - first) % 7 + 1))
            case _ if group := _DAY_GROUPS.get(word.removesuffix("s")):
                days.update(group)
            case _:
                raise SpellingError("invalid_days", word)
    if not days:
        raise SpellingError("invalid_days", value)
    return days


def spell_days(days: Iterable[int]) -> str:
    """Return days such as "mon-fri, sun, holiday"."""
    chosen = set(days)
    parts = [
        "-".join(_WEEKDAYS[day][:3] for day in sorted({run.start, run.stop - 1}))
        for run in runs(bytes(day in chosen for day in WEEK))
    ]
    special = {HOLIDAY: "holiday", EVE: "eve"}
    return ", ".join(parts + [name for day, name in special.items() if day in chosen])


def read_seasons(value: object) -> set[str]:
    """Return the names of one or more seasons."""
    names = {"autumn" if word == "fall" else word for word in _words(value)}
    if not names or not names.issubset(SEASON_NAMES):
        raise SpellingError("invalid_season", value)
    return names


def _words(value: object) -> Iterator[str]:
    for item in value if isinstance(value, list | tuple) else [value]:
        text = _TWO_WORD_GROUP.sub(r"\1\2", tidy(item))
        text = re.sub(r" ?(-|\.\.) ?| (to|through) ", "-", text).replace(".", "")
        yield from (w for w in re.split("[ ,;/&+]", text) if w not in ("", "and"))


def _abbreviated(word: str, names: Sequence[str], shortest: int) -> int | None:
    for stem in (word, word.removesuffix("s")):
        for index, name in enumerate(names):
            if len(stem) >= shortest and name.startswith(stem):
                return index
    return None


def read_tariff(value: object) -> int:
    """Return a tariff's number, or `NO_TARIFF` for "none"."""
    if value is not None and (text := tidy(value)):
        if text == "none":
            return NO_TARIFF
        if found := re.fullmatch(r"(?:t|tariff)?[ _-]?([1-4])(?:\.0)?", text):
            return int(found[1])
    raise SpellingError("invalid_tariff", value)


def spell_tariff(tariff: int) -> str:
    """Return a tariff such as t2."""
    return f"t{tariff}" if tariff else "none"


def read_flag(value: object) -> bool:
    """Return yes or no, also from a template's text."""
    text = tidy(value)
    if text not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise SpellingError("invalid_flag", value)
    return text in ("true", "yes", "on", "1")


def read_date(value: object) -> date:
    """Return a date that can be read in one way only."""
    if isinstance(value, datetime) and value.time() == time.min:
        value = value.date()
    text = tidy(value)
    found = set()
    if iso := _ISO_DATE.fullmatch(text):
        found = _possible(int(iso[1]), [(int(iso[2]), int(iso[3]))])
    elif spelled := re.fullmatch(r"(.+?)[ ,./-]+(\d{4})", text):
        found = _possible(int(spelled[2]), _months_and_days(spelled[1]))
    if len(found) > 1:
        raise SpellingError("ambiguous_date", value)
    if not found or (day := found.pop()).year not in YEARS:
        raise SpellingError("invalid_date", value)
    return day


def read_day_of_year(value: object) -> int:
    """Return the place in a leap year of a day such as "1 Apr"."""
    # As a number, 1.10 and 1.1 are the same.
    text = tidy(value) if isinstance(value, str) else ""
    found = _possible(LEAP_YEAR, _months_and_days(text))
    if len(found) != 1:
        raise SpellingError("invalid_day_of_year", value)
    day = found.pop()
    return day_of_year(day.month, day.day)


def spell_day_of_year(place: int) -> str:
    """Return a day such as "1 Apr"."""
    day = leap_date(place)
    return f"{day.day} {_MONTHS[day.month - 1][:3].title()}"


def _months_and_days(text: str) -> list[tuple[int, int]]:
    """Return each way to read two words as a month and a day."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?", "", text)
    words = re.findall(r"[0-9]+|[^0-9 ,./-]+", text)
    readings = []
    for month, day in (words, words[::-1]) if len(words) == 2 else ():
        if not re.fullmatch("[0-9]{1,2}", day):
            continue
        if re.fullmatch("[0-9]{1,2}", month):
            readings.append((int(month), int(day)))
        elif (index := _abbreviated(month, _MONTHS, 3)) is not None:
            readings.append((index + 1, int(day)))
    return readings


def _possible(year: int, readings: Iterable[tuple[int, int]]) -> set[date]:
    found = set()
    for month, day in readings:
        with suppress(ValueError):
            found.add(date(year, month, day))
    return found
