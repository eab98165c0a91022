"""Decides whose turn it is on a line."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import count
import math

from .errors import DoubtfulReplyError, NoReplyError, PortError
from .link import EXCEPTION_FLAG, Link, Request

RESERVE_TIME = 0.1
"""The line stays free this long for a command whose device is still pausing."""
NOISE_PATIENCE = 0.5
"""A request waits this long for a silence, which a noisy line may never give."""
STARVED_AFTER = 30.0
"""Background work that has waited this long takes one ordinary turn."""
BACKGROUND_SHARE = 0.4
"""The part of a device's time that its polls leave to waiting background work."""
LONGEST_ROUND = 10.0
"""That share holds a poll back only until this long after the last one began."""
MOST_AHEAD = 15.0
"""Spare turns count towards it up to here, so that one long poll costs nothing."""


class Priority(IntEnum):
    """Who goes first; within one priority, who asked first."""

    COMMAND = 0
    POLL = 1
    BACKGROUND = 2


@dataclass(frozen=True, slots=True, kw_only=True)
class Pacing:
    """The times that a kind of device needs, in seconds."""

    timeout: float
    """The longest that it may take to start its reply."""
    answer_time: float
    """How long that usually takes."""
    pause: float = 0.0
    """From its reply to its next request."""
    silence_before: float = 0.0
    """From any frame on the line, also another device's, to its next request."""
    request_interval: float = 0.0
    """From one of its requests to the next."""
    silence_after_refusal: float = 0.0
    """How long it may stay silent after an exception."""


@dataclass(slots=True)
class DeviceRecord:
    """What the line has seen of one address."""

    last_start: float
    last_end: float
    last_refusal: float = -math.inf
    """When it refused, if that was its last reply."""
    quiet_until: float = -math.inf
    last_priority: Priority = Priority.POLL
    answer_time: float | None = None
    """A running mean of the time that exchanges take beyond their bytes."""
    poll_began: float = -math.inf
    owed: float = -MOST_AHEAD
    """The seconds that background work lacks of its share; below zero, it is ahead."""


@dataclass(slots=True, eq=False)
class _Waiter:
    request: Request
    pacing: Pacing
    priority: Priority
    since: float
    place: int
    turn: asyncio.Future[None] = field(default_factory=asyncio.Future)


class Scheduler:
    """Gives the line to one request at a time, to another while a device pauses."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._loop = asyncio.get_running_loop()
        # Whoever had the line before may have asked any device a moment ago.
        start = self._loop.time()
        self.devices = defaultdict[int, DeviceRecord](
            lambda: DeviceRecord(start, start)
        )
        self.busy_time = 0.0
        """The seconds for which the line has been taken so far."""
        self._waiters: list[_Waiter] = []
        self._places = count()
        self._kept_places: dict[int, int] = {}
        self._next_places: dict[int, int] = {}
        self._holder: _Waiter | None = None
        self._wake_up: asyncio.TimerHandle | None = None
        self._closed = False
        self._request_end = self._turn_end = -math.inf

    async def exchange(
        self, request: Request, pacing: Pacing, priority: Priority
    ) -> bytes:
        """Wait for a turn, then return the reply's PDU."""
        place = next(self._places)
        if priority is Priority.POLL:
            place = self._kept_places.get(request.unit_id, place)
        waiter = _Waiter(request, pacing, priority, self._loop.time(), place)
        self._waiters.append(waiter)
        self._dispatch_soon()
        try:
            await waiter.turn
            if not self._closed:
                await self.link.open()
            if self._closed:
                # Closing may have come while the port was being opened.
                await self.link.close()
                raise PortError("the hub is not running")
            return await self._take_turn(waiter)
        finally:
            self._waiters.remove(waiter)
            if self._holder is waiter:
                self._holder = None
            self._dispatch_soon()

    @contextmanager
    def keeping_place(self, unit_id: int) -> Iterator[None]:
        """Let the reads of one poll queue once, for as long as the device answers.

        Polls go in the order in which the devices' last ones began. So on a full
        line each is served equally often, however many reads it needs.
        """
        self._kept_places[unit_id] = self._next_places.pop(unit_id, next(self._places))
        try:
            yield
        finally:
            self._kept_places.pop(unit_id, None)

    def moved(self, old_unit_id: int, new_unit_id: int) -> None:
        """Keep a device's pauses when it changes its address."""
        self.devices[new_unit_id] = self.devices[old_unit_id]

    async def close(self) -> None:
        """Release the port for good, and fail whoever still waits."""
        self._closed = True
        self._dispatch_soon()
        await self.link.close()

    async def _take_turn(self, waiter: _Waiter) -> bytes:
        device = self.devices[waiter.request.unit_id]
        device.last_priority = waiter.priority
        start = self._loop.time()
        if waiter.place == self._place_of_unbegun_poll(waiter.request.unit_id):
            self._next_places[waiter.request.unit_id] = next(self._places)
            device.poll_began = start
        try:
            reply = await self.link.exchange(waiter.request, waiter.pacing.timeout)
        except DoubtfulReplyError as doubt:
            # Whichever request it refused, the device may now fall silent.
            if doubt.pdu[0] & EXCEPTION_FLAG:
                device.last_refusal = self._loop.time()
            raise
        except NoReplyError:
            self._kept_places.pop(waiter.request.unit_id, None)
            # Such a device only answers again once it has been left alone.
            sulk = waiter.pacing.silence_after_refusal
            if start < device.last_refusal + sulk:
                device.quiet_until = self._loop.time() + sulk
            raise
        finally:
            end = device.last_end = self._turn_end = self._loop.time()
            timing, size = self.link.timing, len(waiter.request.pdu)
            sending = size * timing.byte + timing.frame_overhead
            self._request_end = min(self.link.last_sent + sending, end)
            device.last_start = max(start, self.link.last_sent)
            self.busy_time += end - start + self.link.timing.silence
            self._share_out(waiter, max(end - start, waiter.pacing.request_interval))
        # Its pause began with its last byte, and this task woke a little later.
        end = device.last_end = self.link.last_heard
        if reply[0] & EXCEPTION_FLAG:
            device.last_refusal = end
        else:
            device.last_refusal = -math.inf
            wire_time = self.link.timing.wire_time(len(waiter.request.pdu), len(reply))
            taken = max(end - device.last_start - wire_time, 0)
            mean = taken if device.answer_time is None else device.answer_time
            device.answer_time = mean + (taken - mean) / 8
        return reply

    def _place_of_unbegun_poll(self, unit_id: int) -> int | None:
        return None if unit_id in self._next_places else self._kept_places.get(unit_id)

    def _share_out(self, served: _Waiter, seconds: float) -> None:
        """Count a turn for or against the background work of its device."""
        unit_id = served.request.unit_id
        device = self.devices[unit_id]
        if served.priority is Priority.BACKGROUND:
            device.owed = max(device.owed - seconds, -MOST_AHEAD)
        elif any(
            w.priority is Priority.BACKGROUND and w.request.unit_id == unit_id
            for w in self._waiters
        ):
            earned = seconds * BACKGROUND_SHARE / (1 - BACKGROUND_SHARE)
            device.owed = min(device.owed + earned, LONGEST_ROUND)

    def _rank(self, waiter: _Waiter, now: float) -> tuple[Priority, float]:
        if waiter.priority is not Priority.BACKGROUND:
            return waiter.priority, waiter.place
        device = self.devices[waiter.request.unit_id]
        place = self._place_of_unbegun_poll(waiter.request.unit_id)
        is_fresh = now - device.poll_began < LONGEST_ROUND
        if place is not None and device.owed > 0 and is_fresh:
            # Just ahead of its own device's poll, and so behind those that are older.
            return Priority.POLL, place - 0.5
        is_starved = now - waiter.since > STARVED_AFTER
        return Priority.POLL if is_starved else waiter.priority, waiter.place

    def _dispatch_soon(self) -> None:
        """Choose once the line is free, and the running task could ask again."""
        when = self.link.free_from
        if self._closed:
            when = self._loop.time()
        elif len(self._waiters) == 1:
            # With nobody to use a pause, waking before its end is a waste.
            when = max(when, self._rested_at(self._waiters[0]))
        if self._wake_up and (not self._waiters or when < self._wake_up.when()):
            self._wake_up.cancel()
            self._wake_up = None
        if self._waiters and not self._holder and not self._wake_up:
            self._wake_up = self._loop.call_at(when, self._dispatch)

    def _dispatch(self) -> None:
        self._wake_up = None
        now = self._loop.time()
        soonest = math.inf
        pausing: set[int] = set()
        for waiter in sorted(self._waiters, key=lambda w: self._rank(w, now)):
            unit_id = waiter.request.unit_id
            if waiter.turn.done() or unit_id in pausing:
                continue
            rested = self._rested_at(waiter)
            ready = max(rested, self.link.safe_from(waiter.request))
            if ready <= now < (silent := self._silent_at(waiter)) and not self._closed:
                # Nobody else may speak meanwhile.
                soonest = min(soonest, silent)
                break
            if ready <= now or self._closed:
                self._holder = waiter
                waiter.turn.set_result(None)
                return
            soonest = min(soonest, ready)
            if rested > now:
                pausing.add(unit_id)
            if ready - now <= RESERVE_TIME and self._starts_command(waiter):
                break
        if soonest < math.inf:
            self._wake_up = self._loop.call_at(soonest, self._dispatch)

    def _rested_at(self, waiter: _Waiter) -> float:
        device = self.devices[waiter.request.unit_id]
        return max(
            device.last_end + waiter.pacing.pause,
            device.last_start + waiter.pacing.request_interval,
            device.quiet_until,
        )

    def _silent_at(self, waiter: _Waiter) -> float:
        if not (silence := waiter.pacing.silence_before):
            return -math.inf
        return min(
            max(self.link.last_heard, self._request_end) + silence,
            max(waiter.since, self._turn_end) + NOISE_PATIENCE,
        )

    def _starts_command(self, waiter: _Waiter) -> bool:
        """Leave a long command's pauses to the others."""
        last = self.devices[waiter.request.unit_id].last_priority
        return waiter.priority is Priority.COMMAND and last is not Priority.COMMAND
