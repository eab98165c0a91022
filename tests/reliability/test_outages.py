"""What the user sees while a line or a meter comes and goes."""

import asyncio
import logging
import os

from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator.counters import Flow
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.socomec import Socomec
from simulator.faults import Fault

from .conftest import CALM, FAMILIES, imported, numbers, switch, used, watch

WAYS = {"rtu": {}, "ascii": {"framing": "ascii"}, "gateway": {"tcp": {}}}
each_port = pytest.mark.parametrize("tcp", [None, {}], ids=["serial", "gateway"])


def logged(caplog):
    return [
        record.levelname
        for record in caplog.records
        if record.levelno >= logging.WARNING
        or (record.levelno == logging.INFO and "modbus" in record.name)
    ]


def is_write(pdu):
    return pdu[0] == 6


async def cut(port):
    await port.stop() if hasattr(port, "stop") else port.unplug()


async def rejoin(port):
    await port.start() if hasattr(port, "start") else port.plug()


@pytest.mark.parametrize("way", WAYS)
async def test_no_single_fault_shows_or_is_logged(rig, caplog, way):
    meter = used(Gavazzi)
    await rig.start(meter, options={"energy_interval": 5}, **WAYS[way])
    voltage, energy = watch(rig, "voltage_l1"), watch(rig, "energy_import")
    caplog.clear()
    for fault in Fault:
        for is_counters in (False, True):
            rig.line.inject(fault, when=lambda p, c=is_counters: (p[1] == 4) == c)
            await rig.run(10)
        assert rig.line.fault_counts[fault] == 2
    assert (voltage, energy, logged(caplog)) == ([], [], [])


@pytest.mark.parametrize("family", FAMILIES)
async def test_one_lost_reply_does_not_flap(rig, family):
    await rig.start(used(family), settle=60)
    states = watch(rig, "voltage_l1")
    rig.line.inject(Fault.REPLY_LOST)
    await rig.run(30)
    assert rig.line.fault_counts[Fault.REPLY_LOST] == 1
    assert states == []
    assert rig.value("voltage_l1") == 230.1


@each_port
async def test_a_dead_meter_among_live_ones(rig, caplog, tcp):
    dead, live = used(Gavazzi), used(Hager, unit_id=2)
    await rig.start(dead, live, tcp=tcp)
    states = [watch(rig, "voltage_l1", n) for n in (0, 1)]
    connections = getattr(rig.port, "accepted", None)
    caplog.clear()
    dead.power_off()
    await rig.run(600)
    dead.power_on()
    await rig.run(60)
    assert states == [["unavailable", "230.1"], []]
    assert logged(caplog) == ["WARNING", "INFO"]
    assert getattr(rig.port, "accepted", None) == connections


@each_port
async def test_a_line_that_goes_and_returns(rig, caplog, tcp):
    meter = used(Gavazzi)
    await rig.start(meter, tcp=tcp)
    hub = rig.entry.runtime_data
    states = watch(rig, "voltage_l1")
    caplog.clear()
    await cut(rig.port)
    await rig.run(300)
    await rejoin(rig.port)
    await rig.run(10)
    assert states == ["unavailable", "230.1"]
    assert logged(caplog) == ["WARNING", "INFO"]
    assert rig.entry.runtime_data is hub


async def test_a_gateway_that_hangs_for_minutes(rig, caplog):
    await rig.start(used(Gavazzi), tcp={})
    states = watch(rig, "voltage_l1")
    caplog.clear()
    rig.port.hang(new_connections_work=False)
    await rig.run(400)
    await rig.port.start()
    await rig.run(60)
    assert states == ["unavailable", "230.1"]
    assert logged(caplog) == ["WARNING", "INFO"]


@each_port
@pytest.mark.parametrize("down", ["line", "meter"])
async def test_starting_while_down(rig, tcp, down):
    meter = used(Gavazzi)
    await rig.start(meter, tcp=tcp)
    await rig.unload()
    await cut(rig.port) if down == "line" else meter.power_off()
    start = rig.hass.loop.time()
    await rig.hass.config_entries.async_setup(rig.entry.entry_id)
    await rig.hass.async_block_till_done()
    assert rig.hass.loop.time() - start < 0.1
    assert rig.entry.state is ConfigEntryState.LOADED
    await rig.run(100)
    assert rig.state("energy_import") == "unavailable"
    await rejoin(rig.port) if down == "line" else meter.power_on()
    await rig.run(60)
    assert rig.value("energy_import") == 12_345


@each_port
async def test_unloading_in_mid_request_leaves_nothing(rig, caplog, tcp):
    await rig.start(used(Gavazzi), tcp=tcp)
    await rig.unload()
    await rig.run(1)

    def resources():
        return len(os.listdir("/proc/self/fd")), asyncio.all_tasks()  # noqa: PTH208

    before = resources()
    caplog.clear()
    for moment in (0, 0.1, 0.32, 0.45, 0.7):
        await rig.hass.config_entries.async_setup(rig.entry.entry_id)
        await asyncio.sleep(moment)
        await rig.unload()
        await asyncio.sleep(0.001)
        assert resources() == before, moment
        await rig.run(1)
    assert logged(caplog) == []


@pytest.mark.parametrize("family", FAMILIES[:4])
@pytest.mark.parametrize(
    "fault", [Fault.REPLY_LOST, Fault.REQUEST_LOST, Fault.LATE, Fault.GATEWAY_TARGET]
)
async def test_a_reset_is_carried_out_exactly_once(rig, family, fault):
    meter = used(family)
    await rig.start(meter, settle=15)
    rig.line.inject(fault, when=lambda pdu: pdu[0] in (6, 16))
    await rig.press("reset_partial")
    assert rig.line.fault_counts[fault] == 1
    assert meter.partial.total(Flow.IMPORT) == 0
    assert len(set(meter.writes)) == len(meter.writes)


async def test_a_stray_exception_does_not_fail_a_command(rig):
    meter = used(Gavazzi)
    await rig.start(meter)
    rig.line.inject(Fault.STRAY_EXCEPTION, when=is_write)
    await rig.set("tariff_select", "t2")
    rig.line.inject(Fault.STRAY_EXCEPTION, when=is_write)
    await rig.press("reset_partial")
    assert (meter.tariff, rig.value("energy_import_partial")) == (2, 0)


async def test_a_lost_reset_is_noticed_on_a_counter_that_was_small(rig):
    meter = used(Socomec, 0.02)
    await rig.start(meter)
    rig.line.inject(Fault.REQUEST_LOST, when=is_write)
    await rig.press("reset_partial")
    assert rig.value("energy_import_partial") == 0


async def test_a_reset_that_never_arrives_is_an_error(rig):
    meter = used(Gavazzi)
    await rig.start(meter, echo=True)
    rig.line.inject(Fault.REQUEST_LOST, when=is_write, count=99)
    with pytest.raises(HomeAssistantError) as error:
        await rig.press("reset_partial")
    assert error.value.translation_key == "not_applied"
    assert rig.value("energy_import_partial") == 12_345


async def test_a_reset_is_not_believed_on_a_reply_of_zeros(rig):
    meter = used(Gavazzi)
    await rig.start(meter)
    rig.line.inject(Fault.REQUEST_LOST, when=is_write)
    rig.line.inject(Fault.ZEROS, when=lambda _: bool(rig.line.fault_counts), count=2)
    await rig.press("reset_partial")
    assert len(meter.writes) == 1


async def test_a_gateway_that_passes_on_foreign_replies_spoils_no_counter(rig):
    meter = used(Hager)
    await rig.start(meter, tcp={"restamps_late": True}, options={"energy_interval": 5})
    states = watch(rig, "energy_import")
    rig.line.set_fault_rate(0.2, kinds=[Fault.FOREIGN_REGISTER])
    switch(True, meter)
    await rig.run(400)
    assert len(numbers(states)) > 30
    assert numbers(states) == sorted(numbers(states))
    assert 12_345 <= numbers(states)[0] < numbers(states)[-1] <= imported(meter)


async def test_a_large_rise_is_not_published_while_its_second_reading_is_lost(rig):
    meter = used(Hager)
    await rig.start(meter, options=CALM)
    rig.port.unplug()
    await rig.run(1800)
    meter.add_energy(20_000)
    meter.requests.clear()
    states = watch(rig, "energy_import")

    def is_read_again(pdu):
        return pdu[1:3] == b"\xb0\x60" and any(r[:3] == pdu[:3] for r in meter.requests)

    lost = rig.line.inject(Fault.REQUEST_LOST, when=is_read_again, count=3)
    rig.port.plug()
    while lost.count:
        await rig.run(1)
    await rig.run(2)
    assert not numbers(states)
    await rig.run(60)
    assert numbers(states) == [12_365]


async def test_a_balance_is_held_back_with_the_totals(rig):
    meter = used(Socomec, model="E17")
    await rig.start(meter, enable=["energy_net"], options=CALM)
    states = watch(rig, "energy_net")
    meter.power_on(counters_blank_for=70)
    await rig.run(70)
    meter.add_energy(100)
    await rig.run(35)
    assert states == ["12345.1"]
