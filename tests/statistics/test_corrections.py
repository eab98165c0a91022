"""Corrections of a sensor's statistics, where the recorder is not as usual."""

from homeassistant.components.recorder import get_instance, statistics
from homeassistant.helpers import entity_registry as er
import pytest
from sqlalchemy.exc import OperationalError

from simulator.families.gavazzi import Gavazzi
from tests.history.books import starting
from tests.reliability.conftest import (
    CALM,
    booked,
    changes,
    mend,
    next_statistics,
    used,
)

pytestmark = starting("2026-06-01T09:45:20")

TOTAL = "energy_import"


@pytest.fixture
def enable_statistics():
    return True


@pytest.fixture
def site(recorded_rig):
    return recorded_rig


@pytest.fixture
async def fallen(site):
    """Return a site on which the user has just accepted a total that has halved."""
    meter = used(Gavazzi, 12_000)
    await site.start(meter, options=CALM, settle=1)
    await next_statistics(site)
    meter.lifetime.clear()
    meter.add_energy(6_000_000)
    await site.run(190)
    await mend(site, "counter_lower")
    await site.run(1)
    return site


async def test_a_database_error_only_delays_it(fallen, monkeypatch, caplog):
    def locked(*args, **keywords):
        raise OperationalError("SELECT", {}, Exception("database is locked"))

    with monkeypatch.context() as patch:
        patch.setattr(statistics, "get_metadata", locked)
        await next_statistics(fallen)
    assert await booked(fallen, TOTAL) == 6000
    await next_statistics(fallen)
    assert await booked(fallen, TOTAL) == 0
    assert "ERROR" not in caplog.text


async def test_a_fall_in_the_first_row(fallen):
    get_instance(fallen.hass).async_clear_statistics([fallen.entity_id(TOTAL)])
    await next_statistics(fallen)
    assert await booked(fallen, TOTAL) == 0


async def test_a_total_that_appears_in_the_first_row(site):
    meter = used(Gavazzi, 12_000)
    meter.power_on(counters_blank_for=170)
    await site.start(meter, options=CALM, settle=155)
    assert site.value(TOTAL) == 0
    await next_statistics(site)
    assert site.value(TOTAL) == 12_000
    assert await changes(site, TOTAL) == [0]


async def test_a_reset_in_the_first_row_keeps_what_came_before(site):
    meter = used(Gavazzi)
    await site.start(meter, options=CALM, settle=31)
    meter.add_energy(100)
    await site.run(31)
    await site.press("reset_partial")
    await next_statistics(site)
    assert await changes(site, "energy_import_partial") == [pytest.approx(0.1)]


async def test_a_sensor_that_is_disabled_meanwhile(fallen):
    registry, entity_id = er.async_get(fallen.hass), fallen.entity_id(TOTAL)
    for disabled_by in (er.RegistryEntryDisabler.USER, None):
        registry.async_update_entity(entity_id, disabled_by=disabled_by)
        await next_statistics(fallen)
    assert fallen.value(TOTAL) == 6000
    assert await booked(fallen, TOTAL) == 0


async def test_statistics_in_a_unit_that_is_no_energy_are_left_alone(fallen, caplog):
    get_instance(fallen.hass).async_update_statistics_metadata(
        fallen.entity_id(TOTAL), new_unit_class="volume", new_unit_of_measurement="m³"
    )
    await fallen.run(11 * 60)
    assert f"Correcting the statistics of {fallen.entity_id(TOTAL)} " not in caplog.text
    assert "ERROR" not in caplog.text
