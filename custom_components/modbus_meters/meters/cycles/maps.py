"""What a family provides whose meters follow a published map that they do not show."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from functools import cache
import math
from typing import ClassVar, NamedTuple, Protocol

from .. import quantities as q
from ..codecs import Source
from ..fields import Field, Kind, Quantity
from ..history import Entry
from ..schedule.model import Day, agreed
from ..schedule.timeline import tariffs_between


@dataclass(frozen=True, eq=False, slots=True)
class TariffMap:
    """One published table of tariff hours."""

    key: str
    tariffs_on: Callable[[date], Day]
    usual_from: float = -math.inf
    usual_until: float = math.inf
    """The Unix times between which meters are meant to follow it."""
    replaces: TariffMap | None = None


type Maps = frozenset[TariffMap]


@dataclass(frozen=True, slots=True)
class Agreement:
    """The outlook of a meter that follows one of some maps."""

    maps: Maps
    follows_summer_time = True

    def tariffs_on(self, day: date) -> Day:
        """Return the tariffs on which they agree."""
        return _agreed(frozenset(each.tariffs_on(day) for each in self.maps))


_agreed = cache(agreed)


class NameHint(NamedTuple):
    """What the name of a meter's calendar says."""

    maps: Maps = frozenset()
    rates: int | None = None


class ProfileWitness(Protocol):
    """Sees the stored intervals that are imported, and so costs no request."""

    def entry_read(self, entry: Entry, *, is_oldest: bool) -> None:
        """Take the next entry of a reading."""

    def reading_ended(self, until: int) -> None:
        """Note that a reading has reached the newest entry, which ends at a time."""


@dataclass(kw_only=True)
class Cycles:
    """The maps, and the values that show which of them a meter follows."""

    quantity: ClassVar[Quantity] = q.setting("tariff_cycle", Kind.OPTION)
    maps: Sequence[TariffMap]
    zone: tzinfo
    """The legal time of the maps, whatever the site's is."""
    titles: Mapping[int, str]
    """Their tariffs, as bills call them."""
    next_tariff: Quantity
    hint: Callable[[str], NameHint]
    name: Source[str] | None
    tariff: Field | None
    counters: Mapping[int, Field]
    """The imported energy of every tariff, or nothing."""
    drift: Field | None
    witnesses: list[ProfileWitness] = field(default_factory=list)

    def tariffs_between(self, of: TariffMap, start: float, end: float) -> set[int]:
        """Return the tariffs that a map has between two Unix times."""
        return tariffs_between(of.tariffs_on, self.zone, start, end)

    def keys(self, maps: Collection[TariffMap]) -> list[str]:
        """Return the keys of some maps, always in the same order."""
        return [each.key for each in self.maps if each in maps]

    def named(self, keys: Collection[str]) -> Maps:
        """Undo `keys`."""
        return frozenset(each for each in self.maps if each.key in keys)
