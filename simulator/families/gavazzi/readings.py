"""What a meter makes of its supply."""

from collections.abc import Iterator
from statistics import fmean

from simulator.counters import whole
from simulator.load import Phase, Sample

from .layout import LINES, PHASES
from .models import MAX_SECONDARY_CURRENT, TransformerInput

_WEIGHTS = (("power_factor", 1000), ("current", 1000), ("thd", 100), ("hours", 100))


def as_measured(
    phase: Phase, current_gain: float, voltage_gain: float, *, bidirectional: bool
) -> Phase:
    """Apply wrong ratios, and mode A, which turns an exporting phase around."""
    gain = current_gain * voltage_gain
    if phase.active < 0 and not bidirectional:
        gain = -gain
    return Phase(
        phase.voltage * voltage_gain, phase.active * gain, phase.reactive * gain
    )


def live_values(sample: Sample) -> dict[str, float]:
    """Return the instantaneous quantities in V, A, W, VA, var and Hz."""
    values = {"frequency": sample.frequency}
    wired = {f"_{name}": at for name, at in zip(PHASES, sample.phases, strict=False)}
    for suffix, phase in (wired | {"": sample.total}).items():
        values |= {
            f"voltage{suffix}": phase.voltage,
            f"power{suffix}": phase.active,
            f"apparent_power{suffix}": phase.apparent,
            f"reactive_power{suffix}": phase.reactive,
            f"power_factor{suffix}": phase.signed_power_factor,
        }
        if suffix:
            values[f"current{suffix}"] = (
                -phase.current if phase.active < 0 else phase.current
            )
    lines = sample.line_voltages[: {1: 0, 2: 1, 3: 3}[len(wired)]]
    for name, voltage in zip(LINES, lines, strict=False):
        values[f"voltage_{name}"] = voltage
    values["line_voltage"] = fmean(lines) if lines else 0
    return values


def beyond_range(
    values: dict[str, float], limits: TransformerInput, ct: float, vt: float
) -> Iterator[str]:
    """Name the quantities that are too large for a transformer input."""
    for phase, line in zip(PHASES, LINES, strict=True):
        for name, limit in (
            (f"voltage_{phase}", limits.phase_voltage * vt),
            (f"voltage_{line}", limits.line_voltage * vt),
            (f"current_{phase}", MAX_SECONDARY_CURRENT * ct),
        ):
            if abs(values.get(name, 0)) > limit:
                yield name


def register_value(name: str, value: float) -> int:
    """Return a quantity in the unit of its register in the two main tables."""
    if "energy" in name:
        return whole(value) // 100
    if name == "phase_sequence":
        return int(value)
    weight = next((weight for start, weight in _WEIGHTS if name.startswith(start)), 10)
    return round(value * weight)
