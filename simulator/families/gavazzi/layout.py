"""Where the measured quantities lie. An empty name is a row that reads zero."""

from collections.abc import Iterable

type Row = tuple[str, int]
"""A quantity and its size in words."""

PHASES = ("l1", "l2", "l3")
LINES = ("l1_l2", "l2_l3", "l3_l1")


def rows(*names: str, size: int = 2) -> list[Row]:
    """Return some quantities of one size."""
    return [(name, size) for name in names]


def each(name: str, suffixes: Iterable[str] = PHASES, size: int = 2) -> list[Row]:
    """Return a quantity for each phase, or for each of other suffixes."""
    return [(f"{name}_{suffix}", size) for suffix in suffixes]


def zeros(count: int) -> list[Row]:
    """Return unused rows of two words."""
    return [("", 2)] * count


def _phase_group(phase: str, line: str) -> list[Row]:
    names = "voltage", "current", "power", "apparent_power", "reactive_power"
    return rows(
        f"voltage_{line}",
        *(f"{name}_{phase}" for name in names),
        f"power_factor_{phase}",
    )


def _distortion_group(phase: str) -> list[Row]:
    return rows(f"thd_current_{phase}", f"thd_voltage_{phase}") + zeros(7)


SHARED_START = {
    0x0000: each("voltage") + each("voltage", LINES) + each("current"),
    0x0012: each("power") + each("apparent_power") + each("reactive_power"),
    0x0024: rows("voltage", "line_voltage"),
    0x0028: rows("power", "apparent_power", "reactive_power"),
}
"""What every three-phase series has in the same place."""

BY_TYPE = SHARED_START | {
    0x002E: each("power_factor", size=1),
    0x0031: rows("power_factor", "phase_sequence", "frequency", size=1),
    0x0034: rows("energy_import", "reactive_energy_import", "demand", "peak_demand"),
    0x003C: rows("energy_import_partial", "reactive_energy_import_partial"),
    0x0040: each("energy_import", (*PHASES, "t1", "t2", "t3", "t4")),
    0x004E: rows("energy_export", "reactive_energy_export") + zeros(4),
    0x005A: rows("hours") + zeros(2),
    0x0060: each("energy_export") + zeros(14),
    0x0082: each("thd_current") + rows("thd_voltage") + each("thd_voltage"),
    0x0090: zeros(4) + rows("current_n"),
}

BY_PHASE = {
    0x00F6: rows("", "current_n", "thd_voltage", "", "hours", ""),
    0x0102: rows("voltage", "line_voltage"),
    0x0106: rows("power", "apparent_power", "reactive_power"),
    0x010C: rows("power_factor", "phase_sequence", "frequency"),
    0x0112: rows("energy_import", "reactive_energy_import"),
    0x0116: rows("energy_export", "reactive_energy_export", "demand", "peak_demand"),
    0x011E: _phase_group("l1", "l1_l2"),
    0x012C: _phase_group("l2", "l2_l3"),
    0x013A: _phase_group("l3", "l3_l1"),
    0x0148: rows("energy_import_partial", "reactive_energy_import_partial"),
    0x014C: each("energy_import", (*PHASES, "t1", "t2")) + zeros(11),
    0x016C: each("energy_export") + zeros(7),
    0x0180: _distortion_group("l1"),
    0x0192: _distortion_group("l2"),
    0x01A4: _distortion_group("l3"),
}

FOREIGN_MAP = {0x0000: [row for run in BY_PHASE.values() for row in run][6:]}
"""Real quantities in other places. It imitates no particular product."""

PHASE_EXPORT = range(0x0060, 0x0066)

SPLIT_COUNTERS = {
    0x0400: "energy_import",
    0x0404: "reactive_energy_import",
    0x0408: "energy_export",
    0x040C: "reactive_energy_export",
}
"""Direct meters: whole units, then thousandths, in two words each."""

WIDE_COUNTERS = {
    0x0500: "energy_import",
    0x0504: "reactive_energy_import",
    0x0508: "energy_import_partial",
    0x050C: "reactive_energy_import_partial",
    0x0510: "energy_import_l1",
    0x0514: "energy_import_l2",
    0x0518: "energy_import_l3",
    0x051C: "energy_export",
    0x0524: "reactive_energy_export",
}
"""Transformer meters: Wh in four words."""

QUANTITIES = frozenset(name for run in BY_TYPE.values() for name, _ in run if name)
