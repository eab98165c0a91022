"""The running quarter hour on a sound line."""

from datetime import UTC, datetime
from random import Random

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.load import Phase, Sample
from simulator.quirks import addresses_of
from tests.history.books import starting
from tests.reliability.conftest import numbers, watch

from .conftest import (
    FORECAST,
    KEYS,
    NET,
    PEAK,
    SPARING,
    about,
    balance,
    counting,
    drawing,
    peak_details,
    until,
)


@starting("2026-12-21T10:12")
@pytest.mark.parametrize(
    ("family", "step"),
    [(Eredes, 1), (Gavazzi, 1), (Hager, 1), (Neris, 1), (Socomec, 10)],
)
async def test_a_load_that_turns_at_the_boundary(rig, family, step):
    meter = counting(family, 3000)
    await rig.start(meter, enable=KEYS, settle=20)
    assert [rig.state(key) for key in KEYS] == 3 * ["unknown"]
    for key in KEYS:
        assert "state_class" not in rig.hass.states.get(rig.entity_id(key)).attributes

    await until(15)
    meter.set_load(drawing(-1200))
    await until(17)
    meter.set_load(drawing(0))
    await until(18)
    assert rig.value(NET) == about(-0.040, (2 * step + 1) / 1000)
    assert rig.value(FORECAST) == about(0, 8 * step + 8)

    meter.set_load(drawing(2000))
    await until(18, 40)
    assert rig.value(FORECAST) == about(1600, 8 * step + 25)
    assert rig.state(PEAK) == "unknown"
    assert not rig.line.violations


@pytest.mark.parametrize(
    ("family", "options", "present", "enabled"),
    [
        (Eredes, {}, KEYS, (NET,)),
        (Eredes, {"denied": [0x0017]}, (FORECAST, PEAK), ()),
        (Gavazzi, {}, KEYS, ()),
        (Gavazzi, {"fine_counters": False}, (), ()),
        (Hager, {"model": "ECR180T"}, (), ()),
    ],
)
async def test_which_meters_have_them(rig, family, options, present, enabled):
    await rig.start(counting(family, **options), settle=0)
    ours = {k: e for k, e in rig.entities().items() if k.endswith(KEYS)}
    assert ours.keys() == set(present)
    assert {key for key, entity in ours.items() if not entity.disabled} == set(enabled)


@starting("2026-12-21T10:13")
async def test_a_diverter_sees_the_balance_at_the_pace_of_the_power(rig):
    meter = counting(Eredes, -500, phases=1)
    await rig.start(meter, settle=0)
    await until(14, 58)
    states = watch(rig, NET)
    await until(15)
    start = balance(meter)
    await until(15, 0.1)
    assert states == ["0.0"]
    for watts in 4 * (-900, 1100, 400, -700):
        meter.set_load(drawing(watts))
        await rig.run(11)
        assert rig.value(NET) == about(balance(meter) - start, 0.006)
    assert len(numbers(states)) == len(states) >= 10


@starting("2026-12-21T10:13")
async def test_what_it_costs_a_han_port_and_the_recorder(rig):
    def steady(now):
        gauss = Random(int(now)).gauss
        return Sample(tuple(Phase(230, gauss(watts, 9)) for watts in (1200, 2400, 800)))

    meter = counting(Eredes)
    meter.set_load(steady)
    await rig.start(meter, settle=0)
    await until(14, 55)
    meter.requests.clear()
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    await until(29, 55)
    rows = [event for event in events if event.data["entity_id"] == rig.entity_id(NET)]
    assert 30 <= len(rows) <= 40
    reads = [addresses_of(pdu) for pdu in meter.requests if pdu[0] == 4]
    assert sum(0x0016 in read for read in reads) == 30 + 1
    assert not rig.line.violations


@starting("2026-12-21T10:13")
@pytest.mark.parametrize("how", ["disabled", "no polling"])
async def test_no_request_at_the_boundary(rig, hass, how):
    meter = counting(Hager, 1000)
    await rig.start(meter, options=SPARING, enable=KEYS * (how != "disabled"), settle=5)
    if how == "no polling":
        hass.config_entries.async_update_entry(rig.entry, pref_disable_polling=True)
        await rig.reload()
    await until(14, 50)
    meter.requests.clear()
    await until(15, 20)
    assert not meter.requests
    if how == "no polling":
        assert rig.state(NET) == "unknown"


@starting("2026-12-21T10:13")
async def test_phases_that_import_and_export_at_once(rig):
    await rig.start(counting(Eredes, 2000, -1500), enable=KEYS)
    await until(17)
    assert rig.value(FORECAST) == about(2000, 40)
    assert rig.value(NET) == about(500 / 30 / 1000, 0.005)


@starting("2026-12-21T10:13")
async def test_an_old_reading_of_the_power_is_not_gone_by(rig):
    meter = counting(Hager, 6000)
    options = {"scan_interval": 600, "energy_interval": 30}
    await rig.start(meter, options=options, enable=KEYS)
    await until(16)
    meter.set_load(drawing(0))
    await until(19)
    assert (rig.value(NET), rig.value(FORECAST)) == (about(0.1, 0.001), about(400, 4))


@starting("2026-12-21T10:13")
async def test_the_power_stands_in_for_counters_that_are_seldom_read(rig):
    meter = counting(Hager, 3600)
    await rig.start(meter, options={"energy_interval": 3600}, enable=KEYS)
    for minute in (18, 19, 20):
        await until(minute)
        assert rig.value(NET) == about(0.060 * (minute - 15), 0.036)


@starting("2026-12-21T10:13")
@pytest.mark.parametrize(("kwh", "is_fine"), [(90_000, True), (140_000, False)])
async def test_a_float_counter_outgrows_them(rig, kwh, is_fine):
    meter = counting(Eastron, 3600)
    meter.add_energy(1000 * kwh)
    await rig.start(meter, options=SPARING, enable=KEYS)
    await until(30, 5)
    assert rig.value("energy_import") > kwh
    assert numbers([rig.state(PEAK)]) == is_fine * [about(3600, 32)]


@starting("2026-12-21T10:13")
async def test_the_highest_quarter_hour_with_its_time(rig):
    meter = counting(Hager, 9000)
    await rig.start(meter, options=SPARING, enable=KEYS)
    for minute, watts in ((15, 2000), (30, 1000), (35, 7000), (40, 1000), (45, 2500)):
        await until(minute)
        meter.set_load(drawing(watts))
    await until(0, 1)
    assert rig.value(PEAK) == about(3000, 8)
    details = peak_details(rig)
    assert details["time"] == datetime(2026, 12, 21, 10, 30, tzinfo=UTC)
    assert details["complete"] is False


@pytest.mark.parametrize(
    ("zone", "warp"),
    [
        ("Europe/Lisbon", datetime(2026, 6, 30, 22, 43, tzinfo=UTC)),
        ("Asia/Kathmandu", datetime(2026, 12, 31, 17, 58, tzinfo=UTC)),
        ("America/St_Johns", datetime(2027, 3, 1, 3, 13, tzinfo=UTC)),
    ],
    indirect=["warp"],
)
async def test_the_month_ends_at_local_midnight(rig, hass, warp, zone):
    await hass.config.async_set_time_zone(zone)
    meter = counting(Hager, 4000)
    midnight = warp.time() + 17 * 60
    await rig.start(meter, options=SPARING, enable=KEYS)
    await rig.run(midnight - warp.time())
    meter.set_load(drawing(1000))
    await rig.run(60)
    assert rig.state(PEAK) == "unknown"
    assert peak_details(rig)["last_month"] == about(4000, 8)
    await rig.run(900)
    details = peak_details(rig)
    assert (rig.value(PEAK), details["complete"]) == (about(1000, 8), True)
    assert details["time"].timestamp() == midnight


@pytest.mark.parametrize(
    "warp",
    [
        datetime(2026, 10, 25, 0, 43, tzinfo=UTC),
        datetime(2027, 3, 28, 0, 43, tzinfo=UTC),
    ],
    indirect=True,
)
async def test_summer_time_begins_and_ends_unnoticed(rig):
    await rig.start(counting(Hager, 2000), options=SPARING, enable=KEYS)
    await until(14, 59)
    assert (rig.value(PEAK), rig.value(FORECAST)) == (about(2000, 8), about(2000, 20))


@starting("2026-12-21T10:13")
async def test_it_can_be_read_on_request(rig, hass):
    assert await async_setup_component(hass, "homeassistant", {})
    await rig.start(counting(Hager, 3600), options=SPARING, enable=KEYS)
    await until(16)
    await hass.services.async_call(
        "homeassistant", "update_entity", {"entity_id": rig.entity_id(NET)}, True
    )
    assert rig.value(NET) == about(0.060, 0.002)
