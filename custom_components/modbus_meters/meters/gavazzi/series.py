"""Which register map each series has."""

from collections.abc import Callable
from functools import cache

from . import em24, em100, em300, em500
from .models import Model, Series
from .register_map import RegisterMap

_MAPS: dict[Series, Callable[[Model], RegisterMap]] = {
    Series.EM24: em24.rs485_map,
    Series.EM24_ETHERNET: em24.ethernet_map,
    Series.EM100: em100.register_map,
    Series.EM300: em300.register_map,
    Series.EM500: em500.register_map,
}


@cache
def map_of(model: Model) -> RegisterMap:
    """Return what a model may have."""
    return _MAPS[model.series](model)
