"""What the user sees behind gateways that behave as real ones do."""

import pytest

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.ports import GATEWAYS
from tests.reliability.conftest import used, watch, without_debugging  # noqa: F401

from .dialog import Dialog, add_automatic_hub
from .neighbor import Inverter

RTU = {"framing": "rtu"}
PATIENT = ["mbusd", "modbus-proxy"]
shared_or_not = pytest.mark.parametrize("shared", [False, True], ids=["own", "shared"])


async def scan(rig, last):
    dialog = await Dialog.for_meter(rig, "scan")
    return await dialog.submit(first_unit_id=1, last_unit_id=last)


async def share(rig):
    await rig.set_options(shared_connection=True)
    assert rig.entry.data["shared_connection"]


@pytest.mark.parametrize(
    ("unit_ids", "last"), [([1], 16), ([2], 16), ([3], 3), ([1, 3, 16], 16)], ids=str
)
@pytest.mark.parametrize("gateway", PATIENT)
async def test_a_search_finds_the_meters_and_no_more(rig, gateway, unit_ids, last):
    meters = [Hager(unit_id=n, serial=f"34193400{n:02}") for n in unit_ids]
    await add_automatic_hub(rig, *meters, tcp=GATEWAYS[gateway])
    dialog = await scan(rig, last)
    assert (dialog.result["step_id"], dialog.error) == ("choose", None)
    assert dialog.shown == {"meters": [str(n) for n in unit_ids]}
    await dialog.submit()
    assert rig.entry.data["framing"] == "tcp"


async def test_a_search_behind_mbusd_on_a_shared_line(rig):
    await add_automatic_hub(rig, Hager(unit_id=16), tcp=GATEWAYS["mbusd"])
    await share(rig)
    dialog = await scan(rig, 16)
    assert (dialog.result["step_id"], dialog.shown) == ("choose", {"meters": ["16"]})


@pytest.mark.parametrize("gateway", PATIENT)
async def test_a_search_beside_a_running_meter(rig, gateway):
    await rig.start(Gavazzi(), tcp=GATEWAYS[gateway])
    rig.line.meters.append(Hager(unit_id=3))
    states = watch(rig, "voltage_l1")
    dialog = await scan(rig, 5)
    assert (dialog.result["step_id"], dialog.shown) == ("choose", {"meters": ["3"]})
    assert states == []


async def test_a_wrong_address_behind_mbusd_is_no_fault_of_the_connection(rig):
    await add_automatic_hub(rig, Hager(unit_id=2), tcp=GATEWAYS["mbusd"])
    assert (await rig.add_meter(1))["errors"] == {"base": "no_reply"}


async def test_a_gateway_that_hangs_up_on_every_framing(rig):
    await add_automatic_hub(rig, Hager(), tcp={"max_connections": 0})
    assert (await rig.add_meter(1))["errors"] == {"base": "cannot_connect"}


@pytest.mark.parametrize("dead_one", [0, 1])
@pytest.mark.parametrize("from_start", [False, True], ids=["dies", "is dead"])
@pytest.mark.parametrize(
    "tcp",
    [*(GATEWAYS[name] for name in PATIENT), {"timeout": 20}],
    ids=[*PATIENT, "mute"],
)
async def test_a_dead_meter_leaves_a_live_one_alone(rig, tcp, from_start, dead_one):
    meters = [used(Gavazzi, read_limit=20), used(Hager, unit_id=2)]
    await rig.start(*meters, tcp=tcp)
    meters[dead_one].power_off()
    if from_start:
        await rig.reload()
        await rig.run(30)
    assert rig.value("voltage_l1", 1 - dead_one) == 230.1
    states = watch(rig, "voltage_l1", 1 - dead_one)
    await rig.run(600)
    assert rig.state("voltage_l1", dead_one) == "unavailable"
    meters[dead_one].power_on()
    await rig.run(75)
    assert rig.value("voltage_l1", dead_one) == 230.1
    assert states == []


async def test_dead_meters_do_not_block_modbus_proxy_one_after_another(rig):
    meters = [used(Hager, unit_id=n, serial=f"341934000{n}") for n in (1, 2, 3, 4)]
    await rig.start(*meters, tcp=GATEWAYS["modbus-proxy"])
    for meter in meters[:3]:
        meter.power_off()
    # Until each has failed once, none is known to be dead.
    await rig.run(90)
    assert rig.value("voltage_l1", 3) == 230.1
    states = watch(rig, "voltage_l1", 3)
    await rig.run(600)
    assert states == []


@shared_or_not
@pytest.mark.parametrize("tcp", [{}, {"restamps_late": True}, RTU], ids=str)
async def test_a_gateway_that_is_one_reply_behind(rig, tcp, shared):
    await rig.start(used(Gavazzi), used(Hager, 777, unit_id=2), tcp=tcp)
    if shared:
        await share(rig)
        await rig.run(40)
    true = {
        (k, n): rig.state(k, n) for k in ("voltage_l1", "energy_import") for n in (0, 1)
    }
    states = {key: watch(rig, *key) for key in true}
    connections = rig.port.accepted
    rig.port.fall_behind()
    await rig.run(180 if shared else 45)
    assert rig.port.accepted == connections + 1
    for key, state in true.items():
        assert set(states[key]) <= {state, "unavailable"}
        assert rig.state(*key) == state != "unavailable"


@pytest.mark.parametrize("sulk", [0, 35])
async def test_a_han_port_behind_tasmotas_modbus_bridge(rig, sulk):
    meter = Eredes(silence_after_error=sulk)
    await add_automatic_hub(rig, meter, tcp=GATEWAYS["tasmota"])
    dialog = await Dialog.for_meter(rig, "manual")
    assert (await dialog.submit(unit_id=1)).error == "needs_transparent_gateway"
    await rig.run(60)
    assert (await scan(rig, 2)).error == "needs_transparent_gateway"
    assert not meter.writes


async def test_tasmotas_modbus_bridge_suits_other_meters(rig):
    await rig.start(used(Hager), tcp=GATEWAYS["tasmota"])
    assert rig.value("energy_import") == 12_345
    rig.line.meters.append(Inverter(unit_id=2))
    assert (await rig.add_meter(2))["errors"] == {"base": "unknown_device"}


@shared_or_not
@pytest.mark.parametrize(
    "tcp", [{}, GATEWAYS["mbusd"], RTU], ids=["tcp", "mbusd", "rtu"]
)
async def test_a_neris_at_1200_baud(rig, tcp, shared):
    meter = Neris()
    meter.add_energy(12_345_000)
    await add_automatic_hub(rig, meter, tcp=tcp, baudrate=1200)
    if shared:
        await share(rig)
    assert "errors" not in await rig.add_meter(1)
    await rig.run(60)
    states = watch(rig, "voltage_l1")
    await rig.run(120)
    assert rig.value("power") == pytest.approx(meter.sample.total.active, abs=10)
    assert rig.value("energy_import") == pytest.approx(12_345, abs=1)
    assert (states, list(rig.line.violations)) == ([], [])
