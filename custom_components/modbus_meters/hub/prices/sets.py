"""What an owner has said that a kWh costs, and from when."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Final, Literal, NamedTuple, Self

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ...meters import quantities as q
from ...meters.meter import having
from ..runtime import MeterRuntime
from ..tariffs.following import tariffs_of

type Direction = Literal["import", "export"]

DIRECTIONS: Final[tuple[Direction, ...]] = ("import", "export")
POSSIBLE_TARIFFS: Final = range(1, 9)
ALWAYS: Final = 0
"""From when a set without a date holds."""


class PriceEntity(NamedTuple):
    """An entity that tells the price."""

    key: str
    """Its id in the registry, which outlasts a rename; or else its entity id."""
    entered_as: str

    @callback
    def async_entity_id(self, hass: HomeAssistant) -> str:
        """Return what it is called now."""
        entry = er.async_get(hass).async_get(self.key)
        return entry.entity_id if entry else self.entered_as


type Rate = float | Mapping[int, float] | PriceEntity
"""One price per kWh, one for each tariff, or whatever an entity says."""


@dataclass(frozen=True, slots=True)
class PriceSet:
    """The rates from a Unix time on. A direction that it lacks stays as it was."""

    valid_from: int
    rates: Mapping[Direction, Rate]

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """Return the set that `as_stored` has described."""
        rates = {d: _rate_from_stored(stored[d]) for d in DIRECTIONS if d in stored}
        return cls(stored["valid_from"], rates)

    def as_stored(self) -> dict[str, Any]:
        """Return it as JSON."""
        rates: dict[str, Any] = {
            d: _rate_as_stored(rate) for d, rate in self.rates.items()
        }
        return {"valid_from": self.valid_from, **rates}


def rates_over_time(
    sets: Iterable[PriceSet], direction: Direction
) -> list[tuple[int, Rate]]:
    """Return from when which rate holds."""
    return [(s.valid_from, s.rates[direction]) for s in sets if direction in s.rates]


def price_in_tariff(
    prices: Mapping[int, float], tariff: int | None, tariffs: Iterable[int]
) -> float | None:
    """Return a tariff's price. An unknown tariff has one if all cost the same."""
    possible = {prices.get(n) for n in (tariffs if tariff is None else [tariff])}
    return possible.pop() if len(possible) == 1 else None


def tariff_numbers(runtime: MeterRuntime) -> tuple[int, ...]:
    """Return the tariffs that a meter can be in. Its calendars may know of fewer."""
    if (known := tariffs_of(runtime)) and known.numbers:
        return known.numbers
    fields = having(runtime.meter.readings, q.TARIFF)
    options = {option for field in fields for option in field.quantity.options}
    return tuple(sorted(filter(None, map(tariff_number, options))))


def tariff_number(option: str | None) -> int | None:
    """Return the number of a tariff such as `t2`."""
    return int(option[1:]) if option and option[1:].isdigit() else None


def _rate_as_stored(rate: Rate) -> dict[str, Any]:
    if isinstance(rate, PriceEntity):
        return {"entity": rate._asdict()}
    if isinstance(rate, Mapping):
        return {"tariffs": {str(number): rate[number] for number in sorted(rate)}}
    return {"price": rate}


def _rate_from_stored(stored: Mapping[str, Any]) -> Rate:
    if "entity" in stored:
        return PriceEntity(**stored["entity"])
    if "tariffs" in stored:
        return {int(number): price for number, price in stored["tariffs"].items()}
    return float(stored["price"])
