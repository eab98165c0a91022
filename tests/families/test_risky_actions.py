"""The actions that can destroy data or cut the connection."""

from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized
from homeassistant.helpers import issue_registry as ir
import pytest
import voluptuous as vol

from simulator.counters import Flow
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.socomec import Socomec
from simulator.faults import Fault
from tests.families.word_meters import energies, fails_with, fill, stopped, written
from tests.writes.meddling import is_write

ACTIONS = {
    "reset_totals": {},
    "reset_hour_counter": {},
    "store_and_restart": {},
    "set_measuring_system": {"system": "three_phase"},
    "set_address": {"unit_id": 9},
    "set_line_settings": {"baudrate": 38400, "parity": "N"},
}


def gavazzi_format(meter):
    speeds = (9600, 19200, 38400, 57600, 115200)
    return speeds[meter.settings.baud_rate - 1], "NE"[meter.settings.parity - 1], 1


def hager_format(meter):
    return meter.baudrate, meter.parity, meter.stopbits


def follow(rig, meter, line_format):
    """Let the line take a meter's format as soon as that is written."""
    write = meter.write

    def write_and_switch(address, words):
        write(address, words)
        line = rig.line
        line.baudrate, line.parity, line.stopbits = line_format(meter)

    meter.write = write_and_switch


def hub_format(rig):
    return tuple(rig.entry.data[key] for key in ("baudrate", "parity", "stopbits"))


async def assert_carries_on(rig, meter, entities):
    await rig.run(10)
    assert {key: e.entity_id for key, e in rig.entities().items()} == entities
    before = rig.value("energy_import")
    meter.add_energy(20)
    await rig.run(35)
    assert rig.value("energy_import") > before


def entity_ids(rig):
    return {key: entity.entity_id for key, entity in rig.entities().items()}


async def test_each_needs_an_administrator_and_a_confirmation(rig, hass_read_only_user):
    meter = Gavazzi(345)
    await rig.start(meter, settle=10)
    user = Context(user_id=hass_read_only_user.id)

    for name, fields in ACTIONS.items():
        with pytest.raises(Unauthorized):
            await rig.action(name, context=user, confirm=True, **fields)
        with fails_with("confirmation_required"):
            await rig.action(name, **fields)
        with fails_with("confirmation_required"):
            await rig.action(name, confirm=False, **fields)
    assert not meter.writes
    buttons = [key for key, e in rig.entities().items() if e.domain == "button"]
    assert buttons == ["reset_partial"]


async def test_a_meter_that_lacks_one_says_so(rig):
    meters = Gavazzi(341), Hager(unit_id=2), Socomec("E23")
    await rig.start(*meters, settle=10)

    for index, offered in enumerate(
        (
            ACTIONS.keys() - {"reset_hour_counter", "store_and_restart"},
            {"set_address", "set_line_settings"},
            {"store_and_restart"},
        )
    ):
        for name in ACTIONS.keys() - offered:
            with fails_with("not_supported"):
                await rig.action(name, index, confirm=True, **ACTIONS[name])
    assert not any(meter.writes for meter in meters)


async def test_totals_and_hours_are_reset_each_by_their_own_action(rig):
    meter = fill(Gavazzi(345, **stopped()), (1, 2))
    meter.hours = 4321.25
    await rig.start(meter, enable="all", options={"scan_interval": 30}, settle=15)
    before = energies(rig)

    await rig.action("reset_totals", confirm=True)
    after = {
        key: value if key.endswith(("partial", "t1", "t2")) else 0
        for key, value in before.items()
    }
    assert energies(rig) == after
    assert rig.value("hour_counter") == 4321.25

    await rig.action("reset_hour_counter", confirm=True)
    assert rig.value("hour_counter") == 0
    assert written(meter) == [(0x4001, 1), (0x4002, 1)]

    meter.add_energy(300)
    await rig.reload()
    await rig.run(200)
    assert rig.value("energy_import") == 0.3
    assert not ir.async_get(rig.hass).issues


async def test_a_mid_meter_keeps_its_totals(rig):
    meter = fill(Gavazzi(mid="B", **stopped()), (1, 2))
    await rig.start(meter, settle=10)
    before = energies(rig)

    with fails_with("gavazzi_totals_sealed"):
        await rig.action("reset_totals", confirm=True)
    assert energies(rig) == before
    assert written(meter) == [(0x4001, 1)]


async def test_the_measuring_system_is_only_written_to_change_it(rig):
    meter = fill(Gavazzi(), (1, 2))
    await rig.start(meter, enable=["measuring_system"], settle=10)

    with fails_with("invalid_option"):
        await rig.action("set_measuring_system", system="delta", confirm=True)
    await rig.action("set_measuring_system", system="three_phase_neutral", confirm=True)
    assert not meter.writes

    await rig.action("set_measuring_system", system="single_phase", confirm=True)
    assert written(meter) == [(0x1002, 3)]
    assert rig.state("measuring_system") == "single_phase"
    assert rig.value("voltage_l2") == 0

    # The meter has cleared its totals, which is for the owner to accept.
    assert meter.lifetime.total(Flow.IMPORT) < 1000
    await rig.run(200)
    assert len(ir.async_get(rig.hass).issues) == 1


async def test_store_and_restart_waits_for_the_meter(rig):
    meter = Socomec("E17")
    meter.restart_time, meter.settings.dhcp = 8, 1
    await rig.start(meter, settle=10)
    await rig.action("store_and_restart", confirm=True)

    assert written(meter) == [(0xE200, 0xA1), (0xE200, 0xB2)]
    assert (meter.restarts, meter.settings.dhcp) == (1, 1)
    assert rig.value("power") == 1200


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (Gavazzi, None),
        (Gavazzi, Fault.REPLY_LOST),
        (Hager, None),
        (lambda: Socomec("E17"), None),
    ],
    ids=["gavazzi", "unacknowledged", "hager", "socomec"],
)
async def test_a_meter_carries_on_at_its_new_address(rig, make, fault):
    meter = make()
    meter.add_energy(5_000_000)
    await rig.start(meter, settle=10)
    entities = entity_ids(rig)
    if fault:
        rig.line.inject(fault, when=is_write)

    await rig.action("set_address", unit_id=77, confirm=True)

    assert meter.unit_id == rig.subentry().data["unit_id"] == 77
    await assert_carries_on(rig, meter, entities)
    assert not rig.line.violations


async def test_a_countis_that_moves_at_once_still_stores_its_address(rig):
    meter = Socomec("E17")
    meter.address_needs_restart = False
    await rig.start(meter, settle=10)
    await rig.action("set_address", unit_id=77, confirm=True)

    assert meter.stored_settings.address == rig.subentry().data["unit_id"] == 77


async def test_an_address_that_cannot_be_had_is_not_written(rig):
    meter, switched_off = Gavazzi(), Hager(unit_id=2)
    await rig.start(meter, switched_off, settle=10)
    switched_off.power_off()
    rig.line.meters.append(Socomec(unit_id=3))

    for unit_id in (2, 3):
        with fails_with("address_in_use"):
            await rig.action("set_address", unit_id=unit_id, confirm=True)
    for unit_id in (0, 248, "one"):
        with pytest.raises(vol.Invalid):
            await rig.action("set_address", unit_id=unit_id, confirm=True)
    await rig.action("set_address", unit_id=1, confirm=True)
    assert not meter.writes


async def test_a_meter_that_stays_keeps_its_address(rig):
    meter = Socomec("E17")
    await rig.start(meter, settle=10)

    meter.locked = True
    with fails_with("not_applied"):
        await rig.action("set_address", unit_id=77, confirm=True)

    meter.locked = False
    rig.line.inject(Fault.REQUEST_LOST, when=is_write)
    with fails_with("address_unconfirmed"):
        await rig.action("set_address", unit_id=77, confirm=True)
    assert meter.unit_id == rig.subentry().data["unit_id"] == 5


@pytest.mark.parametrize(
    ("make", "line_format", "start", "target"),
    [
        (Gavazzi, gavazzi_format, (9600, "N", 1), (115200, "N", 1)),
        (Gavazzi, gavazzi_format, (9600, "N", 1), (9600, "E", 1)),
        (Hager, hager_format, (19200, "E", 1), (4800, "O", 2)),
    ],
)
async def test_the_hub_follows_its_only_meter(rig, make, line_format, start, target):
    meter = make()
    meter.add_energy(5_000_000)
    await rig.start(meter, settle=10, baudrate=start[0], parity=start[1])
    entities = entity_ids(rig)
    follow(rig, meter, line_format)

    baudrate, parity, stopbits = target
    await rig.action(
        "set_line_settings",
        baudrate=str(baudrate),
        parity=parity.lower(),
        stopbits=str(stopbits),
        confirm=True,
    )

    assert line_format(meter) == hub_format(rig) == target
    assert len(meter.writes) == 1
    await assert_carries_on(rig, meter, entities)


async def test_the_hub_stays_with_its_other_meters(rig):
    meter = Gavazzi()
    await rig.start(meter, Hager(unit_id=2), settle=10)
    follow(rig, meter, gavazzi_format)
    await rig.action("set_line_settings", baudrate=19200, parity="N", confirm=True)

    assert gavazzi_format(meter) == (19200, "N", 1)
    assert hub_format(rig) == (9600, "N", 1)


async def test_line_settings_that_fail_leave_the_hub_as_it_was(rig):
    meter = Gavazzi()
    meter.add_energy(5_000_000)
    await rig.start(meter, settle=10)
    entities = entity_ids(rig)

    async def fails(key, baudrate, parity):
        with fails_with(key):
            await rig.action(
                "set_line_settings", baudrate=baudrate, parity=parity, confirm=True
            )

    await fails("invalid_option", 4800, "N")
    await fails("invalid_option", 9600, "O")
    await fails("one_line_setting_at_a_time", 19200, "E")
    rig.line.inject(Fault.REQUEST_LOST, when=is_write)
    await fails("not_applied", 19200, "N")
    assert not meter.writes
    # The meter stores the speed, but keeps the old one until it restarts.
    await fails("line_unconfirmed", 19200, "N")

    assert hub_format(rig) == (9600, "N", 1)
    await assert_carries_on(rig, meter, entities)


async def test_behind_a_gateway_silence_is_only_success_after_the_write(rig):
    meter = Hager()
    await rig.start(meter, tcp={}, settle=10)
    fields = {"baudrate": 38400, "parity": "N", "confirm": True}

    meter.power_off()
    with fails_with("no_reply"):
        await rig.action("set_line_settings", **fields)

    meter.power_on()
    rig.line.inject(Fault.REPLY_LOST, when=is_write)
    await rig.action("set_line_settings", **fields)
    assert hager_format(meter) == (38400, "N", 1)
