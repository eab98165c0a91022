"""Never one make for another: every simulated device against the whole detection."""

from datetime import UTC

import pytest

from custom_components.modbus_meters.bus.errors import NoReplyError
from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.errors import (
    UnknownDeviceError,
    UnsupportedModelError,
)
from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.poller import Health
from custom_components.modbus_meters.meters.registry import FAMILIES
from devtools.entity_tables import detected, variants
from simulator import site
from simulator.families.abb import Abb
from simulator.families.eastron import MODELS as SDM, Eastron
from simulator.families.gavazzi import (
    MODELS as EM300,
    Em24,
    Em24Ethernet,
    Em100,
    Em500,
    Gavazzi,
    Series27,
)
from simulator.families.lookalikes import LOOK_ALIKES, Chint
from simulator.load import Phase, SteadyLoad
from simulator.quirks import OneRequest, Reaction
from tests.families.bare_line import BareLine, Bench
from tests.families.word_meters import ignoring, pin

REFUSED_CODES = {100, 110, 111, 112, 338, 348}
GAVAZZI_NAMES = {
    **{code: model.name for code, model in EM300.items()},
    **{code: kind.names[code] for code, kind in site.GAVAZZI_SERIES.items()},
}
TEMPTING_CODES = [1, 71, 72, 103, 112, 121, 168, 332, 338, 341, 1648, 1760]
"""Of each series, with and without transformers, and some that other makes hold."""
LONGER_READ, VOLTAGE = bytes.fromhex("03000A0002"), bytes.fromhex("0400000002")
EACH_SERIES = [Gavazzi, Em24, Em24Ethernet, Em100, Em500]


@pytest.fixture
def identify(ports):
    async def run(meter, family=None):
        bench = await BareLine.open(ports, meter)
        families = [FAMILIES[family]] if family else None
        try:
            return await detection.identify(bench.scheduler, meter.unit_id, families)
        finally:
            await bench.scheduler.close()
            assert not meter.writes
            assert not bench.line.violations

    return run


def at(volts):
    return SteadyLoad((Phase(volts),) * 3)


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"gavazzi"}))
async def test_every_model_is_of_its_own_family(identify, family):
    simulated = site.FAMILIES[family]
    for model in simulated.models.values():
        assert (await identify(simulated.build(model=model))).family == family, model


async def test_every_gavazzi_code_gives_its_model(identify):
    for code, name in GAVAZZI_NAMES.items():
        if code not in REFUSED_CODES:
            identity = await identify(site.FAMILIES["gavazzi"].build(code))
            expected = name.replace("-E1", " Ethernet")
            assert (identity.family, identity.model) == ("gavazzi", expected)


@pytest.mark.parametrize("code", sorted(REFUSED_CODES))
async def test_a_gavazzi_that_cannot_be_read_is_named(identify, code):
    with pytest.raises(UnsupportedModelError) as caught:
        await identify(site.GAVAZZI_SERIES[code](code))
    assert caught.value.details == {"manufacturer": "Carlo Gavazzi", "code": str(code)}


@pytest.mark.parametrize("model", SDM)
async def test_an_eastron_that_gives_a_gavazzi_code(identify, model):
    for word in ("code", 121, 341):
        assert (await identify(Eastron(model, one_word=word))).family == "eastron"


@pytest.mark.parametrize(
    ("model", "volts"),
    [("SDM120", 230), ("SDM630", 231.68), ("SDM630MCT", 0), ("SDM72D-M-v1", 230)],
)
async def test_an_eastron_is_refused_by_whoever_asks_for_a_gavazzi(
    identify, model, volts
):
    # One that shows no voltage is only told from the codes that it may give.
    has_voltage = volts and model != "SDM72D-M-v1"
    for word in TEMPTING_CODES if has_voltage else ("code", 112, 121, 168):
        with pytest.raises(UnknownDeviceError):
            await identify(Eastron(model, one_word=word, load=at(volts)), "gavazzi")


@pytest.mark.parametrize("kind", EACH_SERIES)
async def test_a_gavazzi_whose_values_look_like_an_eastrons_settings(identify, kind):
    meter = kind()
    # 1625.6 W on L2, or as many kWh, are also the address 1 as a float.
    pin(meter, 0x0012, "0000 0000 3F80 0000")
    pin(meter, 0x001C, "0000 0000")
    assert (await identify(meter)).family == "gavazzi"


@pytest.mark.parametrize("padding", [None, 0, 0xFFFF])
@pytest.mark.parametrize("model", LOOK_ALIKES)
async def test_a_look_alike_gets_no_name(identify, model, padding):
    for word in (None, 1, 121, 168, 341):
        meter = LOOK_ALIKES[model](model, padding=padding)
        meter.extra = {0x000B: word} if word else {}
        with pytest.raises(UnknownDeviceError):
            await identify(meter)


@pytest.mark.parametrize("reaction", [Reaction.REFUSED, Reaction.IGNORED])
@pytest.mark.parametrize("model", ["DTSU666", "7M.38", "iEM3155", "PRO380"])
async def test_a_look_alike_that_evades_the_longer_read(identify, model, reaction):
    for word in (1, 71, 121, 341):
        meter = LOOK_ALIKES[model](model, padding=0)
        meter.extra, meter.quirks = {0x000B: word}, [OneRequest(reaction, LONGER_READ)]
        with pytest.raises(UnknownDeviceError):
            await identify(meter)


@pytest.mark.parametrize("model", LOOK_ALIKES)
async def test_a_look_alike_that_ignores_what_it_lacks(identify, model):
    with pytest.raises((UnknownDeviceError, NoReplyError)):
        await identify(ignoring(LOOK_ALIKES[model](model)))


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"abb"}))
async def test_an_abb_answers_but_is_of_no_other_family(identify, family):
    with pytest.raises(UnknownDeviceError):
        await identify(Abb(), family)


async def test_the_form_names_no_make_for_a_chint(rig):
    await rig.add_hub(Chint())
    assert (await rig.add_meter(1))["errors"] == {"base": "unknown_device"}


async def test_the_form_names_series_27(rig):
    await rig.add_hub(Series27(348))
    result = await rig.add_meter(1)
    assert result["errors"] == {"base": "unsupported_model"}
    assert result["description_placeholders"]["code"] == "348"


@pytest.mark.parametrize("kind", EACH_SERIES)
async def test_a_gavazzi_that_fails_one_request_of_the_proof(identify, kind):
    for request in (LONGER_READ, VOLTAGE):
        for reaction in Reaction:
            meter = kind()
            meter.quirks = [OneRequest(reaction, request)]
            assert (await identify(meter)).model_id == f"ID {meter.code}"


async def test_a_code_and_a_serial_number_are_no_proof(identify):
    meter = Gavazzi()
    meter.quirks = [OneRequest(Reaction.REFUSED, r) for r in (LONGER_READ, VOLTAGE)]
    with pytest.raises(UnknownDeviceError):
        await identify(meter)


@pytest.mark.parametrize(
    "meter",
    [
        lambda: Gavazzi(332, load=at(0)),
        lambda: Em24(72, serial=None, load=at(0)),
        lambda: Em500(1744, load=at(0)),
    ],
)
async def test_a_gavazzi_on_a_dead_circuit(identify, meter):
    assert (await identify(meter())).family == "gavazzi"


@pytest.mark.parametrize("ratio", [200, 1], ids=["set", "not set"])
@pytest.mark.parametrize(
    ("kind", "code", "address"),
    [(Gavazzi, 331, 0x1005), (Em24, 73, 0x112E), (Em24Ethernet, 1651, 0x1005)],
)
async def test_a_high_voltage_needs_its_transformer(
    identify, kind, code, address, ratio
):
    meter = kind(code)
    pin(meter, 0x0000, "C30E 0001")
    pin(meter, address, f"{10 * ratio:04X} 0000")
    if ratio > 1:
        assert (await identify(meter)).family == "gavazzi"
    else:
        with pytest.raises(UnknownDeviceError):
            await identify(meter)


async def test_a_known_gavazzi_need_not_prove_itself_anew(ports):
    meter = Gavazzi(serial="")
    bench = await Bench.start(ports, meter)
    meter.quirks = [OneRequest(Reaction.REFUSED, r) for r in (LONGER_READ, VOLTAGE)]
    assert (await bench.poll())["voltage_l1"] == 230.1


async def test_an_eastron_in_the_place_of_an_et112_is_not_read(ports):
    bench = await Bench.start(ports, Em100(121))
    await bench.poll()
    bench.line.meters[0] = Eastron("SDM630MCT", one_word="code")
    await bench.poller.poll(list(Pace))

    assert bench.poller.health is Health.REPLACED
    assert bench.poller.error.identity.model == "SDM630MCT"
    assert not bench.poller.values


@pytest.mark.parametrize("page", ["abb", "gavazzi", "gavazzi-others"])
async def test_a_named_model_is_assumed_to_have_all_that_it_may(page):
    for name, simulated in variants()[page].items():
        if name != "EM24 Ethernet":
            found = await detected(page, simulated)
            identity, family = found.profile.identity, type(found)
            profile = family.assumed_profiles()[identity.model]
            assert profile.identity.is_same_model(identity)
            keys = {field.quantity.key for field in family(profile, UTC).fields}
            assert keys >= {field.quantity.key for field in found.fields}
