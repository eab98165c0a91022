"""A serial number that comes cut short, or stops coming, costs no value."""

import pytest

from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.quirks import Lacking, Reaction
from tests.integration.dialog import Dialog
from tests.reliability.conftest import CALM, FAMILIES, repairs, used, watch

SERIAL_ROWS = {
    "Abb": range(0x8900, 0x8902),
    "Eastron": range(0xFC00, 0xFC02),
    "Gavazzi": range(0x5000, 0x5007),
    "Hager": range(0x1064, 0x1074),
    "Socomec": range(0xC358, 0xC35D),
    "Neris": range(0x0004, 0x0008),
    "Eredes": range(0x0002, 0x0003),
}


def cutting_short(meter, times, letters=1):
    """Leave only the first letters in some replies with the serial number."""
    respond = meter.respond

    def cut(request):
        nonlocal times
        reply = respond(request)
        if request[1:3] != b"\x50\x00" or not times:
            return reply
        times -= 1
        return reply[: 2 + 2 * letters].ljust(len(reply), b"\0")

    meter.respond = cut
    return meter


async def stored_by_its_first_letter(rig, meter):
    await rig.start(meter, settle=0)
    entry, subentry = rig.entry, rig.subentry()
    await rig.unload()
    identity = subentry.data["identity"] | {"serial_number": "2"}
    rig.hass.config_entries.async_update_subentry(
        entry,
        subentry,
        unique_id="gavazzi_2",
        data=subentry.data | {"identity": identity},
    )


@pytest.mark.parametrize(("times", "letters"), [(1, 1), (2, 1), (1, 4)])
async def test_a_reply_that_is_cut_short_is_not_stored(rig, times, letters):
    await rig.start(cutting_short(used(Gavazzi), times, letters), settle=10)
    assert rig.subentry().unique_id == "gavazzi_241560w"
    cutting_short(rig.line.meters[0], 1, letters)
    states = watch(rig, "power")
    await rig.run(620)
    assert (states, repairs(rig)) == ([], {})


async def test_an_entry_that_was_stored_with_one_letter_is_mended(rig):
    await stored_by_its_first_letter(rig, used(Gavazzi))
    await rig.reload()
    await rig.run(30)
    assert rig.subentry().unique_id == "gavazzi_2"
    assert rig.subentry().data["identity"]["serial_number"] == "241560W"
    entity_id = rig.hass.data["entity_registry"].async_get_entity_id(
        "sensor", "modbus_meters", "gavazzi_2-energy_import"
    )
    assert (rig.hass.states.get(entity_id).state, repairs(rig)) == ("12345.0", {})
    assert (await rig.add_meter(1))["errors"] == {"base": "already_configured"}

    rig.line.meters[0] = used(Gavazzi, serial="2999999")
    await rig.run(620)
    assert list(repairs(rig)) == ["other_meter"]


async def test_one_letter_still_tells_some_meters_apart(rig):
    await stored_by_its_first_letter(rig, used(Gavazzi))
    rig.line.meters[0] = used(Gavazzi, serial="7654321")
    await rig.reload()
    await rig.run(30)
    assert list(repairs(rig)) == ["other_meter"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("reaction", Reaction, ids=lambda r: r.name)
async def test_a_serial_number_that_goes(rig, caplog, family, reaction):
    meter = used(family)
    await rig.start(meter, options=CALM)
    states = watch(rig, "energy_import")
    meter.quirks = [Lacking(reaction, SERIAL_ROWS[family.__name__])]
    await rig.run(620)
    assert (states, repairs(rig)) == ([], {})
    assert caplog.text.count("no longer gives its serial number") == 1

    meter.power_off()
    await rig.run(200)
    meter.power_on()
    await rig.run(150)
    assert (rig.value("energy_import"), repairs(rig)) == (12_345, {})


@pytest.mark.parametrize("sulk", [0, 35])
async def test_a_han_port_closes_only_its_serial_number(rig, sulk):
    meter = used(Eredes, silence_after_error=sulk)
    await rig.start(meter, options=CALM)
    meter.denied = {0x0002}
    await rig.run(1900)
    assert (rig.value("energy_import"), rig.value("power")) == (12_345, 0)
    assert len(meter.refusals) == 1

    dialog = await Dialog.for_meter(rig, rig.subentry())
    assert (await dialog.submit(name="Grid")).outcome == "reconfigure_successful"
    await rig.run(120)
    assert (rig.value("energy_import"), repairs(rig)) == (12_345, {})
    assert rig.subentry().data["identity"]["serial_number"] == meter.serial


async def test_a_meter_without_a_serial_number_is_no_twin_of_one_elsewhere(rig):
    hidden = used(Gavazzi, unit_id=2)
    hidden.quirks = [Lacking(Reaction.REFUSED, SERIAL_ROWS["Gavazzi"])]
    await rig.start(used(Gavazzi), hidden, settle=0)
    assert len(rig.entry.subentries) == 2
