"""Which changes of the live values are written as states."""

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.families.gavazzi import Gavazzi
from simulator.load import Phase, SteadyLoad
from tests.integration.dialog import Dialog
from tests.reliability.conftest import watch


def load(volts=230.0, watts=1000.0):
    return SteadyLoad(3 * (Phase(volts, watts, 200),))


async def started(rig, **options):
    await rig.start(meter := Gavazzi(load=load()), options=options)
    return meter


async def test_power_is_written_at_every_change_and_the_rest_once_a_minute(rig):
    meter = await started(rig)
    keys = ("power", "power_l2", "voltage_l1", "current_l1", "apparent_power")
    states = {key: watch(rig, key) for key in keys}
    for step in range(1, 25):
        meter.set_load(load(230 + step % 7 / 10, 1000 + step / 2))
        await rig.run(5)
    assert [len(states[key]) for key in keys] == [24, 24, 2, 2, 2]


async def test_a_small_change_that_stays_is_written_within_a_minute(rig):
    meter = await started(rig)
    meter.set_load(load(230.3))
    await rig.run(10)
    assert rig.value("voltage_l1") == 230
    await rig.run(15)
    assert rig.value("voltage_l1") == 230.3


@pytest.mark.parametrize("volts", [227, 232, 253])
async def test_a_step_is_written_at_once(rig, volts):
    meter = await started(rig)
    meter.set_load(load(volts))
    await rig.run(5)
    assert rig.value("voltage_l1") == volts


async def test_a_drift_is_written_once_it_adds_up(rig):
    meter = await started(rig)
    states = watch(rig, "voltage_l1")
    for volts in (230.5, 231, 231.5):
        meter.set_load(load(volts))
        await rig.run(5)
    assert states == ["231.5"]


async def test_a_small_load_that_stops_and_an_outage_are_written_at_once(rig):
    meter = await started(rig)
    meter.set_load(SteadyLoad(3 * (Phase(230, 10),)))
    await rig.run(5)
    meter.set_load(SteadyLoad(3 * (Phase(230.2, 0),)))
    await rig.run(5)
    assert rig.value("current_l1") == 0
    rig.port.unplug()
    await rig.run(5)
    assert rig.state("voltage_l1") == "unavailable"
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    await rig.run(60)
    assert rig.entity_id("voltage_l1") not in {e.data["entity_id"] for e in events}


@pytest.mark.parametrize("how", ["option", "earlier release"])
async def test_every_change_can_be_recorded(rig, how):
    meter = await started(rig)
    assert (await Dialog.for_options(rig)).shown["record_every_change"] is False
    if how == "option":
        await rig.set_options(record_every_change=True)
    else:
        rig.hass.config_entries.async_update_entry(rig.entry, options={})
    await rig.set_options(energy_interval=60)
    meter.set_load(load(230.1))
    await rig.run(6)
    assert rig.value("voltage_l1") == 230.1
    assert rig.entry.options["record_every_change"] is True
