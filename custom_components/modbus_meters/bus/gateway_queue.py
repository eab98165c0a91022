"""Follows the requests that a Modbus TCP gateway has not dealt with yet.

A gateway works on one request at a time, and may try a silent device for much longer
than we would. Whatever is sent meanwhile waits, and would seem to time out too. In
the end it reports an exception (mbusd) or hangs up (modbus-proxy), and from then on
we wait for that. Or it says nothing, and only the next reply shows that it is free.
"""

import math
from typing import NamedTuple

from .framing import Frame
from .link import is_gateway_report

LONGEST_HOLD = 21.0
"""Stock modbus-proxy tries twice for 10 s."""
SHORTEST_HOLD = 0.25
"""A gateway that hangs up sooner has not waited for the device."""
COSTLY_HOLD = 5.0
"""A device that held the gateway for longer then leaves it to the others a while."""
MARGIN = 0.5
LOOK_AGAIN_AFTER = 0.25
WAIT_AGAIN_AFTER = 600.0
"""A gateway that was waited for in vain may only have hung."""


class _Open(NamedTuple):
    unit_id: int
    due: float
    """When it would be over if it had not had to wait."""


class GatewayQueue:
    """Learns how long a gateway tries. It stays empty on any other line."""

    def __init__(self) -> None:
        self.patience: float | None = None
        """The seconds after which it gives up and lets us know, if it does."""
        self._silent_patience: float | None = None
        """The most seconds after which it gives up without a word, if it does."""
        self._has_delayed = False
        """Whether a request was late because of one that it gave up so."""
        self._waited_in_vain = -math.inf
        self._open: dict[int | None, _Open] = {}
        """By transaction, the oldest first."""
        self._since = 0.0
        """When the gateway could begin with the oldest."""
        self._responsive: set[int] = set()
        self._rest_ends: dict[int, float] = {}

    @property
    def may_be_busy(self) -> bool:
        """Return whether an open request may be keeping the gateway."""
        if self._silent_patience is None:
            wary = self._since > self._waited_in_vain + WAIT_AGAIN_AFTER
        else:
            wary = self._has_delayed
        return wary and bool(self._open)

    def stretch(self, seconds: float) -> float:
        """Return a request's time, made long enough to hear the gateway give up."""
        return max(seconds, self.patience + MARGIN) if self.patience else seconds

    def turn_by(self, unit_id: int, now: float) -> float:
        """Return by when the gateway gets past other devices to the latest request."""
        oldest = next(iter(self._open.values()), None)
        if not oldest or oldest.unit_id == unit_id:
            return now
        if self.may_be_busy or unit_id in self._responsive:
            return min(self._done_with(len(self._open) - 1), now + LONGEST_HOLD)
        return now

    def open_from(self, unit_id: int, now: float) -> float:
        """Return the time from which a device may be asked."""
        if not self._responsive or unit_id in self._responsive:
            return self._rest_ends.get(unit_id, -math.inf)
        # A rest is for those that answer, and not for the next silent device.
        rest_end = max(self._rest_ends.values(), default=-math.inf)
        if self.may_be_busy:
            # One that answers goes first, and so shows whether the gateway is free.
            free = self._done_with(len(self._open))
            return max(rest_end, min(free, now + LOOK_AGAIN_AFTER))
        return rest_end

    def rests(self, unit_id: int, now: float) -> bool:
        """Return whether a device has just cost the others much time."""
        return now < self._rest_ends.get(unit_id, -math.inf)

    def add(self, transaction: int, unit_id: int, now: float, due: float) -> None:
        """Note a request."""
        if self._open and now >= self._done_with(len(self._open)):
            self._write_off(now)
        if not self._open:
            self._since = now
        self._open[transaction] = _Open(unit_id, due)

    def remove(self, frame: Frame, now: float) -> bool:
        """Note a reply, and return whether its transaction was open."""
        if frame.transaction not in self._open:
            return False
        order = list(self._open)
        *dropped, answered = map(
            self._open.pop, order[: order.index(frame.transaction) + 1]
        )
        if dropped:
            each = (now - self._since) / len(dropped)
            self._silent_patience = min(each, self._silent_patience or LONGEST_HOLD)
            self._has_delayed |= now > answered.due
            for request in dropped:
                self._dropped(request.unit_id, now)
        if not is_gateway_report(frame.pdu):
            self._responsive.add(answered.unit_id)
        elif not dropped:
            self._gave_up(answered.unit_id, now)
        self._since = now
        return True

    def hung_up(self, now: float) -> int | None:
        """Note that the gateway closed; return the address that it gave up on."""
        oldest = next(iter(self._open.values()), None)
        self.clear()
        if not oldest or now - self._since < SHORTEST_HOLD:
            return None
        self._gave_up(oldest.unit_id, now)
        return oldest.unit_id

    def is_overdue_after_timeout(self, unit_id: int, now: float) -> bool:
        """Note a silence, and return whether no gateway would still be trying."""
        is_long = now >= self._since + LONGEST_HOLD
        self._has_delayed |= is_long and unit_id in self._responsive
        self.patience = None
        self._responsive.discard(unit_id)
        self._dropped(unit_id, self._done_with(len(self._open)))
        if overdue := is_long and self.may_be_busy:
            self._write_off(now)
        return overdue

    def clear(self) -> None:
        """Forget the requests of a connection that has ended."""
        self._open.clear()

    def _done_with(self, requests: int) -> float:
        if self._silent_patience is None:
            return self._since + LONGEST_HOLD
        return self._since + requests * self._silent_patience

    def _gave_up(self, unit_id: int, now: float) -> None:
        self._responsive.discard(unit_id)
        if (held := now - self._since) <= LONGEST_HOLD:
            self.patience = max(held, self.patience or 0)
            self._rest(unit_id, held, now)

    def _dropped(self, unit_id: int, when: float) -> None:
        if self._silent_patience and self._has_delayed:
            self._rest(unit_id, self._silent_patience, when)

    def _rest(self, unit_id: int, held: float, start: float) -> None:
        if held > COSTLY_HOLD:
            self._rest_ends[unit_id] = start + held / 2

    def _write_off(self, now: float) -> None:
        if self.may_be_busy:
            self._waited_in_vain = now
        self.clear()
