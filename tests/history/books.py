"""Compares the recorder's rows with what the simulated meters know to be true."""

from collections import Counter
from datetime import UTC, datetime

from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.recorder import get_instance
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.load import HouseholdLoad

HOUR = 3600
DAY = 24 * HOUR
SOLAR_HOME = HouseholdLoad(solar_peak=900)


def starting(moment):
    """Run a test from a time in UTC."""
    start = datetime.fromisoformat(moment).replace(tzinfo=UTC)
    return pytest.mark.parametrize("warp", [start], indirect=True, ids=[moment])


def emi(hours, **options):
    """Return an E-REDES meter that has lived through some hours."""
    meter = Eredes(**{"load": SOLAR_HOME, **options})
    meter.run_history(hours * HOUR)
    return meter


def live_through(meter, *stages):
    """Give a new meter a past of stages: seconds to wait, or something to call."""
    clock = meter.clock
    past = sum(stage for stage in stages if not callable(stage))
    now = clock() - past
    meter.clock = lambda: now
    meter.run_history(past)
    for stage in stages:
        if callable(stage):
            stage()
        else:
            now += stage
            meter.advance()
    meter.clock = clock
    return meter


async def start(rig, *meters, **options):
    """Add meters that are polled seldom, which makes long waits cheap."""
    slow = {"scan_interval": 60, "energy_interval": 300}
    await rig.start(*meters, **{"options": slow, "settle": 0, **options})


async def until(rig, condition, step=5, limit=HOUR):
    for _ in range(int(limit / step)):
        if condition():
            return
        await rig.run(step)
    raise AssertionError("it never happened")


async def imported(rig, meter=0):
    await until(rig, lambda: rig.state("history_progress", meter) == "100")


def progress(rig, meter=0):
    return rig.hass.states.get(rig.entity_id("history_progress", meter)).attributes


def repairs(rig):
    issues = ir.async_get(rig.hass).issues.values()
    return [issue.translation_key for issue in issues if issue.domain == DOMAIN]


def statistic_id(rig, key, meter=0):
    return f"{DOMAIN}:{rig.subentry(meter).unique_id}_{key}"


async def booked(rig, key="energy_import", meter=0):
    """Return each hour's Wh as the Energy dashboard computes it, by Unix time."""
    await rig.run(2)
    name = statistic_id(rig, key, meter)
    rows = await get_instance(rig.hass).async_add_executor_job(
        statistics_during_period,
        rig.hass,
        datetime(1990, 1, 1, tzinfo=UTC),
        None,
        {name},
        "hour",
        None,
        {"change"},
    )
    return {int(r["start"]): round(1000 * r["change"], 4) for r in rows.get(name, ())}


def hours_of(intervals):
    """Add (start, end, Wh) up to the hours that lie wholly within their span."""
    intervals = list(intervals)
    hours = Counter()
    for _, end, energy in intervals:
        hours[int((end - 0.5) // HOUR * HOUR)] += energy
    first, last = intervals[0][0], intervals[-1][1]
    return {
        hour: round(energy, 4)
        for hour, energy in hours.items()
        if first <= hour and hour + HOUR <= last
    }


def true_hours(entries, energy=lambda entry: entry.imported, period=900):
    """Return the hours of an E-REDES meter's entries, from their true times."""
    return hours_of((e.end - period, e.end, energy(e)) for e in entries if e.end)


def profile_requests(meter):
    return [pdu for pdu in meter.requests if pdu[0] in (0x44, 0x45)]
