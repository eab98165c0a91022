"""Prepares simulated meters, and looks at them and at their entities."""

from contextlib import contextmanager
from datetime import date
from random import Random
import struct
import time
from unittest.mock import ANY

from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator.counters import WHOLE_METER, Flow
from simulator.load import Phase, SteadyLoad
from simulator.meter import ILLEGAL_ADDRESS, RefusalError

MIXED_LOAD = SteadyLoad(
    (
        Phase(230.1, 1210.0, 350.0),
        Phase(233.4, -4430.0, 1720.0),
        Phase(227.6, 830.0, -610.0),
    ),
    49.9,
)
"""Import and export, lagging and leading, and no two quantities alike."""
SLOW_POLLS = {"scan_interval": 600, "energy_interval": 600}


def stopped():
    """Return the options of a meter whose counters stay as they are set."""
    now = time.time()
    return {"load": MIXED_LOAD, "clock": lambda: now}


def fill(meter, tariffs):
    """Give each counter a value of its own, and the partial ones a shorter past."""
    random = Random(1)
    for is_recent in (False, True):
        if is_recent:
            meter.reset_from_keypad()
        for meter.tariff in tariffs:
            for flow in Flow:
                for phase in (WHOLE_METER, *range(1, meter.phase_count + 1)):
                    meter.count(flow, random.uniform(1e5, 2e6), phase)
    return meter


def refuse(meter, addresses):
    """Take some words out of a simulated meter."""
    words = meter.words

    def without(address, count):
        if any(at in addresses for at in range(address, address + count)):
            raise RefusalError(ILLEGAL_ADDRESS)
        return words(address, count)

    meter.words = without


def pin(meter, address, hexadecimal):
    """Make a simulated meter send these words from an address on."""
    data = bytes.fromhex(hexadecimal)
    pinned = dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))
    words = meter.words
    meter.words = lambda start, count: words(start, count) | pinned


def ignoring(meter):
    """Make a meter silent wherever it would refuse."""
    respond = meter.respond

    def quietly(request):
        try:
            return respond(request)
        except RefusalError:
            return None

    meter.respond = quietly
    return meter


def written(meter):
    """Return the address and value of each write of one word."""
    return [struct.unpack(">HH", pdu[1:]) for pdu in meter.writes if pdu[0] == 6]


def reads(meter):
    """Return the addresses of each read."""
    spans = (struct.unpack(">HH", p[1:]) for p in meter.requests if p[0] in (3, 4))
    return [range(start, start + count) for start, count in spans]


def addresses_read(meter):
    return {address for read in reads(meter) for address in read}


@contextmanager
def fails_with(key):
    with pytest.raises(HomeAssistantError) as caught:
        yield caught
    assert caught.value.translation_key == key


def shown(rig, expected):
    """Return the states of some entities, typed like the values that are expected."""
    states = {k: rig.hass.states.get(e.entity_id) for k, e in rig.entities().items()}
    return {key: _typed(states[key].state, expected[key]) for key in expected}


def _typed(state, like):
    if state == "unknown":
        return None
    if state == "unavailable" or like is ANY or isinstance(like, str):
        return state
    if isinstance(like, bool):
        return {"on": True, "off": False}[state]
    return date.fromisoformat(state) if isinstance(like, date) else float(state)


def enabled(rig):
    return {key for key, entity in rig.entities().items() if not entity.disabled}


def energies(rig):
    """Return the enabled energy counters by key."""
    return {
        key: float(rig.hass.states.get(entity.entity_id).state)
        for key, entity in rig.entities().items()
        if entity.unit_of_measurement in ("kWh", "kvarh", "kVAh")
        and not entity.disabled
        and key != "energy_net_quarter_hour"
    }


async def changed_by(rig, button):
    """Press a button; return the counters that differ as soon as it is done."""
    before = energies(rig)
    await rig.press(button)
    return {key: value for key, value in energies(rig).items() if value != before[key]}
