"""Every NERIS entity shows what the simulated meter knows."""

from datetime import UTC, datetime
import math

import pytest

from simulator.counters import Flow
from simulator.families.neris import Neris, Quantity
from simulator.load import IDLE, Phase, SteadyLoad
from tests.families.bare_line import LISBON, BareLine
from tests.families.word_meters import addresses_read, enabled, shown
from tests.history.books import starting

TARIFFS = (1, 2, 3, 4)
INDEXES = {
    "energy_import": [Flow.IMPORT],
    "energy_export": [Flow.EXPORT],
    "reactive_energy_q1": [Flow.Q1],
    "reactive_energy_q2": [Flow.Q2],
    "reactive_energy_q3": [Flow.Q3],
    "reactive_energy_q4": [Flow.Q4],
    "apparent_energy_import": [Flow.APPARENT_IMPORT],
    "apparent_energy_export": [Flow.APPARENT_EXPORT],
}
SUMS = {
    "reactive_energy_import": [Flow.Q1, Flow.Q2],
    "reactive_energy_export": [Flow.Q3, Flow.Q4],
}
MEASURED = {
    ("voltage", "_l1"): (Quantity.V1, 1),
    ("voltage", "_l2"): (Quantity.V2, 1),
    ("voltage", "_l3"): (Quantity.V3, 1),
    ("voltage", "_l1_l2"): (Quantity.U12, 1),
    ("voltage", "_l2_l3"): (Quantity.U23, 1),
    ("voltage", "_l3_l1"): (Quantity.U31, 1),
    ("current", "_l1"): (Quantity.I1, 1),
    ("current", "_l2"): (Quantity.I2, 1),
    ("current", "_l3"): (Quantity.I3, 1),
    ("power_import", ""): (Quantity.P_IMPORT, 0),
    ("power_export", ""): (Quantity.P_EXPORT, 0),
    ("reactive_power_q1", ""): (Quantity.Q1, 0),
    ("reactive_power_q2", ""): (Quantity.Q2, 0),
    ("reactive_power_q3", ""): (Quantity.Q3, 0),
    ("reactive_power_q4", ""): (Quantity.Q4, 0),
    ("apparent_power_import", ""): (Quantity.S_IMPORT, 0),
    ("apparent_power_export", ""): (Quantity.S_EXPORT, 0),
    ("frequency", ""): (Quantity.FREQUENCY, 1),
}
FIRST = SteadyLoad(
    (Phase(241.3, 5100, 910), Phase(243.4, -6200, -1320), Phase(245.5, 7300, -430)),
    49.7,
)
SECOND = SteadyLoad(
    (Phase(221.6, -1900, 540), Phase(223.7, 2800, -2750), Phase(225.8, -3700, -160)),
    50.3,
)
PRESENT = SteadyLoad(
    (Phase(230.1, 1200, 350), Phase(233.2, -2400, 710), Phase(227.3, 850, -1600)), 50.1
)


def measured(readings, kind=""):
    return {
        **{
            f"{name}{kind}{scope}": round(readings[quantity], digits)
            for (name, scope), (quantity, digits) in MEASURED.items()
        },
        f"power_factor{kind}": round(readings[Quantity.COS_PHI]) / 100,
        f"phase_angle{kind}": round(readings[Quantity.ANGLE]) / 100,
    }


def extremes(meter):
    maxima = meter.maxima
    expected = {
        f"voltage_max_l{n}": round(volts, 1)
        for n, volts in enumerate(maxima.voltages, 1)
    }
    scopes = [
        f"{d}_max{s}" for d in ("import", "export") for s in ("_l1", "_l2", "_l3", "")
    ]
    for scope, amps, watts in zip(scopes, maxima.currents, maxima.powers, strict=True):
        expected |= {f"current_{scope}": round(amps, 1), f"power_{scope}": watts}
    for (flow, tariff), months in meter.peaks.months.items():
        name, scope = f"power_{flow.name.lower()}_peak", f"_t{tariff}" if tariff else ""
        time = datetime.fromtimestamp(months[-1].date, UTC).replace(tzinfo=LISBON)
        expected[name + scope] = months[-1].power
        expected[f"{name}_time{scope}"] = time.astimezone(UTC).isoformat()
    return expected | {
        "power_factor_min": round(maxima.power_factor[0]) / 100,
        "power_factor_max": round(maxima.power_factor[1]) / 100,
        "reactive_power_month_max": meter.peaks.reactive,
        "power_import_peak_sum_t1": meter.peaks.yearly_sum,
    }


def counters(meter):
    def kilo(bank, flows, tariff=None):
        return math.floor(round(bank.total(*flows, tariff=tariff), 4)) / 1000

    expected = {}
    for name, flows in (INDEXES | SUMS).items():
        expected[name] = kilo(meter.lifetime, flows)
        for t in TARIFFS:
            expected[f"{name}_t{t}"] = kilo(meter.lifetime, flows, t)
            if name in INDEXES:
                expected[f"{name}_partial_t{t}"] = kilo(meter.partial, flows, t)
            if name.startswith("energy"):
                expected[f"{name}_month_t{t}"] = kilo(meter.this_month, flows, t)
                expected[f"{name}_last_month_t{t}"] = kilo(meter.last_month, flows, t)
    apparent = expected["apparent_energy_import"] + expected["apparent_energy_export"]
    return expected | {"apparent_energy": round(apparent, 3)}


def seasoned_meter():
    """Return a meter in which no two counters are equal."""
    meter = Neris(load=FIRST, nets_phases=False, zone=LISBON, clock_error=-42)
    for b, bank in enumerate(
        (meter.lifetime, meter.partial, meter.this_month, meter.last_month)
    ):
        for t in TARIFFS:
            for flow in Flow:
                # The lifetime indexes need all three of their words.
                amount = (9e9 if b == 0 else 0) + 1e6 * b + 1e5 * t + 1111 * flow.value
                bank.add(flow, amount, t, 0)
    settings = meter.settings
    settings.customer, settings.led_pulse_ms, settings.led_constant = (
        "FLAT 12",
        150,
        2500,
    )
    meter.rotation_reversed = True
    return meter


FACTS = {
    "tariff": "t3",
    "measuring_system": "three_phase_neutral",
    "rated_voltage": 230,
    "phase_loss_threshold": 40,
    "reference_current": 5,
    "rated_current": 6,
    "rated_frequency": 50,
    "accuracy_class": "C",
    "write_locked": "off",
    "led_pulses_per_kwh": 2500,
    "led_pulse_width": 150,
    "customer_id": "FLAT 12",
    "voltage_present_l1": "on",
    "voltage_present_l2": "on",
    "voltage_present_l3": "on",
    "phase_sequence": "reversed",
}


@starting("2025-07-09T12:01")
async def test_every_sensor(warp, rig):
    meter = seasoned_meter()
    await rig.run(60)
    meter.set_load(SECOND)
    meter.tariff = 2
    await rig.run(600)
    meter.set_load(PRESENT)
    meter.tariff = 3
    await rig.start(meter, enable="all", settle=10)

    live = measured(meter.readings) | measured(meter.averages.last, "_average")
    live |= extremes(meter) | FACTS
    live |= {"power": -350, "reactive_power": -540, "apparent_power": 3062 + 2503}
    assert shown(rig, live) == live
    assert rig.value("clock_drift") == pytest.approx(-42, abs=1)

    meter.set_load(IDLE)
    await rig.run(35)
    expected = counters(meter)
    assert len(set(expected.values())) == len(expected)
    assert shown(rig, expected) == expected

    sensors = {k for k, e in rig.entities().items() if e.domain.endswith("sensor")}
    unchecked = (
        sensors - live.keys() - expected.keys() - {"clock_drift", "link_quality"}
    )
    assert {
        key for key in unchecked if "history" not in key and "quarter" not in key
    } == {"power_import_month_peak", "tariff_next", "tariff_next_change"}
    device = rig.device()
    assert (device.manufacturer, device.model) == ("NERIS", "MDVH5381-M")
    assert (device.serial_number, device.sw_version) == ("0000002104051234", "1.12")
    assert not meter.writes
    assert not rig.line.violations


async def test_long_tail_costs_nothing_until_enabled(rig):
    meter = Neris()
    await rig.start(meter)
    assert 15 <= len(enabled(rig)) <= 25
    assert not {"unknown", "unavailable"} & {
        rig.state(key) for key in enabled(rig) if rig.entities()[key].domain == "sensor"
    }

    meter.requests.clear()
    await rig.run(601)
    events, maxima, peaks, thresholds = 0x0199, 0x0312, 0x0438, 0x00A6
    assert not {events, maxima, peaks, thresholds, 0x0090} & addresses_read(meter)
    await rig.enable({"event_log"})
    await rig.run(10)
    assert events in addresses_read(meter)


async def test_lost_phase_and_unset_values(ports):
    load = SteadyLoad((Phase(230, 500), Phase(0), Phase(231, 300)))
    meter = Neris(load=load)
    meter.settings.integration_minutes = 60
    meter.settings.wires = 3
    bench = await BareLine.start(ports, meter)
    meter.averages.last = dict.fromkeys(Quantity, 0)
    values = await bench.poll()
    assert [values[f"voltage_present_l{n}"] for n in (1, 2, 3)] == [True, False, True]
    assert (values["voltage_l2"], values["measuring_system"]) == (0, "three_phase")
    assert values["frequency_average"] is values["voltage_average_l1"] is None
    assert values["power_import_peak_time_t2"] is None


async def test_power_factor_extremes_are_unknown_until_there_is_one(ports):
    meter = Neris()
    meter.maxima.observe = lambda *_: None
    bench = await BareLine.start(ports, meter)
    keys = ("power_factor_min", "power_factor_max")
    for meter.maxima.power_factor in ((100, 0), (0xFF, 0xFF)):
        assert await bench.poll(keys) == dict.fromkeys(keys)


async def test_peak_from_a_stopped_clock_has_no_time(ports):
    meter = Neris()
    meter.lose_clock()
    bench = await BareLine.start(ports, meter)
    expected = {"power_import_peak": 4400, "power_import_peak_time": None}
    assert await bench.poll(expected) == expected


@starting("2025-01-31T23:55")
async def test_last_month_is_prompt_and_not_zero_after_a_power_cut(warp, rig):
    key = "energy_import_last_month_t1"
    meter = Neris(load=IDLE, zone=LISBON)
    meter.add_energy(123_000)
    await rig.start(meter, enable={key})
    assert rig.value(key) == 0
    await rig.run(-warp.time() % 86400 + 35)
    assert rig.value(key) == 123

    meter.power_off()
    meter.power_on(counters_blank_for=60)
    await rig.run(45)
    assert rig.state(key) == "unknown"
    await rig.run(60)
    assert rig.value(key) == 123
