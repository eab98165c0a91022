"""One meter of each family, on ptys, in the newest Home Assistant."""

from dataclasses import dataclass
import re

import pytest

from devtools import DOMAIN
from devtools.client import wait_until
from devtools.hubs import NOT_READ, AddedMeter, add_hub
from devtools.instance import environment, link_integration, run_home_assistant
from simulator.counters import Flow
from simulator.load import Phase, SteadyLoad
from simulator.meter import Meter
from simulator.site import DEFAULT_METERS, Site

FAMILIES = [spec.family for spec in DEFAULT_METERS]
WRITABLE = [family for family in FAMILIES if family != "eredes"]
PARTIAL_KWH = 50
# No two meters measure the same, so that one's value cannot pass for another's.
LOADS = {
    spec: SteadyLoad(
        (
            Phase(225.0 + index, 1000.0 + 100 * index, 300.0),
            Phase(231.0 + index, 2000.0, 500.0),
            Phase(237.0 + index, 600.0, 100.0),
        ),
        frequency=49.8 + index / 10,
    )
    for index, spec in enumerate(DEFAULT_METERS)
}


@dataclass
class Pair:
    """A simulated meter, and its picture in Home Assistant."""

    true: Meter
    shown: AddedMeter


@pytest.fixture(scope="module")
def site():
    site = Site(loads=LOADS)
    for meter in site.specs:
        meter.add_energy(1000 * PARTIAL_KWH)
    return site


@pytest.fixture(scope="module")
async def endpoints(site):
    async with site.serve() as endpoints:
        yield endpoints


@pytest.fixture(scope="module")
async def instance(endpoints, tmp_path_factory):
    folder = tmp_path_factory.mktemp("config")
    link_integration(folder)
    async with run_home_assistant(environment("newest"), folder) as instance:
        yield instance


@pytest.fixture(scope="module")
def client(instance):
    return instance.client


@pytest.fixture(scope="module")
async def meters(site, endpoints, client):
    added = {}
    for endpoint in endpoints:
        added |= await add_hub(client, endpoint)
    return {spec.family: Pair(true, added[spec]) for true, spec in site.specs.items()}


async def state_once_read(client, entity_id):
    async def read():
        state = await client.state(entity_id)
        return state["state"] not in NOT_READ and state

    return await wait_until(read, entity_id)


async def measured(client, meter, key):
    """Return an entity's number and unit."""
    state = await state_once_read(client, meter.shown.entity_ids[key])
    return float(state["state"]), state["attributes"]["unit_of_measurement"]


async def test_adding_and_polling_write_nothing(meters):
    assert all(meter.true.requests for meter in meters.values())
    assert [write for meter in meters.values() for write in meter.true.writes] == []


@pytest.mark.parametrize("family", FAMILIES)
async def test_live_values(client, meters, family):
    meter = meters[family]
    sample = meter.true.sample
    expected = {
        "power": (sample.total.active, "W", 0.5),
        "frequency": (sample.frequency, "Hz", 0.005),
    }
    for number, phase in enumerate(sample.phases, 1):
        expected[f"voltage_l{number}"] = (phase.voltage, "V", 0.05)
        expected[f"current_l{number}"] = (phase.current, "A", 0.05)

    for key, (value, unit, within) in expected.items():
        assert await measured(client, meter, key) == (
            pytest.approx(value, abs=within),
            unit,
        ), key


@pytest.mark.parametrize("family", FAMILIES)
async def test_energy(client, meters, family):
    meter = meters[family]
    before = meter.true.lifetime.total(Flow.IMPORT) / 1000
    entity_id = meter.shown.entity_ids["energy_import"]
    await client.act("homeassistant.update_entity", entity_id)

    value, unit = await measured(client, meter, "energy_import")

    after = meter.true.lifetime.total(Flow.IMPORT) / 1000
    assert unit == "kWh"
    assert before - 0.01 <= value <= after


@pytest.mark.parametrize("family", WRITABLE)
async def test_switching_the_tariff(client, meters, family):
    meter = meters[family]
    select = meter.shown.entity_ids["tariff_select"]
    assert meter.true.tariff == 1
    # An action passes over an entity that is unavailable.
    assert (await state_once_read(client, select))["state"] != "t2"

    await client.act("select.select_option", select, option="t2")

    meter.true.advance()
    assert meter.true.tariff == 2
    assert (await client.state(select))["state"] == "t2"
    assert (await client.state(meter.shown.entity_ids["tariff"]))["state"] == "t2"


@pytest.mark.parametrize("family", WRITABLE)
async def test_resetting_the_partial_counter(client, meters, family):
    meter = meters[family]
    key = "energy_import_partial_t1" if family == "neris" else "energy_import_partial"
    total, _ = await measured(client, meter, "energy_import")
    assert (await measured(client, meter, key))[0] >= PARTIAL_KWH

    await client.act("button.press", meter.shown.entity_ids["reset_partial"])

    assert meter.true.partial.total(Flow.IMPORT) < 1000
    assert (await measured(client, meter, key))[0] < 1
    assert (await measured(client, meter, "energy_import"))[0] >= total


async def test_the_energy_dashboard_accepts_the_sensors(client, meters):
    entity_ids = [meter.shown.entity_ids for meter in meters.values()]
    counters = [
        entity_id
        for by_key in entity_ids
        for key, entity_id in by_key.items()
        if re.fullmatch(r"energy_(import|export)(_partial)?(_t\d)?", key)
    ]
    # It has no state class, since resetting one tariff lowers it part of the way.
    counters.remove(meters["hager"].shown.entity_ids["energy_import_partial"])
    for entity_id in (*counters, *(by_key["power"] for by_key in entity_ids)):
        await state_once_read(client, entity_id)
    await define_statistics(client)
    await client.command(
        "energy/save_prefs",
        energy_sources=[
            {
                "type": "grid",
                "stat_energy_from": by_key["energy_import"],
                "stat_rate": by_key["power"],
            }
            for by_key in entity_ids
        ],
        device_consumption=[{"stat_consumption": counter} for counter in counters],
    )

    async def validate():
        issues = await client.command("energy/validate")
        return "statistics_not_defined" not in str(issues) and issues

    issues = await wait_until(validate, "the recorder to store the definitions")

    assert issues["energy_sources"] == [[]] * len(FAMILIES)
    assert issues["device_consumption"] == [[]] * len(counters)
    assert await client.command("recorder/validate_statistics") == {}


async def define_statistics(client):
    """Queue what the recorder would store at its next run, up to five minutes away."""
    for found in await client.command("recorder/list_statistic_ids"):
        if found["source"] == "recorder":
            kept = ("statistic_id", "source", "name", "has_sum", "mean_type")
            metadata = {key: found[key] for key in (*kept, "unit_class")}
            metadata["unit_of_measurement"] = found["statistics_unit_of_measurement"]
            await client.command(
                "recorder/import_statistics", metadata=metadata, stats=[]
            )


async def test_no_repair_is_raised(client, meters):
    repairs = await client.command("repairs/list_issues")

    assert [
        issue
        for issue in repairs["issues"]
        if DOMAIN in (issue["domain"], issue["issue_domain"])
    ] == []


async def test_the_log_is_clean_to_the_end(instance, meters):
    """Deprecations and blocking calls are logged as warnings."""
    instance.process.terminate()

    assert await instance.process.wait() == 0
    assert f"custom integration {DOMAIN}" in instance.read_log()
    assert instance.problems() == []
