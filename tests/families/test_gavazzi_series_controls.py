"""Carlo Gavazzi's EM24 and its 100 and 500 series: tariff, reset and mode."""

import pytest

from simulator.families.gavazzi import Em24, Em24Ethernet, Em100, Em500
from simulator.faults import Fault
from tests.families.test_gavazzi_series import used_meter
from tests.families.word_meters import changed_by, fails_with, written
from tests.integration.test_hints import last_words
from tests.writes.meddling import commanded, ends_in, is_write, setting

IMPORTS = {"energy_import_partial", "reactive_energy_import_partial"}
EXPORTS = {"energy_export_partial", "reactive_energy_export_partial"}


@pytest.mark.parametrize(
    ("kind", "tariff", "write", "reset", "cleared"),
    [
        (Em24, 4, (0x1127, 0x035A), 0x3002, IMPORTS),
        (
            Em100,
            1,
            (0x1201, 1),
            0x4000,
            {*IMPORTS, "energy_import_t1", "energy_import_t2"},
        ),
        (
            Em500,
            1,
            (0x1201, 1),
            0x4004,
            {*IMPORTS, *EXPORTS, "apparent_energy_partial"},
        ),
    ],
)
async def test_the_tariff_and_the_reset(rig, kind, tariff, write, reset, cleared):
    meter = used_meter(kind)
    await rig.start(meter, enable="all", settle=15)

    await rig.set("tariff_select", f"t{tariff}")
    assert meter.tariff == tariff
    assert rig.state("tariff_select") == f"t{tariff}"
    assert await changed_by(rig, "reset_partial") == dict.fromkeys(cleared, 0)
    assert written(meter) == [write, (reset, 1)]
    assert not rig.line.violations
    for action in ("reset_totals", "reset_hour_counter"):
        with fails_with("not_supported"):
            await rig.action(action, confirm=True)


@pytest.mark.parametrize(
    ("meter", "controls"),
    [
        (Em24Ethernet, {"measurement_mode"}),
        (lambda: Em100(103), {"measurement_mode", "reset_partial"}),
    ],
)
async def test_no_write_is_offered_that_no_source_gives(ports, meter, controls):
    bench, _ = await commanded(ports, meter())
    assert {
        s.field.quantity.key for s in bench.meter.settings
    } | bench.buttons == controls


@pytest.mark.parametrize(
    ("kind", "obstacle", "reason", "writes"),
    [
        (Em24, {"input_modes": [0, 1]}, "gavazzi_tariff_input", 0),
        (Em100, {"tariff_via_serial": 0}, "gavazzi_tariff_input", 0),
        (Em100, {"tariffs_enabled": 0}, "gavazzi_no_tariffs", 0),
        (Em500, {"input_function": 0}, "gavazzi_tariff_input", 1),
        (Em500, {"tariffs_enabled": 0}, "gavazzi_no_tariffs", 1),
    ],
)
async def test_a_tariff_that_is_not_ours_names_the_cause(
    ports, kind, obstacle, reason, writes
):
    meter = kind()
    vars(meter).update(obstacle)
    bench, commands = await commanded(ports, meter)
    with ends_in(reason):
        await commands.set(setting(bench, "tariff_select"), "t2")
    assert (meter.tariff, len(meter.writes)) == (1, writes)


@pytest.mark.parametrize(
    ("meter", "words", "option", "write"),
    [
        (lambda: Em24(application=1), "application H", "h", (0x1101, 7)),
        (lambda: Em24Ethernet(application=0), "application H", "h", (0xA000, 7)),
        (Em100, "measurement mode A", "b", (0x1103, 1)),
        (lambda: Em500(mode=0), "measurement mode A", "c", (0x1103, 2)),
    ],
)
async def test_a_meter_that_hides_export_is_told_and_can_be_set(
    rig, meter, words, option, write
):
    meter = meter()
    meter.mode = 0
    await rig.add_hub(meter)
    assert words in last_words(await rig.add_meter(1))
    await rig.enable(["measurement_mode"])
    await rig.run(10)

    await rig.set("measurement_mode", option)
    assert meter.bidirectional
    assert rig.state("measurement_mode") == option
    assert written(meter) == [write]


@pytest.mark.parametrize("kind", [Em24, Em24Ethernet, Em100, Em500])
async def test_a_two_way_meter_gets_no_hint(ports, kind):
    bench, _ = await commanded(ports, kind())
    assert not bench.meter.hints


@pytest.mark.parametrize("kind", [Em24, Em24Ethernet])
async def test_a_locked_em24_is_named(ports, kind):
    meter = kind(application=0)
    meter.selector = 3
    bench, commands = await commanded(ports, meter)
    with ends_in("gavazzi_locked"):
        await commands.set(setting(bench, "measurement_mode"), "h")


@pytest.mark.parametrize("meter", [lambda: Em100(mid="A"), lambda: Em500(1761)])
async def test_a_mid_meter_keeps_its_mode(ports, meter):
    bench, commands = await commanded(ports, meter())
    with ends_in("not_applied"):
        await commands.set(setting(bench, "measurement_mode"), "b")
    assert (await bench.poll())["measurement_mode"] == "a"


@pytest.mark.parametrize(
    ("mode", "fault", "writes"),
    [(1, None, 0), (0, Fault.REPLY_LOST, 1), (0, Fault.STRAY_EXCEPTION, 1)],
)
async def test_an_em112_never_gets_mode_b_twice(ports, mode, fault, writes):
    meter = Em100()
    meter.mode = mode
    bench, commands = await commanded(ports, meter)
    if fault:
        bench.line.inject(fault, when=is_write)
    await commands.set(setting(bench, "measurement_mode"), "b")
    assert (meter.mode, len(meter.writes)) == (1, writes)
