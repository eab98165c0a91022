"""The vocabulary that the families share. Keys are public, and never change."""

import math

from .fields import Category, Kind, Pace, Quantity

RATIO = "ratio"
"""The unit of a power factor, which is shown without one."""


def live(
    name: str, unit: str | None, limits: tuple[float, float] | None = None
) -> Quantity:
    """Return a value that follows the load from second to second."""
    return Quantity(name, Kind.MEASUREMENT, unit, pace=Pace.LIVE, limits=limits)


def derived(quantity: Quantity, suffix: str) -> Quantity:
    """Return an average or an extreme of a live value."""
    return quantity.but(name=f"{quantity.name}_{suffix}", pace=Pace.ENERGY, limits=None)


def counter(name: str, unit: str | None, kind: Kind = Kind.LIFETIME) -> Quantity:
    """Return a value that counts up."""
    return Quantity(name, kind, unit, pace=Pace.ENERGY, limits=(0, math.inf))


def partial(quantity: Quantity) -> Quantity:
    """Return the twin of a lifetime counter that the owner can reset."""
    return quantity.but(name=f"{quantity.name}_partial", kind=Kind.RESETTABLE)


def diagnostic(
    name: str, kind: Kind = Kind.FACT, unit: str | None = None, pace: Pace = Pace.SLOW
) -> Quantity:
    """Return something about the meter or its supply."""
    return Quantity(name, kind, unit, pace=pace, category=Category.DIAGNOSTIC)


def setting(name: str, kind: Kind = Kind.FACT, unit: str | None = None) -> Quantity:
    """Return something that the owner can change."""
    return Quantity(name, kind, unit, category=Category.CONFIG)


VOLTAGE = live("voltage", "V", (0, math.inf))
CURRENT = live("current", "A")
CURRENT_NEUTRAL = live("current_n", "A")
POWER = live("power", "W")
POWER_IMPORT = live("power_import", "W")
POWER_EXPORT = live("power_export", "W")
REACTIVE_POWER = live("reactive_power", "var")
APPARENT_POWER = live("apparent_power", "VA")
APPARENT_POWER_IMPORT = live("apparent_power_import", "VA")
APPARENT_POWER_EXPORT = live("apparent_power_export", "VA")
POWER_FACTOR = live("power_factor", RATIO, (-1, 1))
POWER_FACTOR_IEEE = live("power_factor_ieee", RATIO, (-1, 1))
POWER_FACTOR_LEAD_LAG = live("power_factor_lead_lag", RATIO, (-1, 1))
FREQUENCY = live("frequency", "Hz", (40, 70))
CURRENT_THD = live("current_thd", "%")
VOLTAGE_THD = live("voltage_thd", "%")

DEMAND = derived(POWER, "demand")
DEMAND_PEAK = derived(DEMAND, "peak")
POWER_IMPORT_PEAK = derived(POWER_IMPORT, "peak")
POWER_EXPORT_PEAK = derived(POWER_EXPORT, "peak")
POWER_IMPORT_PEAK_TIME = Quantity("power_import_peak_time", Kind.TIME, pace=Pace.ENERGY)
POWER_EXPORT_PEAK_TIME = Quantity("power_export_peak_time", Kind.TIME, pace=Pace.ENERGY)

ENERGY_IMPORT = counter("energy_import", "kWh")
ENERGY_EXPORT = counter("energy_export", "kWh")
ENERGY_NET = Quantity("energy_net", Kind.BALANCE, "kWh", pace=Pace.ENERGY)
REACTIVE_ENERGY_NET = ENERGY_NET.but(name="reactive_energy_net", unit="kvarh")
REACTIVE_ENERGY_IMPORT = counter("reactive_energy_import", "kvarh")
REACTIVE_ENERGY_EXPORT = counter("reactive_energy_export", "kvarh")
REACTIVE_ENERGY_QUADRANTS = tuple(
    counter(f"reactive_energy_q{quadrant}", "kvarh") for quadrant in (1, 2, 3, 4)
)
APPARENT_ENERGY = counter("apparent_energy", "kVAh")
APPARENT_ENERGY_IMPORT = counter("apparent_energy_import", "kVAh")
APPARENT_ENERGY_EXPORT = counter("apparent_energy_export", "kVAh")
HOUR_COUNTER = counter("hour_counter", "h", Kind.RESETTABLE)

ENERGY_NET_QUARTER_HOUR = Quantity("energy_net_quarter_hour", Kind.FACT, "kWh")
POWER_IMPORT_FORECAST = Quantity("power_import_quarter_hour_forecast", Kind.FACT, "W")
POWER_IMPORT_MONTH_PEAK = Quantity("power_import_month_peak", Kind.FACT, "W")

TARIFF = Quantity("tariff", Kind.OPTION, pace=Pace.ENERGY)
TARIFF_SELECT = Quantity("tariff_select", Kind.OPTION, pace=Pace.ENERGY)
RESET_PARTIAL = setting("reset_partial", Kind.ACTION)
RESET_TOTALS = setting("reset_totals", Kind.ACTION)
RESET_HOUR_COUNTER = setting("reset_hour_counter", Kind.ACTION)
SYNC_CLOCK = setting("sync_clock", Kind.ACTION)

CLOCK_DRIFT = diagnostic("clock_drift", Kind.MEASUREMENT, "s")
PHASE_SEQUENCE = diagnostic("phase_sequence", Kind.OPTION, pace=Pace.ENERGY)
MEASURING_SYSTEM = diagnostic("measuring_system", Kind.OPTION)
TARIFF_SOURCE = diagnostic("tariff_source", Kind.OPTION)
MID_CERTIFIED = diagnostic("mid_certified", Kind.FLAG)
CT_PRIMARY = diagnostic("ct_primary", unit="A")
CT_SECONDARY = diagnostic("ct_secondary", unit="A")
DEMAND_PERIOD = setting("demand_period", unit="min")
PULSE_WIDTH = setting("pulse_width", Kind.OPTION)
DISPLAY_MODE = setting("display_mode", Kind.OPTION)

EVERYDAY_KEYS = frozenset(
    {
        *(quantity.phase(n).key for quantity in (VOLTAGE, POWER) for n in range(4)),
        *(CURRENT.phase(n).key for n in range(4)),
        *(ENERGY_IMPORT.tariff(n).key for n in range(3)),
        ENERGY_EXPORT.key,
        partial(ENERGY_IMPORT).key,
        REACTIVE_POWER.key,
        APPARENT_POWER.key,
        POWER_FACTOR.key,
        FREQUENCY.key,
        TARIFF.key,
        TARIFF_SELECT.key,
        RESET_PARTIAL.key,
    }
)
"""What is enabled from the start on any meter that has it."""


def overflows(quantity: Quantity) -> Quantity:
    """Return the number of times that a counter has started again from zero."""
    return diagnostic(f"{quantity.name}_overflows").but(
        scope=quantity.scope, channel=quantity.channel
    )
