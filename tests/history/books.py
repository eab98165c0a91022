"""Compares the recorder's rows with what the simulated meters know to be true."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.recorder import get_instance
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi, LogFormat
from simulator.load import HouseholdLoad

HOUR = 3600
DAY = 24 * HOUR
LISBON = ZoneInfo("Europe/Lisbon")
SOLAR_HOME = HouseholdLoad(solar_peak=900)


def starting(moment):
    """Run a test from a time in UTC."""
    start = datetime.fromisoformat(moment).replace(tzinfo=UTC)
    return pytest.mark.parametrize("warp", [start], indirect=True, ids=[moment])


NOON = starting("2025-06-10T12:20:00")


def emi(hours, **options):
    """Return an E-REDES meter that has lived through some hours."""
    meter = Eredes(**{"load": SOLAR_HOME, **options})
    meter.run_history(hours * HOUR)
    return meter


def em341(days=4, **log_format):
    meter = Gavazzi(
        346,
        load=HouseholdLoad(solar_peak=600),
        time_zone=LISBON,
        log_format=LogFormat(**log_format),
    )
    meter.add_energy(1_234_567)
    meter.run_history(days * DAY)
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


async def skip(rig, warp, seconds):
    """Let time pass with Home Assistant stopped."""
    await rig.unload()
    warp.move_to(datetime.now(UTC) + timedelta(seconds=seconds))
    await rig.hass.config_entries.async_setup(rig.entry.entry_id)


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


def warnings(caplog):
    ours = [r for r in caplog.records if "modbus_meters." in r.name]
    return [record.message for record in ours if record.levelname != "INFO"]


def statistic_id(rig, key, meter=0):
    return f"{DOMAIN}:{rig.subentry(meter).unique_id}_{key}"


async def changes(rig, key, meter=0):
    """Return each hour's change as the Energy dashboard computes it, by Unix time."""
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
    return {int(row["start"]): row["change"] for row in rows.get(name, ())}


async def booked(rig, key="energy_import", meter=0):
    """Return each hour's Wh."""
    hours = await changes(rig, key, meter)
    return {hour: round(1000 * kwh, 4) for hour, kwh in hours.items()}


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
