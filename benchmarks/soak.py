"""Polls every register map over bad lines, and checks every value that results.

Run `python -m benchmarks.soak`. It takes place in virtual time.
"""

import argparse
import asyncio
from collections import Counter, defaultdict
from collections.abc import Awaitable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
import gc
from itertools import count
from pathlib import Path
from random import Random
import sys
import time
import tracemalloc
from zoneinfo import ZoneInfo

from custom_components.modbus_meters.bus.errors import BusError
from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Scheduler
from custom_components.modbus_meters.bus.settings import (
    LineFormat,
    LinkSettings,
    NetworkSettings,
    SerialSettings,
)
from custom_components.modbus_meters.meters import detection, quantities as q
from custom_components.modbus_meters.meters.commands import Commands
from custom_components.modbus_meters.meters.errors import MeterError
from custom_components.modbus_meters.meters.fields import Pace
from custom_components.modbus_meters.meters.poller import Poller
from custom_components.modbus_meters.meters.registry import FAMILIES
from simulator.faults import Fault
from simulator.line import Line
from simulator.load import IDLE, HouseholdLoad
from simulator.meter import Meter
from simulator.ports import PtyPort, TcpPort
from simulator.site import new_meter
from tests.warp import warp

from .soak_audit import PARTIAL, STEADY_AGE, Audit

START = datetime(2026, 6, 1, 9, tzinfo=UTC)
ZONE = ZoneInfo("Europe/Lisbon")
INTERVALS = {Pace.LIVE: 5, Pace.ENERGY: 30, Pace.SLOW: 600}
EXTRA_FIELDS = 0.25
"""The share of the entities that are disabled by default which each meter gets."""
EVENT_INTERVAL = 240
SETTLE_TIME = 240
CHECKPOINTS = 10
BASELINE = 3
MOST_GROWTH = 250_000
"""The bytes that may be gained after the checkpoint `BASELINE`.

The time stamps in the simulator's bounded logs count, since the clock makes them.
"""

SITES: tuple[dict[str, float], ...] = (
    {
        "gavazzi:EM340": 23_456_000,
        "hager:ECR380D": 1e10,
        "socomec:E23": 1e9,
        "neris:MDVH5381-M": 1e11,
        "eredes:Kaifa": 2**32,
    },
    {
        "gavazzi:EM24": 34_567_000,
        "eastron:SDM120": 2**13 * 1000,
        "abb:A43": 2**32 * 10,
        "eastron:SDM72D-M-v1": 2**16 * 1000,
    },
    {
        "eastron:SDM630": 2**18 * 1000,
        "gavazzi:EM112": 2**32 / 10,
        "eastron:SDM230": 2**14 * 1000,
        "abb:B21": 2**16 * 10,
    },
    {
        "gavazzi:EM540": 2**32,
        "gavazzi:EM24-E1": 2**16 * 100,
        "eastron:SDM72D-M-v2": 2**17 * 1000,
    },
)
"""The meters of each run, and the Wh just short of which they start.

Mostly that is where a counter rolls over, carries into another word, or doubles the
steps of its float.
"""


@dataclass
class Result:
    """What a run has shown."""

    exchanges: int = 0
    hours: float = 0
    faults: Counter[Fault] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    findings: list[str] = field(default_factory=list)
    imported: float = 0
    missed_by_partials: dict[str, float] = field(
        default_factory=lambda: defaultdict(float)
    )
    memory: list[int] = field(default_factory=list)
    """The bytes in use at each checkpoint, if allocations are being traced."""


class _Subject:
    """A simulated meter, with the integration's side of it and somebody who meddles."""

    def __init__(self, audit: Audit, poller: Poller, random: Random) -> None:
        self.audit = audit
        self._poller = audit.poller = poller
        self._commands = Commands(poller)
        self._random = random
        meter = poller.meter
        poller.want(
            each
            for each in (*meter.readings, *(s.field for s in meter.settings))
            # The drift depends on when it is decoded.
            if each.quantity.name != q.CLOCK_DRIFT.name
            and (
                meter.is_everyday(each.quantity)
                or each.quantity.name == PARTIAL
                or random.random() < EXTRA_FIELDS
            )
        )

    async def poll(self) -> None:
        tick = INTERVALS[Pace.LIVE]
        for elapsed in count(0, tick):
            due = time.monotonic() + tick
            await self._poller.poll(
                [p for p, t in INTERVALS.items() if not elapsed % t]
            )
            await asyncio.sleep(due - time.monotonic())

    async def meddle(self) -> None:
        events = (self._set_tariff, self._reset, self._use_keypad, self._cut_power)
        while True:
            await asyncio.sleep(self._random.uniform(0.2, 1.8) * EVENT_INTERVAL)
            await self._random.choices(events, (5, 2, 1, 1))[0]()

    async def _set_tariff(self) -> None:
        for setting in self._poller.meter.settings:
            if setting.field.quantity.name == q.TARIFF_SELECT.name:
                tariff = self._random.choice((1, 2))
                write = self._commands.set(setting, f"t{tariff}")
                if await self._try("tariff_writes", write):
                    self.audit.meter.advance()
                    if self.audit.meter.tariff != tariff:
                        self.audit.report("a confirmed write did not set the tariff")

    async def _reset(self) -> None:
        for reset in self._poller.meter.resets:
            if reset.quantity.key == q.RESET_PARTIAL.key:
                writes = self.audit.meter.writes
                writes.clear()
                if await self._try("resets", self._commands.reset(reset)):
                    is_repeated = len(set(writes)) < len(writes)
                    self.audit.counts["resets_repeated"] += is_repeated

    async def _use_keypad(self) -> None:
        self.audit.counts["keypad_resets"] += 1
        self.audit.meter.reset_from_keypad()

    async def _cut_power(self) -> None:
        self.audit.counts["power_cuts"] += 1
        self.audit.excused = True
        self.audit.meter.power_off()
        await asyncio.sleep(self._random.uniform(20, 90))
        self.audit.meter.power_on(counters_blank_for=self._random.uniform(0, 90))

    async def _try(self, name: str, command: Awaitable[None]) -> bool:
        self.audit.counts[name] += 1
        try:
            await command
        except BusError, MeterError:
            self.audit.counts[f"{name}_failed"] += 1
            return False
        return True


def _lines(site: Mapping[str, float], random: Random) -> list[dict[Meter, str]]:
    """Build the meters of a shared line, and of a HAN port if there is one."""
    shared: dict[Meter, str] = {}
    han: dict[Meter, str] = {}
    for name, end in site.items():
        line = han if name.startswith("eredes") else shared
        meter = new_meter(name, unit_id=len(line) + 1, load=IDLE)
        meter.add_energy(end - random.uniform(200, 1500))
        meter.reset_from_keypad()
        line[meter] = name
    return [line for line in (shared, han) if line]


async def _connect(line: Line, gateway: bool, stack: AsyncExitStack) -> Scheduler:
    settings: LinkSettings
    if gateway:
        tcp = await stack.enter_async_context(TcpPort(line))
        settings = NetworkSettings(host=tcp.host, port=tcp.port)
    else:
        pty = await stack.enter_async_context(PtyPort(line))
        settings = SerialSettings(device=pty.path, line=LineFormat(baudrate=9600))
    scheduler = Scheduler(PymodbusLink(settings))
    stack.push_async_callback(scheduler.close)
    return scheduler


async def _install(
    name: str, meter: Meter, scheduler: Scheduler, random: Random
) -> _Subject:
    profile = await detection.detect(scheduler, meter.unit_id)
    if profile.identity.needs_model:
        profile = profile.named(name.partition(":")[2])
    family = FAMILIES[profile.identity.family]
    audit = Audit(name, meter)
    registers = family.registers(scheduler, meter.unit_id)
    poller = Poller(family(profile, ZONE), registers, {}, audit)
    subject = _Subject(audit, poller, Random(random.random()))
    await poller.poll(Pace)
    return subject


def _memory() -> int:
    """Return the bytes held by all but the simulator and the soak itself."""
    gc.collect()
    return sum(
        statistic.size
        for statistic in tracemalloc.take_snapshot().statistics("filename")
        if not {"simulator", "benchmarks"}
        & {*Path(statistic.traceback[0].filename).parts}
    )


async def soak(
    site: Mapping[str, float], exchanges: int, seed: int, rate: float
) -> Result:
    """Run until some exchanges are done. The loop's time has to be warped."""
    random = Random(seed)
    result = Result()
    lines: list[Line] = []
    subjects = []
    async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
        for gateway in (False, True):
            for meters in _lines(site, random):
                lines.append(line := Line(meters))
                scheduler = await _connect(line, gateway, stack)
                for meter, name in meters.items():
                    subjects.append(await _install(name, meter, scheduler, random))
        for line in lines:
            line.exchange_count = 0
            line.set_fault_rate(rate, random.randrange(2**32))
            for meter in line.meters:
                meter.set_load(HouseholdLoad(random.randrange(1000), 5, 1000))
        start = time.monotonic()
        polls = [tasks.create_task(subject.poll()) for subject in subjects]
        meddlers = [tasks.create_task(subject.meddle()) for subject in subjects]
        for checkpoint in range(1, CHECKPOINTS + 1):
            while result.exchanges < exchanges * checkpoint / CHECKPOINTS:
                await asyncio.sleep(10)
                result.exchanges = sum(line.exchange_count for line in lines)
            if tracemalloc.is_tracing():
                result.memory.append(_memory())
        result.hours = (time.monotonic() - start) / 3600
        result.faults = sum((line.fault_counts for line in lines), Counter())

        for meddler in meddlers:
            meddler.cancel()
        for subject in subjects:
            subject.audit.meter.power_on()
            subject.audit.meter.set_load(IDLE)
        await asyncio.sleep(SETTLE_TIME)
        for poll in polls:
            poll.cancel()
    _add_up(result, [subject.audit for subject in subjects])
    return result


def _add_up(result: Result, audits: list[Audit]) -> None:
    for audit in audits:
        imported, missed = audit.close_books()
        result.imported += imported
        result.missed_by_partials[audit.name] += missed
        result.counts += audit.counts
        result.findings += audit.findings
    # In a shorter run, the audit's own memory of the answers is still filling.
    if result.memory and 3600 * result.hours * BASELINE / CHECKPOINTS > STEADY_AGE:
        growth = result.memory[-1] - result.memory[BASELINE - 1]
        if growth > MOST_GROWTH:
            result.findings.append(f"memory grew by {growth} bytes")


async def _run(
    site: Mapping[str, float], exchanges: int, seed: int, rate: float
) -> Result:
    with warp(asyncio.get_running_loop(), START):
        return await soak(site, exchanges, seed, rate)


def _print(result: Result) -> None:
    print(f"{result.exchanges} exchanges in {result.hours:.1f} simulated hours")
    print(f"{result.faults.total()} faults of {len(result.faults)} kinds")
    for name, number in sorted(result.counts.items()):
        print(f"{name.replace('_', ' ')}: {number}")
    print(f"imported: {result.imported:.3f} kWh")
    for name, missed in result.missed_by_partials.items():
        print(f"missed by partial counters, {name}: {missed:.3f} kWh")
    print("memory in kB:", *(size // 1000 for size in result.memory))
    print(f"findings: {len(result.findings)}", *result.findings[:20], sep="\n  ")


def main() -> int:
    """Run the soak, print its figures, and fail if anything was false."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exchanges", type=int, default=100_000, help="for each site")
    parser.add_argument(
        "--site", type=int, choices=range(1, len(SITES) + 1), help="default: all"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rate", type=float, default=0.2, help="share of faults")
    options = parser.parse_args()
    if options.exchanges < 1 or not 0 <= options.rate <= 1:
        parser.error("--exchanges must be at least 1, and --rate from 0 to 1")
    tracemalloc.start()
    findings = 0
    for site in [SITES[options.site - 1]] if options.site else SITES:
        print(f"\n{', '.join(site)}", flush=True)
        result = asyncio.run(_run(site, options.exchanges, options.seed, options.rate))
        _print(result)
        findings += len(result.findings)
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
