"""Meters whose true energy is known at each boundary."""

import asyncio
import time

import pytest

from simulator.counters import Flow
from simulator.load import Phase, SteadyLoad
from tests.reliability.conftest import without_debugging  # noqa: F401

NET = "energy_net_quarter_hour"
FORECAST = "power_import_quarter_hour_forecast"
PEAK = "power_import_month_peak"
KEYS = (NET, FORECAST, PEAK)
SPARING = {"scan_interval": 300, "energy_interval": 300}
"""Options under which whole quarter hours cost little."""


def drawing(*watts):
    return SteadyLoad(tuple(Phase(230, each) for each in (*watts, 0, 0)[:3]))


def counting(family, *watts, **options):
    """Return a meter that has been in use for a while."""
    meter = family(load=drawing(*watts), **options)
    meter.add_energy(1_234_567.4)
    meter.add_energy(765_432.1, Flow.EXPORT)
    return meter


async def until(minute, second=0):
    """Let time pass until the clock in UTC next shows a minute."""
    await asyncio.sleep((60 * minute + second - time.time()) % 3600)


def balance(meter):
    """Return the true kWh of import minus export."""
    meter.advance()
    return (meter.truth.total(Flow.IMPORT) - meter.truth.total(Flow.EXPORT)) / 1000


def about(value, tolerance):
    return pytest.approx(value, abs=tolerance)


def peak_details(rig):
    return rig.hass.states.get(rig.entity_id(PEAK)).attributes
