"""The two meters with a calendar, and what their own calendars do."""

from contextlib import contextmanager
from copy import deepcopy
from datetime import UTC, datetime, timedelta

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest

from custom_components.modbus_meters.hub.tariffs.following import tariffs_of
from simulator.families.gavazzi import Gavazzi
from simulator.families.neris import Neris
from simulator.families.neris.settings import AUTO
from tests.families.bare_line import LISBON

QUIET = {"scan_interval": 300, "energy_interval": 300}
SELECTED_YEAR = 0x60E9


def neris(**options):
    meter = Neris(zone=LISBON, **options)
    meter.settings.tariff_command = AUTO
    return meter


def em341(**options):
    return Gavazzi(346, time_zone=LISBON, **options)


def tariff_at(meter, wall):
    """Return what a meter's calendar says at a time on its clock; None in a gap."""
    if isinstance(meter, Neris):
        return meter.calendar.tariff_at(wall.replace(tzinfo=UTC).timestamp())
    position = meter.em341.calendar.position(wall)
    return None if position.slot is None else position.tariff


def contents(meter):
    """Return a copy of a meter's calendar."""
    is_neris = isinstance(meter, Neris)
    return deepcopy(vars(meter.calendar) if is_neris else meter.em341.calendar)


def known(rig):
    """Return what history is split by."""
    (runtime,) = rig.entry.runtime_data.meters.values()
    return tariffs_of(runtime)


async def be_off(rig, warp, seconds):
    """Let time pass without the hub."""
    await rig.hass.config_entries.async_unload(rig.entry.entry_id)
    warp.move_to(datetime.now(UTC) + timedelta(seconds=seconds))
    await rig.hass.config_entries.async_setup(rig.entry.entry_id)
    await rig.run(20)


def written(meter):
    """Return the address of each write."""
    return [int.from_bytes(request[1:3]) for request in meter.writes]


def changes(meter):
    """Return the addresses written, other than to look at a year's holidays."""
    return [address for address in written(meter) if address != SELECTED_YEAR]


@contextmanager
def fails(key, kind=HomeAssistantError, /, **placeholders):
    with pytest.raises(HomeAssistantError) as caught:
        yield
    error = caught.value
    assert (type(error), error.translation_key) == (kind, key)
    assert placeholders.items() <= error.translation_placeholders.items()


def refused(key, /, **placeholders):
    return fails(key, ServiceValidationError, **placeholders)


def period(days, start, end, tariff, **more):
    return {"days": days, "from": start, "to": end, "tariff": tariff, **more}


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def alternating(days, count):
    """Return periods that cut days into a number of parts, also on a ring."""
    cuts = [*range(0, 60 * count, 60), 1440]
    return [
        period(days, clock(cuts[n]), clock(cuts[n + 1]), 1 + n % 2 if n else 4)
        for n in range(count)
    ]
