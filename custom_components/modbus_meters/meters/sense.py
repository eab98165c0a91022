"""Tells whether values make sense under the model that their owner has named.

The registers of another model decode to numbers too, but seldom to ones that could
come from one circuit. The margins are wide, since a wrong refusal locks an owner out.
"""

from collections.abc import Iterable, Iterator, Mapping
import math
from typing import Any

from . import quantities as q
from .codecs import Raw
from .counters import HIGHEST_POWER
from .errors import ImplausibleError
from .fields import COUNTER_KINDS, PHASE_PAIRS, PHASES, Field, Quantity

LIVE_VOLTAGE = 45
"""An open conductor may pick up some volts, but no more."""
LOW_VOLTAGE = 1000
LARGEST = {
    "V": 50_000,
    "A": 20_000,
    **dict.fromkeys(("W", "var", "VA"), 1000 * HIGHEST_POWER),
    **dict.fromkeys(("kWh", "kvarh", "kVAh"), 1e9),
}
MARGIN = 1.5
POWER_SLACK = 25
"""Watts that rounding and a meter's starting current can account for."""

type _Known = Mapping[str, float]


def decode_known(fields: Iterable[Field], raw: Raw) -> dict[Field, Any]:
    """Return the values that some bytes suffice for, with NaN for undecodable ones."""
    values: dict[Field, Any] = {}
    for field in fields:
        if all(span in raw for span in field.source.spans):
            try:
                values[field] = field.source.decode(raw)
            except ImplausibleError:
                values[field] = math.nan
    return values


def find_nonsense(values: Mapping[Field, Any]) -> Quantity | None:
    """Return a quantity whose value cannot be right, judging by those that are known.

    A load that changes between two reads makes true values disagree, so a model is
    only wrong if this keeps finding something.
    """
    numbers = {f.quantity: v for f, v in values.items() if isinstance(v, int | float)}
    for quantity, value in numbers.items():
        if not _is_possible(quantity, value):
            return quantity
    for channel in dict.fromkeys(quantity.channel for quantity in numbers):
        known = {k.key: v for k, v in numbers.items() if k.channel == channel}
        for odd in (*_odd_voltages(known), *_odd_powers(known), *_odd_totals(known)):
            return odd.but(channel=channel)
    return None


def _is_possible(quantity: Quantity, value: float) -> bool:
    # A meter with a supply of its own gives zero for the frequency of a dead circuit.
    if value != 0 and not quantity.allows(value):
        return False
    return abs(value) <= LARGEST.get(quantity.unit or "", math.inf)


def _odd_voltages(known: _Known) -> Iterator[Quantity]:
    """Yield voltages that no supply has."""
    to_neutral = (q.VOLTAGE, *map(q.VOLTAGE.phase, PHASES))
    for group in (to_neutral, tuple(map(q.VOLTAGE.of, PHASE_PAIRS))):
        volts = {v: known[v.key] for v in group if v.key in known}
        highest = max(volts.values(), default=0)
        for voltage, value in volts.items():
            # Between a live and a dead phase there is 58% of the line voltage.
            is_uneven = LIVE_VOLTAGE < value < highest / 2
            # Only all three phases together are measured through transformers.
            is_lone = value > LOW_VOLTAGE and (
                voltage is q.VOLTAGE or min(volts.values()) < value / MARGIN
            )
            if is_uneven or is_lone:
                yield voltage
        if volts and not any(known.values()) and len(known) > len(volts):
            yield next(iter(volts))


def _odd_powers(known: _Known) -> Iterator[Quantity]:
    """Yield powers that the voltage and the current cannot carry."""
    for n in (None, *PHASES):
        volts = known.get(q.VOLTAGE.phase(n).key)
        amperes = known.get(q.CURRENT.phase(n).key)
        # A value that the wiring lacks reads zero.
        if not volts or not amperes:
            continue
        most = MARGIN * volts * abs(amperes) + POWER_SLACK
        for power in (q.POWER, q.REACTIVE_POWER, q.APPARENT_POWER):
            if abs(known.get(power.phase(n).key, 0)) > most:
                yield power.phase(n)


def _odd_totals(known: _Known) -> Iterator[Quantity]:
    """Yield totals that their phases do not add up to."""
    for total in (q.POWER, q.ENERGY_IMPORT, q.ENERGY_EXPORT):
        keys = [total.phase(n).key for n in (None, *PHASES)]
        if not all(key in known for key in keys):
            continue
        whole, *parts = (known[key] for key in keys)
        # Without a neutral, a meter has no values by phase.
        if not (gross := sum(map(abs, parts))):
            continue
        if total.kind in COUNTER_KINDS:
            # Phases count more than a total that nets them, but never much less.
            is_odd = whole > 2 * gross + 1
        else:
            # Some meters can be set to add the phases whatever their direction.
            gap = min(abs(whole - sum(parts)), abs(whole - gross))
            is_odd = gap > gross / 2 + POWER_SLACK
        if is_odd:
            yield total
