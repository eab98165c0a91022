"""What the tests of the Carlo Gavazzi, Hager and Socomec drivers share."""

import asyncio
from contextlib import contextmanager
from datetime import date
import math
from random import Random
import struct
import time
from unittest.mock import ANY

from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.registry import FAMILIES
from simulator.counters import WHOLE_METER, Flow
from simulator.load import Phase, SteadyLoad
from simulator.meter import ILLEGAL_ADDRESS, RefusalError
from tests.families.bare_line import BareLine

PHASES = {"l1": 1, "l2": 2, "l3": 3}
PAIRS = ("l1_l2", "l2_l3", "l3_l1")
MIXED_LOAD = SteadyLoad(
    (
        Phase(230.1, 1210.0, 350.0),
        Phase(233.4, -4430.0, 1720.0),
        Phase(227.6, 830.0, -610.0),
    ),
    49.9,
)
"""Import and export, lagging and leading, and no two quantities alike."""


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


def counted(bank, *flows, step, **where):
    """Return the kWh that a register with steps of some Wh shows of a bank."""
    shown = math.floor(bank.total(*flows, **where) / step) * step / 1000
    return pytest.approx(shown, abs=1e-6)


def near(value, step):
    """Match a measurement that is rounded to a step."""
    return pytest.approx(value, abs=step / 2 + 1e-9)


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


def written(meter):
    """Return the address and value of each write of one word."""
    return [struct.unpack(">HH", pdu[1:]) for pdu in meter.writes if pdu[0] == 6]


def reads(meter):
    """Return the addresses of each read."""
    spans = (struct.unpack(">HH", p[1:]) for p in meter.requests if p[0] in (3, 4))
    return [range(start, start + count) for start, count in spans]


@contextmanager
def fails_with(key):
    with pytest.raises(HomeAssistantError) as caught:
        yield caught
    assert caught.value.translation_key == key


class Bench(BareLine):
    """A detected meter, all of whose values are polled."""

    @classmethod
    async def start(cls, ports, simulated, family=None):
        self = await cls.open(ports, simulated)
        self.simulated = simulated
        families = [FAMILIES[family]] if family else None
        self.identity = (await self.detect(simulated.unit_id, families)).identity
        self.poller.want(self.fields.values())
        self.buttons = {reset.quantity.ref for reset in self.meter.resets}
        # Detection is meant to meet refusals, and polling is not.
        simulated.refusals.clear()
        return self

    async def poll(self, after=0):
        """Return every value by its key, as the entities would show it."""
        await asyncio.sleep(after)
        await self.poller.poll(list(Pace))
        values = self.poller.values
        return {key: values.get(f, "unavailable") for key, f in self.fields.items()}

    def assert_well_behaved(self):
        assert not self.line.violations
        assert not self.simulated.refusals
        assert not self.simulated.writes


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
