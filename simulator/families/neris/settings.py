"""The meter's settings and rights."""

from dataclasses import dataclass
from enum import IntFlag

AUTO = 0x10
"""In 0x009A: the calendar or the input chooses the tariff."""


class InstallerRight(IntFlag):
    """The bits of 0x0016."""

    DISPLAY = 0x01
    TARIFFS = 0x02
    LED_CONSTANT = 0x04
    S0_CONSTANT = 0x08
    CT_RATIO = 0x10
    S0_ALARM = 0x20
    S0_TEST = 0x40


class UserRight(IntFlag):
    """The bits of 0x00B4."""

    READ_TARIFFS = 0x01
    RESET_INDEXES = 0x02
    RESET_MAXIMA = 0x04
    SELECT_CURVES = 0x08
    RESET_CURVES = 0x10
    LINE_SETTINGS = 0x20
    SET_CLOCK = 0x40


@dataclass(slots=True)
class Settings:
    """Register values. The defaults are the factory's unless a note gives those."""

    installer_rights: int
    user_rights: int
    locked: bool
    password: str = "2   0000"
    level_and_display: int = 0x0101

    wires: int = 4
    phase_loss_voltage: int = 40
    device_address: str = "________".rjust(32)
    customer: str = ""
    protocol: int = 2
    data_bits: int = 8
    parity: int = 1
    stop_bits: int = 1
    baudrate: int = 19200

    tariff_sources: int = 0x00FF
    """Two bits a tariff, here all on RS-485. From the factory 0x0006."""
    tariff_command: int = 1
    """A forced tariff, or `AUTO` as from the factory."""

    led_constant: int = 1000
    led_pulse_ms: int = 30
    s0_function: int = 0x0041
    s0_constant: int = 1000
    s0_pulse_ms: int = 30
    display_digits: int = 0x0701
    simplified_display: int = 0

    ct_primary: int = 200
    """From the factory 1 A to 1 A, which the simulated loads would exceed."""
    ct_secondary: int = 5

    high_voltage: int = 0xFFFF
    low_voltage: int = 0
    voltage_delay: int = 5
    high_current: int = 0xFFFF
    high_power_t1: int = 0xFFFFFFFF
    high_power_t2: int = 0xFFFFFFFF
    high_power_t3: int = 0xFFFFFFFF
    high_power_t4: int = 0xFFFFFFFF

    integration_minutes: int = 10
    curve_selection: int = 0x3010
    """Four bits a ring, ring 1 lowest: P+, P-, V1, I1. From the factory 0xFFFF."""

    def grants(self, right: InstallerRight | UserRight) -> bool:
        """Return whether a right's bit is set in its register."""
        if isinstance(right, InstallerRight):
            return bool(self.installer_rights & right)
        return bool(self.user_rights & right)

    def high_power(self, tariff: int) -> int:
        """Return a tariff's alarm threshold."""
        return (
            self.high_power_t1,
            self.high_power_t2,
            self.high_power_t3,
            self.high_power_t4,
        )[tariff - 1]

    def tariff_source(self, tariff: int) -> int:
        """Return a tariff's two bits of 0x0099."""
        return self.tariff_sources >> 2 * (tariff - 1) & 0b11
