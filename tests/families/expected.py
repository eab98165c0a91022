"""What a simulated meter should show, under the keys that all makes share."""

import math

import pytest

from simulator.counters import APPARENT, REACTIVE_EXPORT, REACTIVE_IMPORT, Flow

PHASES = {"l1": 1, "l2": 2, "l3": 3}
PAIRS = ("l1_l2", "l2_l3", "l3_l1")
FLOWS = {
    "energy_import": (Flow.IMPORT,),
    "energy_export": (Flow.EXPORT,),
    "reactive_energy_import": REACTIVE_IMPORT,
    "reactive_energy_export": REACTIVE_EXPORT,
    "reactive_energy_import_lagging": (Flow.Q1,),
    "reactive_energy_import_leading": (Flow.Q2,),
    "reactive_energy_export_lagging": (Flow.Q3,),
    "reactive_energy_export_leading": (Flow.Q4,),
    "apparent_energy": APPARENT,
    "apparent_energy_import": (Flow.APPARENT_IMPORT,),
    "apparent_energy_export": (Flow.APPARENT_EXPORT,),
}
IMPORT, EXPORT = ("energy_import",), ("energy_export",)
ACTIVE = (*IMPORT, *EXPORT)
IMPORTS = (*IMPORT, "reactive_energy_import")
ENERGIES = (*ACTIVE, "reactive_energy_import", "reactive_energy_export")


def near(value, step):
    """Match a measurement that is rounded to a step."""
    return pytest.approx(value, abs=step / 2 + 1e-9)


def counted(bank, *flows, step, **where):
    """Return the kWh that a register with steps of some Wh shows of a bank."""
    shown = math.floor(bank.total(*flows, **where) / step) * step / 1000
    return pytest.approx(shown, abs=1e-6)


def counters(bank, names, step, suffix="", **where):
    return {
        name + suffix: counted(bank, *FLOWS[name], step=step, **where) for name in names
    }


def partials(meter, names, step):
    return counters(meter.partial, names, step, "_partial")


def by_tariff(bank, names, step, count=2, suffix=""):
    values = {}
    for n in range(1, count + 1):
        values |= counters(bank, names, step, f"{suffix}_t{n}", tariff=n)
    return values


def by_phase(bank, names, step):
    values = {}
    for key, n in PHASES.items():
        values |= counters(bank, names, step, f"_{key}", phase=n)
    return values


def circuit(meter, *, volts, amperes, watts, signed_current=False):
    """Return the frequency, and the voltages, currents and powers in some steps."""
    sample = meter.sample
    values = {"frequency": sample.frequency}
    for suffix, phase in _scopes(meter).items():
        values[f"power{suffix}"] = near(phase.active, watts)
        values[f"reactive_power{suffix}"] = near(phase.reactive, watts)
        values[f"apparent_power{suffix}"] = near(phase.apparent, watts)
        if suffix or meter.phase_count == 1:
            sign = direction(phase) if signed_current else 1
            values[f"voltage{suffix}"] = near(phase.voltage, volts)
            values[f"current{suffix}"] = near(sign * phase.current, amperes)
    if meter.phase_count == 3:
        for pair, voltage in zip(PAIRS, sample.line_voltages, strict=True):
            values[f"voltage_{pair}"] = near(voltage, volts)
    return values


def power_factors(meter, sign=lambda _: 1, name="power_factor"):
    return {
        name + suffix: near(sign(phase) * phase.power_factor, 0.001)
        for suffix, phase in _scopes(meter).items()
    }


def direction(phase):
    return -1 if phase.active < 0 else 1


def lead_or_lag(phase):
    return -1 if phase.active * phase.reactive < 0 else 1


def summed_apparent_power(meter):
    """Return the total of a meter that adds its phases, and not their vectors."""
    return sum(phase.apparent for phase in meter.sample.phases)


def _scopes(meter):
    sample = meter.sample
    phases = PHASES.items() if meter.phase_count == 3 else ()
    return {"": sample.total} | {f"_{key}": sample.phases[n - 1] for key, n in phases}
