"""The 209 registers. An address names one value, of any size."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from simulator.counters import WHOLE_METER, Flow
from simulator.load import Phase

from .clock import UNSPECIFIED
from .demand import NON_CRITICAL
from .interval import ENERGIES, QUADRANTS, whole
from .quality import Disturbance, Place
from .state import EredesState

LAST_ADDRESS = {2017: 0x0086, 2020: 0x00D1}
PHASES = (1, 2, 3)
RATES = (1, 2, 3, 4, 5, 6, None)
"""The six tariffs, then their total."""
ACTIVE = (Flow.IMPORT, Flow.EXPORT)


@dataclass(frozen=True, slots=True)
class Register:
    """How a value is read, and whether only three-phase meters have it."""

    read: Callable[[EredesState], bytes]
    three_phase: bool = False


def _number(
    size: int, read: Callable[[EredesState], float], *, three_phase: bool = False
) -> Register:
    return Register(
        lambda meter: (round(read(meter)) % 256**size).to_bytes(size), three_phase
    )


def _text(size: int, read: Callable[[EredesState], str]) -> Register:
    return Register(lambda meter: read(meter).encode().ljust(size, b"\0")[:size])


def _firmware(index: int) -> Register:
    return _text(5, lambda meter: meter.firmware[index])


def _threshold(index: int) -> Register:
    return _number(4, lambda meter: meter.thresholds[index])


def _access_profile(meter: EredesState) -> bytes:
    bitmap = bytearray(32)
    for index in range(1, LAST_ADDRESS[meter.edition] + 1):
        if meter.bitmap == "all" or (meter.bitmap != "none" and meter.allows(index)):
            byte, bit = divmod(index, 8)
            bitmap[byte] |= 1 << bit if meter.bitmap == "lsb" else 0x80 >> bit
    return bytes(bitmap)


def _status_control(meter: EredesState) -> bytes:
    version = 1 if meter.edition == 2020 else 0
    flags = version << 4 | meter.demand_status << 2 | meter.profile.resets % 4
    return bytes([flags, meter.profile.captures % 256])


def _demand_period(meter: EredesState) -> bytes:
    if (period := meter.demand_period) is None:
        return bytes([NON_CRITICAL]) + 2 * UNSPECIFIED + bytes(5)
    return (
        bytes([period.kind])
        + meter.stamp(period.start)
        + meter.stamp(period.end)
        + bytes([period.decrease])
        + period.power.to_bytes(4)
    )


def _energy(flow: Flow, phase: int = WHOLE_METER, rate: int | None = None) -> Register:
    def read(meter: EredesState) -> int:
        return 0 if meter.counters_blank else whole(meter.lifetime, flow, phase, rate)

    return _number(4, read, three_phase=phase != WHOLE_METER)


def _peaks(
    rates: Iterable[int | None] = (None,), phases: Iterable[int] = (WHOLE_METER,)
) -> Iterator[Register]:
    """Yield each maximum demand and then its time, import before export."""

    def pair(flow: Flow, rate: int | None, phase: int) -> Iterator[Register]:
        three_phase = phase != WHOLE_METER
        yield _number(
            4, lambda m: m.peaks.get(flow, rate, phase).watts, three_phase=three_phase
        )
        yield Register(lambda m: m.peaks.get(flow, rate, phase).stamp, three_phase)

    for flow in ACTIVE:
        for rate in rates:
            for phase in phases:
                yield from pair(flow, rate, phase)


def _live(
    size: int, read: Callable[[Phase], float], phase: int, *, three_phase: bool
) -> Register:
    """Return one phase's value, or the sum over all for the whole meter."""

    def total(meter: EredesState) -> float:
        phases = meter.sample.phases
        return sum(map(read, phases[phase - 1 : phase] if phase else phases))

    return _number(size, total, three_phase=three_phase)


def _voltages_and_currents() -> Iterator[Register]:
    for phase in PHASES:
        yield _live(2, lambda p: 10 * p.voltage, phase, three_phase=phase > 1)
        yield _live(2, lambda p: 10 * p.current, phase, three_phase=phase > 1)
    yield _live(2, lambda p: 10 * p.current, WHOLE_METER, three_phase=True)


def _powers(size_of: Callable[[Phase], float]) -> Iterator[Register]:
    """Yield import and export by phase, then their sums, which are not netted."""
    for n in (*PHASES, WHOLE_METER):
        yield _live(4, lambda p: size_of(p) * (p.active >= 0), n, three_phase=n > 0)
        yield _live(4, lambda p: size_of(p) * (p.active < 0), n, three_phase=n > 0)


def _power_factors() -> Iterator[Register]:
    yield _number(2, lambda meter: 1000 * meter.sample.total.power_factor)
    for phase in PHASES:
        yield _live(2, lambda p: 1000 * p.power_factor, phase, three_phase=True)


def _count(kind: Disturbance, place: Place) -> Register:
    return _number(
        2, lambda m: m.quality.tallies[kind, place].count, three_phase=place != "any"
    )


def _duration(kind: Disturbance, place: Place) -> Register:
    return _number(
        4, lambda m: m.quality.tallies[kind, place].seconds, three_phase=place != "any"
    )


def _voltage_quality(kind: Disturbance) -> Iterator[Register]:
    places: tuple[Place, ...] = ("any", *PHASES, "all")
    for place in places:
        yield _count(kind, place)
        yield _duration(kind, place)


def _run(start: int, registers: Iterable[Register]) -> dict[int, Register]:
    return dict(enumerate(registers, start))


FAILURE_PLACES: tuple[Place, ...] = ("all", *PHASES, "any")


def _registers() -> dict[int, Register]:
    return {
        0x0001: Register(lambda meter: meter.stamp(meter.now + meter.clock_offset)),
        0x0002: _text(10, lambda meter: meter.serial),
        0x0003: Register(lambda meter: meter.model_code + meter.year.to_bytes(2)),
        **_run(0x0004, map(_firmware, range(3))),
        0x0007: _number(1, lambda meter: meter.unit_id),
        0x0008: Register(_access_profile),
        0x0009: Register(_status_control),
        0x000A: _text(6, lambda meter: meter.calendar),
        0x000B: _number(1, lambda meter: meter.tariff),
        **_run(0x000C, map(_threshold, range(6))),
        0x0012: _number(4, lambda meter: meter.power_limit),
        0x0013: _number(1, lambda meter: meter.demand_status),
        0x0014: Register(_demand_period),
        0x0015: _number(4, lambda meter: meter.residual_threshold),
        **_run(0x0016, map(_energy, ENERGIES)),
        **_run(0x001C, (_energy(flow, phase) for flow in ACTIVE for phase in PHASES)),
        **_run(0x0022, _peaks()),
        **_run(
            0x0026, (_energy(flow, rate=rate) for flow in ENERGIES for rate in RATES)
        ),
        **_run(0x0050, _peaks(rates=RATES)),
        **_run(0x006C, _voltages_and_currents()),
        **_run(0x0073, _powers(lambda phase: abs(phase.active))),
        **_run(0x007B, _power_factors()),
        0x007F: _number(2, lambda meter: 10 * meter.sample.frequency),
        0x0080: Register(lambda meter: meter.profile.configuration),
        0x0081: _number(4, lambda meter: meter.profile.period),
        0x0082: _number(4, lambda meter: len(meter.profile.entries)),
        0x0083: _number(4, lambda meter: meter.profile.capacity),
        0x0084: _number(1, lambda meter: meter.disconnector),
        0x0085: _number(4, lambda meter: meter.disconnector_q),
        0x0086: _number(4, lambda meter: meter.disconnector_k),
        **_run(
            0x0087, (_energy(flow, phase) for flow in QUADRANTS for phase in PHASES)
        ),
        **_run(0x0093, _peaks(phases=PHASES)),
        **_run(0x009F, _peaks(phases=PHASES)),
        **_run(0x00AB, _powers(lambda phase: phase.apparent)),
        0x00B3: _number(4, lambda meter: meter.phase_power_limit),
        **_run(0x00B4, (_duration("failure", place) for place in FAILURE_PLACES)),
        **_run(0x00B9, (_count("failure", place) for place in FAILURE_PLACES)),
        **_run(0x00BE, _voltage_quality("undervoltage")),
        **_run(0x00C8, _voltage_quality("overvoltage")),
    }


REGISTERS = _registers()
