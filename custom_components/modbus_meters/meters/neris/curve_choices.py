"""What each of the four load curves can record, and the choice among that."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from .. import quantities as q
from ..controls import Setting
from ..fields import PHASES, Quantity, shared
from .readings import INDEXES, POWERS
from .settings import DOUBLE_WORD, bit_field, user_right

SELECTION = 0x00B2
UNUSED = 0xF


class Curve(NamedTuple):
    """Something that a ring can record."""

    mean: Quantity
    energy: Quantity | None = None
    divisor: int = 1


_POWERS = (
    *map(Curve, POWERS, INDEXES, strict=True),
    Curve(q.live("reactive_power_import", "var"), q.REACTIVE_ENERGY_IMPORT),
    Curve(q.live("reactive_power_export", "var"), q.REACTIVE_ENERGY_EXPORT),
)
_LEVELS = (
    *(Curve(level.phase(n)) for level in (q.VOLTAGE, q.CURRENT) for n in PHASES),
    Curve(q.POWER_FACTOR, divisor=100),
)
# The annex lists no ids for the last two powers and the power factor.
CURVES = dict(enumerate(_POWERS)) | dict(enumerate(_LEVELS, 20))
_FIRST_IDS = (0, 0, 20, 20)


@shared
def curve_settings() -> Iterator[Setting]:
    """Yield the choice of what each ring records."""
    for index, curves in enumerate((_POWERS, _POWERS, _LEVELS, _LEVELS)):
        quantity = q.setting("load_curve").of(index + 1)
        meanings = dict(enumerate(curve.mean.key for curve in curves)) | {UNUSED: "off"}
        setting = bit_field(quantity, SELECTION, 4 * index, 4, meanings, DOUBLE_WORD)
        yield replace(setting, suspects=user_right(3))


def selected_id(selection: int, index: int) -> int | None:
    """Return the id of what a ring records, or None if it is unused."""
    code = selection >> 4 * index & 0xF
    return None if code == UNUSED else _FIRST_IDS[index] + code
