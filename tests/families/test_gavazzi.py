"""Carlo Gavazzi meters: what is detected, and what is read."""

from statistics import fmean
from unittest.mock import ANY

import pytest

from simulator.families.gavazzi import Gavazzi
from tests.families.bare_line import Bench
from tests.families.expected import (
    ENERGIES,
    EXPORT,
    IMPORT,
    IMPORTS,
    PHASES,
    by_phase,
    by_tariff,
    circuit,
    counters,
    direction,
    near,
    partials,
    power_factors,
)
from tests.families.word_meters import enabled, fill, pin, reads, refuse, shown, stopped

NAMES = {
    330: "EM330",
    331: "EM330",
    332: "EM330",
    335: "ET330",
    336: "ET330",
    340: "EM340",
    341: "EM340",
    345: "ET340",
    346: "EM341",
    355: "EM331",
}
FAULTS = (
    "wiring_sequence",
    *(f"wiring_inverted_{phase}" for phase in PHASES),
    *(f"wiring_exchanged_{p}" for p in ("l1_l2", "l1_l3", "l2_l3", "l1_l2_l3")),
)


def used_meter(code=341, **options):
    meter = Gavazzi(code, wiring_faults=0b01100101, **stopped(), **options)
    fill(meter, range(1, 5 if code == 346 else 3))
    meter.demand, meter.peak_demand, meter.hours = 1876.5, 7654.3, 4321.25
    meter.settings.home_page, meter.settings.start_current = 7, 250
    return meter


def measurements(meter, **options):
    """Return what the three-phase meters of every series measure alike."""
    sample = meter.sample
    return circuit(meter, volts=0.1, amperes=0.001, watts=0.1, **options) | {
        "voltage_mean": near(sample.total.voltage, 0.1),
        "line_voltage_mean": near(fmean(sample.line_voltages), 0.1),
        "power_demand": 1876.5,
        "phase_sequence": "normal",
    }


def distortions(meter):
    values = {}
    for key, n in PHASES.items():
        values[f"current_thd_{key}"] = meter.thd_current[n - 1]
        values[f"voltage_thd_{key}"] = meter.thd_voltage[n - 1]
    return values


def expected(meter):
    name = NAMES[meter.code]
    main = 1 if meter.fine_counters else 100
    other = main if name[2:4] == "33" else 100
    values = {
        **measurements(meter, signed_current=True),
        **power_factors(meter, direction),
        "power_demand_peak": meter.peak_demand,
        **counters(meter.lifetime, ENERGIES, main),
        **partials(meter, IMPORTS, other),
        **by_phase(meter.lifetime, IMPORT, other),
        **by_tariff(meter.tariffs, IMPORT, 100, 4 if name == "EM341" else 2),
        **{f: bool(meter.wiring_faults >> n & 1) for n, f in enumerate(FAULTS)},
        **settings(meter),
    }
    if name not in ("EM340", "EM341"):
        values["current_n"] = near(meter.sample.neutral_current, 0.001)
    if name.startswith("ET"):
        values |= distortions(meter) | by_phase(meter.lifetime, EXPORT, 100)
        values["voltage_thd"] = near(fmean(meter.thd_voltage), 0.01)
        values["hour_counter"] = meter.hours
    return values | em341() if name == "EM341" else values


def settings(meter):
    name, tariff = NAMES[meter.code], f"t{meter.tariff}"
    values = {
        "tariff": tariff,
        "measuring_system": "three_phase_neutral",
        "demand_period": 15,
        "tariff_enabled": True,
        "measurement_mode": "b",
        "wiring_check": True,
        "response_delay": 0,
    }
    if name[2:4] == "33":
        values["ct_ratio"] = meter.settings.ct_ratio / 10
        values["vt_ratio"] = meter.settings.vt_ratio / 10
    if name.startswith("ET"):
        values |= {"thd_enabled": True, "hour_counter_threshold": 0.25}
    else:
        values |= {"display_mode": "full", "home_page": 7}
    if name != "EM341":
        values |= {
            "tariff_select": tariff,
            "tariff_source": "modbus",
            "pulse_width": "30_ms",
        }
    return values


def em341():
    # What depends on the clock or on an alarm has tests of its own.
    values = dict.fromkeys(("clock_drift", "season", "day_type", "time_slot"), ANY)
    values |= {"daylight_saving": True, "logger_content": "energy_import"}
    for n, width in ((1, "100_ms"), (2, "30_ms")):
        values |= {
            f"alarm_{n}": False,
            f"alarm_event_{n}": ANY,
            f"output_closed_{n}": False,
            f"output_function_{n}": "import",
            f"pulse_width_{n}": width,
            f"pulse_rate_{n}": 10,
            f"alarm_quantity_{n}": "power",
            f"alarm_on_point_{n}": 0,
            f"alarm_off_point_{n}": 0,
            f"alarm_delay_{n}": 1,
            f"alarm_rest_state_{n}": "de_energised",
        }
    return values


@pytest.mark.parametrize("fine", [False, True], ids=["coarse", "fine"])
@pytest.mark.parametrize("code", NAMES)
async def test_each_model_has_its_own_values_and_no_others(ports, code, fine):
    meter = used_meter(code, fine_counters=fine)
    bench = await Bench.start(ports, meter)
    values = await bench.poll()

    assert values == expected(meter)
    identity = bench.identity
    assert (identity.model, identity.model_id) == (NAMES[code], f"ID {code}")
    assert (identity.serial_number, identity.firmware) == ("241560W", "B.4")
    bench.assert_well_behaved()


@pytest.mark.parametrize("code", [335, 341, 346])
async def test_entities_show_the_meter(rig, code):
    meter = used_meter(code)
    await rig.start(meter, settle=0)
    assert 20 <= len(enabled(rig)) <= 25

    await rig.enable("all")
    await rig.run(15)

    assert shown(rig, expected(meter)) == expected(meter)
    assert ("tariff_select" in rig.entities()) == (code != 346)
    device = rig.device()
    assert (device.manufacturer, device.model) == ("Carlo Gavazzi", NAMES[code])
    assert rig.entities()["power"].unique_id == "gavazzi_241560w-power"
    assert not rig.line.violations
    assert not meter.writes


async def test_a_serial_number_with_two_letters_in_a_word(ports):
    meter = Gavazzi(serial="KY1234567890X", letters_per_word=2)
    bench = await Bench.start(ports, meter, "gavazzi")
    assert bench.identity.serial_number == "KY1234567890X"


@pytest.mark.parametrize("limit", [50, 20])
async def test_reads_keep_within_the_limit(ports, limit):
    meter = used_meter(345, read_limit=limit)
    bench = await Bench.start(ports, meter, "gavazzi")
    meter.requests.clear()

    assert await bench.poll() == expected(meter)
    assert limit / 2 < max(map(len, reads(meter))) <= limit
    bench.assert_well_behaved()


async def test_an_em_is_not_asked_for_the_words_that_some_refuse(ports):
    meter = used_meter(332, refuses_phase_export=True)
    bench = await Bench.start(ports, meter, "gavazzi")

    assert await bench.poll() == expected(meter)
    bench.assert_well_behaved()


@pytest.mark.parametrize(
    ("code", "addresses", "lacking"),
    [
        (332, {0x0098}, set()),
        (332, {0x00F8}, set()),
        (332, {0x0098, 0x00F8}, {"current_n"}),
        (341, {0x1105}, set(FAULTS)),
        (341, {0x1200, 0x1201}, {"tariff", "tariff_select", "tariff_source"}),
        (341, {0x1012, 0x2005}, {"pulse_width", "response_delay"}),
    ],
)
async def test_a_register_that_is_refused_has_no_entity(
    ports, code, addresses, lacking
):
    meter = used_meter(code)
    refuse(meter, addresses)
    bench = await Bench.start(ports, meter, "gavazzi")

    assert await bench.poll() == {
        key: value for key, value in expected(meter).items() if key not in lacking
    }
    bench.assert_well_behaved()


async def test_finer_counters_that_disagree_are_not_used(ports):
    meter = used_meter(fine_counters=False)
    pin(meter, 0x0400, "0000" * 16)
    bench = await Bench.start(ports, meter, "gavazzi")
    assert await bench.poll() == expected(meter)


@pytest.mark.parametrize("code", [332, 340, 341, 345])
async def test_an_overflow_is_unknown(ports, code):
    meter = used_meter(code)
    bench = await Bench.start(ports, meter, "gavazzi")
    meter.overflowing = {"current_l2", "power", "power_factor_l1", "energy_export"}

    assert await bench.poll() == expected(meter) | dict.fromkeys(meter.overflowing)


async def test_a_captured_negative_current(ports):
    meter = Gavazzi()
    pin(meter, 0x000C, "FAC9 FFFF")
    bench = await Bench.start(ports, meter, "gavazzi")

    assert (await bench.poll())["current_l1"] == -1.335
    assert any(bytes.fromhex("FAC9 FFFF") in e.reply for e in bench.line.log)


@pytest.mark.parametrize("code", [-1, 1])
async def test_any_phase_sequence_but_zero_is_reversed(ports, code):
    meter = Gavazzi()
    meter.phase_sequence = code
    bench = await Bench.start(ports, meter, "gavazzi")
    assert (await bench.poll())["phase_sequence"] == "reversed"


async def test_what_the_meter_does_not_work_out_is_unknown(ports):
    meter = used_meter(345)
    meter.settings.thd_enabled = 0
    meter.settings.wiring_check_off = 1
    meter.settings.measuring_system = 3
    bench = await Bench.start(ports, meter, "gavazzi")
    values = await bench.poll()

    unknown = {key for key, value in values.items() if value is None}
    assert unknown == {
        *FAULTS,
        "phase_sequence",
        "voltage_thd",
        *(f"{name}_thd_{phase}" for name in ("voltage", "current") for phase in PHASES),
    }
