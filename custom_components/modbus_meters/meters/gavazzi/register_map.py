"""The form in which each series lists its registers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from ..alternatives import refined
from ..codecs import Source, text
from ..controls import Setting
from ..fields import Field, Kind, Quantity

type Counters = Mapping[Quantity, Source[float]]

SERIAL_NUMBER = text(0x5000, 7)
POSSIBLE_WRAPS = (1e6, 1e7, 1e8)
"""The protocol speaks of a roll-over without saying where; the display has 8 digits."""


@dataclass(frozen=True, kw_only=True)
class RegisterMap:
    """All that a model may have. Probing tells what one meter lacks."""

    firmware: Source[str]
    serial_number: Source[str] = SERIAL_NUMBER
    tables: tuple[range, ...]
    """The measurements' comes first."""
    read_limits: tuple[int, ...]
    pause: float = 0.0
    ct_ratio: Source[float]
    vt_ratio: Source[float] | None = None

    readings: Sequence[Field]
    optional_readings: Sequence[Field] = ()
    counters: Counters
    probes_counters: bool = False
    """Whether a meter may lack any of them but the import."""
    finer_counters: Mapping[str, Counters] = field(default_factory=dict)
    """By the feature that says whether a meter has them, and the finest first."""
    counter_copies: Counters = field(default_factory=dict)

    settings: Sequence[Setting]
    is_one_way: Source[bool]
    one_way_hint: str = "gavazzi_mode_a"
    reset_partial: int | None = None
    """The address to write 1 to."""
    resets_tariffs_too: bool = False

    def counter_fields(self, features: Mapping[str, object]) -> Iterator[Field]:
        """Yield each counter at the finest that a meter has."""
        # The tables that it lacks go last, and so are never polled.
        tables = sorted(self.finer_counters, key=lambda name: not features.get(name))
        for quantity, coarse in self.counters.items():
            names = [name for name in tables if quantity in self.finer_counters[name]]
            fine = [self.finer_counters[name][quantity] for name in names]
            rough = [coarse, *filter(None, [self.counter_copies.get(quantity)])]
            places = [refined(*pair) for pair in product(fine, rough)] or rough
            is_polled = not names or features.get(names[0])
            yield Field(
                quantity,
                places.pop(0) if is_polled else coarse,
                # A partial counter that starts again is taken for one that was reset.
                wraps_at=POSSIBLE_WRAPS if quantity.kind is Kind.LIFETIME else (),
                copies=tuple(places),
            )
