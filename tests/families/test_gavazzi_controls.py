"""Carlo Gavazzi meters: tariff, resets and settings."""

from dataclasses import replace

from homeassistant.exceptions import ServiceValidationError
import pytest

from simulator.families.gavazzi import Gavazzi
from tests.families.word_meters import changed_by, fails_with, fill, stopped, written

ON_ALL = [
    ("demand_period", 30, "demand_minutes", 30),
    ("measurement_mode", "a", "bidirectional", 0),
    ("wiring_check", False, "wiring_check_off", 1),
    ("wiring_check", True, "wiring_check_off", 0),
    ("pulse_width", "100_ms", "pulse_length", 1),
    ("tariff_source", "input", "tariff_via_serial", 0),
    ("tariff_enabled", False, "tariffs_enabled", 0),
    ("ct_ratio", 120.7, "ct_ratio", 1207),
    ("vt_ratio", 2.3, "vt_ratio", 23),
    ("response_delay", 500, "response_delay", 500),
]
ON_AN_EM = [
    ("display_mode", "simple", "display_mode", 1),
    ("home_page", 19, "home_page", 19),
]
ON_AN_ET = [
    ("thd_enabled", False, "thd_enabled", 0),
    ("hour_counter_threshold", 1.001, "start_current", 1001),
]


async def test_the_tariff_is_switched_and_read_back(rig):
    meter = Gavazzi()
    await rig.start(meter, settle=10)
    await rig.set("tariff_select", "t2")

    assert meter.tariff == 2
    assert written(meter) == [(0x1201, 2)]
    assert (rig.state("tariff_select"), rig.state("tariff")) == ("t2", "t2")
    assert not rig.line.violations


@pytest.mark.parametrize("refuses", [True, False], ids=["refused", "ignored"])
async def test_a_tariff_that_is_not_ours_names_the_setting(rig, refuses):
    meter = Gavazzi()
    meter.refuses_read_only = refuses
    await rig.start(meter, settle=10)

    # Changed at the meter since the last poll, and then known beforehand.
    meter.settings.tariff_via_serial = 0
    for _ in range(2):
        with fails_with("gavazzi_tariff_source"):
            await rig.set("tariff_select", "t2")
    assert len(meter.writes) == 1
    assert rig.state("tariff_select") == "t1"


async def test_tariffs_that_are_off_name_the_setting(rig):
    meter = Gavazzi()
    meter.settings.tariffs_enabled = 0
    await rig.start(meter, settle=10)

    with fails_with("gavazzi_tariffs_off"):
        await rig.set("tariff_select", "t2")
    assert not meter.writes


@pytest.mark.parametrize(("code", "tariffs"), [(332, (1, 2)), (346, (1, 2, 3, 4))])
async def test_the_reset_clears_what_its_name_says(rig, code, tariffs):
    meter = fill(Gavazzi(code, **stopped()), tariffs)
    meter.demand, meter.peak_demand = 1500, 4000
    await rig.start(meter, enable="all", settle=15)

    assert await changed_by(rig, "reset_partial") == {
        "energy_import_partial": 0,
        "reactive_energy_import_partial": 0,
        **{f"energy_import_t{n}": 0 for n in tariffs},
    }
    assert (rig.value("power_demand"), rig.value("power_demand_peak")) == (0, 0)
    assert written(meter).count((0x4000, 1)) == 1
    button = rig.entities()["reset_partial"]
    assert button.translation_key == "reset_partial_tariffs_demand"


@pytest.mark.parametrize(
    ("code", "own"), [(330, ON_AN_EM), (332, ON_AN_EM), (335, ON_AN_ET)]
)
async def test_each_setting_is_written_and_read_back(rig, code, own):
    meter = Gavazzi(code)
    changes = [*own, *ON_ALL]
    await rig.start(meter, enable=[key for key, *_ in changes], settle=10)
    platforms = ("number", "select", "switch")
    offered = {key for key, e in rig.entities().items() if e.domain in platforms}
    assert offered == {"tariff_select", *(key for key, *_ in changes)}

    for key, value, attribute, stored in changes:
        await rig.set(key, value)
        assert getattr(meter.settings, attribute) == stored, key
        if isinstance(value, bool):
            assert rig.state(key) == ("on" if value else "off")
        else:
            assert type(value)(rig.state(key)) == value
    assert not rig.line.violations


async def test_a_number_out_of_range_is_not_written(rig):
    """The meter would take its default instead, without a word."""
    wrong = {
        "ct_ratio": (0.9, 1000.1, 20.05),
        "vt_ratio": (0, 1001),
        "demand_period": (0, 31, 7.5),
        "response_delay": (-1, 501),
        "hour_counter_threshold": (0.009, 6.001),
    }
    meter = Gavazzi(335)
    await rig.start(meter, enable=list(wrong), settle=10)

    for key, values in wrong.items():
        for value in values:
            with pytest.raises(ServiceValidationError) as caught:
                await rig.set(key, value)
            assert caught.value.translation_key == "out_of_range"
    assert not meter.writes


@pytest.mark.parametrize(("code", "highest"), [(332, 52.8), (330, 52.8), (331, 170.9)])
async def test_a_product_of_ratios_that_is_too_high_is_not_written(rig, code, highest):
    meter = Gavazzi(code)
    meter.lowers_ratio = False
    await rig.start(meter, enable=["ct_ratio", "vt_ratio"], settle=10)
    # Set at the meter since the last poll.
    meter.settings.ct_ratio, meter.settings.vt_ratio = 400, 200

    for key, ratio in (
        ("vt_ratio", 100),
        ("ct_ratio", 400),
        ("ct_ratio", highest + 0.1),
    ):
        with fails_with("gavazzi_ratio_product") as caught:
            await rig.set(key, ratio)
    assert caught.value.translation_placeholders["maximum"] == str(highest)
    assert not meter.writes

    await rig.set("ct_ratio", highest)
    assert meter.settings.ct_ratio == round(10 * highest)


@pytest.mark.parametrize(
    "harm", [{"ct_ratio": 10}, {"ct_ratio": 250}, {"vt_ratio": 10}], ids=str
)
async def test_ratios_that_a_stricter_meter_changes_are_put_back(rig, harm):
    meter = Gavazzi(332, mid="B")
    meter.settings.vt_ratio = 200
    await rig.start(meter, enable=["ct_ratio"], settle=10)
    write = meter.write

    def write_within_500(address, words):
        write(address, words)
        if meter.settings.ct_ratio * meter.settings.vt_ratio > 50_000:
            meter.settings = replace(meter.settings, **harm)

    meter.write = write_within_500
    with fails_with("restored"):
        await rig.set("ct_ratio", 50)
    assert (meter.settings.ct_ratio, meter.settings.vt_ratio) == (200, 200)
    assert rig.value("ct_ratio") == 20


async def test_a_sealed_setting_is_an_error(rig):
    await rig.start(Gavazzi(mid="A"), enable=["measurement_mode"], settle=10)

    with fails_with("not_applied"):
        await rig.set("measurement_mode", "b")
    assert rig.state("measurement_mode") == "a"
