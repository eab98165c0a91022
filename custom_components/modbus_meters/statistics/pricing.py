"""Says what a kWh of a meter cost at a past time."""

from collections.abc import Callable
from typing import Literal, Protocol

from homeassistant.core import CALLBACK_TYPE

from ..hub.runtime import MeterRuntime

type Direction = Literal["import", "export"]
type PriceOf = Callable[[Direction, int, int, int | None], float | None]
"""Gives the price per kWh between two Unix times in a tariff, or None if unknown."""


class Pricing(Protocol):
    """One meter's prices. It asks the meter nothing."""

    def has_prices(self, direction: Direction) -> bool:
        """Return whether any set of prices covers a direction."""

    async def async_frozen(self, start: int, end: int) -> PriceOf:
        """Return the prices of a span of time, as a function that any thread may call."""

    @property
    def revision(self) -> list[tuple[int, str]]:
        """Return, oldest first, from which Unix time which prices hold.

        Where two revisions agree, so do their prices. It is the same after a restart.
        """

    def async_listen(self, changed: CALLBACK_TYPE) -> CALLBACK_TYPE:
        """Report each change of the revision."""


def pricing_of(runtime: MeterRuntime) -> Pricing:
    """Return a meter's prices."""
    raise NotImplementedError


async def async_follow_prices(runtime: MeterRuntime) -> None:
    """Keep a meter's prices for as long as it runs."""
