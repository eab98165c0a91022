"""Socomec Countis meters: what is detected, and what is read."""

from unittest.mock import ANY

import pytest

from custom_components.modbus_meters.meters.errors import UnsupportedModelError
from simulator.counters import Flow
from simulator.families.socomec import MODELS, Socomec, Table
from tests.families.bare_line import Bench
from tests.families.expected import (
    ACTIVE,
    ENERGIES,
    FLOWS,
    IMPORTS,
    by_tariff,
    circuit,
    counted,
    counters,
    lead_or_lag,
    near,
    partials,
    power_factors,
    summed_apparent_power,
)
from tests.families.word_meters import enabled, fill, pin, reads, refuse, shown, stopped

TOTALS = (*ENERGIES, "apparent_energy")
QUADRANTS = [name for name in FLOWS if name.endswith(("lagging", "leading"))]
TARIFF_TABLES = {
    Table.TARIFFS,
    Table.FINE_TARIFFS,
    Table.TARIFF_ACTIVE,
    Table.TARIFF_REACTIVE,
    Table.TARIFF_APPARENT,
    Table.TARIFF_PARTIALS,
}


def used_meter(model="E23", **options):
    meter = fill(Socomec(model, **stopped(), **options), (1, 2))
    meter.tariff_hours = {1: 1234.5, 2: 678.25}
    meter.residuals_step_back = False
    return meter


def expected(meter):
    values = measurements(meter) | totals(meter) | tariffs(meter)
    values["mid_certified"] = meter.mid
    if meter.model.counts_overflows:
        values |= {f"{name}_overflows": 0 for name in TOTALS}
        values |= {f"energy_import_overflows_t{n}": 0 for n in (1, 2)}
    if Table.ETHERNET in meter.tables:
        values |= {
            "ip_address": "192.0.2.4",
            "subnet_mask": "255.255.255.0",
            "gateway_address": "192.0.2.1",
            "dns_server": "192.0.2.53",
            "dhcp": False,
            "time_sync": False,
            "time_server": "192.0.2.123",
            "clock_drift": ANY,
        }
    return values


def measurements(meter):
    total, apparent = meter.sample.total, summed_apparent_power(meter)
    factor = abs(total.active) / apparent
    values = {
        **circuit(meter, volts=0.01, amperes=0.001, watts=10),
        **power_factors(meter),
        **power_factors(meter, lead_or_lag, "power_factor_lead_lag"),
        "apparent_power": near(apparent, 10),
        "power_factor": near(factor, 0.001),
        "power_factor_lead_lag": near(lead_or_lag(total) * factor, 0.001),
    }
    if meter.phase_count == 3:
        values["current_n"] = near(meter.sample.neutral_current, 0.001)
    return values


def totals(meter):
    bank = meter.lifetime
    values = counters(bank, QUADRANTS, 0.1)
    for name in TOTALS:
        is_coarse = name == "apparent_energy" and 0xC706 in meter.unavailable
        step = 1000 if is_coarse or Table.FINE_ENERGIES not in meter.tables else 10
        values |= counters(bank, [name], step) | partials(meter, [name], step)
    for prefix in ("", "reactive_") if Table.NET_BALANCE in meter.tables else ():
        plus, minus = (FLOWS[f"{prefix}energy_{way}"] for way in ("import", "export"))
        balance = (bank.total(*plus) - bank.total(*minus)) / 1000
        values[f"{prefix}energy_net"] = near(balance, 0.0002 if balance > 0 else 2)
    return values


def tariffs(meter):
    names = {*TOTALS, *QUADRANTS} - {"reactive_energy_export_leading"}
    if Table.TARIFF_APPARENT not in meter.tables:
        names.remove("apparent_energy")
    values = {
        **dict.fromkeys(("tariff", "tariff_select"), f"t{meter.tariff}"),
        **{f"hour_counter_t{n}": meter.tariff_hours[n] for n in (1, 2)},
        **by_tariff(meter.lifetime, names, 1000),
    }
    if Table.FINE_TARIFFS in meter.tables:
        values |= by_tariff(meter.lifetime, IMPORTS, 10)
    if Table.TARIFF_PARTIALS in meter.tables:
        values |= by_tariff(meter.tariff_partial, ACTIVE, 0.1, suffix="_partial")
    return values


async def polled(ports, meter):
    bench = await Bench.start(ports, meter, "socomec")
    values = await bench.poll()
    bench.assert_well_behaved()
    return values


@pytest.mark.parametrize("model", MODELS)
async def test_each_model_has_its_own_values_and_no_others(ports, model):
    meter = used_meter(model)
    bench = await Bench.start(ports, meter)

    assert await bench.poll() == expected(meter)
    identity = bench.identity
    assert identity.model == f"Countis {model}"
    assert identity.serial_number == "1942030104D200000000"
    assert (identity.firmware, identity.hardware) == ("3.00", "3.0")
    bench.assert_well_behaved()


@pytest.mark.parametrize("model", ["E03", "E18", "E23"])
async def test_entities_show_the_meter(rig, model):
    meter = used_meter(model)
    await rig.start(meter, settle=0)
    assert 12 <= len(enabled(rig)) <= 25

    await rig.enable("all")
    await rig.run(15)

    assert shown(rig, expected(meter)) == expected(meter)
    assert ("sync_clock" in rig.entities()) == (model == "E18")
    assert not rig.line.violations
    assert not meter.writes


@pytest.mark.parametrize("name", ["DIRIS A40", "Countis E63", "Countis E230"])
async def test_another_product_is_named_and_not_read(ports, name):
    meter = Socomec("A40")
    meter.name = name
    with pytest.raises(UnsupportedModelError) as caught:
        await Bench.start(ports, meter, "socomec")

    assert caught.value.details["code"] == name
    assert all(read.start in Table.PRODUCT.addresses for read in reads(meter))


async def test_the_model_may_be_in_the_product_name(ports):
    meter = Socomec("E17")
    meter.name = "Ethernet"
    pin(meter, 0xC382, b"countis e17     ".hex())
    assert (await Bench.start(ports, meter, "socomec")).identity.model == "Countis E17"


async def test_the_captures_of_an_e03(ports):
    energies = "0007 6745 0000 0000 FFFF FFFF 0000 0000 0002 B678"
    meter = Socomec("E03", lacking={Table.ENERGIES})
    pin(meter, 0xC350, "0053 004F 0043 004F")
    pin(meter, 0xC702, energies)
    bench = await Bench.start(ports, meter, "socomec")
    values = await bench.poll()

    assert [values.get(name, "absent") for name in TOTALS] == [
        4851.89,
        0,
        0,
        1777.84,
        "absent",
    ]
    assert any(bytes.fromhex(energies) in (e.reply or b"") for e in bench.line.log)


@pytest.mark.parametrize("millihertz", [True, False])
async def test_the_size_of_the_frequency_tells_its_unit(ports, millihertz):
    meter = used_meter(millihertz=millihertz)
    assert (await polled(ports, meter))["frequency"] == 49.9


async def test_a_marker_is_unknown_and_minus_one_is_not(ports):
    meter = used_meter()
    bench = await Bench.start(ports, meter, "socomec")
    meter.unavailable |= {0xC55A, 0xC568, 0xC658, 0xC708, 0xC6A1, 0x8100}
    pin(meter, 0xC56A, "FFFF FFFF")

    unknown = ("voltage_l2", "power", "energy_export", "energy_net")
    assert await bench.poll() == expected(meter) | {
        **dict.fromkeys((*unknown, "tariff", "tariff_select")),
        "reactive_power": -10,
    }


async def test_a_row_that_is_not_available_has_no_entity_but_the_power_factor(ports):
    meter = used_meter(unavailable={0xC566, 0xC56E})
    values = expected(meter) | {"power_factor": None, "power_factor_lead_lag": None}
    del values["current_n"]
    assert await polled(ports, meter) == values


@pytest.mark.parametrize("zeros", [False, True], ids=["absent", "zeros"])
async def test_coarser_rows_stand_in_for_the_finer(ports, zeros):
    fine = {Table.FINE_ENERGIES, Table.FINE_TARIFFS}
    meter = used_meter(lacking=() if zeros else fine)
    for table in fine if zeros else ():
        pin(meter, table.start, "0000" * len(table.addresses))
    assert await polled(ports, meter) == expected(used_meter(lacking=fine))


async def test_a_table_that_is_shorter_gives_what_it_has(ports):
    meter = used_meter()
    refuse(meter, {*range(0xC6C2, 0xC6D2), *range(0xC822, 0xC832)})
    assert await polled(ports, meter) == {
        key: value for key, value in expected(meter).items() if "hour" not in key
    }


@pytest.mark.parametrize("answer", [None, "0000 0000", "FFFF FFFF", "0001 0001"])
async def test_a_meter_without_tariffs_has_no_tariff_entity(ports, answer):
    meter = used_meter(lacking=() if answer else TARIFF_TABLES)
    for address in (0xC6A0, 0xC800, 0x66FF) if answer else ():
        pin(meter, address, answer)
    bench = await Bench.start(ports, meter, "socomec")

    assert await bench.poll() == {
        key: value
        for key, value in expected(meter).items()
        if "tariff" not in key and not key.endswith(("_t1", "_t2"))
    }
    assert "reset_partial_t1" not in bench.buttons


async def test_a_meter_that_states_four_tariffs_has_four(ports):
    meter = used_meter("E43")
    pin(meter, 0xC6A0, "0004 0003")
    pin(meter, 0xC806, "0000 3039 0001 0932")
    values = await polled(ports, meter)

    assert values["tariff"] == values["tariff_select"] == "t3"
    assert (values["energy_import_t3"], values["energy_import_t4"]) == (123.45, 678.9)


@pytest.mark.parametrize(
    ("words", "balance"),
    [
        ("0000 000C 09C4", 12.25),
        ("FFFF FFF4 F63C", -12.25),
        ("0000 0000 F63C", -0.25),
        # The residual could count up or down, so only the kWh are certain.
        ("FFFF FFF4 09C4", -12),
        ("FFFF FFFF 0000", -1),
        ("FFFF FFFF FFFF", None),
        ("7FFF FFFF 7FFF", None),
    ],
)
async def test_the_net_balance_has_a_sign(ports, words, balance):
    meter = used_meter()
    bench = await Bench.start(ports, meter, "socomec")
    pin(meter, 0x8100, words)
    assert (await bench.poll())["energy_net"] == balance


async def test_a_residual_that_steps_back_lowers_no_counter(ports):
    meter = used_meter()
    meter.residuals_step_back = True
    bench = await Bench.start(ports, meter, "socomec")
    polls = [await bench.poll(after=30) for _ in range(4)]

    for key in ("energy_import", "energy_import_partial_t1", *QUADRANTS):
        series = [values[key] for values in polls]
        assert series == sorted(series)
        assert series[-1] == expected(meter)[key]


@pytest.mark.parametrize(
    ("model", "overflow_wh", "turns"),
    [("E23", 10**9, 1), ("E23", 10**8, 3), ("E03", 10**8, 1), ("E03", 10**9, 1)],
)
async def test_totals_go_on_past_an_overflow(ports, model, overflow_wh, turns):
    meter = Socomec(model, overflow_wh=overflow_wh, **stopped())
    meter.add_energy(turns * overflow_wh - 1500)
    bench = await Bench.start(ports, meter, "socomec")
    await bench.poll()

    meter.add_energy(3750)
    values = await bench.poll(after=3600)

    assert values["energy_import"] == counted(meter.truth, Flow.IMPORT, step=10)
    assert values["energy_import_t1"] == pytest.approx(values["energy_import"], abs=1)
    assert values.get("energy_import_overflows") == (turns if model == "E23" else None)


@pytest.mark.parametrize("words", ["FFFF 0005 0005", "0000 0000 0000", "FFFF" * 3])
async def test_another_table_is_not_taken_for_the_overflows(ports, words):
    meter = used_meter()
    pin(meter, 0x9000, words)
    assert await polled(ports, meter) == {
        key: value for key, value in expected(meter).items() if "overflows" not in key
    }


async def test_a_request_that_an_e03_misses_is_repeated(ports):
    meter = used_meter("E03")
    meter.long_read = 20
    bench = await Bench.start(ports, meter, "socomec")

    assert await bench.poll() == expected(meter)
    assert any(exchange.reply is None for exchange in bench.line.log)
