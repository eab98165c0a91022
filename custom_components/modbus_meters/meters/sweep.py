"""Finds the addresses at which something answers.

A *knock* is a short read whose only purpose is to get any reply, a refusal included.
A reply carries its address, so a knock need not wait out a slow device: the next ones
go out at once, and whatever is heard later is traced back to its sender.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
import struct
from typing import NamedTuple

from ..bus.errors import (
    ConnectionLostError,
    DoubtfulReplyError,
    GarbledReplyError,
    NoReplyError,
)
from ..bus.link import Request, is_gateway_report
from ..bus.scheduler import Pacing, Priority, Scheduler
from .detection import KNOCK_PACING, LONGEST_SILENCE
from .registry import FAMILIES

LIKELY_UNIT_IDS = range(1, 17)
FACTORY_UNIT_IDS = frozenset(family.factory_unit_id for family in FAMILIES.values())

QUICK_WAIT = 0.045
FIRST_WAIT = 0.063
"""An Eastron takes 60 ms, and the next knock has to wait as long for its sake."""
CAREFUL_WAIT = 0.25
"""For likely addresses and second tries. A HAN port usually takes 0.2 s."""
SLOW_REPLY_TIME = 0.7
SLOWEST_REPLY_TIME = 1.75
"""A HAN port may take this long over the first knock, and must not get the others."""
COLLISION_TIME = 0.1
"""A knock that is this close to another device's reply may not have arrived."""
FEW_ADDRESSES = 3


class _Knock(NamedTuple):
    pdu: bytes
    size: int | None


def _knocks() -> Iterator[_Knock]:
    """Yield each family's mark, since some meters ignore all that they do not know.

    Most devices answer or refuse the first, whose reply can have any size.
    """
    marks = dict.fromkeys(
        (f.read_function, f.mark) for f in FAMILIES.values() if f.needs_own_knock
    )
    (function, first), *others = marks
    yield _Knock(struct.pack(">BHH", function, first.address, first.length), None)
    for function, mark in sorted(others):
        yield _Knock(struct.pack(">BHH", function, *mark[:2]), mark.size)


KNOCKS = tuple(_knocks())
COMMON_KNOCKS = 2
"""These find every meter that refuses what it lacks."""


def _wait(knock: _Knock, unit_id: int) -> float:
    """Return the time to leave for a reply: the likelier it is, the longer."""
    number = KNOCKS.index(knock)
    if unit_id in LIKELY_UNIT_IDS:
        may_be_han = number == 0 or (number == 1 and unit_id in FACTORY_UNIT_IDS)
        return CAREFUL_WAIT if may_be_han else QUICK_WAIT
    if number == 0:
        return FIRST_WAIT
    # Few need the second knock, and two of them fit before the first one's reply.
    return QUICK_WAIT if number < COMMON_KNOCKS and unit_id % 2 == 0 else 0


def _silence(knock: _Knock, unit_id: int) -> float:
    """Return the silence before a knock. Whoever needs one answers the first."""
    tries = COMMON_KNOCKS if unit_id in LIKELY_UNIT_IDS else 1
    return LONGEST_SILENCE if knock in KNOCKS[:tries] else 0


class Sweep:
    """One search of a line."""

    def __init__(
        self,
        scheduler: Scheduler,
        found: Callable[[int], None] = lambda unit_id: None,
        progress: Callable[[float], None] = lambda addresses: None,
        slowest: float = SLOWEST_REPLY_TIME,
    ) -> None:
        """Report each occupied address, and each share of an address that is done."""
        self.occupied: list[int] = []
        self.garbled: dict[int, GarbledReplyError] = {}
        """The addresses that have given only garbage, twice."""
        self._scheduler = scheduler
        self._is_quick = scheduler.link.hears_late_replies
        self._found = found
        self._progress = progress
        self._slowest = slowest
        self._loop = asyncio.get_running_loop()
        self._sent: dict[int, float] = {}
        self._strays: deque[tuple[float, int | None]] = deque(maxlen=1000)
        self._spoiled: set[int] = set()
        self._wanted = 0
        self._news = asyncio.Event()

    async def run(self, unit_ids: Sequence[int], *, until_first: bool = False) -> None:
        """Try each knock in turn, at the addresses that have not answered yet."""
        self._wanted = 1 if until_first else len(self.occupied) + len(unit_ids)
        self._sent.clear()
        with self._scheduler.link.overhearing(self._overhear):
            for number, knock in enumerate(KNOCKS):
                spared = not self._is_quick and number >= COMMON_KNOCKS
                addresses = [
                    unit_id
                    for unit_id in unit_ids
                    if not spared
                    or unit_id in FACTORY_UNIT_IDS
                    or len(unit_ids) <= FEW_ADDRESSES
                ]
                self._progress((len(unit_ids) - len(addresses)) / len(KNOCKS))
                await self._walk(knock, addresses)

    async def _walk(self, knock: _Knock, unit_ids: Sequence[int]) -> None:
        is_first = knock is KNOCKS[0]
        slowest = self._slowest if is_first else SLOW_REPLY_TIME
        self._strays.clear()
        self._spoiled.clear()
        for unit_id in unit_ids:
            if knock is KNOCKS[1]:
                await self._listen_until(unit_id, self._slowest)
            # The last reply must not run into the next walk.
            least = QUICK_WAIT if unit_id == unit_ids[-1] else 0
            await self._knock(knock, unit_id, max(_wait(knock, unit_id), least))
            self._progress(1 / len(KNOCKS))
        if knock is KNOCKS[-1]:
            await self._hear_out(unit_ids)
        again = [
            n for n in unit_ids if self._is_open(n) and self._was_disturbed(n, slowest)
        ]
        for unit_id in again:
            await self._listen_until(unit_id, self._slowest if is_first else 0)
            if garbage := await self._knock(knock, unit_id, CAREFUL_WAIT):
                self.garbled[unit_id] = garbage
        if knock is KNOCKS[-1]:
            await self._hear_out(again)

    async def _knock(
        self, knock: _Knock, unit_id: int, wait: float
    ) -> GarbledReplyError | None:
        """Ask an address unless it is settled; return any garbage that came instead."""
        if not self._is_open(unit_id):
            return None
        prefix = knock.pdu[:1] + (bytes([knock.size]) if knock.size else b"")
        size = knock.size and knock.size + 2
        request = Request(unit_id, knock.pdu, prefix, size, is_brief=self._is_quick)
        pacing = replace(
            KNOCK_PACING,
            timeout=wait if self._is_quick else KNOCK_PACING.timeout,
            silence_before=_silence(knock, unit_id),
        )
        try:
            reply = await self._exchange(request, pacing)
        except DoubtfulReplyError:
            self._note(unit_id)
        except GarbledReplyError as error:
            self._overhear(None)
            self._spoiled.add(unit_id)
            return None if self._is_explained(self._loop.time()) else error
        except NoReplyError:
            pass
        else:
            if not is_gateway_report(reply):
                self._note(unit_id)
        finally:
            self._sent[unit_id] = self._scheduler.link.last_sent
        return None

    async def _exchange(self, request: Request, pacing: Pacing) -> bytes:
        # Some gateways hang up when they give up on the address before.
        with suppress(ConnectionLostError):
            return await self._scheduler.exchange(request, pacing, Priority.POLL)
        return await self._scheduler.exchange(request, pacing, Priority.POLL)

    async def _listen_until(self, unit_id: int, seconds: float) -> None:
        """Wait until an address's last knock is some seconds old, or it answers."""
        until = self._sent.get(unit_id, -seconds) + seconds
        with suppress(TimeoutError):
            async with asyncio.timeout_at(until):
                while self._is_open(unit_id):
                    self._news.clear()
                    await self._news.wait()

    async def _hear_out(self, unit_ids: Sequence[int]) -> None:
        for unit_id in unit_ids if self._is_quick else ():
            await self._listen_until(unit_id, SLOW_REPLY_TIME)

    def _is_open(self, unit_id: int) -> bool:
        return (
            len(self.occupied) < self._wanted
            and unit_id not in self.occupied
            and unit_id not in self.garbled
        )

    def _note(self, unit_id: int) -> None:
        if unit_id not in self.occupied:
            self.garbled.pop(unit_id, None)
            self.occupied.append(unit_id)
            self._news.set()
            self._found(unit_id)

    def _overhear(self, unit_id: int | None) -> None:
        self._strays.append((self._loop.time(), unit_id))
        if unit_id in self._sent:
            self._note(unit_id)

    def _is_explained(self, when: float) -> bool:
        """Return whether some noise was only a late reply whose sender is known."""
        return any(
            sender and abs(time - when) < 2 * CAREFUL_WAIT
            for time, sender in self._strays
        )

    def _was_disturbed(self, unit_id: int, slowest: float) -> bool:
        """Return whether a knock met another's reply, or was followed by noise."""
        if not self._is_quick:
            return unit_id in self._spoiled
        sent = self._sent[unit_id]
        return any(
            abs(time - sent) < COLLISION_TIME
            if sender
            else 0 <= time - sent < slowest and not self._is_explained(time)
            for time, sender in self._strays
        )


async def is_occupied(scheduler: Scheduler, unit_id: int) -> bool:
    """Return whether anything answers at an address; raise if only garbage comes."""
    sweep = Sweep(scheduler)
    await sweep.run([unit_id])
    if garbage := sweep.garbled.get(unit_id):
        raise garbage
    return bool(sweep.occupied)
