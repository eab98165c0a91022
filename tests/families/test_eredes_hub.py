"""An E-REDES meter in Home Assistant: names, pace, denial and its address."""

from homeassistant.helpers import translation
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes import Eredes
from simulator.meter import RefusalError
from tests.families.word_meters import addresses_read, enabled, fails_with
from tests.history.books import repairs


@pytest.mark.parametrize(("phases", "edition"), [(1, 2017), (3, 2020)])
async def test_everyday_entities(rig, phases, edition):
    meter = Eredes(phases=phases, edition=edition, pinned_tariff=3)
    meter.add_energy(5000)
    await rig.start(meter)
    assert 12 <= len(enabled(rig)) <= 25
    assert "unavailable" not in map(rig.state, enabled(rig))
    controls = ("select", "button", "number")
    assert [k for k, e in rig.entities().items() if e.domain in controls] == [
        "tariff_cycle"
    ]

    names = [rig.entities()[f"energy_import_t{t}"].original_name for t in (1, 2, 3)]
    assert [name.split()[-1] for name in names] == ["vazio", "ponta", "cheias"]
    strings = await translation.async_get_translations(
        rig.hass, "en", "entity", [DOMAIN]
    )
    prefix = (
        f"component.{DOMAIN}.entity.sensor.{rig.entities()['tariff'].translation_key}"
    )
    assert strings[f"{prefix}.state.{rig.state('tariff')}"] == "Cheias"


async def test_long_tail_costs_nothing_until_enabled(rig):
    meter = Eredes()
    meter.add_energy(5000)
    await rig.start(meter, options={"scan_interval": 30})

    meter.requests.clear()
    await rig.run(601)
    assert not {0x0001, 0x0034, 0x0050, 0x0084, 0x0093, 0x00BD} & addresses_read(meter)
    await rig.enable({"outage_count"})
    await rig.run(40)
    assert 0x00BD in addresses_read(meter)


async def test_one_request_a_second_whatever_happens(rig):
    meter = Eredes(silence_after_error=35)
    await rig.start(
        meter, options={"scan_interval": 1, "energy_interval": 1}, settle=20
    )
    for moment in (0.1, 1.2, 2.05, 5):
        await rig.reload()
        await rig.run(moment)
    flow = await rig.hass.config_entries.subentries.async_init(
        (rig.entry.entry_id, "meter"),
        context={"source": "reconfigure", "subentry_id": rig.subentry().subentry_id},
    )
    result = await rig.continue_meter_flow(
        flow["flow_id"], {"unit_id": 1, "name": "Grid"}
    )
    assert result["reason"] == "reconfigure_successful"
    await rig.run(20)

    assert rig.value("power") == 4400
    assert not rig.line.violations
    assert not meter.refusals
    assert not meter.writes


async def test_closed_port_is_explained(rig):
    await rig.add_hub(Eredes(deny_all=True, silence_after_error=35))
    assert (await rig.add_meter(1))["errors"] == {"base": "access_denied"}
    assert not rig.line.violations


@pytest.mark.parametrize("silence", [0, 35])
async def test_denial_that_begins_later(rig, silence):
    meter = Eredes(silence_after_error=silence)
    await rig.start(meter, options={"scan_interval": 30})
    meter.deny_all = True
    await rig.run(400)
    assert (rig.state("power"), repairs(rig)) == ("unavailable", ["access_denied"])

    meter.deny_all = False
    await rig.run(240)
    assert (rig.value("power"), repairs(rig)) == (4400, [])
    assert not rig.line.violations


@pytest.mark.parametrize("silence", [0, 35])
async def test_one_register_that_is_denied_later(rig, silence):
    meter = Eredes(silence_after_error=silence)
    meter.add_energy(5000)
    await rig.start(meter, options={"scan_interval": 30})
    meter.denied.add(0x0017)
    await rig.run(400)
    unavailable = {key for key in enabled(rig) if rig.state(key) == "unavailable"}
    assert (unavailable, repairs(rig)) == ({"energy_export"}, ["access_denied"])
    assert rig.value("energy_import") > 5.3
    assert not rig.line.violations


@pytest.mark.parametrize("silence", [0, 35])
async def test_identity_that_is_denied(rig, silence):
    meter = Eredes(denied=range(2, 7), silence_after_error=silence)
    await rig.start(meter, options={"scan_interval": 30}, settle=400)
    unique_id = rig.entities()["power_l2"].unique_id
    assert (rig.device().manufacturer, rig.device().serial_number) == ("E-REDES", None)
    assert (rig.value("power_l2"), repairs(rig)) == (2400, [])

    meter.refusals.clear()
    await rig.reload()
    await rig.run(1300)
    assert rig.entities()["power_l2"].unique_id == unique_id
    assert rig.value("power_l2") == 2400
    assert not rig.line.violations
    assert not meter.refusals


async def test_set_address(rig):
    meter = Eredes()
    await rig.start(meter, settle=10)
    entity_id = rig.entity_id("power")
    await rig.action("set_address", unit_id=17, confirm=True)
    await rig.run(20)
    assert meter.unit_id == rig.subentry().data["unit_id"] == 17
    assert list(meter.writes) == [bytes.fromhex("06 0007 0011")]
    assert (rig.entity_id("power"), rig.value("power")) == (entity_id, 4400)
    assert not rig.line.violations


@pytest.mark.parametrize(
    ("code", "reason"), [(0x81, "access_denied"), (3, "not_applied")]
)
async def test_set_address_that_is_refused(rig, code, reason):
    class Refusing(Eredes):
        def respond(self, pdu):
            if pdu[0] == 0x06:
                raise RefusalError(code)
            return super().respond(pdu)

    meter = Refusing()
    await rig.start(meter, settle=10)
    with fails_with(reason):
        await rig.action("set_address", unit_id=17, confirm=True)
    assert meter.unit_id == rig.subentry().data["unit_id"] == 1
