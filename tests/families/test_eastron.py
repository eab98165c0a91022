"""Eastron's meters: who they are, what they show, and the one thing they clear."""

import math
from zoneinfo import ZoneInfo

import pytest

from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.errors import UnknownDeviceError
from custom_components.modbus_meters.meters.registry import FAMILIES
from simulator.counters import REACTIVE_EXPORT, REACTIVE_IMPORT, Flow
from simulator.families.eastron import Eastron
from simulator.families.gavazzi import Gavazzi
from simulator.load import Phase, SteadyLoad
from tests.families.bare_line import BareLine, Bench
from tests.families.expected import PAIRS, PHASES, near
from tests.families.word_meters import (
    changed_by,
    enabled,
    fails_with,
    fill,
    pin,
    stopped,
)

RESET = bytes.fromhex("10 f010 0001 02 0003")
PASSWORD = bytes.fromhex("10 000e 0002 04 447a0000")
NAMES = {
    "SDM120": "SDM120",
    "SDM220": "SDM220",
    "SDM230": "SDM230",
    "SDM630": "SDM630",
    "SDM630-early": "SDM630",
    "SDM630MCT": "SDM630MCT",
    "SDM72D-M-v1": "SDM72D-M v1",
    "SDM72D-M-v2": "SDM72D-M v2",
}


def used(model="SDM630", **options):
    meter = fill(Eastron(model, **stopped() | options), (1,))
    meter.demand.last, meter.demand.peak = 812.5, 4321.0
    return meter


def counted(bank, *flows, **where):
    return pytest.approx(bank.total(*flows, **where) / 1000, rel=2e-7, abs=6e-4)


def circuit(phase, scope=""):
    return {
        f"power{scope}": near(phase.active, 0.02),
        f"reactive_power{scope}": near(phase.reactive, 0.02),
        f"apparent_power{scope}": near(phase.apparent, 0.02),
        f"power_factor{scope}": near(
            math.copysign(phase.power_factor, phase.active), 0.001
        ),
    }


def truth(meter):
    """Return what any model could show of a simulated meter."""
    sample, lifetime, partial = meter.sample, meter.lifetime, meter.partial
    net = lifetime.total(Flow.IMPORT) - lifetime.total(Flow.EXPORT)
    values = {
        **circuit(sample.total),
        "voltage": near(sample.phases[0].voltage, 0.01),
        "current": near(sample.phases[0].current, 0.001),
        "current_n": near(sample.neutral_current, 0.001),
        "frequency": 49.9,
        "power_import": sum(max(phase.active, 0) for phase in sample.phases),
        "power_export": sum(max(-phase.active, 0) for phase in sample.phases),
        "power_demand": 812.5,
        "power_demand_peak": 4321.0,
        "measuring_system": "three_phase_neutral",
        "energy_import": counted(lifetime, Flow.IMPORT),
        "energy_export": counted(lifetime, Flow.EXPORT),
        "energy_net": near(net / 1000, 0.002),
        "reactive_energy_import": counted(lifetime, *REACTIVE_IMPORT),
        "reactive_energy_export": counted(lifetime, *REACTIVE_EXPORT),
        "energy_partial": counted(partial, Flow.IMPORT, Flow.EXPORT),
        "reactive_energy_partial": counted(partial, *REACTIVE_IMPORT, *REACTIVE_EXPORT),
        "energy_import_partial": counted(partial, Flow.IMPORT),
        "energy_export_partial": counted(partial, Flow.EXPORT),
    }
    for (name, n), phase in zip(PHASES.items(), sample.phases, strict=False):
        values |= circuit(phase, f"_{name}") | {
            f"voltage_{name}": near(phase.voltage, 0.01),
            f"current_{name}": near(phase.current, 0.001),
            f"voltage_thd_{name}": meter.thd_voltage[n - 1],
            f"current_thd_{name}": meter.thd_current[n - 1],
            f"energy_import_{name}": counted(lifetime, Flow.IMPORT, phase=n),
            f"energy_export_{name}": counted(lifetime, Flow.EXPORT, phase=n),
        }
    if len(sample.phases) == 3:
        for pair, volts in zip(PAIRS, sample.line_voltages, strict=True):
            values[f"voltage_{pair}"] = near(volts, 0.01)
    return values


async def assert_true_values(bench, count, **other):
    values = await bench.poll()
    expected = truth(bench.line.meters[0]) | other
    assert values == {key: expected[key] for key in values}
    assert len(values) == count


@pytest.mark.parametrize(
    ("model", "count"), zip(NAMES, (13, 11, 15, 46, 46, 46, 8, 36), strict=True)
)
async def test_every_value_of_every_model(ports, model, count):
    bench = await Bench.start(ports, used(model), model=NAMES[model])
    assert bench.meter.profile.identity.title == f"Eastron {NAMES[model]}"
    await assert_true_values(bench, count)
    bench.assert_well_behaved()


@pytest.mark.parametrize(
    "options", [{"refuses_unmapped": True}, {"read_limit": 6}], ids=str
)
async def test_a_meter_that_refuses_long_reads_loses_no_value(ports, options):
    await assert_true_values(
        await Bench.start(ports, used("SDM72D-M-v2", **options)), 36
    )


@pytest.mark.parametrize(
    ("wiring", "system", "count"), [(1, "single_phase", 22), (2, "three_phase", 21)]
)
async def test_what_the_wiring_lacks_is_not_shown_as_zero(ports, wiring, system, count):
    bench = await Bench.start(ports, used(wiring=wiring))
    await assert_true_values(bench, count, measuring_system=system)


@pytest.mark.parametrize("setting", ["low_word_first", "megawatt_hours"])
async def test_the_european_edition_shows_the_same(ports, setting):
    meter = used(edition_2=True)
    setattr(meter, setting, True)
    await assert_true_values(await Bench.start(ports, meter), 46)


async def test_only_an_sdm630_can_be_set_to_megawatt_hours(ports):
    meter = used("SDM72D-M-v2", code=0)
    pin(meter, 0x001E, "3f80 0000")
    values = await (await Bench.start(ports, meter, model="SDM72D-M v2")).poll()
    assert values["energy_import"] == truth(meter)["energy_import"]


@pytest.mark.parametrize(
    ("model", "name", "power"),
    [("SDM120", "SDM120CT", None), ("SDM630MCT", "SDM630MCT", 0)],
)
async def test_only_a_meter_with_its_own_supply_can_read_all_zeros(
    ports, model, name, power
):
    meter = used(model, code=0)
    bench = await Bench.start(ports, meter, model=name)
    meter.forced = dict.fromkeys(range(0x0000, 0x0048, 2), 0)
    assert (await bench.poll())["power"] == power


async def test_an_older_sdm120_has_no_demand(ports):
    meter = used("SDM120")
    meter.forced = {0x0054: 0, 0x0056: 0}
    await assert_true_values(await Bench.start(ports, meter), 11)


@pytest.mark.parametrize(
    ("model", "code", "name"),
    [
        ("SDM120", 0x0004, "SDM120"),
        ("SDM72D-M-v1", 0x0084, "SDM72D-M v1"),
        ("SDM72D-M-v1", 0x0200, "SDM72D-M v1"),
        ("SDM72D-M-v2", 0x0087, "SDM72D-M v2"),
        # As words, these two are also codes of Carlo Gavazzi.
        ("SDM630", 112, "SDM630"),
        ("SDM630MCT", 121, "SDM630MCT"),
        ("SDM630", 0, ""),
        ("SDM230", 0x0099, ""),
        ("SDM230", 341, ""),
    ],
)
async def test_a_code_that_any_word_gives_names_no_other_make(ports, model, code, name):
    meter = Eastron(model, code=code, one_word="code", unit_id=105)
    line = await BareLine.open(ports, meter)
    identity = await detection.identify(line.scheduler, 105)
    assert (identity.manufacturer, identity.model) == ("Eastron", name)
    assert not line.line.violations
    assert not meter.writes


async def test_a_gavazzi_whose_power_looks_like_its_address_is_no_eastron(ports):
    idle = Phase(230, 0, 0)
    meter = Gavazzi(load=SteadyLoad((idle, idle, idle), 50))
    pin(meter, 0x0014, "3f80 0000")
    line = await BareLine.open(ports, meter)
    assert (await detection.identify(line.scheduler, 1)).model == "EM340"
    with pytest.raises(UnknownDeviceError):
        await detection.identify(line.scheduler, 1, [FAMILIES["eastron"]])


def test_each_model_can_be_assumed_without_asking():
    family = FAMILIES["eastron"]
    profiles = family.assumed_profiles()
    assert profiles.keys() >= {*NAMES.values(), *family.models_to_name}
    for profile in profiles.values():
        keys = {f.quantity.key for f in family(profile, ZoneInfo("UTC")).readings}
        assert keys >= {"power", "energy_import", "energy_export"}


async def test_a_high_counter_and_odd_floats_in_home_assistant(rig):
    meter = Eastron("SDM120", **stopped())
    meter.forced = {0x0048: 70000.0078125, 0x004A: 12.5}
    await rig.start(meter, baudrate=2400)
    assert enabled(rig) >= {"voltage", "current", "power", "energy_export"}
    assert (rig.device().serial_number, rig.device().model_id) == (
        "21034567",
        "ID 0020",
    )
    seen = [rig.state("energy_import")]
    for reading in (math.nan, 70000.0, math.inf, -0.0, 1e-42, 3e38, 70000.015625):
        meter.forced |= {0x0048: reading, 0x000C: reading}
        await rig.run(30)
        seen.append(rig.state("energy_import"))
        assert rig.state("power") in ("unknown", "0.0", "70000.0", "70000.02")
        assert rig.value("energy_export") == 12.5
    assert set(seen[:-1]) == {"70000.008", "unknown"}
    assert seen[-1] == "70000.016"
    assert not rig.line.violations


async def test_other_meters_leave_an_eastron_its_silence(rig):
    meters = (
        Gavazzi(unit_id=1),
        Eastron(unit_id=2),
        Gavazzi(serial="241002W", unit_id=3),
    )
    await rig.start(*meters, options={"scan_interval": 1})
    assert not rig.line.violations
    polls = [sum(e.unit == n for e in rig.line.log) for n in (1, 2, 3)]
    assert min(polls) > 40


@pytest.mark.parametrize(
    ("options", "writes"),
    [
        ({"reset_reply": "address_0"}, [RESET]),
        ({"reset_reply": "none"}, [RESET]),
        ({"reset_reply": "normal"}, [RESET]),
        ({"needs_password": True}, [RESET, PASSWORD, RESET]),
        ({"needs_password": True, "reset_reply": "normal"}, [RESET, PASSWORD, RESET]),
    ],
)
async def test_an_sdm72_clears_its_partial_counters(rig, options, writes):
    meter = used("SDM72D-M-v2", **options)
    await rig.start(meter, enable=["energy_export_partial"])
    cleared = await changed_by(rig, "reset_partial")
    assert cleared == {"energy_import_partial": 0, "energy_export_partial": 0}
    assert list(meter.writes) == writes


async def test_a_reset_that_does_nothing_is_reported(rig):
    meter = used("SDM72D-M-v1")
    meter.write = lambda address, words: None
    await rig.start(meter)
    with fails_with("not_applied"):
        await rig.press("reset_partial")
    assert rig.value("energy_import_partial") > 0
