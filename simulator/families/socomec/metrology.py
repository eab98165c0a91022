"""The tables of instantaneous values."""

from collections.abc import Iterable
from statistics import fmean

from simulator.load import Phase, Sample

from .cells import Cell, Rows, s32, u16, u32

PHASE_SEQUENCE = 132
"""What a captured E23 holds in a word that the single-phase document reserves."""


def metrology(sample: Sample, per_hertz: int) -> Rows:
    """Return the values on the primary side."""
    phases, total = sample.phases, sample.total
    currents = [phase.current for phase in phases]
    rows: Rows = {
        0xC558: u32(*_three((phase.voltage for phase in phases), 100)),
        0xC55E: u32(round(sample.frequency * per_hertz), *_three(currents, 1000)),
        0xC568: s32(round(total.active / 10), round(total.reactive / 10)),
        0xC56C: u32(round(sample.apparent_sum / 10)) + s32(_total_power_factor(sample)),
        0xC570: s32(*_three((phase.active for phase in phases), 0.1)),
        0xC576: s32(*_three((phase.reactive for phase in phases), 0.1)),
        0xC57C: u32(*_three((phase.apparent for phase in phases), 0.1)),
        0xC582: s32(*_three((_power_factor(at, at.apparent) for at in phases), 1)),
    }
    if len(phases) == 3:
        rows[0xC552] = u32(*_three(sample.line_voltages, 100))
        rows[0xC566] = u32(round(sample.neutral_current * 1000))
        rows[0xC588] = u32(
            round(fmean(currents) * 1000),
            round(fmean(sample.line_voltages) * 100),
            round(total.voltage * 100),
        )
    return rows


def short_metrology(sample: Sample, per_hertz: int) -> Rows:
    """Return the values that take one word each."""
    rows: Rows = {
        0xC854: u16(*_three((phase.voltage for phase in sample.phases), 100)),
        0xC857: u16(round(sample.frequency * per_hertz)),
        0xC85F: [Cell(_total_power_factor(sample), signed=True)],
    }
    if len(sample.phases) == 3:
        rows[0xC851] = u16(*_three(sample.line_voltages, 100))
        rows[0xC873] = u16(PHASE_SEQUENCE)
    return rows


def secondary_currents(sample: Sample, ct_ratio: float) -> Rows:
    """Return the currents at the meter's terminals."""
    currents = (phase.current / ct_ratio for phase in sample.phases)
    return {0x9E80: u32(*_three(currents, 1000))}


def _three(values: Iterable[float], weight: float) -> list[int | None]:
    return [*(round(value * weight) for value in values), None, None][:3]


def _total_power_factor(sample: Sample) -> int:
    """Divide by the phases' sum, which a captured E23 gives as its apparent power."""
    return _power_factor(sample.total, sample.apparent_sum)


def _power_factor(phase: Phase, apparent: float) -> int:
    """Return thousandths, negative when leading, whichever way power flows."""
    size = round(1000 * abs(phase.active) / apparent) if apparent else 1000
    return -size if phase.active * phase.reactive < 0 else size
