"""Meters that have counted for years, and what the recorder makes of them."""

import asyncio
import logging

from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.counters import Flow
from simulator.families.abb import Abb
from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.load import IDLE, SteadyLoad

FAMILIES = (Gavazzi, Hager, Socomec, Neris, Eredes, Eastron, Abb)
CALM = {"scan_interval": 30, "energy_interval": 30}
"""Options under which long stretches of time cost little."""


@pytest.fixture(autouse=True)
async def without_debugging(enable_event_loop_debug):
    """Hours of polling are several times faster so."""
    asyncio.get_running_loop().set_debug(False)
    logging.getLogger("sqlalchemy.engine").setLevel(logging.WARNING)


def used(family, kwh=12_345.0, **options):
    """Return a meter with some energy on all its counters, and no load yet."""
    meter = family(load=IDLE, **options)
    meter.add_energy(1000 * kwh)
    return meter


def imported(meter):
    meter.advance()
    return meter.truth.total(Flow.IMPORT) / 1000


def switch(on, *meters):
    for meter in meters:
        meter.set_load(SteadyLoad() if on else IDLE)


def watch(rig, key, meter=0):
    """Return a list that gets each state of an entity from now on."""
    entity_id = rig.entity_id(key, meter)
    states = []

    @callback
    def changed(event):
        if event.data["entity_id"] == entity_id and event.data["new_state"]:
            states.append(event.data["new_state"].state)

    rig.hass.bus.async_listen(EVENT_STATE_CHANGED, changed)
    return states


def numbers(states):
    return [float(state) for state in states if state not in ("unavailable", "unknown")]


async def next_statistics(rig):
    """Let the counters be read, and their five minutes be compiled and corrected."""
    await rig.run(35)
    await rig.run(300 - dt_util.utcnow().timestamp() % 300 + 45)


async def changes(rig, key, meter=0, period="5minute"):
    """Return what the recorder has booked in each period."""
    entity_id = rig.entity_id(key, meter)
    rows = await get_instance(rig.hass).async_add_executor_job(
        statistics_during_period,
        rig.hass,
        dt_util.utc_from_timestamp(0),
        None,
        {entity_id},
        period,
        {"energy": "kWh"},
        {"change"},
    )
    return [row["change"] for row in rows[entity_id]]


async def booked(rig, key, meter=0):
    each = await changes(rig, key, meter)
    assert min(each) > -1e-6
    return sum(each)


def repairs(rig):
    issues = ir.async_get(rig.hass).issues.values()
    return {issue.translation_key: issue for issue in issues if issue.domain == DOMAIN}


async def open_repair(rig, kind):
    assert await async_setup_component(rig.hass, "repairs", {})
    form = await repairs_flow_manager(rig.hass).async_init(
        DOMAIN, context={"issue_id": repairs(rig)[kind].issue_id}
    )
    assert form["step_id"] == "confirm"
    return form


async def submit(rig, form):
    result = await repairs_flow_manager(rig.hass).async_configure(form["flow_id"], {})
    await rig.hass.async_block_till_done()
    return result


async def mend(rig, kind):
    return await submit(rig, await open_repair(rig, kind))
