"""Hager meters: what is detected, and what is read."""

from datetime import date

from homeassistant.helpers import device_registry as dr
import pytest

from custom_components.modbus_meters.meters.errors import UnsupportedModelError
from simulator.counters import Flow
from simulator.families.hager import MODELS, Hager
from tests.families.bare_line import Bench
from tests.families.expected import (
    ACTIVE,
    ENERGIES,
    FLOWS,
    PAIRS,
    PHASES,
    counted,
    near,
)
from tests.families.word_meters import enabled, fill, pin, refuse, shown, stopped

OVERFLOW_TABLE = range(0xC010, 0xC016)


def used_meter(reference="ECR380D", **options):
    meter = Hager(reference, **stopped(), **options)
    fill(meter, meter.build.tariffs)
    meter.netted.add(Flow.IMPORT, 7_654_321, 1, 0)
    meter.netted.add(Flow.EXPORT, 1_234_567, 1, 0)
    meter.switch_ons, meter.button_pushes = 17, 345
    return meter


def expected(meter):
    by_channel = triple if meter.build.triple else whole_meter
    values = by_channel(meter) | {
        "tariff_select": f"t{meter.tariff}",
        "tariff_source": "modbus",
        "measuring_system": "three_phase_neutral"
        if meter.build.three_phase
        else "single_phase",
        "mid_certified": not meter.build.triple,
        "power_on_count": 17,
        "button_press_count": 345,
        "application_name": "APL",
        "production_site": "IT01",
        "production_date": date(2019, 8, 21),
    }
    if meter.model.has_tariff_input:
        values["tariff_input"] = "t1"
    if meter.build.has_cts:
        values |= {"ct_primary": 100, "ct_secondary": 5}
    return values


def flowing(meter, phase, key, *, is_sum=False):
    """Return the values of one input or of their sum; `key` places a name."""
    factor, ratio = phase.power_factor, meter.ct_ratio
    is_inductive = phase.active * phase.reactive > 0
    values = {
        "power_factor": near(factor if phase.active > 0 else -factor, 0.001),
        "power_factor_ieee": near(-factor if is_inductive else factor, 0.001),
    }
    measured = {
        "power": (phase.active, 10, 1),
        "reactive_power": (phase.reactive, 10, 1),
        "apparent_power": (phase.apparent, 10, 1),
    }
    if not is_sum:
        values["voltage"] = near(phase.voltage, 0.01)
        measured["current"] = (phase.current, 0.001, 0.001)
    for name, (value, step, secondary_step) in measured.items():
        values[name] = near(value, step)
        if meter.build.has_cts:
            values[f"{name}_secondary"] = near(value / ratio, secondary_step)
    return {key.format(name): value for name, value in values.items()}


def whole_meter(meter):
    sample, build = meter.sample, meter.build
    values = flowing(meter, sample.total, "{}", is_sum=build.three_phase)
    values |= {"frequency": sample.frequency, "tariff": f"t{meter.tariff}"}
    values |= counters(meter, "", lambda *a, **where: counted(*a, step=1000, **where))
    values |= {f"{name}_overflows": 0 for name in ENERGIES}
    for name in ACTIVE if meter.wh_registers else ():
        values[name] = counted(meter.lifetime, *FLOWS[name], step=1)
        if build.three_phase:
            values[f"{name}_arn"] = counted(meter.netted, *FLOWS[name], step=1)
    if build.three_phase:
        values["current_n"] = near(sample.neutral_current, 0.001)
        for key, n in PHASES.items():
            values |= flowing(meter, sample.phases[n - 1], "{}_" + key)
            values[f"voltage_{PAIRS[n - 1]}"] = near(sample.line_voltages[n - 1], 0.01)
    if build.has_cts:
        ratio = meter.ct_ratio
        values["current_n_secondary"] = near(sample.neutral_current / ratio, 0.001)
        values |= counters(
            meter,
            "_secondary",
            lambda bank, *flows, **where: (
                bank.total(*flows, **where) // (10 * ratio) / 100
            ),
        )
    return values


def counters(meter, side, read):
    banks = [(name, meter.lifetime, FLOWS[name]) for name in ENERGIES]
    values = {
        f"{name}{side}_{key}": read(bank, *flows, phase=n)
        for name, bank, flows in banks
        for key, n in PHASES.items()
        if meter.build.three_phase
    }
    if meter.build.has_partials:
        banks += [(f"{n}_partial", meter.partial, FLOWS[n]) for n in ACTIVE]
    for name, bank, flows in banks:
        values[f"{name}{side}"] = read(bank, *flows)
        for n in range(1, 9):
            values[f"{name}{side}_t{n}"] = read(bank, *flows, tariff=n)
    return values


def triple(meter):
    values = {}
    for m, phase in enumerate(meter.sample.phases, 1):
        values |= flowing(meter, phase, f"m{m}-{{}}")
        values |= {f"m{m}-frequency": 49.9, f"m{m}-tariff": f"t{meter.tariff}"}
        for name in ACTIVE:
            flows = FLOWS[name]
            values[f"m{m}-{name}_overflows"] = 0
            for part, bank in (("", meter.lifetime), ("_partial", meter.partial)):
                for n in (None, 1, 2, 3, 4):
                    key = f"m{m}-{name}{part}" + (f"_t{n}" if n else "")
                    values[key] = counted(bank, *flows, phase=m, tariff=n, step=1000)
    return values


def without(values, *words):
    return {k: v for k, v in values.items() if not any(word in k for word in words)}


@pytest.mark.parametrize("reference", MODELS)
async def test_each_reference_has_its_own_values_and_no_others(ports, reference):
    meter = used_meter(reference)
    bench = await Bench.start(ports, meter)

    assert await bench.poll() == expected(meter)
    identity = bench.identity
    assert (identity.model, identity.serial_number) == (reference, "3419340021")
    assert (identity.firmware, identity.hardware) == ("2.0.0", "1.4.0")
    assert bool(bench.buttons) == (reference != "ECR140D")
    bench.assert_well_behaved()


@pytest.mark.parametrize("reference", ["ECR140D", "ECR300C", "ECR300T"])
async def test_entities_show_the_meter(rig, reference):
    meter = used_meter(reference)
    await rig.start(meter, settle=0)
    assert 12 <= len(enabled(rig)) <= (26 if meter.build.triple else 25)

    await rig.enable("all")
    await rig.run(15)

    assert shown(rig, expected(meter)) == expected(meter)
    assert not rig.line.violations
    assert not meter.writes


async def test_a_triple_meter_is_three_devices(rig):
    await rig.start(Hager("ECR180T"), settle=0)
    registry = dr.async_get(rig.hass)

    for m in (1, 2, 3):
        own = [e for key, e in rig.entities().items() if key.startswith(f"m{m}-")]
        (device,) = {registry.async_get(entity.device_id).name for entity in own}
        assert device == f"Hager ECR180T M{m}"
    assert len({entity.device_id for entity in rig.entities().values()}) == 3
    assert rig.entities()["m2-power"].unique_id == "hager_3419340021_m2-power"


async def test_an_unknown_reference_is_named(ports):
    with pytest.raises(UnsupportedModelError) as caught:
        await Bench.start(ports, Hager(reference="ECR999X"))
    assert caught.value.details["code"] == "ECR999X"


@pytest.mark.parametrize("answer", [None, "FFFF", "0000"])
async def test_without_wh_registers_the_kwh_are_shown(ports, answer):
    meter = used_meter(wh_registers=False)
    if answer:
        pin(meter, 0xB06C, answer * 4 + "FFFF" * 8)
    bench = await Bench.start(ports, meter, "hager")

    assert await bench.poll() == expected(meter)
    bench.assert_well_behaved()


@pytest.mark.parametrize("reference", ["ECR380D", "ECR300C", "ECR180T"])
@pytest.mark.parametrize("refused", [True, False], ids=["refused", "markers"])
async def test_totals_do_not_need_the_overflow_table(ports, reference, refused):
    meter = used_meter(reference)
    if refused:
        refuse(meter, OVERFLOW_TABLE)
    else:
        meter.overrides = dict.fromkeys(OVERFLOW_TABLE, 0xFFFF)
    bench = await Bench.start(ports, meter, "hager")

    assert await bench.poll() == without(expected(meter), "overflows")
    bench.assert_well_behaved()


async def test_a_meter_without_reactive_energy_has_none(ports):
    meter = used_meter("ECR381D")
    meter.overrides = dict.fromkeys((0xB062, 0xB063, 0xB066, 0xB067), 0xFFFF)
    bench = await Bench.start(ports, meter, "hager")
    assert await bench.poll() == without(expected(meter), "reactive_energy")


async def test_a_marker_is_unknown_and_minus_one_is_not(ports):
    meter = used_meter()
    bench = await Bench.start(ports, meter, "hager")
    pin(meter, 0xB001, "FFFF")
    pin(meter, 0xB009, "FFFF FFFF")
    pin(meter, 0xB011, "7FFF FFFF FFFF FFFF")
    pin(meter, 0xB017, "7FFF FFFF")
    pin(meter, 0xB064, "FFFF FFFF")

    assert await bench.poll() == expected(meter) | {
        "voltage_l2": None,
        "current_l1": None,
        "power": None,
        "reactive_power": -10,
        "power_factor": None,
        "power_factor_ieee": -0.001,
        "energy_export": None,
    }


@pytest.mark.parametrize(
    ("reference", "wh_registers", "turns_at"),
    [
        ("ECR380D", True, 2**32),
        ("ECR380D", True, 10**10),
        ("ECR380D", True, 3 * 10**10),
        ("ECR380D", False, 10**10),
        ("ECR140D", True, 10**8),
        ("ECR300C", True, 83_333 * 20 * 1000),
        ("ECR300C", False, 83_333 * 20 * 1000),
    ],
)
async def test_totals_go_on_past_an_overflow(ports, reference, wh_registers, turns_at):
    meter = Hager(reference, wh_registers=wh_registers, **stopped())
    meter.add_energy(turns_at - 1500)
    bench = await Bench.start(ports, meter, "hager")
    step = 1 if wh_registers else 1000
    first = await bench.poll()
    assert first["energy_import"] == counted(meter.truth, Flow.IMPORT, step=step)

    meter.add_energy(3750)
    values = await bench.poll(after=3600)

    assert values["energy_import"] == counted(meter.truth, Flow.IMPORT, step=step)
    assert values["energy_import_t1"] - first["energy_import_t1"] in (3, 4)
    if wh_registers and meter.build.three_phase:
        assert values["energy_import_arn"] == values["energy_import"]
    has_overflowed = (
        values["energy_import_overflows"] > first["energy_import_overflows"]
    )
    assert has_overflowed == (turns_at != 2**32)


async def test_a_total_goes_on_past_an_overflow_that_is_not_counted(ports):
    meter = Hager("ECR140D", **stopped())
    refuse(meter, OVERFLOW_TABLE)
    meter.add_energy(10**8 - 1500)
    bench = await Bench.start(ports, meter, "hager")
    await bench.poll()

    meter.add_energy(3750)
    assert (await bench.poll(after=3600))["energy_import"] == 100_002.25


async def test_each_meter_of_a_triple_counts_its_own_overflows(ports):
    meter = Hager("ECR180T", **stopped())
    meter.count(Flow.IMPORT, 2 * 10**10 + 5000, 2)
    meter.count(Flow.EXPORT, 10**10 + 7000, 3)
    values = await (await Bench.start(ports, meter, "hager")).poll()

    totals = [f"m{m}-{name}" for m in (1, 2, 3) for name in ACTIVE]
    assert [values[key] for key in totals] == [0, 0, 20_000_005, 0, 0, 10_000_007]
    assert [values[f"{key}_overflows"] for key in totals] == [0, 0, 2, 0, 0, 1]
