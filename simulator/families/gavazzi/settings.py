"""The programming parameters that all models have."""

from collections.abc import Container
from dataclasses import dataclass

UNIT_RATIO = 10
RATIOS = range(10, 10001)
EVEN_PARITY = 2
PHASES_OF_SYSTEM = (3, 3, 2, 1)
THREE_WIRE = 1


@dataclass(slots=True)
class Settings:
    """Register values, as commissioned: both directions, tariffs over Modbus."""

    password: int = 0
    measuring_system: int = 0
    ct_ratio: int = UNIT_RATIO
    vt_ratio: int = UNIT_RATIO
    demand_minutes: int = 15
    pulse_length: int = 0
    pulse_weight_1: int = 10
    pulse_weight_2: int = 10
    display_mode: int = 0
    tariffs_enabled: int = 1
    home_page: int = 0
    bidirectional: int = 1
    wiring_check_off: int = 0
    thd_enabled: int = 1
    start_current: int = 10
    tariff_via_serial: int = 1
    baud_rate: int = 1
    parity: int = 1
    stop_bits: int = 1
    response_delay: int = 0


@dataclass(frozen=True, slots=True)
class Rule:
    """The values that a parameter takes, and what any other value turns into."""

    valid: Container[int]
    fallback: int

    def __call__(self, value: int) -> int:
        """Return what the meter keeps of a written value."""
        return value if value in self.valid else self.fallback


@dataclass(frozen=True, slots=True)
class Parameter:
    """The register of one attribute of `Settings`."""

    name: str
    rule: Rule
    size: int = 1


FLAG = Rule(range(2), 0)
ANY_LONG = Rule(range(1 << 32), 0)

PARAMETERS = {
    0x1000: Parameter("password", Rule(range(10000), 0)),
    0x1002: Parameter("measuring_system", Rule(range(4), 0)),
    0x1003: Parameter("ct_ratio", Rule(RATIOS, UNIT_RATIO), 2),
    0x1005: Parameter("vt_ratio", Rule(RATIOS, UNIT_RATIO), 2),
    0x1010: Parameter("demand_minutes", Rule(range(1, 31), 15), 2),
    0x1012: Parameter("pulse_length", FLAG, 2),
    0x1020: Parameter("pulse_weight_1", ANY_LONG, 2),
    0x1022: Parameter("pulse_weight_2", ANY_LONG, 2),
    0x1100: Parameter("display_mode", FLAG),
    0x1101: Parameter("tariffs_enabled", FLAG),
    0x1102: Parameter("home_page", Rule(range(20), 0)),
    0x1103: Parameter("bidirectional", FLAG),
    0x1104: Parameter("wiring_check_off", FLAG),
    0x1106: Parameter("thd_enabled", FLAG),
    0x1107: Parameter("start_current", Rule(range(10, 6001), 10), 2),
    0x1200: Parameter("tariff_via_serial", FLAG),
    0x2001: Parameter("baud_rate", Rule(range(1, 6), 1)),
    0x2002: Parameter("parity", Rule((1, 2), 1)),
    0x2003: Parameter("stop_bits", Rule(range(3), 1)),
    0x2005: Parameter("response_delay", Rule(range(501), 0)),
}

PARAMETER_WORDS = {
    address + index: (parameter, index)
    for address, parameter in PARAMETERS.items()
    for index in range(parameter.size)
}
"""Each address with its parameter and its place in it."""
