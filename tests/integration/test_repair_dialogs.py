"""What the repairs say, and which replacement meters they add."""

from homeassistant.data_entry_flow import FlowResultType

from simulator.families.eredes import Eredes
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from tests.reliability.conftest import CALM, mend, repairs, used

from .dialog import TEXTS


async def replace_with(rig, meter):
    await rig.unload()
    rig.line.meters[:] = [meter]
    await rig.reload()
    await rig.run(30)


async def refusal(rig):
    """Return why the repair adds no meter, as its dialog says it."""
    result = await mend(rig, "other_meter")
    assert result["type"] is FlowResultType.ABORT
    assert len(rig.entry.subentries) == 1
    text = TEXTS["issues"]["other_meter"]["fix_flow"]["abort"][result["reason"]]
    return text.format_map(result["description_placeholders"])


async def test_a_meter_without_a_serial_number_is_offered_once(rig):
    await rig.start(Hager(), settle=10)
    await replace_with(rig, Neris(serial=None))
    await mend(rig, "other_meter")
    await rig.run(30)
    assert rig.value("voltage_l1", 1) == 230.1
    assert not repairs(rig)


async def test_a_han_port_is_not_added_to_a_shared_line(rig):
    await rig.start(Hager(), options={"shared_connection": True}, settle=10)
    await replace_with(rig, Eredes())
    assert (await refusal(rig)).startswith("Kaifa EMI needs a line of its own")


async def test_a_meter_of_another_hub_is_named(rig):
    moved = Neris()
    await rig.add_hub(moved)
    await rig.add_meter(1, name="*Garage*")
    rig.line.meters.clear()
    await rig.start(Hager(), settle=10)
    await replace_with(rig, moved)
    assert r"already set up as \*Garage\*" in await refusal(rig)


async def test_a_lower_counter_is_called_as_its_sensor_is(rig):
    await rig.start(used(Hager), options=CALM)
    await replace_with(rig, used(Hager, 12_000))
    await rig.run(170)
    shown = repairs(rig)["counter_lower"].translation_placeholders
    assert shown["counter"] == "Energy import"
