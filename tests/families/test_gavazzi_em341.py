"""The EM341's outputs, alarms and clock."""

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.exceptions import ServiceValidationError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.families.gavazzi import Gavazzi
from simulator.families.gavazzi.outputs import ALARM, VARIABLES
from simulator.families.gavazzi.tariff_calendar import Dates, DayType, Slot
from simulator.faults import Fault
from simulator.load import IDLE, SteadyLoad
from tests.families.bare_line import LISBON, Bench
from tests.families.word_meters import fails_with, written
from tests.history.books import starting

CHANGES = [
    ("output_function", "alarm", "function", 3),
    ("pulse_rate", 400, "pulse_rate", 400),
    ("pulse_width", "30_ms", "pulse_length", 0),
    ("pulse_width", "100_ms", "pulse_length", 1),
    ("alarm_quantity", "current_l2", "variable", 24),
    ("alarm_on_point", 32.7, "on_level", 327),
    ("alarm_off_point", 28.1, "off_level", 281),
    ("alarm_delay", 255, "delay", 255),
    ("alarm_rest_state", "energised", "normally_energised", 1),
]


async def test_groups_are_written_whole_and_in_order(rig):
    meter = Gavazzi(346)
    keys = [f"{name}_{n}" for name, *_ in CHANGES for n in (1, 2)]
    await rig.start(meter, enable=[*keys, "daylight_saving"], settle=10)

    for n, pulse, alarm in ((1, 0x6512, 0x6516), (2, 0x6514, 0x651B)):
        groups = {
            "output": range(0x6510, 0x6512),
            "pulse": range(pulse, pulse + 2),
            "alarm": range(alarm, alarm + 5),
        }
        for name, value, attribute, stored in CHANGES:
            meter.requests.clear()
            await rig.set(f"{name}_{n}", value)

            sent = [(pdu[0], int.from_bytes(pdu[1:3])) for pdu in meter.requests]
            group = [(6, address) for address in groups[name.split("_")[0]]]
            assert sent[sent.index(group[0]) :][: len(group)] == group
            assert getattr(meter.em341.outputs[n - 1], attribute) == stored
            assert type(value)(rig.state(f"{name}_{n}")) == value
    first, second = meter.em341.outputs
    assert first == second
    assert (first.variable, first.on_level, first.pulse_rate) == (24, 327, 400)

    await rig.set("daylight_saving", False)
    assert meter.em341.fixed_offset is not None
    assert rig.state("daylight_saving") == "off"
    assert not rig.line.violations


async def test_a_group_starts_over_when_a_reply_is_lost(rig):
    meter = Gavazzi(346)
    await rig.start(meter, enable=["alarm_delay_1"], settle=10)
    rig.line.inject(Fault.REPLY_LOST, when=lambda pdu: pdu[:3] == b"\x06\x65\x17")
    await rig.set("alarm_delay_1", 9)

    assert meter.em341.outputs[0].delay == 9
    addresses = [address for address, _ in written(meter)]
    assert addresses == [0x6516, 0x6517, *range(0x6516, 0x651B)]


async def test_pulses_that_the_meter_cannot_make_are_not_written(rig):
    meter = Gavazzi(346)
    meter.em341.outputs[1].pulse_rate = 1000
    keys = ["pulse_rate_1", "pulse_rate_2", "pulse_width_2"]
    await rig.start(meter, enable=keys, settle=10)

    with fails_with("pulse_rate_too_high"):
        await rig.set("pulse_rate_1", 501)
    with fails_with("pulse_rate_too_high"):
        await rig.set("pulse_width_2", "100_ms")
    with pytest.raises(ServiceValidationError):
        await rig.set("pulse_rate_2", 99)
    assert not written(meter)


async def test_each_quantity_that_an_alarm_can_watch(ports):
    ours = {
        "voltage": "voltage_mean",
        "line_voltage": "line_voltage_mean",
        "demand": "power_demand",
    }
    meter = Gavazzi(346)
    bench = await Bench.start(ports, meter, "gavazzi")
    for code, name in enumerate(VARIABLES):
        meter.em341.outputs[0].variable = code
        assert (await bench.poll())["alarm_quantity_1"] == ours.get(name, name)


@starting("2026-07-15T09:00")
async def test_the_place_in_the_calendar(warp, ports):
    meter = Gavazzi(346, time_zone=LISBON)
    calendar = meter.em341.calendar
    calendar.seasons[:] = [Dates(*d) for d in ((101, 531), (601, 930), (0, 0), (0, 0))]
    calendar.working_days, calendar.festive_days = 0, 0
    calendar.pre_festive_days = 0x7F
    slots = [Slot(0, 800, 0), Slot(800, 900, 1), Slot(900, 1100, 3)]
    calendar.slots[DayType.PRE_FESTIVE, 1] = [*slots, *[Slot(0, 0, 4)] * 3]
    bench = await Bench.start(ports, meter, "gavazzi")

    values = await bench.poll()
    place = [values[key] for key in ("season", "day_type", "time_slot", "tariff")]
    assert place == ["summer", "holiday_eve", 3, "t4"]
    assert (await bench.poll(after=2 * 3600))["time_slot"] is None


async def test_an_alarm_fires_once_also_across_a_reload(rig):
    meter = Gavazzi(346, load=IDLE)
    output = meter.em341.outputs[1]
    output.function, output.on_level, output.off_level = ALARM, 30, 20
    keys = ["alarm_event_1", "alarm_event_2", "alarm_2", "output_closed_2"]
    await rig.start(meter, enable=keys, options={"scan_interval": 30})
    changes = async_capture_events(rig.hass, EVENT_STATE_CHANGED)

    def fired(key="alarm_event_2"):
        states = (
            change.data["new_state"]
            for change in changes
            if change.data["entity_id"] == rig.entity_id(key)
        )
        by_time = {s.state: s.attributes.get("event_type") for s in states if s}
        return [event for event in by_time.values() if event]

    meter.set_load(SteadyLoad())
    await rig.run(100)
    assert fired() == ["raised"]
    assert (rig.state("alarm_2"), rig.state("output_closed_2")) == ("on", "on")

    await rig.reload()
    await rig.run(70)
    assert fired() == ["raised"]

    await rig.unload()
    meter.set_load(IDLE)
    await rig.run(5)
    await rig.reload()
    await rig.run(70)
    assert fired() == ["raised", "cleared"]
    assert (rig.state("alarm_2"), rig.state("output_closed_2")) == ("off", "off")
    assert not fired("alarm_event_1")


@starting("2026-07-15T09:00")
@pytest.mark.parametrize("error", [95, -200 * 86400], ids=["ahead", "in_winter"])
async def test_the_clock_is_set_to_the_time_of_the_site(warp, rig, error):
    meter = Gavazzi(346, time_zone=LISBON)
    meter.em341.clock_error = error
    await rig.start(meter, enable=["clock_drift", "sync_clock"], settle=10)
    assert rig.value("clock_drift") == pytest.approx(error, abs=1)

    await rig.press("sync_clock")

    assert abs(meter.em341.clock_error) < 2
    assert abs(rig.value("clock_drift")) <= 2
    assert (0x6503, 10) in written(meter)
