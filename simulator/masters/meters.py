"""The meter that each master expects."""

from collections.abc import Callable
from functools import partial
from typing import Unpack

from ..counters import Flow
from ..families.eastron import Eastron
from ..families.gavazzi import Em24, Em100, Gavazzi
from ..meter import Meter, MeterOptions

IMPORTED = 10_909_280.0
EXPORTED = 11_203_126.0
"""In Wh. They are close, so that one is not easily told from the other."""

_METERS: dict[str, Callable[..., Meter]] = {
    "wallbox": partial(Gavazzi, 341),
    "victron": partial(Gavazzi, 345),
    "victron-one-phase": partial(Gavazzi, 345),
    "victron-em24": Em24,
    "victron-et112": partial(Em100, 120),
    "fronius": partial(Gavazzi, 341),
    "solax": partial(Eastron, "SDM230", solax=True),
    "smartevse": partial(Gavazzi, 341),
    "smartevse-eastron": partial(Eastron, "SDM630"),
}


def polled_meter(master: str, **options: Unpack[MeterOptions]) -> Meter:
    """Return a meter for one of `MASTERS`, with some years on its counters."""
    meter = _METERS[master](**options)
    meter.add_energy(IMPORTED, Flow.IMPORT)
    meter.add_energy(EXPORTED, Flow.EXPORT)
    return meter
