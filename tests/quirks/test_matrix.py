"""Every request of every register map, met in every wrong way.

The requests are found by watching a sound meter, so a new map joins by its name alone.
"""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import cache

import pytest

from custom_components.modbus_meters.bus.errors import BusError
from custom_components.modbus_meters.meters.codecs import HOLDING
from custom_components.modbus_meters.meters.errors import MeterError
from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.poller import Health
from simulator import site
from simulator.load import Sample, SteadyLoad
from simulator.quirks import Lacking, OneRequest, Reaction, ReadLimit, addresses_of
from tests.families.bare_line import BareLine
from tests.families.word_meters import fill, stopped

NAMING = {
    "eastron": {HOLDING + 0xFC02},
    "eastron:SDM230": {HOLDING + 0x0012, HOLDING + 0x001C, 0x0046},
    "gavazzi": {0x000B},
    "hager": {0x1010},
    "socomec": {0xC38A},
}
"""Where the model stands, if not with the maker. Without it nothing can be read."""
DECIDING = {
    "abb": {0x5174},  # tariffs
    "eastron": {0x0056},  # demand
    "eredes": {0x0009, 0x006E},  # edition, other phases
    "hager": {0xB062, 0xB070, 0xB074, 0xC010, 0xC012},  # reactive, ARN, overflows
    "neris": {0x0011, 0x0012, 0x035C, 0x0393},  # transformers, clock, later rows
    "socomec": {0x9000},  # overflows
}
"""What tells set-up whether a meter has some further values."""
MAIN = {"power", "energy_import", "energy_export"}
COARSEST = {"kWh": 1, "kvarh": 1, "kVAh": 1, "V": 1, "A": 1, "Hz": 1}
"""By how much a value differs when a coarser register stands in."""
DRIFTING = {"clock_drift"}

each_map = pytest.mark.parametrize("name", [*site.REGISTER_MAPS, "gavazzi:EM341"])
each_reaction = pytest.mark.parametrize("reaction", Reaction, ids=lambda r: r.name)


@dataclass
class Sound:
    """What a meter without quirks is asked, and shows."""

    name: str
    simulated: object
    bench: BareLine
    values: dict
    set_up: list
    polled: list

    @classmethod
    async def watch(cls, ports, name):
        simulated = fill(site.new_meter(name, unit_id=1, **stopped()), (1, 2))
        # A demand of zero would look like a filler.
        simulated.measure(Sample(SteadyLoad().phases[: simulated.phase_count]), 900)
        # Its clock stands still, and working its tables out takes most of the time.
        simulated.respond = cache(simulated.respond)
        bench = await BareLine.start(ports, simulated, *name.split(":"))
        set_up = answered(bench)
        values = await poll(bench)
        await bench.scheduler.close()
        assert values.keys() >= MAIN
        return cls(name, simulated, bench, values, set_up, answered(bench))

    @property
    def family(self):
        return self.bench.meter.family

    @property
    def naming(self):
        """Return the addresses that tell who the meter is."""
        listed = NAMING.get(self.family, set()) | NAMING.get(self.name, set())
        return {self.located(self.set_up[0]).start, *listed}

    def located(self, request):
        """Return the addresses in the driver's tables that a read asks for."""
        addresses = addresses_of(request)
        start = self.bench.meter.locate(request[0], addresses.start)
        return range(start, start + len(addresses))

    def lacking(self, reaction, request):
        meter = self.bench.meter
        has_two_spaces = meter.locate(3, 0) != meter.locate(4, 0)
        function = request[0] if has_two_spaces else None
        return Lacking(reaction, addresses_of(request), function)

    async def run(self, quirk, *, from_the_start):
        """Return what is shown with a quirk, which may begin after set-up."""
        simulated = self.simulated
        async with AsyncExitStack() as stack:
            bench = await BareLine.open(stack, simulated)
            simulated.quirks = [quirk]
            if from_the_start:
                await bench.detect(1, *self.name.split(":"))
            else:
                bench.restore(self.bench.meter.profile)
            values = await poll(bench)
            if bench.poller.guard.suspects:
                values = await poll(bench, times=4, apart=45)
            assert not simulated.writes
            assert not bench.line.violations
            return values

    def touched_by(self, addresses):
        """Return the keys whose values are made from some addresses."""
        return {
            key
            for key, field in self.bench.fields.items()
            if any(overlap(span.addresses, addresses) for span in field.source.spans)
        }

    def spans_in(self, addresses):
        spans = (s for field in self.bench.fields.values() for s in field.source.spans)
        return {span for span in spans if overlap(span.addresses, addresses)}

    def false_among(self, values):
        return {
            key
            for key, value in values.items()
            if value is not None and not self._is_true(key, value)
        }

    def lost_among(self, values):
        return {
            key
            for key, value in self.values.items()
            if value is not None and values.get(key) is None
        }

    def _is_true(self, key, value):
        if key not in self.values:
            return False
        true = self.values[key]
        if isinstance(value, int | float) and isinstance(true, int | float):
            slack = COARSEST.get(self.bench.fields[key].quantity.unit, 0)
            return key in DRIFTING or abs(value - true) <= slack
        return value == true


def overlap(one, other):
    return max(one.start, other.start) < min(one.stop, other.stop)


def answered(bench):
    exchanges, _ = list(bench.line.log), bench.line.log.clear()
    return list(dict.fromkeys(e.request for e in exchanges if e.reply[0] < 0x80))


async def poll(bench, times=1, apart=0):
    bench.poller.want(bench.fields.values())
    for _ in range(times):
        await asyncio.sleep(apart)
        await bench.poller.poll(list(Pace))
        assert bench.poller.health is Health.ANSWERING, bench.poller.error
    shown = bench.poller.values
    return {key: shown[field] for key, field in bench.fields.items() if field in shown}


def judge(sound, quirk, addresses, values):
    """Return what is wrong with the values that are shown despite a quirk."""
    touched = sound.touched_by(addresses)
    may_lose = touched
    if not DECIDING.get(sound.family, set()).isdisjoint(addresses):
        may_lose = touched | (sound.values.keys() - MAIN)
    false = sound.false_among(values)
    is_only_way = isinstance(quirk, Lacking) or len(sound.spans_in(addresses)) == 1
    if quirk.reaction is Reaction.ZEROS and is_only_way:
        # Nothing tells a register that holds zero from one that only says so.
        false -= touched | {k for k in false - sound.values.keys() if values[k] == 0}
    lost = sound.lost_among(values) - may_lose
    if false or lost:
        wrong = {key: values[key] for key in sorted(false)}
        return [
            f"{addresses.start:04X}+{len(addresses)} false {wrong} lost {sorted(lost)}"
        ]
    return []


@each_map
@each_reaction
async def test_each_request(ports, name, reaction):
    sound = await Sound.watch(ports, name)
    findings = []
    for request in dict.fromkeys(sound.set_up + sound.polled):
        quirk, addresses = OneRequest(reaction, request), sound.located(request)
        try:
            values = await sound.run(quirk, from_the_start=request in sound.set_up)
        except (BusError, MeterError) as error:
            if addresses.start not in sound.naming:
                findings.append(f"{request.hex()} ends set-up: {error!r}")
        else:
            findings += judge(sound, quirk, addresses, values)
    assert not findings, "\n".join(findings)


@each_map
@each_reaction
@pytest.mark.parametrize("from_the_start", [True, False], ids=["at once", "later"])
async def test_each_polled_block_is_lacking(ports, name, reaction, from_the_start):
    sound = await Sound.watch(ports, name)
    findings = []
    for request in sound.polled:
        addresses = sound.located(request)
        # A meter without a serial number is identified again while it is polled.
        is_needed = (
            from_the_start or not sound.bench.meter.profile.identity.serial_number
        )
        if is_needed and not sound.naming.isdisjoint(addresses):
            continue
        quirk = sound.lacking(reaction, request)
        values = await sound.run(quirk, from_the_start=from_the_start)
        findings += judge(sound, quirk, addresses, values)
    assert not findings, "\n".join(findings)


@each_map
@pytest.mark.parametrize("reaction", [Reaction.REFUSED, Reaction.IGNORED])
@pytest.mark.parametrize("words", [8, 20, 32])
@pytest.mark.parametrize("from_the_start", [True, False], ids=["at once", "later"])
async def test_a_read_limit(ports, name, reaction, words, from_the_start):
    sound = await Sound.watch(ports, name)
    values = await sound.run(ReadLimit(reaction, words), from_the_start=from_the_start)
    rules = sound.bench.meter.rules
    # An address that names a whole value cannot be read in pieces.
    too_large = {
        key
        for key, field in sound.bench.fields.items()
        if rules.sizes and any(span.size > 2 * words for span in field.source.spans)
    }
    assert not sound.false_among(values)
    assert sound.lost_among(values) <= too_large
