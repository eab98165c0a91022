"""Virtual time: the event loop jumps to its next timer whenever it is idle.

Between jumps the clocks stand still, so a busy machine changes no test's timing.
"""

import asyncio
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
import fcntl
import math
import select
import selectors
import socket
import termios
import threading
import time
from unittest.mock import patch

import freezegun
from homeassistant.components.recorder import Recorder
import pytest

from simulator.meter import Meter

PATIENCE = 3.0
"""Real seconds to wait for a thread that does nothing. It may be waiting for a timer
itself, so time then runs at its real speed until the thread is done."""
SIGN_OF_WORK = 0.03
"""Seconds of CPU which show that a thread is only slow, as on a busy machine."""
RECORDER_LEAD = 1.0
"""Virtual seconds by which the loop may be ahead of the recorder's thread."""
GLANCE = 0.001
START = datetime(2026, 12, 21, 10, 2, tzinfo=UTC)
"""Keeps tests from depending on the hour or the season in which they are run."""
ORIGIN = 1000.0
"""Where the loop's time starts. With the machine's uptime in it, rounding would
decide differently from run to run which of two timers is first."""


def real_time():
    """Return monotonic seconds that no warp touches."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


class _RecorderMark:
    """A recorder task that shows when the queue before it has been worked off."""

    commit_before = False

    def __init__(self, recorder):
        self.recorder = recorder
        self.reached = threading.Event()
        recorder.queue_task(self)

    def run(self, instance):
        self.reached.set()


class Warp:
    """The clocks of a warped loop."""

    def __init__(self, loop, freezer, now):
        self._loop = loop
        self._selector = loop._selector  # noqa: SLF001
        self._real_select = self._selector.select
        self._real_run_in_executor = loop.run_in_executor
        self._freezer = freezer
        self._now = now
        self._jobs = set()
        self._marks = []
        self._recorder_seen = -math.inf
        self._waiting_since = None
        self._work_seen = 0.0
        self.move_to(datetime.now(UTC))

    def time(self):
        """Return the virtual Unix time."""
        return self._wall.timestamp() + (self._now - self._wall_set)

    def monotonic(self):
        """Return the loop's virtual time."""
        return self._now

    def move_to(self, moment):
        """Set the wall clock to an aware datetime. Timers keep their deadlines."""
        self._wall, self._wall_set = moment.astimezone(UTC), self._now
        self._advance(0)

    def run_in_executor(self, executor, function, *args):
        def job():
            # A cancelled future leaves its thread running.
            self._jobs.add(job)
            try:
                return function(*args)
            finally:
                self._jobs.discard(job)

        future = self._real_run_in_executor(executor, job)
        self._jobs.add(future)
        future.add_done_callback(self._jobs.discard)
        return future

    def await_recorder(self):
        """Allow no lead, since each of a chain of our own tasks would add to it."""
        self._marks, self._recorder_seen = [], -math.inf

    def select(self, timeout):
        if timeout is None or timeout <= 0:
            return self._real_select(timeout)
        # Whoever has finished has already made a descriptor ready, so look last.
        if self._jobs or self._sockets_busy() or self._recorder_busy(timeout):
            return self._wait(timeout)
        self._waiting_since = None
        if self._input_waits():
            return self._real_select(GLANCE)
        self._advance(timeout)
        return []

    def _advance(self, seconds):
        self._now += seconds
        self._freezer.move_to(
            self._wall + timedelta(seconds=self._now - self._wall_set)
        )

    def _wait(self, timeout):
        start, work = real_time(), time.process_time() - time.thread_time()
        if self._waiting_since is None or work > self._work_seen + SIGN_OF_WORK:
            self._waiting_since, self._work_seen = start, work
        events = self._real_select(GLANCE)
        if events:
            # What the loop does next may queue tasks behind the marks.
            self._marks = []
        if start - self._waiting_since > PATIENCE:
            self._advance(min(timeout, real_time() - start))
        return events

    def _input_waits(self):
        """Ask poll: unlike epoll, it waits for the worker that moves a pty's bytes."""
        poll = select.poll()
        for fd in self._selector.get_map():
            poll.register(fd, select.POLLIN)
        return bool(poll.poll(0))

    def _sockets_busy(self):
        """Return whether a connection or some bytes have yet to reach their peer."""
        keys = self._selector.get_map().values()
        if any(key.events & selectors.EVENT_WRITE for key in keys):
            return True
        sockets = [
            sock
            for transport in self._loop._transports.values()  # noqa: SLF001
            if not transport.is_closing()
            and (sock := transport.get_extra_info("socket"))
            and (sock.family, sock.type) == (socket.AF_INET, socket.SOCK_STREAM)
        ]
        if not any(map(_unacknowledged, sockets)):
            return False
        for sock in sockets:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return any(map(_unacknowledged, sockets))

    def _recorder_busy(self, jump):
        if not self._marks:
            if self._now + jump <= self._recorder_seen + RECORDER_LEAD:
                return False
            self._marks = [
                _RecorderMark(thread)
                for thread in threading.enumerate()
                if isinstance(thread, Recorder)
            ]
        self._marks = [
            mark
            for mark in self._marks
            if not mark.reached.wait(GLANCE) and mark.recorder.is_alive()
        ]
        if not self._marks:
            self._recorder_seen = self._now
        return bool(self._marks)


def _unacknowledged(sock):
    return any(fcntl.ioctl(sock.fileno(), termios.TIOCOUTQ, bytes(4)))


@contextmanager
def warp(loop, start=None):
    """Warp a loop and the wall clock, which starts now or at an aware datetime."""
    shift = ORIGIN - loop.time()
    for timer in loop._scheduled:  # noqa: SLF001
        timer._when += shift  # noqa: SLF001
    with (
        freezegun.freeze_time(start, ignore=["_pytest", "pytest_timeout"]) as freezer,
        # Else freezegun walks the stack at each call, and gives threads real time.
        patch.object(freezegun.api, "call_stack_inspection_limit", 0),
    ):
        clock = Warp(loop, freezer, ORIGIN)
        loop.time = clock.monotonic
        queue_task = Recorder.queue_task

        def queue(recorder, task):
            queue_task(recorder, task)
            if type(task).__module__.startswith("custom_components"):
                clock.await_recorder()

        try:
            with (
                patch.object(loop._selector, "select", clock.select),  # noqa: SLF001
                patch.object(loop, "run_in_executor", clock.run_in_executor),
                patch.object(Recorder, "queue_task", queue),
                patch.dict(Meter.__init__.__kwdefaults__, clock=clock.time),
            ):
                yield clock
        finally:
            # The loop's time must not fall back behind timers that are still set.
            lead = clock.monotonic() - real_time()
            loop.time = lambda: real_time() + lead


@pytest.fixture(name="warp")
async def warp_fixture(request):
    """Warp the test's loop. An indirect parameter is the wall clock's start."""
    with warp(asyncio.get_running_loop(), getattr(request, "param", START)) as clock:
        yield clock
