"""Finds the models under which overheard replies make sense."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC

from ...bus.listening.census import Read
from .. import quantities as q
from ..errors import MeterError
from ..fields import Field
from ..meter import Meter, Profile
from ..registry import FAMILIES, build_meter
from ..sense import find_nonsense
from .decoding import Decoder
from .replies import Reply

ASSUMED = "assumed"
"""Marks features that were never probed, as they will be once the meter is polled."""

_TOTALS = (q.ENERGY_IMPORT.key, q.ENERGY_EXPORT.key)

type Moment = Mapping[Read, Reply]
"""One address's replies, as they stood at some time."""


@dataclass(frozen=True, slots=True)
class Fit:
    """How well one model accounts for what a master asks and gets."""

    profile: Profile
    makes_sense: bool
    reads: int
    """How many of the reads begin at an everyday value."""
    values: int
    has_total: bool
    """Whether import or export is among the values."""
    total_is_asked: bool
    """Whether a read begins at one of them."""


def assumed_profiles() -> dict[str, Profile]:
    """Return every model that can be listened to, by name."""
    return {
        name: replace(profile, features={**profile.features, ASSUMED: True})
        for family in FAMILIES.values()
        for name, profile in family.assumed_profiles().items()
    }


class Fits(dict[str, Fit]):
    """By model name. Working them out takes too long for the event loop."""

    def __init__(
        self, models: Mapping[str, Profile], moments: Sequence[Moment], one_offs: Moment
    ) -> None:
        super().__init__(
            (name, _fit(profile, moments, one_offs)) for name, profile in models.items()
        )
        # Some maps agree in the live values, and differ only in the counters.
        self._needs_total = any(
            fit.makes_sense and fit.total_is_asked for fit in self.values()
        )

    @property
    def suggested(self) -> list[str]:
        """Return the models that fit best. Replies alone cannot tell them apart."""
        fits = {name: fit for name, fit in self.items() if not self.objection(name)}
        most = max((fit.reads for fit in fits.values()), default=0)
        return [name for name, fit in fits.items() if fit.reads == most]

    def objection(self, name: str) -> MeterError | None:
        """Return why the meter cannot be of a model."""
        fit = self[name]
        if fit.values and not fit.makes_sense:
            return MeterError("overheard_nonsense", model=name)
        if not fit.values or (self._needs_total and not fit.has_total):
            return MeterError("overheard_elsewhere", model=name)
        return None


def _fit(profile: Profile, moments: Sequence[Moment], one_offs: Moment) -> Fit:
    meter = build_meter(profile, UTC)
    decoder = Decoder(meter)
    decoded = [
        {field: sample.value for field, sample in decoder.decode(moment).items()}
        for moment in moments
    ]
    # The first moments may lack the very read that gives a model away.
    last = decoded[-1]
    whole = [values for values in decoded if values.keys() >= last.keys()]
    known = [field for field, value in last.items() if value is not None]
    totals = [field for field in known if field.quantity.key in _TOTALS]
    blocks = decoder.blocks(moments[-1])
    starts = {block.span.address for block in blocks}
    # Whole numbers that are taken for floats round to zero.
    vanishes = not any(last.values()) and any(any(block.data) for block in blocks)
    serial = decoder.serial_number({**one_offs, **moments[-1]})
    return Fit(
        replace(profile, identity=replace(profile.identity, serial_number=serial)),
        makes_sense=not vanishes and not all(map(find_nonsense, whole)),
        reads=len(starts.intersection(_addresses(_everyday(meter, known)))),
        values=len(known),
        has_total=bool(totals),
        total_is_asked=not starts.isdisjoint(_addresses(totals)),
    )


def _everyday(meter: Meter, fields: Sequence[Field]) -> list[Field]:
    return [field for field in fields if meter.is_everyday(field.quantity)]


def _addresses(fields: Sequence[Field]) -> Iterator[int]:
    for field in fields:
        for source in (field.source, *field.copies):
            yield from (run.start for run in source.runs)
