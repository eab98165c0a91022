"""Simulated lines in real time, in a process whose work is not counted as ours."""

import asyncio
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass
from itertools import count, cycle, islice
import multiprocessing
from multiprocessing.connection import Connection
from random import Random
import selectors

from simulator.line import Exchange, Line, Violation
from simulator.load import Load, Phase, Sample
from simulator.meter import Meter
from simulator.ports import PtyPort
from simulator.site import new_meter

BAUDRATE = 9600
CHARACTER_TIME = Line([], baudrate=BAUDRATE).character_time
SILENCE = Line([], baudrate=BAUDRATE).silence
MODELS = {
    "gavazzi": "Gavazzi EM340",
    "hager": "Hager ECR380D",
    "socomec": "Socomec E23",
    "neris": "NERIS MDVH5381-M",
    "eredes": "E-REDES Kaifa",
}
USUAL = {
    "gavazzi": "gavazzi:EM340",
    "hager": "hager:ECR380D",
    "socomec": "socomec:E23",
    "neris": "neris:MDVH5381-M",
    "eredes": "eredes:Kaifa",
    "eastron": "eastron:SDM630",
    "abb": "abb:B23",
}


class LineError(Exception):
    """A master broke the line's rules, so its figures would mean nothing."""


def mixed(number: int) -> list[str]:
    """Return some meters of the four families that can share a line, in turn."""
    return list(islice(cycle(("gavazzi", "hager", "socomec", "neris")), number))


def restless(now: float) -> Sample:
    """Return the worst load for a host: every live value changes at every poll."""
    between = Random(now).uniform
    phases = (
        Phase(220 + 0.27 * now % 20, between(500, 5000), between(-2000, 2000))
        for _ in range(3)
    )
    return Sample(tuple(phases), between(49, 51))


def build_meter(
    family: str, unit_id: int = 1, number: int = 1, load: Load = restless
) -> Meter:
    """Return a family's usual three-phase meter, or any `family:model`."""
    meter = new_meter(USUAL.get(family, family), number, unit_id=unit_id, load=load)
    meter.add_energy(1_000_000)
    meter.reset_from_keypad()
    meter.add_energy(50_000)
    return meter


def build_meters(families: Sequence[str], load: Load = restless) -> list[Meter]:
    """Return such meters from address 1 up."""
    return [build_meter(name, at, at, load) for at, name in enumerate(families, 1)]


def build_lines(families: Sequence[str], number: int = 1) -> list[Line]:
    """Return some lines that each have such meters, from address 1 up."""
    numbers = count(1)
    lines = []
    for _ in range(number):
        meters = [build_meter(f, at, next(numbers)) for at, f in enumerate(families, 1)]
        lines.append(line := Line(meters, baudrate=BAUDRATE))
        line.log = deque()
    return lines


def is_useful(exchange: Exchange) -> bool:
    """Return whether a request was answered and not refused."""
    return exchange.reply is not None and exchange.reply[0] < 0x80


def require_useful(log: Iterable[Exchange]) -> None:
    """Raise `LineError` unless every exchange was useful."""
    if not all(map(is_useful, log)):
        raise LineError("a request was refused or not answered")


@dataclass(frozen=True, slots=True)
class Wires:
    """The ports of the lines, and what has passed on them."""

    paths: list[str]
    _pipe: Connection

    def take_logs(self) -> list[list[Exchange]]:
        """Return each line's exchanges since the last call, in `time.monotonic`."""
        self._pipe.send(None)
        reply: tuple[list[list[Exchange]], list[Violation]] = self._pipe.recv()
        logs, violations = reply
        if violations:
            raise LineError(f"requests came too soon: {violations[:3]}")
        return logs


@contextmanager
def wires(families: Sequence[str], number: int = 1) -> Iterator[Wires]:
    """Serve `build_lines` from another process."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_run, args=(theirs, families, number), daemon=True)
    process.start()
    theirs.close()
    try:
        yield Wires(ours.recv(), ours)
    finally:
        ours.close()
        process.join()


def _run(pipe: Connection, families: Sequence[str], number: int) -> None:
    # epoll rounds timers up to milliseconds, which would make the line itself late.
    asyncio.run(
        _serve(pipe, build_lines(families, number)),
        loop_factory=lambda: asyncio.SelectorEventLoop(selectors.SelectSelector()),
    )


async def _serve(pipe: Connection, lines: list[Line]) -> None:
    loop = asyncio.get_running_loop()
    closed = asyncio.Event()

    def hand_over_logs() -> None:
        try:
            pipe.recv()
        except EOFError:
            loop.remove_reader(pipe.fileno())
            closed.set()
            return
        violations = [violation for line in lines for violation in line.violations]
        pipe.send(([list(line.log) for line in lines], violations))
        for line in lines:
            line.log.clear()

    async with AsyncExitStack() as stack:
        ports = [await stack.enter_async_context(PtyPort(line)) for line in lines]
        pipe.send([port.path for port in ports])
        loop.add_reader(pipe.fileno(), hand_over_logs)
        await closed.wait()
