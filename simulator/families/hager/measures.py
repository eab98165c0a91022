"""The two tables of instantaneous values."""

from collections.abc import Iterable

from simulator.load import Phase, Sample
from simulator.words import largest, to_words

from .models import Build

NOT_AVAILABLE = 0xFFFF


def primary(build: Build, sample: Sample) -> list[int]:
    """Return the table at 0xB000."""
    return [
        *_supply(build, sample),
        NOT_AVAILABLE,
        NOT_AVAILABLE,
        *_load(build, sample, size=2, per_amp=1000, per_watt=0.1),
    ]


def secondary(build: Build, sample: Sample, ratio: float) -> list[int]:
    """Return the table at 0xB270, which is all markers on a meter without CTs."""
    seen = sample if build.has_cts else None
    return [
        *_supply(build, seen),
        *_load(build, seen, size=1, per_amp=1000 / ratio, per_watt=1 / ratio),
    ]


def _supply(build: Build, sample: Sample | None) -> list[int]:
    if sample is None:
        return [NOT_AVAILABLE] * 7
    return [
        *_row((100 * phase.voltage for phase in sample.phases), 3),
        *_row((100 * volts for volts in sample.line_voltages if build.three_phase), 3),
        round(100 * sample.frequency),
    ]


def _load(
    build: Build, sample: Sample | None, *, size: int, per_amp: float, per_watt: float
) -> list[int]:
    phases = sample.phases if sample else ()
    total = (sample.total,) if sample and not build.triple else ()
    neutral = (sample.neutral_current,) if sample and build.three_phase else ()
    words = _row((per_amp * phase.current for phase in phases), 3, size)
    words += _row((per_amp * amps for amps in neutral), 1, size)
    for group, places in ((total, 1), (phases, 3)):
        words += _row((per_watt * p.active for p in group), places, size, signed=True)
        words += _row((per_watt * p.reactive for p in group), places, size, signed=True)
        words += _row((per_watt * p.apparent for p in group), places, size)
        words += _row(
            (1000 * p.signed_power_factor for p in group), places, signed=True
        )
        words += _row((1000 * _ieee_factor(p) for p in group), places, signed=True)
    return words


def _row(
    values: Iterable[float], places: int, size: int = 1, *, signed: bool = False
) -> list[int]:
    """Return values as words, with the not-available marker in the places left."""
    numbers = [round(value) for value in values]
    numbers += [largest(size, signed=signed)] * (places - len(numbers))
    return [word for number in numbers for word in to_words(number, size)]


def _ieee_factor(phase: Phase) -> float:
    """Return the power factor, negative in the inductive quadrants I and III."""
    inductive = phase.active * phase.reactive > 0
    return -phase.power_factor if inductive else phase.power_factor
