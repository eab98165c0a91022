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

_METERS: dict[str, tuple[str, Callable[..., Meter]]] = {
    "wallbox": ("EM340", partial(Gavazzi, 341)),
    "victron": ("ET340", partial(Gavazzi, 345)),
    "victron-one-phase": ("ET340", partial(Gavazzi, 345)),
    "victron-em24": ("EM24", Em24),
    "victron-et112": ("ET112", partial(Em100, 120)),
    "fronius": ("EM340", partial(Gavazzi, 341)),
    "solax": ("SDM230", partial(Eastron, "SDM230", solax=True)),
    "smartevse": ("EM340", partial(Gavazzi, 341)),
    "smartevse-eastron": ("SDM630", partial(Eastron, "SDM630")),
}

MODELS = {master: model for master, (model, _) in _METERS.items()}
"""The name on the front of each master's meter, which its owner gives when asked."""


def polled_meter(master: str, **options: Unpack[MeterOptions]) -> Meter:
    """Return a meter for one of `MASTERS`, with some years on its counters."""
    _, build = _METERS[master]
    meter = build(**options)
    meter.add_energy(IMPORTED, Flow.IMPORT)
    meter.add_energy(EXPORTED, Flow.EXPORT)
    return meter
