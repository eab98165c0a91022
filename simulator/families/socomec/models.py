"""The tables of the Countis range, and which model has which."""

from dataclasses import dataclass
from enum import Enum

COUNTIS = 100
DIRIS = 400


class Table(Enum):
    """A table's first address and its size. No request may span two."""

    PRODUCT = 0xC350, 66
    METROLOGY = 0xC550, 62
    SHORT_METROLOGY = 0xC850, 36
    SECONDARY_CURRENTS = 0x9E80, 6
    ENERGIES = 0xC650, 65
    FINE_ENERGIES = 0xC700, 65
    TARIFFS = 0xC6A0, 50
    FINE_TARIFFS = 0xC800, 50
    TOTALS = 0x6580, 66
    LINE_1 = 0x4D80, 66
    LINE_2 = 0x5580, 66
    LINE_3 = 0x5D80, 66
    TARIFF_ACTIVE = 0x6700, 33
    TARIFF_REACTIVE = 0x6721, 96
    TARIFF_APPARENT = 0x6781, 16
    TARIFF_PARTIALS = 0x8000, 48
    NET_BALANCE = 0x8100, 6
    SPECIFIC = 0x9000, 11
    MID_STATUS = 0x9E60, 2
    COM_BOARD = 0x9EA0, 1
    ETHERNET = 0x7200, 7
    DNS = 0x7208, 2
    SLAVE_ADDRESS = 0x7300, 1
    CLOCK = 0x7500, 7
    TIME_SERVER = 0x7600, 27
    SERIAL_PORT = 0xE000, 4
    RESERVED_CLOCK = 0xE100, 6
    SET_TARIFF = 0x9E20, 2
    PARTIAL_RESET = 0x9E40, 1
    ACTION = 0xE200, 1
    VALUE_RESET = 0xE220, 5

    def __init__(self, start: int, size: int) -> None:
        self.start = start
        self.addresses = range(start, start + size)


COMMANDS = frozenset(
    {
        Table.RESERVED_CLOCK,
        Table.SET_TARIFF,
        Table.PARTIAL_RESET,
        Table.ACTION,
        Table.VALUE_RESET,
    }
)
LINES = (Table.LINE_1, Table.LINE_2, Table.LINE_3)

_ETHERNET_ONLY = {
    Table.ETHERNET,
    Table.DNS,
    Table.SLAVE_ADDRESS,
    Table.CLOCK,
    Table.TIME_SERVER,
    Table.RESERVED_CLOCK,
}
_DOCUMENTED = frozenset(Table) - {*LINES, Table.SERIAL_PORT}
_RS485 = _DOCUMENTED - _ETHERNET_ONLY
_NOT_ON_E03 = {
    Table.FINE_TARIFFS,
    Table.TARIFF_APPARENT,
    Table.TARIFF_PARTIALS,
    Table.NET_BALANCE,
    Table.VALUE_RESET,
}


@dataclass(frozen=True, slots=True)
class Model:
    """One product and its habits."""

    name: str
    phase_count: int
    tables: frozenset[Table]
    order_id: int = COUNTIS
    millihertz: bool = True
    mid: bool = False
    ct_ratio: float = 1.0
    counts_overflows: bool = True
    """False where the serial port's settings take the overflow table's place."""
    unavailable: frozenset[int] = frozenset()
    residuals_step_back: bool = False
    long_read: int | None = None


MODELS = {
    "E03": Model(
        "Countis E03",
        1,
        _RS485 - _NOT_ON_E03,
        millihertz=False,
        counts_overflows=False,
        unavailable=frozenset({0xC706, 0xC710}),
        long_read=64,
    ),
    "E17": Model("COUNTIS E17", 1, _DOCUMENTED),
    "E18": Model("COUNTIS E18", 1, _DOCUMENTED, mid=True),
    "E23": Model(
        "Countis E23", 3, _RS485 | {*LINES, Table.SERIAL_PORT}, residuals_step_back=True
    ),
    "E43": Model(
        "COUNTIS E43", 3, _RS485 | {Table.SERIAL_PORT}, millihertz=False, ct_ratio=20
    ),
}

FOREIGN_MODELS = {
    "A40": Model(
        "DIRIS A40",
        3,
        frozenset({Table.PRODUCT, Table.METROLOGY, Table.ENERGIES}),
        order_id=DIRIS,
        millihertz=False,
    ),
}
"""Socomec products of other ranges, which share the first tables."""
