"""When states are written, and what the hub says of its line."""

from homeassistant.const import EVENT_STATE_CHANGED, EVENT_STATE_REPORTED
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault
from simulator.load import IDLE, SteadyLoad

from .traffic import changes_of, gaps, mixed_meters, reads_of, watch


def hub_sensor(rig, key):
    unique_id = f"{rig.entry.entry_id}-{key}"
    return er.async_get(rig.hass).async_get_entity_id("sensor", DOMAIN, unique_id)


def hub_value(rig, key):
    return float(rig.hass.states.get(hub_sensor(rig, key)).state)


def record_writes(rig):
    """Return a list that will collect the entity of each write, changed or not."""
    written = []
    for kind in (EVENT_STATE_CHANGED, EVENT_STATE_REPORTED):
        rig.hass.bus.async_listen(
            kind,
            callback(lambda event: written.append(event.data["entity_id"])),
            callback(lambda _: True),
        )
    return written


async def update(rig, entity_id):
    await async_setup_component(rig.hass, "homeassistant", {})
    await rig.hass.services.async_call(
        "homeassistant", "update_entity", {"entity_id": entity_id}, blocking=True
    )


@pytest.mark.parametrize("family", [Eredes, Gavazzi, Hager, Neris, Socomec])
async def test_no_unchanged_state_is_written(rig, family):
    meter = family(load=IDLE)
    meter.add_energy(5000)
    await rig.start(meter, enable=["link_quality"], settle=200)
    written = record_writes(rig)
    assert len(await watch(rig, 300)) >= 60
    assert written == []

    meter.set_load(SteadyLoad(IDLE.phases, frequency=49.9))
    await rig.run(10)
    assert written == [rig.entity_id("frequency")]


async def test_a_meter_is_published_when_it_is_read(rig):
    meters = mixed_meters(4)
    await rig.start(*meters)
    changes = changes_of(rig, "voltage_l1", 1)
    await rig.run(30)
    # The whole log, since a read may be under way at either end of those seconds.
    reads = reads_of(rig.line.log, meters[1], 0xB000)
    assert len(changes) == 6
    for changed in changes:
        assert min(abs(changed - end) for end in reads) < 1e-4


@pytest.mark.parametrize("interval", [1, 5, 7, 60])
async def test_the_hub_shows_a_line_that_keeps_up(rig, interval):
    await rig.start(*mixed_meters(2), options={"scan_interval": interval}, settle=200)
    written = record_writes(rig)
    before = rig.line.useful_time
    await rig.run(240)
    load = 100 * (rig.line.useful_time - before) / 240
    assert hub_value(rig, "line_load") == pytest.approx(load, abs=2.5)
    assert hub_value(rig, "refresh_time") == interval
    assert hub_sensor(rig, "line_load") not in written
    assert hub_sensor(rig, "refresh_time") not in written


async def test_the_hub_shows_a_saturated_line_and_its_relief(rig):
    meters = mixed_meters(8)
    await rig.start(*meters, options={"scan_interval": 1}, settle=10)
    # The poll of everything makes the first refresh time about 8% too long, so chance
    # would decide when the sensor lets go of it. Timeouts put it well beyond that.
    rig.line.inject(Fault.REQUEST_LOST, count=len(meters))
    await rig.run(85)
    written = record_writes(rig)
    polls = gaps(reads_of(await watch(rig, 120), meters[1], 0xB000))
    assert hub_value(rig, "line_load") == 100
    mean = sum(polls) / len(polls)
    assert mean > 1.1
    assert hub_value(rig, "refresh_time") == pytest.approx(mean, rel=0.1)
    assert hub_sensor(rig, "line_load") not in written
    assert hub_sensor(rig, "refresh_time") not in written

    rig.line.meters[:] = meters[:2]
    await rig.run(200)
    assert hub_value(rig, "line_load") < 60
    assert hub_value(rig, "refresh_time") < mean


async def test_updating_an_entity_reads_its_meter_alone(rig):
    first, second = Hager(load=IDLE), Gavazzi(unit_id=2)
    await rig.start(first, second, options={"scan_interval": 600}, settle=45)
    first.set_load(SteadyLoad())
    rig.line.log.clear()
    await update(rig, rig.entity_id("power"))
    assert rig.value("power") == 4400
    assert [exchange.unit for exchange in rig.line.log] == [1]


async def test_with_polling_disabled_a_meter_is_read_on_request_only(rig):
    meter = Hager(load=IDLE)
    meter.add_energy(5000)
    await rig.start(meter)
    rig.hass.config_entries.async_update_entry(rig.entry, pref_disable_polling=True)
    await rig.run(30)
    assert rig.value("power") == 0

    meter.add_energy(100)
    assert await watch(rig, 700) == []
    await update(rig, rig.entity_id("energy_import"))
    assert rig.value("energy_import") == pytest.approx(5.1)
    meter.set_load(SteadyLoad())
    await update(rig, rig.entity_id("power"))
    assert rig.value("power") == 4400
    assert await watch(rig, 100) == []

    await update(rig, hub_sensor(rig, "line_load"))
    assert hub_value(rig, "line_load") == 0


@pytest.mark.parametrize(
    ("family", "key", "address"),
    [
        (Gavazzi, "energy_import", 0x0034),
        (Gavazzi, "energy_import_t1", 0x0034),
        (Hager, "energy_import", 0xB060),
        (Hager, "energy_import_partial", 0xB060),
        (Neris, "energy_import", 0x01C1),
        (Socomec, "energy_import_partial", 0xC702),
    ],
)
async def test_a_counter_does_not_wait_for_later_reads(rig, family, key, address):
    meter = family()
    meter.add_energy(5_000_900)
    await rig.start(meter)
    changes = changes_of(rig, key)
    await rig.run(150)

    start = address.to_bytes(2)
    replies = [each.end for each in rig.line.log if each.request[1:3] == start]
    assert changes
    for changed in changes:
        assert min(abs(changed - end) for end in replies) < 0.001
