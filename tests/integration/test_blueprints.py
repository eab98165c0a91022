"""Each blueprint, run against simulated meters."""

import asyncio
from datetime import UTC, datetime

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import State, callback
import pytest
from pytest_homeassistant_custom_component.common import (
    async_mock_service,
    mock_restore_cache,
)

from simulator.families.eredes import Eredes
from simulator.families.hager import Hager
from simulator.faults import Fault
from simulator.load import IDLE, Phase, SteadyLoad
from tests.history.books import starting
from tests.quarter_hour.conftest import FORECAST, KEYS, PEAK, counting, until

HOURS, PRICE = "binary_sensor.cheap_hours", "sensor.price"
HEATER, CAR = "input_boolean.heater", "input_boolean.car"
SLOW = {"scan_interval": 30}


@pytest.fixture
def notices(hass):
    return async_mock_service(hass, "persistent_notification", "create")


async def turn_on(hass, *loads):
    await hass.services.async_call(
        "input_boolean", "turn_on", {"entity_id": loads}, True
    )


def running(hass):
    return [load for load in (HEATER, CAR) if hass.states.is_state(load, "on")]


def drawing(watts):
    return SteadyLoad((Phase(230, watts), Phase(230), Phase(230)))


async def test_tariff_by_schedule_and_price(hass, rig, use):
    meter = Hager()
    await rig.start(meter, settle=10)
    hass.states.async_set(HOURS, "on")
    select = rig.entity_id("tariff_select")
    await use(
        "tariff_by_schedule_or_price", tariff_select=select, schedule=HOURS, price=PRICE
    )
    assert meter.tariff == 2

    for hours, price, tariff in [
        ("off", "unavailable", 2),
        ("off", "0.25", 1),
        ("off", "0.26", 1),
        ("unavailable", "0.26", 1),
        ("unavailable", "0.1", 2),
        ("off", "-0.02", 2),
        ("unavailable", "0.3", 2),
        ("off", "0.3", 1),
    ]:
        hass.states.async_set(HOURS, hours)
        hass.states.async_set(PRICE, price)
        await asyncio.sleep(2)
        assert meter.tariff == tariff, (hours, price)
    assert len(meter.writes) == 4


@pytest.mark.parametrize(
    ("source", "entity_id", "cheap", "dear"),
    [("schedule", HOURS, "on", "off"), ("price", PRICE, "0.05", "0.2")],
)
async def test_a_missed_tariff_is_made_up_for(
    hass, rig, use, source, entity_id, cheap, dear
):
    meter = Hager()
    await rig.start(meter, options=SLOW, settle=10)
    await use(
        "tariff_by_schedule_or_price",
        tariff_select=rig.entity_id("tariff_select"),
        cheap_tariff="t3",
        **{source: entity_id},
    )
    meter.power_off()
    await asyncio.sleep(45)
    hass.states.async_set(entity_id, cheap)
    meter.power_on()
    await asyncio.sleep(40)
    assert meter.tariff == 3

    rig.line.inject(Fault.REQUEST_LOST, when=lambda pdu: pdu[0] != 3, count=99)
    hass.states.async_set(entity_id, dear)
    await asyncio.sleep(30)
    assert meter.tariff == 3
    rig.line.clear_faults()
    await asyncio.sleep(305)
    assert meter.tariff == 1


async def test_a_load_follows_the_tariff(hass, rig, use):
    meter = Eredes(pinned_tariff=1)
    await rig.start(meter, options=SLOW)
    await use(
        "load_in_cheap_tariff",
        tariff=rig.entity_id("tariff"),
        cheap_tariffs=["t1", "t3"],
        load=HEATER,
        patience={"minutes": 3},
    )
    assert running(hass) == [HEATER]
    for tariff, loads in ((2, []), (3, [HEATER])):
        meter.pinned_tariff = tariff
        await asyncio.sleep(40)
        assert running(hass) == loads

    hass.states.async_set(HEATER, "unavailable")
    hass.states.async_set(HEATER, "off")
    await asyncio.sleep(1)
    assert running(hass) == [HEATER]

    meter.power_off()
    await asyncio.sleep(120)
    assert (rig.state("tariff"), running(hass)) == ("unavailable", [HEATER])
    await asyncio.sleep(150)
    assert running(hass) == []
    meter.power_on()
    await asyncio.sleep(90)
    assert running(hass) == [HEATER]


async def test_a_load_goes_off_if_the_meter_is_silent_from_the_start(hass, rig, use):
    meter = Hager()
    await rig.start(meter, settle=0)
    meter.power_off()
    await turn_on(hass, HEATER)
    await use(
        "load_in_cheap_tariff",
        tariff=rig.entity_id("tariff"),
        cheap_tariffs=["t1"],
        load=HEATER,
        patience={"minutes": 1},
    )
    await asyncio.sleep(70)
    assert running(hass) == []


async def test_only_as_many_loads_are_shed_as_needed(hass, rig, use, notices):
    meter = Hager(load=drawing(1000))
    await rig.start(meter, settle=10)
    await turn_on(hass, HEATER, CAR)
    await use(
        "power_limit", power=rig.entity_id("power"), threshold=6000, loads=[CAR, HEATER]
    )

    meter.set_load(drawing(7000))
    await asyncio.sleep(6)
    meter.set_load(drawing(1000))
    await asyncio.sleep(20)
    assert (running(hass), notices) == ([HEATER, CAR], [])

    meter.set_load(drawing(7000))
    await asyncio.sleep(16)
    assert running(hass) == [HEATER]
    meter.set_load(drawing(3000))
    await asyncio.sleep(40)
    assert running(hass) == [HEATER]
    (notice,) = notices
    assert "7000 W" in notice.data["message"]


async def test_high_power_at_the_start_and_a_silent_meter(hass, rig, use, notices):
    meter = Hager(load=drawing(7000))
    await rig.start(meter, settle=10)
    await turn_on(hass, HEATER)
    await use(
        "power_limit", power=rig.entity_id("power"), threshold=6000, loads=[CAR, HEATER]
    )
    await asyncio.sleep(12)
    assert running(hass) == []
    await asyncio.sleep(20)
    await turn_on(hass, CAR)
    await asyncio.sleep(12)
    assert running(hass) == []

    meter.power_off()
    await asyncio.sleep(30)
    await turn_on(hass, CAR)
    await asyncio.sleep(30)
    assert running(hass) == [CAR]
    meter.power_on()
    await asyncio.sleep(70)
    assert (running(hass), len(notices)) == ([], 3)


async def test_a_warning_that_fails_does_not_stop_the_shedding(hass, rig, use):
    await rig.start(Hager(load=drawing(7000)), settle=10)
    await turn_on(hass, HEATER, CAR)
    await use(
        "power_limit",
        power=rig.entity_id("power"),
        threshold=6000,
        loads=[CAR, HEATER],
        warning=[{"action": "notify.absent"}],
    )
    await asyncio.sleep(45)
    assert running(hass) == []


async def test_a_warning_alone(hass, rig, use, notices):
    await rig.start(Hager(load=drawing(7000)), settle=10)
    await use("power_limit", power=rig.entity_id("power"), threshold=6000)
    await asyncio.sleep(60)
    assert len(notices) == 1


async def start_house(rig, hass):
    """Meter a house that draws 1 kW, and has a heater and a car."""
    hass.loop.set_debug(False)
    meter, watts = counting(Hager, 1000), {HEATER: 2000, CAR: 7000}

    @callback
    def switched(event):
        if event.data["entity_id"] in watts:
            meter.set_load(drawing(1000 + sum(map(watts.get, running(hass)))))

    hass.bus.async_listen(EVENT_STATE_CHANGED, switched)
    await rig.start(meter, enable=KEYS, settle=5)


@starting("2026-12-21T10:13")
async def test_loads_pause_to_keep_a_quarter_hour_under_the_limit(hass, rig, use):
    await start_house(rig, hass)
    await turn_on(hass, HEATER, CAR)
    forecast = rig.entity_id(FORECAST)
    await use("quarter_hour_peak", forecast=forecast, limit=3600, loads=[CAR, HEATER])
    await until(14, 59)
    assert (rig.state(FORECAST), running(hass)) == ("unknown", [HEATER, CAR])
    await until(17)
    assert running(hass) == [HEATER]

    await turn_on(hass, CAR)
    await until(17, 10)
    assert running(hass) == [HEATER]
    await until(30, 5)
    assert running(hass) == [HEATER, CAR]
    assert 3000 < rig.value(PEAK) < 3600
    await until(31)
    assert running(hass) == [HEATER]


@starting("2026-12-21T10:13")
async def test_the_limit_rises_to_a_peak_that_is_billed_anyway(hass, rig, use):
    await start_house(rig, hass)
    hass.states.async_set("sensor.peak", "9000")
    await use(
        "quarter_hour_peak",
        forecast=rig.entity_id(FORECAST),
        month_peak="sensor.peak",
        limit=2500,
        loads=["switch.absent", HEATER, CAR],
    )
    await turn_on(hass, CAR)
    await until(17)
    assert running(hass) == [CAR]
    hass.states.async_set("sensor.peak", "unknown")
    await until(18)
    assert running(hass) == []
    await until(30, 5)
    assert running(hass) == [CAR]


async def start_monthly(rig, use, last_run=None):
    meter = Hager(load=IDLE)
    meter.add_energy(321_000)
    await rig.start(meter, options={"scan_interval": 60, "energy_interval": 60})
    if last_run:
        attributes = {"last_triggered": last_run}
        mock_restore_cache(rig.hass, [State("automation.test", "on", attributes)])
    await use(
        "monthly_partial_energy",
        partial_energy=rig.entity_id("energy_import_partial"),
        reset_button=rig.entity_id("reset_partial"),
    )
    return meter


# Midnight in Lisbon is 23:00 UTC in summer.
@pytest.mark.parametrize(
    "warp", [datetime(2026, 6, 30, 22, 53, tzinfo=UTC)], indirect=True
)
async def test_the_month_is_reported_and_reset_once(rig, use, notices):
    meter = await start_monthly(rig, use)
    await asyncio.sleep(360)
    assert not meter.writes
    meter.add_energy(1000)
    await asyncio.sleep(40)
    assert rig.value("energy_import_partial") == 0

    meter.add_energy(2000)
    await asyncio.sleep(600)
    assert rig.value("energy_import_partial") == 2
    (notice,) = notices
    assert "322 kWh. The counter has been reset" in notice.data["message"]


@pytest.mark.parametrize(
    "warp", [datetime(2026, 7, 3, 9, 1, tzinfo=UTC)], indirect=True
)
@pytest.mark.parametrize(
    ("last_run", "reports"),
    [("2026-05-31T23:00:00+00:00", 1), ("2026-06-30T23:00:00+00:00", 0)],
)
async def test_a_missed_month_is_made_up_for(rig, use, notices, last_run, reports):
    meter = await start_monthly(rig, use, last_run)
    meter.power_off()
    await asyncio.sleep(300)
    assert not notices
    meter.power_on()
    await asyncio.sleep(300)
    assert len(notices) == reports
    assert rig.value("energy_import_partial") == (0 if reports else 321)


@pytest.mark.parametrize(
    "warp", [datetime(2026, 7, 1, 9, 3, tzinfo=UTC)], indirect=True
)
async def test_a_reset_that_fails_is_reported(rig, use, notices):
    await start_monthly(rig, use)
    rig.line.inject(Fault.REQUEST_LOST, when=lambda pdu: pdu[0] != 3, count=999)
    await asyncio.sleep(200)
    (notice,) = notices
    assert "321 kWh. The reset could not be confirmed" in notice.data["message"]
