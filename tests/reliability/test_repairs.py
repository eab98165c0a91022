"""The repairs, and their dialogs."""

from homeassistant.data_entry_flow import FlowResultType
from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator.counters import Flow
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.words import WordMeter

from .conftest import CALM, mend, numbers, open_repair, repairs, submit, used, watch

TOTAL = "energy_import"


class Inverter(WordMeter):
    functions = frozenset({3})

    def words(self, address, count):
        return dict.fromkeys(range(40_000, 40_100), 1)

    def write(self, address, words):
        raise AssertionError("a stranger was written to")


async def lowered(rig):
    meter = used(Gavazzi)
    await rig.start(meter, options=CALM)
    meter.lifetime.add(Flow.IMPORT, -345_000, 1, 0)
    await rig.run(100)
    assert (rig.value(TOTAL), repairs(rig)) == (12_345, {})
    await rig.run(60)
    assert rig.state(TOTAL) == "unknown"
    return meter


async def test_a_lower_total_is_accepted_without_a_recorder(rig):
    await lowered(rig)
    shown = repairs(rig)["counter_lower"].translation_placeholders
    assert [
        float(shown[key].replace("\\", "").split()[0]) for key in ("before", "after")
    ] == [12_345, 12_000]
    assert (await mend(rig, "counter_lower"))["type"] is FlowResultType.CREATE_ENTRY
    assert rig.value(TOTAL) == 12_000
    await rig.reload()
    await rig.run(200)
    assert (rig.value(TOTAL), repairs(rig)) == (12_000, {})


async def test_the_repair_goes_when_the_old_total_returns(rig):
    meter = await lowered(rig)
    form = await open_repair(rig, "counter_lower")
    meter.lifetime.add(Flow.IMPORT, 345_000, 1, 0)
    await rig.run(31)
    assert (rig.value(TOTAL), repairs(rig)) == (12_345, {})
    assert (await submit(rig, form))["reason"] == "no_longer_applies"


async def test_a_lower_total_stays_disputed_through_an_outage_and_a_restart(rig):
    meter = await lowered(rig)
    states = watch(rig, TOTAL)
    meter.power_off()
    assert (await mend(rig, "counter_lower"))["errors"] == {"base": "meter_unreachable"}
    meter.power_on()
    await rig.run(60)
    assert "counter_lower" in repairs(rig)
    await rig.reload()
    await rig.run(190)
    assert "counter_lower" in repairs(rig)
    assert not numbers(states)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (Gavazzi, Gavazzi),
        (Hager, Hager),
        (Gavazzi, Hager),
        (Eredes, Eredes),
        (Hager, Eredes),
    ],
)
async def test_another_meter_at_the_address(rig, old, new):
    await rig.start(used(old), options=CALM, settle=60)
    states = [watch(rig, key) for key in (TOTAL, "energy_export")]
    # Its export alone is what the old meter could have counted.
    rig.line.meters[0] = other = used(new, 500, serial="7654321")
    other.add_energy(100, Flow.EXPORT)
    await rig.run(90)
    assert states == [["unavailable"]] * 2
    assert list(repairs(rig)) == ["other_meter"]
    assert repairs(rig)["other_meter"].translation_placeholders["serial"] == "7654321"

    assert (await mend(rig, "other_meter"))["type"] is FlowResultType.CREATE_ENTRY
    await rig.run(120)
    assert (rig.state(TOTAL), rig.value(TOTAL, 1)) == ("unavailable", 500)
    assert not repairs(rig)
    assert not other.writes


@pytest.mark.parametrize("new", [Gavazzi, Eredes])
async def test_another_meter_after_a_long_silence(rig, new):
    await rig.start(used(Hager), options=CALM)
    rig.line.meters.clear()
    await rig.run(300)
    rig.line.meters.append(used(new, serial="7654321"))
    await rig.run(150)
    assert list(repairs(rig)) == ["other_meter"]


async def test_an_early_block_waits_for_the_totals_of_its_poll(rig):
    await rig.start(used(Gavazzi), options=CALM)
    states = watch(rig, "energy_import_partial")
    rig.line.meters[0] = other = used(Gavazzi, 12_345.2, serial="7654321")
    other.lifetime.clear()
    await rig.run(40)
    assert states == ["unavailable"]


async def test_a_meter_swapped_while_home_assistant_is_down(rig):
    first = used(Gavazzi)
    await rig.start(first, options=CALM)
    states = watch(rig, TOTAL)
    await rig.unload()
    rig.line.meters[0] = used(Gavazzi, 12_345.1, serial="7654321")
    await rig.reload()
    await rig.run(40)
    assert (numbers(states), list(repairs(rig))) == ([], ["other_meter"])
    rig.line.meters[0] = first
    await rig.run(60)
    assert (numbers(states), repairs(rig)) == ([12_345], {})


async def test_a_reset_is_not_sent_to_another_meter(rig):
    await rig.start(used(Gavazzi), options=CALM)
    rig.line.meters[0] = other = used(Gavazzi, serial="7654321")
    with pytest.raises(HomeAssistantError) as error:
        await rig.press("reset_partial")
    assert (error.value.translation_key, list(other.writes)) == ("other_meter", [])


@pytest.mark.parametrize("stranger", [lambda: Gavazzi(338, serial="7654321"), Inverter])
async def test_an_unsupported_device_at_the_address(rig, stranger):
    first = used(Gavazzi)
    await rig.start(first, options=CALM)
    states = watch(rig, TOTAL)
    rig.line.meters[0] = stranger()
    await rig.run(120)
    assert (states, list(repairs(rig))) == (["unavailable"], ["unknown_meter"])
    rig.line.meters[0] = first
    await rig.run(90)
    assert (rig.value(TOTAL), repairs(rig)) == (12_345, {})


@pytest.mark.parametrize("sulk", [0, 35])
async def test_a_han_port_that_denies_everything(rig, sulk):
    meter = used(Eredes)
    await rig.start(meter, options=CALM, settle=90)
    meter.deny_all, meter.silence_after_error = True, sulk
    await rig.run(400)
    assert (rig.state(TOTAL), list(repairs(rig))) == ("unavailable", ["access_denied"])
    meter.deny_all = False
    await rig.run(300)
    assert (rig.value(TOTAL), repairs(rig)) == (12_345, {})
    assert not rig.line.violations


@pytest.mark.parametrize("sulk", [0, 35])
async def test_a_han_port_that_denies_one_value(rig, sulk):
    meter = used(Eredes)
    await rig.start(meter, options=CALM, settle=90)
    states = watch(rig, TOTAL)
    meter.denied, meter.silence_after_error = {0x0017}, sulk
    await rig.run(600)
    assert (rig.state("energy_export"), states) == ("unavailable", [])
    assert list(repairs(rig)) == ["access_denied"]
    assert len(meter.refusals) < 15
    meter.denied = set()
    await rig.run(700)
    assert (rig.value("energy_export"), repairs(rig)) == (0, {})
