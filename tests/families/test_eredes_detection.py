"""Each kind of E-REDES meter is known, with as few refusals as it allows."""

from itertools import product

import pytest

from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.errors import (
    AccessDeniedError,
)
from simulator.families.eredes import MODELS, Eredes
from simulator.load import IDLE, Phase, SteadyLoad
from tests.families.bare_line import BareLine

KINDS = [(3, "exception2"), (1, "exception2"), (1, "exception4"), (1, "zeros")]
NOT_ENTITIES = {
    *range(0x0002, 0x0007),  # device information
    0x0007,  # the address, which an action sets
    0x0008,  # the access profile, for detection
    0x0009,  # the edition, and news of the load profile
    0x0080,  # the load profile's columns
}


def used(*model, **options):
    meter = Eredes(*model, **options)
    meter.add_energy(1_234_000)
    return meter


@pytest.mark.parametrize(
    ("maker", "edition", "kind"), list(product(MODELS, (2017, 2020), KINDS)), ids=str
)
async def test_open_port_never_has_to_refuse(ports, maker, edition, kind):
    phases, absent = kind
    meter = used(maker, edition=edition, phases=phases, absent=absent)
    bench = await BareLine.start(ports, meter)
    values = await bench.poll()

    profile = bench.meter.profile
    assert profile.identity.manufacturer == maker
    assert profile.features == {
        "edition": edition,
        "three_phase": phases == 3,
        "refused": [],
        "doubtful": [],
    }
    assert values.keys() == bench.fields.keys()
    assert values["power"] == (4400 if phases == 3 else 1200)
    assert values["voltage_l1" if phases == 3 else "voltage"] == 230.1
    assert values["energy_import"] == pytest.approx(1234, abs=0.1)
    assert any("_l" in key[-3:] for key in values) == (phases == 3)
    assert (
        ("outage_count" in values) == ("apparent_power" in values) == (edition == 2020)
    )
    assert not meter.refusals
    assert not meter.writes
    assert not bench.line.violations


async def test_all_209_registers_are_accounted_for(ports):
    bench = await BareLine.start(ports, used())
    spans = (span for field in bench.fields.values() for span in field.source.spans)
    assert {span.address for span in spans} == set(range(1, 210)) - NOT_ENTITIES


@pytest.mark.parametrize(("phases", "absent"), KINDS)
@pytest.mark.parametrize("maker", ["Janz", 0x0777])
async def test_model_code_that_misleads(ports, maker, phases, absent):
    meter = used(maker, phases=phases, absent=absent, silence_after_error=35)
    meter.model_code = meter.model_code[:2] + bytes([0x10 * (phases == 1), 2])
    bench = await BareLine.start(ports, meter)
    meter.refusals.clear()
    assert bench.meter.profile.features["three_phase"] == (phases == 3)
    assert (await bench.poll()).keys() == bench.fields.keys()
    assert not meter.refusals
    assert not bench.line.violations


@pytest.mark.parametrize(
    ("load", "contract"),
    [(IDLE, 17_250), (SteadyLoad(3 * (Phase(230, 60),)), 6900)],
    ids=["large contract", "light load"],
)
async def test_other_signs_of_three_phases(ports, load, contract):
    meter = used(load=load)
    meter.model_code = meter.model_code[:2] + bytes(2)
    meter.thresholds = [contract] * 6
    assert (await BareLine.start(ports, meter)).meter.profile.features["three_phase"]


@pytest.mark.parametrize("phases", [1, 3])
async def test_the_model_code_decides_where_other_phases_are_denied(ports, phases):
    meter = used(phases=phases, denied=range(0x006E, 0x0072))
    meter.thresholds = [17_250] * 6
    bench = await BareLine.start(ports, meter)
    assert bench.meter.profile.features["three_phase"] == (phases == 3)


async def test_idle_three_phase_meter_with_a_wrong_bit_has_right_totals(ports):
    meter = used(load=IDLE)
    meter.model_code = meter.model_code[:2] + bytes(2)
    bench = await BareLine.start(ports, meter)
    meter.set_load(SteadyLoad())
    values = await bench.poll()
    assert (values["power"], values["voltage"]) == (4400, 230.1)
    assert (await bench.detect()).features["three_phase"]


@pytest.mark.parametrize("bitmap", ["msb", "lsb", "all", "none", "denied"])
async def test_partial_denial(ports, bitmap):
    # One is wanted from the start, one lies between wanted ones, and one is neither.
    denied = {
        0x0017: "energy_export",
        0x0020: "energy_export_l2",
        0x00BD: "outage_count",
    }
    meter = used(denied=denied, bitmap=bitmap, silence_after_error=35)
    if bitmap == "denied":
        meter.denied.add(0x0008)
    bench = await BareLine.start(ports, meter)
    meter.refusals.clear()

    everyday = bench.meter.everyday_keys & bench.fields.keys()
    assert "energy_export" not in everyday
    assert (await bench.poll(everyday)).keys() == everyday
    assert len(everyday) == 19
    assert not meter.refusals

    assert bench.fields.keys() - (await bench.poll()).keys() == {
        "energy_export_l2",
        "outage_count",
    }
    assert not bench.line.violations


async def test_unannounced_denial_between_everyday_values(ports):
    meter = used(denied={0x0020}, bitmap="all")
    bench = await BareLine.start(ports, meter)
    meter.refusals.clear()
    everyday = bench.meter.everyday_keys & bench.fields.keys()
    assert (await bench.poll(everyday)).keys() == everyday
    assert len(everyday) == 20
    assert not meter.refusals


async def test_bitmap_that_denies_what_is_open_is_not_believed(ports):
    meter = used()
    meter.overrides[0x0008] = b"\xff\xff" + bytes(30)
    bench = await BareLine.start(ports, meter)
    assert (await bench.poll()).keys() == bench.fields.keys()
    assert bench.meter.profile.features["refused"] == []


@pytest.mark.parametrize(
    ("edition", "denied", "found"),
    [(2020, {9}, 2020), (2017, {9}, 2017), (2020, {9, 0x80}, 2017)],
)
async def test_edition_without_the_status(ports, edition, denied, found):
    bench = await BareLine.start(ports, used(edition=edition, denied=denied))
    assert bench.meter.profile.features["edition"] == found
    assert (await bench.poll()).keys() == bench.fields.keys()


@pytest.mark.parametrize("status", [b"\x20\x05", b"\x30\x05"])
async def test_a_later_edition_is_read_as_that_of_2020(ports, status):
    meter = used()
    meter.overrides[0x0009] = status
    bench = await BareLine.start(ports, meter)
    assert bench.meter.profile.features["edition"] == 2020
    assert (await bench.poll()).keys() == bench.fields.keys()


@pytest.mark.parametrize("silence", [0, 35])
async def test_total_denial(ports, silence):
    meter = used(deny_all=True, silence_after_error=silence)
    bench = await BareLine.open(ports, meter)
    with pytest.raises(AccessDeniedError):
        await bench.detect()
    assert len(meter.refusals) <= 3
    assert not bench.line.violations


@pytest.mark.parametrize(
    ("stored", "serial"),
    [
        (b"2100123456", "2100123456"),
        (b"KFM123\0\0\0\0", "KFM123"),
        (bytes(range(1, 11)), "0102030405060708090A"),
        (b"0000000000", None),
        (bytes(10), None),
        (b"\xff" * 10, None),
    ],
)
async def test_serial_number(ports, stored, serial):
    meter = used()
    meter.overrides[0x0002] = stored
    bench = await BareLine.open(ports, meter)
    assert (await detection.identify(bench.scheduler, 1)).serial_number == serial
