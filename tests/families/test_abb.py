"""ABB meters: what is detected, what is read, and the tariff."""

import pytest

from custom_components.modbus_meters.meters.errors import (
    UnknownDeviceError,
    UnsupportedModelError,
)
from simulator.families.abb import MODELS, Abb
from simulator.faults import Fault
from simulator.load import IDLE
from tests.families.bare_line import Bench
from tests.families.expected import (
    ENERGIES,
    FLOWS,
    IMPORT,
    by_phase,
    by_tariff,
    circuit,
    counters,
    direction,
    near,
    partials,
    power_factors,
    summed_apparent_power,
)
from tests.families.word_meters import (
    enabled,
    fails_with,
    fill,
    pin,
    shown,
    stopped,
    written,
)
from tests.writes.meddling import commanded, ends_in, setting


def used_meter(model="B23", **options):
    meter = Abb(model, **stopped(), **options)
    return fill(meter, (4, 3, 1, 2) if meter.tariff_count == 4 else (1, 2))


def expected(meter):
    bank, names = meter.lifetime, IMPORT if meter.steel else ENERGIES
    values = {
        **circuit(meter, volts=0.1, amperes=0.01, watts=0.01),
        **power_factors(meter, direction),
        "apparent_power": near(summed_apparent_power(meter), 0.01),
        **counters(bank, names, 10),
        **by_tariff(bank, names, 10, meter.tariff_count),
    }
    if meter.phase_count == 3:
        values["current_n"] = near(meter.sample.neutral_current, 0.01)
        values |= by_phase(bank, names, 10)
    if meter.steel:
        return values
    for name in ("energy", "reactive_energy"):
        plus, minus = FLOWS[f"{name}_import"], FLOWS[f"{name}_export"]
        net = bank.total(*plus) - bank.total(*minus)
        values[f"{name}_net"] = near(net / 1000, 0.02)
    return values | {
        **partials(meter, names, 10),
        **counters(bank, ("apparent_energy_import", "apparent_energy_export"), 10),
        "tariff": "t2",
        "tariff_select": "t2",
    }


@pytest.mark.parametrize("steel", [False, True], ids=["silver", "steel"])
@pytest.mark.parametrize("model", MODELS)
async def test_each_model_has_its_own_values_and_no_others(ports, model, steel):
    meter = used_meter(model, steel=steel)
    bench = await Bench.start(ports, meter, "abb")

    assert await bench.poll() == expected(meter)
    identity = bench.identity
    assert (identity.model, identity.model_id) == (model, meter.type_text)
    assert (identity.serial_number, identity.firmware) == ("1234567", "1.0.0")
    assert not bench.buttons
    bench.assert_well_behaved()


async def test_entities_show_the_meter_and_switch_its_tariff(rig):
    meter = used_meter("A43")
    await rig.start(meter, settle=0)
    assert 20 <= len(enabled(rig)) <= 25
    await rig.enable("all")
    await rig.run(15)

    assert shown(rig, expected(meter)) == expected(meter)
    assert (rig.device().manufacturer, rig.device().model) == ("ABB", "A43")
    assert rig.entities()["power"].unique_id == "abb_1234567-power"

    await rig.set("tariff_select", "t1")
    assert (meter.tariff, rig.state("tariff_select")) == (1, "t1")
    assert written(meter) == [(0x8A07, 1)]

    meter.tariff_source = 2
    with fails_with("abb_tariff_source"):
        await rig.set("tariff_select", "t2")
    assert rig.state("tariff_select") == "t1"
    assert {address for address, _ in written(meter)} == {0x8A07}


async def test_tariffs_that_no_driver_selects_are_only_shown(ports):
    meter = Abb("A43")
    meter.tariff = 3
    bench, commands = await commanded(ports, meter)
    assert (await bench.poll())["tariff"] == "t3"
    with ends_in("invalid_option"):
        await commands.set(setting(bench, "tariff_select"), "t4")
    assert not meter.writes


async def test_what_becomes_invalid_is_unknown(ports):
    meter = used_meter()
    bench = await Bench.start(ports, meter, "abb")
    rows = {"voltage_l2": 0x5B02, "power": 0x5B14, "frequency": 0x5B2C}
    rows |= {"power_factor": 0x5B3A, "energy_export": 0x5004, "energy_net": 0x5008}
    meter.invalid = set(rows.values())
    assert await bench.poll() == expected(meter) | dict.fromkeys(rows)


@pytest.mark.parametrize(
    ("options", "invalid", "lacking"),
    [
        (stopped(), {0x5B12, 0x5B3B}, {"current_n", "power_factor_l1"}),
        ({"load": IDLE}, {0x5B3A, 0x5B3B}, set()),
        (stopped(), {0x5B14, 0x5B16, 0x5000, 0x5004}, set()),
    ],
    ids=["for good", "without a load", "while it starts"],
)
async def test_what_is_invalid_at_set_up(ports, options, invalid, lacking):
    bench = await Bench.start(ports, Abb(invalid=invalid, **options), "abb")
    assert expected(Abb()).keys() - bench.fields.keys() == lacking


@pytest.mark.parametrize("address", [0x5000, 0x5170, 0x5B00, 0x8A07])
async def test_one_blank_reply_at_set_up_costs_nothing(ports, address):
    meter = used_meter()
    bench = await Bench.open(ports, meter)
    bench.line.inject(Fault.ONES, when=lambda pdu: int.from_bytes(pdu[1:3]) == address)
    await bench.detect()
    assert any(exchange.fault is Fault.ONES for exchange in bench.line.log)
    assert bench.fields.keys() == expected(meter).keys()


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("A41 312-100", UnsupportedModelError),
        ("B230 12-100", UnknownDeviceError),
        ("", UnknownDeviceError),
    ],
)
async def test_another_type_is_refused(ports, text, error):
    meter = Abb()
    meter.type_text = text
    with pytest.raises(error):
        await Bench.start(ports, meter)


async def test_odd_identification_rows(ports):
    meter = Abb()
    pin(meter, 0x8900, "FFFF FFFF")
    pin(meter, 0x8908, b"1.2\0junk".hex())
    identity = (await Bench.start(ports, meter, "abb")).identity
    assert (identity.serial_number, identity.firmware) == (None, "1.2")


async def test_an_a44_behind_voltage_transformers_is_not_held_back(rig):
    meter = Abb("A44", load=IDLE)
    meter.add_energy(1_000_000)
    await rig.start(meter)
    # Some megawatts, which its CT ratio alone would not allow.
    await rig.run(30)
    meter.add_energy(50_000)
    await rig.run(35)
    assert rig.value("energy_import") == 1050
