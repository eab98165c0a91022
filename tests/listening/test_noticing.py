"""A hub that would poll finds another master on its line."""

from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.masters import MASTERS
from simulator.masters.routines import Routine, read
from simulator.reception import Reception
from tests.integration.dialog import Dialog
from tests.reliability.conftest import (
    booked,
    imported,
    mend,
    next_statistics,
    repairs,
    switch,
)


@pytest.fixture
def enable_statistics():
    return True


@pytest.mark.parametrize(
    ("master", "line", "typed"),
    [
        ("victron", {}, {}),
        ("smartevse", {}, {}),
        ("wallbox", {"baudrate": 19200}, {"baudrate": "auto", "parity": "auto"}),
        ("wallbox", {"baudrate": 38400}, {"baudrate": 9600}),
        ("wallbox", {"tcp": {"framing": "rtu"}}, {"framing": "auto"}),
    ],
)
async def test_a_new_hub_says_so_and_offers_to_listen(scene, master, line, typed):
    rig = (await scene.wire(master, **line)).rig
    dialog = await Dialog.for_hub(rig.hass, "network" if "tcp" in line else "serial")
    assert dialog.shown["listen_only"] is False
    await dialog.submit(**scene.fields | typed)
    assert (dialog.error, dialog.shown["listen_only"]) == ("other_master", True)
    assert (await dialog.submit()).outcome == "create_entry"
    data = dialog.result["data"]
    assert data["listen_only"]
    assert data.get("baudrate", 9600) == line.get("baudrate", 9600)
    assert (rig.port.bytes_sent, scene.master.spoiled) == (0, 0)


@pytest.mark.parametrize("step", ["scan", "manual"])
async def test_a_master_that_starts_before_the_first_search_is_noticed(scene, step):
    rig = (await scene.wire(None)).rig
    await scene.add_hub(listen_only=False)
    await scene.poll(MASTERS["wallbox"])
    dialog = await (await Dialog.for_meter(rig, step)).submit()
    assert dialog.result["step_id"] == "other_master"
    await dialog.submit()
    assert (await dialog.submit(model="EM340")).outcome == "create_entry"
    await rig.run(40)
    assert rig.value("power") == 4400
    assert rig.port.bytes_sent == 0


async def test_the_offer_can_fail_and_be_declined(scene):
    rig = (await scene.wire(None)).rig
    await scene.add_hub(listen_only=False)
    master = await scene.poll(MASTERS["wallbox"])
    dialog = await (await Dialog.for_meter(rig, "manual")).submit()

    rig.port.unplug()
    assert (await dialog.submit()).error == "port_missing"
    rig.port.plug()
    assert (await dialog.submit(listen_only=False)).result["step_id"] == "user"
    assert "listen_only" not in rig.entry.data
    assert (rig.port.bytes_sent, master.spoiled) == (0, 0)


async def test_noise_is_no_master(scene):
    rig = (await scene.wire("wallbox")).rig
    rig.line.reception = Reception(loss=1, traceless=0)
    dialog = await Dialog.for_hub(rig.hass, "serial")
    assert (await dialog.submit(**scene.fields)).outcome == "create_entry"


async def polling_hub(scene):
    await scene.wire(None)
    await scene.add_hub(listen_only=False)
    await scene.rig.add_meter(1)
    await scene.rig.run(40)
    return scene.rig


async def test_the_repair_switches_a_running_hub_and_keeps_its_books(recorded_scene):
    scene = recorded_scene
    rig = await polling_hub(scene)
    switch(False, scene.meter)
    await next_statistics(rig)
    await next_statistics(rig)
    assert not repairs(rig)
    entities = {key: entity.id for key, entity in rig.entities().items()}
    start, sum_before = imported(scene.meter), await booked(rig, "energy_import")

    master = await scene.poll(MASTERS["wallbox"])
    switch(True, scene.meter)
    await rig.run(150)
    assert (await mend(rig, "other_master"))["type"] == "create_entry"
    sent, spoiled = rig.port.bytes_sent, master.spoiled
    await rig.run(600)
    assert rig.value("power") == 4400
    assert rig.state("tariff_select") == rig.state("frequency") == "unavailable"
    switch(False, scene.meter)
    await next_statistics(rig)

    assert (rig.port.bytes_sent, master.spoiled) == (sent, spoiled)
    assert not repairs(rig)
    assert {key: entity.id for key, entity in rig.entities().items()} == entities
    # The wallbox reads the counters in steps of 0.1 kWh.
    assert await booked(rig, "energy_import") - sum_before == pytest.approx(
        imported(scene.meter) - start, abs=0.1
    )


async def test_the_repair_goes_with_the_master_unless_it_is_ignored(scene):
    rig = await polling_hub(scene)
    master = await scene.poll(MASTERS["wallbox"])
    await rig.run(150)
    await master.stop()
    assert (await mend(rig, "other_master"))["errors"] == {"base": "not_heard"}
    assert "listen_only" not in rig.entry.data
    await rig.run(200)
    assert not repairs(rig)

    master.start()
    await rig.run(150)
    ir.async_ignore_issue(rig.hass, DOMAIN, repairs(rig)["other_master"].issue_id, True)
    await master.stop()
    await rig.run(200)
    await rig.reload()
    master.start()
    await rig.run(150)
    assert repairs(rig)["other_master"].dismissed_version


NINE_READS = Routine(steady=[read(3, 0, 2)] * 9, round_time=(3600, 3600), pause=0.5)


async def test_ten_requests_for_less_than_three_checks_raise_no_repair(scene):
    rig = await polling_hub(scene)
    await scene.poll(NINE_READS)
    await rig.run(80)
    await scene.poll(NINE_READS)
    await rig.run(115)
    assert not repairs(rig)


async def test_the_repair_stays_while_any_request_is_heard(scene):
    rig = await polling_hub(scene)
    master = await scene.poll(MASTERS["wallbox"])
    await rig.run(150)
    await master.stop()
    await rig.run(90)
    await scene.poll(NINE_READS)
    await rig.run(110)
    assert set(repairs(rig)) == {"other_master"}


async def test_a_hub_that_listens_forgets_that_the_repair_was_ignored(scene):
    rig = await polling_hub(scene)
    await scene.poll(MASTERS["wallbox"])
    await rig.run(150)
    ir.async_ignore_issue(rig.hass, DOMAIN, repairs(rig)["other_master"].issue_id, True)
    dialog = await Dialog.for_hub(rig.hass, "serial", rig.entry)
    assert (await dialog.submit(listen_only=True)).outcome == "reconfigure_successful"
    await rig.run(5)
    assert not repairs(rig)


async def test_a_han_port_cannot_be_switched_to_listening(rig):
    await rig.start(Eredes(), settle=5, stopbits=2)
    dialog = await Dialog.for_hub(rig.hass, "serial", rig.entry)
    assert (await dialog.submit(listen_only=True)).error == "cannot_be_overheard"


async def test_a_hub_that_listened_polls_once_the_master_is_gone(scene):
    rig = (await scene.start()).rig
    meter_id, before = rig.subentry().unique_id, rig.value("energy_import")
    dialog = await Dialog.for_hub(rig.hass, "serial", rig.entry)
    assert (await dialog.submit(listen_only=False)).error == "other_master"
    assert rig.port.bytes_sent == 0

    await scene.master.stop()
    assert (await dialog.submit(listen_only=False)).outcome == "reconfigure_successful"
    await rig.run(90)
    assert rig.subentry().unique_id == meter_id
    assert "assumed" not in rig.subentry().data["features"]
    assert rig.device().serial_number == "241560W"
    assert rig.value("frequency") == 50.1
    assert before < rig.value("energy_import") < before + 1
