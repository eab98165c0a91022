"""Every E-REDES entity shows what the simulated meter knows."""

from datetime import UTC, datetime, timedelta
from itertools import count, product
import time

import pytest

from simulator.counters import Flow
from simulator.families.eredes import DemandPeriod, Eredes
from simulator.families.eredes.demand import CRITICAL, Peak
from simulator.families.eredes.interval import whole
from simulator.families.eredes.quality import Tally
from simulator.load import IDLE, Phase, SteadyLoad
from tests.families.bare_line import BareLine
from tests.families.word_meters import shown

ENERGIES = {
    "energy_import": Flow.IMPORT,
    "energy_export": Flow.EXPORT,
    "reactive_energy_q1": Flow.Q1,
    "reactive_energy_q2": Flow.Q2,
    "reactive_energy_q3": Flow.Q3,
    "reactive_energy_q4": Flow.Q4,
}
TARIFFS = range(1, 7)
MIXED = SteadyLoad(
    (Phase(230.1, 3000, 350), Phase(233.2, -2900, 710), Phase(227.3, 850, -1600)), 50.1
)
NOON = datetime(2025, 7, 9, 12, 1, tzinfo=UTC)


def measurements(meter):
    expected = {"frequency": 50.1}
    phases = meter.sample.phases
    scopes = {f"_l{n}": [phase] for n, phase in enumerate(phases, 1)} | {"": phases}
    for scope, parts in scopes.items():
        for name, size in (
            ("power", lambda p: abs(p.active)),
            ("apparent_power", lambda p: p.apparent),
        ):
            plus = round(sum(size(p) for p in parts if p.active >= 0))
            minus = round(sum(size(p) for p in parts if p.active < 0))
            expected |= {f"{name}_import{scope}": plus, f"{name}_export{scope}": minus}
            expected[name + scope] = plus - minus if name == "power" else plus + minus
        whole_scope = parts[0] if scope else meter.sample.total
        expected[f"power_factor{scope}"] = round(whole_scope.power_factor, 3)
        if scope:
            expected[f"voltage{scope}"] = parts[0].voltage
        expected[f"current{scope or '_sum'}"] = round(sum(p.current for p in parts), 1)
    return expected


def counters(meter):
    expected = {}
    for name, flow in ENERGIES.items():
        scopes = {"": (0, None), "_contract": (0, None)}
        scopes |= {f"_l{n}": (n, None) for n in (1, 2, 3)}
        scopes |= {f"_t{t}": (0, t) for t in TARIFFS}
        for scope, where in scopes.items():
            expected[name + scope] = whole(meter.lifetime, flow, *where) / 1000
    return expected


def plant_peaks(meter):
    """Give each maximum demand its own power and time."""
    expected, numbers = {}, count(1)
    # The simulator keeps one maximum for the meter and for the contract, so the
    # contract's are planted by address.
    for flow, contract, contract_l1 in (
        (Flow.IMPORT, 0x5C, 0x9F),
        (Flow.EXPORT, 0x6A, 0xA5),
    ):
        scopes = {"": (None, 0), "_contract": contract}
        scopes |= {f"_t{t}": (t, 0) for t in TARIFFS}
        for n in (1, 2, 3):
            scopes |= {
                f"_l{n}": (None, n),
                f"_contract_l{n}": contract_l1 + 2 * (n - 1),
            }
        for scope, where in scopes.items():
            number = next(numbers)
            moment = NOON - timedelta(days=5 * number, minutes=number)
            peak = Peak(70_000 + number, meter.stamp(moment.timestamp()))
            if isinstance(where, int):
                meter.overrides |= {
                    where: peak.watts.to_bytes(4),
                    where + 1: peak.stamp,
                }
            else:
                meter.peaks.highest[flow, *where] = peak
            name = f"power_{flow.name.lower()}_peak"
            expected[name + scope] = peak.watts
            expected[f"{name}_time{scope}"] = moment.isoformat()
    return expected


def plant_quality(meter):
    expected = {}
    places = ("any", 1, 2, 3, "all")
    kinds = ("failure", "undervoltage", "overvoltage")
    for number, (kind, place) in enumerate(product(kinds, places), 1):
        meter.quality.tallies[kind, place] = Tally(300 + number, 70_000 + number)
        name = "outage" if kind == "failure" else kind
        together = "_all_phases" if kind == "failure" else "_mean"
        scope = {"any": "", "all": together}.get(place, f"_l{place}")
        expected[f"{name}_count{scope}"] = 300 + number
        expected[f"{name}_duration{scope}"] = 70_000 + number
    return expected


def plant_contract(meter):
    meter.thresholds = [10_351, 10_352, 10_353, 10_354, 10_355, 10_356]
    start, end = NOON - timedelta(hours=1), NOON + timedelta(hours=2)
    meter.demand_period = DemandPeriod(
        start.timestamp(), end.timestamp(), CRITICAL, 35, 6000
    )
    return {
        **{f"power_limit_t{t}": 10_350 + t for t in TARIFFS},
        "tariff": "t2",
        "tariff_calendar": "CD3T01",
        "power_limit": 6000,
        "power_limit_used": 80.5,
        "demand_management": "critical",
        "demand_management_type": "critical",
        "demand_management_start": start.isoformat(),
        "demand_management_end": end.isoformat(),
        "demand_management_reduction": 35,
        "demand_management_limit": 6000,
        "residual_power_limit": 1150,
        "phase_power_limit": 13_800,
        "disconnector": "connected",
        "disconnector_q": 50,
        "disconnector_k": 140,
        "profile_period": 900,
        "profile_entries": 0,
        "profile_capacity": 6720,
    }


@pytest.mark.parametrize("warp", [NOON], indirect=True)
async def test_every_sensor(warp, rig):
    meter = Eredes(load=MIXED, pinned_tariff=2)
    meter.set_clock(-17)
    for flow, t, phase in product(ENERGIES.values(), TARIFFS, range(4)):
        amount = 1e7 * flow.value + 1e5 * t + 1111 * phase
        meter.lifetime.add(flow, amount, t, phase)
    live = measurements(meter) | plant_peaks(meter) | plant_quality(meter)
    live |= plant_contract(meter)
    await rig.start(meter, enable="all")
    assert shown(rig, live) == live
    assert rig.value("clock_drift") == pytest.approx(-17, abs=1)

    meter.set_load(IDLE)
    meter.overrides |= {0x2C + 7 * i: (3_000_000_000 + i).to_bytes(4) for i in range(6)}
    await rig.run(150)
    expected = counters(meter)
    expected |= {f"{name}_contract": 3e6 + i / 1000 for i, name in enumerate(ENERGIES)}
    assert len(set(expected.values())) == len(expected)
    assert shown(rig, expected) == expected

    unchecked = rig.entities().keys() - live.keys() - expected.keys()
    assert {
        key for key in unchecked if "history" not in key and "quarter" not in key
    } == {
        "clock_drift",
        "link_quality",
        "power_import_month_peak",
        *("tariff_cycle", "tariff_next", "tariff_next_change"),
    }
    device = rig.device()
    assert (device.manufacturer, device.model, device.model_id) == (
        "Kaifa",
        "EMI",
        "011A1002",
    )
    assert (device.serial_number, device.sw_version) == (
        "2100123456",
        "V0105 V0208 V0634",
    )
    assert not meter.refusals
    assert not meter.writes
    assert not rig.line.violations


@pytest.mark.parametrize("edition", [2017, 2020])
@pytest.mark.parametrize(("phases", "drawn"), [(1, 3020), (3, 3020 + 1812)])
async def test_share_of_the_contracted_power(ports, edition, phases, drawn):
    meter = Eredes(load=MIXED, edition=edition, phases=phases)
    bench = await BareLine.start(ports, meter)

    async def share():
        return (await bench.poll({"power_limit_used"}))["power_limit_used"]

    assert await share() == pytest.approx(100 * drawn / meter.power_limit, abs=0.1)
    meter.thresholds = [3450] * 6
    assert await share() == pytest.approx(100 * drawn / 3450, abs=0.2)
    meter.set_load(SteadyLoad(3 * (Phase(230, -900, 100),)))
    assert await share() == 0
    meter.thresholds = [0] * 6
    assert await share() is None


@pytest.mark.parametrize(
    "warp",
    [datetime(2025, 10, 26, hour, 30, tzinfo=UTC) for hour in (0, 1)],
    indirect=True,
    ids=["first", "second"],
)
@pytest.mark.parametrize("deviation_sign", [1, -1, None])
async def test_times_in_the_repeated_hour(warp, ports, deviation_sign):
    meter = Eredes()
    meter.deviation_sign = deviation_sign
    then = time.time()
    meter.overrides[0x0023] = meter.stamp(then)
    bench = await BareLine.start(ports, meter)
    values = await bench.poll({"clock_drift", "power_import_peak_time"})
    assert values["clock_drift"] == pytest.approx(0, abs=1)
    assert values["power_import_peak_time"].timestamp() == int(then)


async def test_what_was_never_set_is_unknown(ports):
    meter = Eredes()
    meter.overrides |= {
        0x000B: b"\0",
        0x0051: bytes(12),
        0x0053: bytes.fromhex("0001 01 01 01 00 00 00 00 8000 00"),
        0x0084: b"\x07",
    }
    bench = await BareLine.start(ports, meter)
    values = await bench.poll()
    unknown = {
        "tariff",
        "disconnector",
        "power_export_peak_time",
        "power_import_peak_time_t1",
        "power_import_peak_time_t2",
        *(
            f"demand_management_{part}"
            for part in ("type", "start", "reduction", "limit")
        ),
    }
    assert {key: values[key] for key in unknown} == dict.fromkeys(unknown)
    assert values["demand_management"] == "inactive"
