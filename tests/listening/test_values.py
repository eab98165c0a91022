"""What is shown of a meter that another master polls."""

from dataclasses import replace
import json

from homeassistant.exceptions import ServiceValidationError
import pytest

from custom_components.modbus_meters.const import DOMAIN
from custom_components.modbus_meters.meters.errors import ListenOnlyError
from simulator.counters import Flow
from simulator.families.abb import Abb
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.load import IDLE, HouseholdLoad, SteadyLoad
from simulator.masters import MASTERS
from simulator.masters.meters import EXPORTED, IMPORTED, polled_meter
from simulator.masters.routines import Routine, read
from simulator.reception import Reception
from tests.integration.dialog import TEXTS
from tests.reliability.conftest import mend, numbers, repairs, watch

VOLTAGES = {"voltage_l1": 230.1, "voltage_l2": 231.2, "voltage_l3": 229.3}
CURRENTS = {"current_l1": 5.432, "current_l2": 10.813, "current_l3": 4.361}
POWERS = {"power_l1": 1200, "power_l2": 2400, "power_l3": 800, "power": 4400}
TOTALS = {"energy_import": IMPORTED / 1000, "energy_export": EXPORTED / 1000}
THREE_PHASES = VOLTAGES | CURRENTS | POWERS | TOTALS
ONE_PHASE = {"voltage_l1": 230.1, "current_l1": 5.432, "power_l1": 1200}


def by_phase(direction):
    total = TOTALS[f"energy_{direction}"]
    return {f"energy_{direction}_l{n}": total / 3 for n in (1, 2, 3)}


VICTRON = THREE_PHASES | by_phase("import") | {"frequency": 50.1}


def near(values):
    """Counters go on while the test runs."""
    return {
        key: pytest.approx(value, abs=0.8 if "energy" in key else 0.002)
        for key, value in values.items()
    }


def also(routine, *asks):
    return replace(routine, steady=[*routine.steady, *asks])


@pytest.mark.parametrize(
    ("master", "values"),
    [
        ("wallbox", THREE_PHASES),
        ("victron", VICTRON | by_phase("export") | {"energy_import_t1": 10909.3}),
        ("victron-em24", VICTRON),
        ("solax", {"power": 1200} | TOTALS),
    ],
)
async def test_entities_exist_for_just_what_the_master_reads(scene, master, values):
    await scene.start(master)
    assert scene.shown() == near(values)
    assert {entity.domain for entity in scene.rig.entities().values()} == {"sensor"}
    assert (scene.rig.port.bytes_sent, scene.master.spoiled) == (0, 0)


async def test_the_phase_stands_in_where_no_total_is_read(scene):
    await scene.start("victron-one-phase")
    # Its read of the frequency is padded, and so takes in the total import.
    assert set(scene.shown()) == {
        *ONE_PHASE,
        *("frequency", "energy_import", "energy_import_l1", "energy_export_l1"),
    }
    assert {key: scene.rig.value(key) for key in ONE_PHASE} == near(ONE_PHASE)


async def test_fronius_gives_the_second_table_and_the_fine_counters(scene):
    meter = polled_meter("fronius", load=IDLE)
    await scene.start("fronius", meter)
    assert {key: scene.rig.value(key) for key in TOTALS} == TOTALS
    meter.set_load(SteadyLoad())
    await scene.rig.run(10)
    assert {key: scene.rig.value(key) for key in THREE_PHASES} == near(THREE_PHASES)


@pytest.mark.parametrize(
    ("family", "model", "reads"),
    [
        (Hager, "ECR380D", [(0xB000, 49), (0xB060, 16)]),
        (Hager, "ECR380D", [(0xB000, 49), (0xB060, 2)]),
        (Socomec, "Countis E23", [(0xC552, 54), (0xC702, 8)]),
        (Socomec, "Countis E23", [(0xC552, 54), (0xC652, 8)]),
        (Neris, "DVH5x", [(0x0374, 20), (0x0320, 28), (0x035C, 6)]),
        (Neris, "DVH5x", [(0x0320, 28), (0x01C1, 96)]),
        (Abb, "B23", [(0x5B00, 46), (0x5000, 8)]),
    ],
)
async def test_any_family_works_through_its_tables(scene, family, model, reads):
    meter = family(load=IDLE)
    meter.add_energy(1_234_000)
    routine = Routine(steady=[read(3, *words) for words in reads], round_time=(1, 1))
    await scene.start("other", meter, routine=routine, model=model)
    assert scene.rig.value("energy_import") == pytest.approx(1234, abs=0.01)
    meter.set_load(SteadyLoad())
    await scene.rig.run(10)
    assert scene.rig.value("power") == 4400
    assert scene.rig.value("voltage_l2") == pytest.approx(231.2, abs=0.5)


async def test_more_entities_appear_and_disturb_no_other(scene):
    rig = (await scene.start()).rig
    power = watch(rig, "power")
    scene.master.routine = also(
        MASTERS["wallbox"], read(3, 0x33, 1), read(3, 0x400, 16)
    )
    scene.meter.set_load(IDLE)
    await rig.run(70)
    assert rig.value("frequency") == 50.1
    assert rig.value("energy_export") == EXPORTED / 1000
    assert power == ["0.0"]


async def test_entities_outlast_a_restart_without_the_master(scene, caplog):
    rig = (await scene.start()).rig
    await scene.master.stop()
    await rig.reload()
    await rig.run(60)
    assert scene.shown() == dict.fromkeys(THREE_PHASES, "unavailable")
    assert "restored" not in rig.hass.states.get(rig.entity_id("power")).attributes
    assert "is unavailable: hears nothing" in caplog.text
    scene.master.start()
    await rig.run(20)
    assert scene.shown() == near(THREE_PHASES)


@pytest.mark.parametrize(
    ("reception", "advice"),
    [
        (Reception(loss=1, traceless=0), "hears_garbage"),
        (Reception(requests_only=True), "hears_only_requests"),
    ],
)
async def test_a_tap_that_goes_bad_gets_its_advice(scene, reception, advice):
    rig = (await scene.start("fronius")).rig
    rig.line.reception = reception
    await rig.run(240)
    assert not repairs(rig)
    await rig.run(120)
    assert list(repairs(rig)) == [advice]
    assert repairs(rig)[advice].translation_placeholders == {"hub": "rs485"}
    assert advice in TEXTS["issues"]

    rig.line.reception = Reception()
    await rig.run(31)
    assert (rig.value("power"), repairs(rig)) == (4400, {})


async def test_silence_gets_its_advice_only_if_it_outlasts_any_night(scene):
    rig = (await scene.start()).rig
    await rig.set_options(scan_interval=600, energy_interval=600)
    await scene.master.stop()
    await rig.run(23 * 3600)
    assert not repairs(rig)
    await rig.run(2 * 3600)
    assert list(repairs(rig)) == ["hears_nothing"]
    await rig.unload()
    assert not repairs(rig)


async def test_values_come_at_the_hubs_intervals(scene):
    meter = polled_meter("fronius", load=HouseholdLoad(seed=1, scale=5))
    rig = (await scene.start("fronius", meter)).rig
    await rig.set_options(scan_interval=10, energy_interval=60)
    await rig.run(5)
    power, energy = watch(rig, "power"), watch(rig, "energy_import")
    await rig.run(300)
    assert 25 <= len(power) <= 31
    assert len(energy) == 5


async def test_each_value_is_overdue_by_its_own_rhythm(scene):
    rig = (await scene.start("smartevse", settle=400)).rig
    energy = watch(rig, "energy_import")
    await rig.run(600)
    assert len(numbers(energy)) == len(energy) == 5
    await scene.master.stop()
    await rig.run(31)
    assert rig.state("current_l1") == "unavailable"
    await rig.run(120)
    assert rig.state("energy_import") != "unavailable"
    await rig.run(280)
    assert rig.state("energy_import") == "unavailable"


async def test_a_read_that_is_given_up_costs_only_its_values(scene):
    rig = (await scene.start()).rig
    scene.master.routine = replace(
        MASTERS["wallbox"], steady=[read(3, 0, 18), read(3, 0x12, 6)]
    )
    await rig.run(31)
    assert scene.shown() == near(THREE_PHASES) | dict.fromkeys(TOTALS, "unavailable")


async def test_a_total_that_falls_is_held_back_until_its_owner_accepts(scene):
    meter = polled_meter("wallbox", load=IDLE)
    rig = (await scene.start("wallbox", meter)).rig
    energy = watch(rig, "energy_import")
    meter.power_on(counters_blank_for=40)
    await rig.run(100)
    assert energy == []
    meter.lifetime.clear()
    meter.add_energy(5000)
    meter.add_energy(7000, Flow.EXPORT)
    await rig.run(200)
    assert energy == ["unknown"]
    await mend(rig, "counter_lower")
    assert energy == ["unknown", "5.0"]


async def test_a_serial_number_is_taken_and_another_stops_the_values(scene):
    rig = (await scene.start()).rig
    meter_id = rig.subentry().unique_id
    assert rig.device().serial_number is None
    power = watch(rig, "power")
    await scene.master.restart()
    await rig.run(30)
    assert rig.device().serial_number == "241560W"
    assert (rig.subentry().unique_id, rig.value("power"), power) == (meter_id, 4400, [])

    await scene.master.stop()
    rig.line.meters[:] = [other := Gavazzi(341, serial="999999X")]
    other.add_energy(2 * IMPORTED)
    energy = watch(rig, "energy_import")
    await scene.master.restart()
    await rig.run(60)
    await rig.reload()
    await rig.run(60)
    assert max(numbers(energy), default=0) < IMPORTED / 1000 + 1
    assert (await mend(rig, "other_meter"))["type"] == "create_entry"
    await rig.run(60)
    assert rig.device(1).serial_number == "999999X"
    assert (rig.state("power"), rig.value("power", 1)) == ("unavailable", 4400)
    assert not repairs(rig)
    assert rig.port.bytes_sent == 0


async def test_nothing_can_be_made_to_send(scene):
    rig = (await scene.start()).rig
    needs = {
        "set_address": {"unit_id": 9, "confirm": True},
        "reset_totals": {"confirm": True},
        "store_and_restart": {"confirm": True},
        "get_tariff_schedule": {},
    }
    for action, fields in needs.items():
        assert rig.hass.services.has_service(DOMAIN, action)
        with pytest.raises(ServiceValidationError):
            await rig.action(action, **fields)
    (runtime,) = rig.entry.runtime_data.meters.values()
    with pytest.raises(ListenOnlyError):
        await runtime.poller.registers.has(0)
    assert rig.port.bytes_sent == 0


async def test_diagnostics_show_what_is_heard(scene, download):
    rig = (await scene.start()).rig
    await scene.master.restart()
    await rig.run(60)
    rig.line.reception = Reception(requests_only=True)
    await rig.run(60)
    text = await download()
    data = json.loads(text)["data"]
    reads = {(r["unit_id"], r["address"]): r for r in data["hub"]["heard"]["reads"]}
    assert reads[1, "0x0034"]["asked"] > reads[1, "0x0034"]["believed"] > 50
    assert reads[2, "0x000B"]["answered"] == 0
    (meter,) = data["meters"]
    assert meter["error"] == "hears_only_requests"
    words = {read["address"]: read["data"] for read in meter["registers"]["reads"]}
    assert words["0x0012"] == "2ee0 0000 5dc0 0000 1f40 0000"
    assert set(words["0x5000"].split()) == {"xxxx"}
    assert "241560" not in text
    assert rig.port.bytes_sent == 0


async def test_diagnostics_of_a_hub_without_a_meter_listen_too(scene, download):
    await scene.wire("solax")
    scene.rig.line.reception = Reception(requests_only=True)
    await scene.add_hub()
    heard = json.loads(await download())["data"]["hub"]["heard"]
    assert (heard["requests"] > 10, heard["replies"]) == (True, 0)
    assert "0x0048" in {read["address"] for read in heard["reads"]}
    assert scene.rig.port.bytes_sent == 0
