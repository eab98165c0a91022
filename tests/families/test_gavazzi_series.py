"""Carlo Gavazzi's EM24 and its 100 and 500 series: what is read."""

import pytest

from simulator.counters import Flow
from simulator.families.gavazzi import Em24, Em24Ethernet, Em100, Em500, Gavazzi
from tests.families.bare_line import Bench
from tests.families.expected import (
    ACTIVE,
    ENERGIES,
    IMPORT,
    IMPORTS,
    by_phase,
    by_tariff,
    circuit,
    counted,
    counters,
    direction,
    lead_or_lag,
    near,
    partials,
    power_factors,
    summed_apparent_power,
)
from tests.families.test_gavazzi import distortions, measurements
from tests.families.word_meters import enabled, fill, pin, reads, refuse, shown, stopped


def used_meter(kind, *code, **options):
    meter = kind(*code, **stopped(), **options)
    fill(meter, (4, 3, 1, 2) if kind is Em24 else (1, 2))
    meter.demand.last, meter.demand.peak, meter.hours = 1876.5, 7654.3, 4321.25
    return meter


def three_phases(meter, step, **options):
    """Return what every three-phase series shows."""
    return {
        **measurements(meter, **options),
        **counters(meter.lifetime, ENERGIES, step),
        **by_phase(meter.lifetime, IMPORT, step),
        "measuring_system": "three_phase_neutral",
        "hour_counter": 4321.25,
        "tariff": "t2",
    }


def em24(meter):
    return three_phases(meter, 100) | {
        **power_factors(meter),
        **power_factors(meter, lead_or_lag, "power_factor_lead_lag"),
        **partials(meter, IMPORTS, 100),
        **by_tariff(meter.tariffs, IMPORTS, 100, 4),
        "power_demand_peak": 7654.3,
        "tariff_select": "t2",
        "measurement_mode": "h",
    }


def em24_ethernet(meter):
    values = three_phases(meter, 100, signed_current=True)
    return values | power_factors(meter, direction) | {"measurement_mode": "h"}


def em500(meter):
    apparent = summed_apparent_power(meter)
    return three_phases(meter, 1) | {
        **power_factors(meter, direction),
        **distortions(meter),
        **counters(meter.lifetime, ["apparent_energy"], 1),
        **partials(meter, [*ENERGIES, "apparent_energy"], 1),
        **by_tariff(meter.tariffs, IMPORT, 100),
        "apparent_power": near(apparent, 0.1),
        "power_factor": near(meter.sample.total.active / apparent, 0.001),
        "current_n": near(meter.sample.neutral_current, 0.001),
        "power_demand_peak": 7654.3,
        "hour_counter_export": meter.hours_export,
        "tariff_select": "t2",
        "measurement_mode": "abc"[meter.mode],
    }


def em100(meter, active_step, other_step, partial_step=None):
    values = {
        **circuit(meter, volts=0.1, amperes=0.001, watts=0.1),
        **power_factors(meter),
        **counters(meter.lifetime, ENERGIES, other_step),
        **counters(meter.lifetime, ACTIVE, active_step),
        **partials(meter, IMPORTS, partial_step or other_step),
        **by_tariff(meter.tariffs, IMPORT, 100),
        "power_demand": 1876.5,
        "power_demand_peak": 7654.3,
        "measurement_mode": "b",
    }
    if meter.selects_tariff:
        values |= {"tariff": "t2", "tariff_select": "t2"}
    return values | ({"hour_counter": 4321.25} if meter.name == "ET112" else {})


async def assert_read(ports, meter, expected, model, firmware):
    bench = await Bench.start(ports, meter, "gavazzi")
    assert await bench.poll() == expected
    identity = bench.identity
    assert (identity.model, identity.model_id) == (model, f"ID {meter.code}")
    assert (identity.serial_number, identity.firmware) == (meter.serial, firmware)
    # One without a serial number is asked once more whether it has got one.
    if not meter.serial:
        assert [pdu.hex() for pdu, _ in meter.refusals] == ["0313000007"]
        meter.refusals.clear()
    bench.assert_well_behaved()


@pytest.mark.parametrize("serial", ["BN1230045001K", None])
@pytest.mark.parametrize("code", [71, 73])
async def test_an_em24(ports, code, serial):
    meter = used_meter(Em24, code, serial=serial)
    await assert_read(ports, meter, em24(meter), "EM24", "3")


@pytest.mark.parametrize("limit", [125, 11])
@pytest.mark.parametrize("code", [1648, 1653])
async def test_an_em24_with_ethernet(ports, code, limit):
    meter = used_meter(Em24Ethernet, code, read_limit=limit)
    firmware = "1.0.30 / 1.8.3"
    await assert_read(ports, meter, em24_ethernet(meter), "EM24 Ethernet", firmware)


@pytest.mark.parametrize(
    ("code", "firmware", "steps"),
    [
        (101, (1, 9), (100, 100)),
        (114, (1, 25), (1, 1)),
        (102, (1, 10), (1, 1)),
        (104, (1, 25), (0.1, 1)),
        (121, (1, 25), (100, 100)),
    ],
)
async def test_the_100_series_at_its_finest(ports, code, firmware, steps):
    meter = used_meter(Em100, code, firmware=firmware)
    version = f"B.{firmware[1]}"
    await assert_read(ports, meter, em100(meter, *steps), meter.name, version)


async def test_an_em112_that_lacks_a_fine_table_and_the_tariff(ports):
    meter = used_meter(Em100, firmware=(1, 10), selects_tariff=False)
    refuse(meter, range(0x0500, 0x0530))
    await assert_read(ports, meter, em100(meter, 1, 1, 100), "EM112", "B.10")


async def test_fine_counters_in_another_unit_give_way_to_the_coarse_ones(ports):
    meter = used_meter(Em100, 103)
    pin(meter, 0x0500, "0000 1000 0000 0000")
    bench = await Bench.start(ports, meter, "gavazzi")
    expected = counted(meter.lifetime, Flow.IMPORT, step=100)
    assert (await bench.poll())["energy_import"] == expected


@pytest.mark.parametrize("limit", [120, 20])
@pytest.mark.parametrize("code", [1744, 1856, 1760, 1763])
async def test_the_500_series(ports, code, limit):
    meter = used_meter(Em500, code, read_limit=limit)
    meter.hours_export = 12.34
    await assert_read(ports, meter, em500(meter), meter.name, "1.4.3")


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (Em24, em24),
        (Em24Ethernet, em24_ethernet),
        (Em100, lambda meter: em100(meter, 0.1, 1)),
        (Em500, em500),
    ],
)
async def test_entities_show_the_meter(rig, kind, expected):
    meter = used_meter(kind)
    await rig.start(meter, settle=0, tcp={} if kind is Em24Ethernet else None)
    assert {"power", "energy_import", "energy_export"} <= enabled(rig)
    await rig.enable("all")
    await rig.run(15)

    assert shown(rig, expected(meter)) == expected(meter)
    assert rig.entities()["power"].unique_id == f"gavazzi_{meter.serial.lower()}-power"
    assert not rig.line.violations
    assert not meter.writes


async def test_an_emulator_of_the_em24_gets_what_it_has(ports):
    meter = used_meter(Em24Ethernet, emulator=True)
    bench = await Bench.start(ports, meter, "gavazzi")
    expected = em24_ethernet(meter)
    lacking = {"reactive_energy_export", "hour_counter", "tariff", "phase_sequence"}
    lacking |= {"measuring_system", "measurement_mode"}

    assert await bench.poll() == {k: expected[k] for k in expected.keys() - lacking}
    meter.refusals.clear()
    await bench.poll(after=60)
    bench.assert_well_behaved()


async def test_an_em24_that_refuses_its_export_is_not_asked_across_it(ports):
    meter = used_meter(Em24)
    refuse(meter, range(0x005C, 0x005E))
    bench = await Bench.start(ports, meter, "gavazzi")
    expected = em24(meter)
    del expected["energy_export"]

    assert await bench.poll() == expected
    assert max(map(len, reads(meter))) == 11
    bench.assert_well_behaved()


@pytest.mark.parametrize("kind", [Em24, Em24Ethernet, Em500])
@pytest.mark.parametrize(
    ("words", "watts"), [("FFFF 7FFF", None), ("1234 7FFF", None), ("FFFF FFFF", -0.1)]
)
async def test_a_high_word_of_7fff_is_an_overflow(ports, kind, words, watts):
    meter = used_meter(kind)
    pin(meter, 0x0028, words)
    bench = await Bench.start(ports, meter, "gavazzi")
    assert (await bench.poll())["power"] == watts


@pytest.mark.parametrize(
    ("kind", "key", "address"),
    [
        (Em24, "power_demand", 0x002E),
        (Em24, "power_demand_peak", 0x0038),
        (Em24, "voltage_mean", 0x0024),
        (Em24Ethernet, "power_demand", 0x0038),
        (Em100, "power_demand_peak", 0x000C),
        (Em500, "voltage_thd_l1", 0x008A),
        (Gavazzi, "power_demand_peak", 0x003A),
    ],
)
async def test_an_average_of_minus_one_is_padding(ports, kind, key, address):
    meter = kind()
    pin(meter, address, "FFFF FFFF")
    bench = await Bench.start(ports, meter, "gavazzi")
    assert (await bench.poll())[key] is None


@pytest.mark.parametrize(
    ("kind", "system", "code", "sequence"),
    [
        (Em24, 4, -1, "reversed"),
        (Em24, 1, 0, "normal"),
        (Em24Ethernet, 3, 0, None),
        (Em500, 1, -1, "reversed"),
        (Em500, 2, 1, None),
    ],
)
async def test_the_phase_sequence(ports, kind, system, code, sequence):
    meter = kind()
    meter.measuring_system, meter.phase_sequence = system, code
    bench = await Bench.start(ports, meter, "gavazzi")
    assert (await bench.poll())["phase_sequence"] == sequence
