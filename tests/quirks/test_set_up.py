"""Meters as reports describe them still end with power and energy shown."""

import pytest

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.load import SteadyLoad
from simulator.quirks import Lacking, Reaction, ReadLimit
from tests.families.word_meters import ignoring, pin
from tests.integration.dialog import Dialog, add_automatic_hub
from tests.reliability.conftest import imported, used


def loaded(family, **options):
    meter = used(family, **options)
    meter.set_load(SteadyLoad())
    return meter


def assert_shown(rig, meter):
    assert rig.value("power") == meter.sample.total.active
    assert rig.value("energy_import") == pytest.approx(imported(meter), abs=0.2)
    assert not meter.writes


async def search(rig, last=16):
    dialog = await Dialog.for_meter(rig, "scan")
    await dialog.submit(last_unit_id=last)
    assert (await dialog.submit()).outcome == "create_entry"


@pytest.mark.parametrize("model", ["E03", "E23"])
async def test_a_countis_that_ignores_what_it_lacks(rig, model):
    meter = ignoring(loaded(Socomec, model=model))
    await add_automatic_hub(rig, meter, baudrate=38400)
    await rig.add_meter(meter.unit_id)
    await rig.run(20)
    assert_shown(rig, meter)


@pytest.mark.parametrize("family", [Gavazzi, Hager, Socomec, Neris])
async def test_a_search_finds_a_meter_that_never_refuses(rig, family):
    meter = ignoring(loaded(family, unit_id=3))
    await rig.add_hub(meter)
    await search(rig, last=3)
    await rig.run(20)
    assert_shown(rig, meter)


@pytest.mark.parametrize(
    ("name", "extended"),
    [
        ("COUNTIS", "E17"),
        ("COUNTIS", "COUNTIS-E17"),
        ("COUNTIS-E17", ""),
        ("Countis", "e17 MID"),
        ("", "Countis_E17"),
    ],
)
async def test_the_names_of_a_countis(rig, name, extended):
    meter = loaded(Socomec, model="E17")
    pin(meter, 0xC382, (name.ljust(16) + extended.ljust(16)).encode().hex())
    await rig.start(meter, settle=10)
    assert rig.device().model == "Countis E17"
    assert_shown(rig, meter)


@pytest.mark.parametrize("filler", ["FFFF", "0000", "0102"])
async def test_a_countis_gets_no_control_for_a_filler(rig, filler):
    meter = loaded(Socomec, model="E17")
    pin(meter, 0x7500, filler * 7)
    pin(meter, 0x7300, filler)
    await rig.start(meter, settle=0)
    assert "sync_clock" not in rig.entities()
    assert not rig.subentry().data["features"]["address"]


@pytest.mark.parametrize("absent", ["exception2", "silence", "zeros"])
@pytest.mark.parametrize(
    "row",
    [range(8, 9), range(9, 13), range(0x42, 0x43), range(0x032B, 0x032D)],
    ids=str,
)
async def test_a_neris_without_a_row(rig, row, absent):
    meter = loaded(Neris, lacks_words=row, absent=absent)
    await rig.start(meter, settle=20)
    assert rig.device().serial_number == "0000002104051234"
    assert_shown(rig, meter)


@pytest.mark.parametrize("how", ["address", "search"])
@pytest.mark.parametrize("answer_time", [1.2, 1.4])
async def test_a_slow_han_port(rig, how, answer_time):
    meter = loaded(Eredes, model="ZIV", silence_after_error=35)
    meter.answer_time = answer_time
    await add_automatic_hub(rig, meter, stopbits=2)
    await (rig.add_meter(1) if how == "address" else search(rig, last=3))
    await rig.run(40)
    assert_shown(rig, meter)
    assert not meter.refusals


@pytest.mark.parametrize("phases", [1, 3])
async def test_a_han_port_that_ignores_long_reads(rig, phases):
    meter = loaded(Eredes, phases=phases)
    meter.quirks = [ReadLimit(Reaction.IGNORED, 16)]
    await rig.start(meter)
    assert_shown(rig, meter)
    rig.line.log.clear()
    await rig.run(120)
    assert all(exchange.reply for exchange in rig.line.log)


@pytest.mark.parametrize("family", [Gavazzi, Hager, Socomec, Neris])
@pytest.mark.parametrize("reaction", [Reaction.REFUSED, Reaction.IGNORED])
async def test_eight_words_at_a_time(rig, family, reaction):
    meter = loaded(family)
    meter.quirks = [ReadLimit(reaction, 8)]
    await rig.start(meter, settle=60)
    assert_shown(rig, meter)
    await rig.set("tariff_select", "t1")


async def test_a_gavazzi_without_a_version_is_known_by_its_code(rig):
    meter = loaded(Gavazzi)
    meter.quirks = [Lacking(Reaction.REFUSED, range(0x0302, 0x0304))]
    await rig.start(meter, settle=10)
    assert rig.device().sw_version is None
    assert_shown(rig, meter)


async def test_a_device_that_only_holds_such_a_code_is_no_gavazzi(rig):
    meter = Gavazzi()
    meter.version = 0x1403
    pin(meter, 0x000B, "0155")
    await rig.add_hub(meter)
    assert (await rig.add_meter(1))["errors"] == {"base": "unknown_device"}


async def test_a_gavazzi_with_an_unlisted_code_is_named(rig):
    meter = Gavazzi()
    meter.code, meter.version = 1900, 0x1403
    await rig.add_hub(meter)
    result = await rig.add_meter(1)
    assert result["errors"] == {"base": "unsupported_model"}
    assert result["description_placeholders"]["code"] == "1900"
