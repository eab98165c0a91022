"""Follows the requests that a Modbus TCP gateway has not dealt with yet.

A gateway works on one request at a time, and may try a silent device for much longer
than we would. Whatever is sent meanwhile waits, and would seem to time out too. In
the end it reports an exception (mbusd), hangs up (modbus-proxy), or says nothing.
"""

import math

from .framing import Frame
from .link import is_gateway_report

LONGEST_HOLD = 22.0
"""Stock modbus-proxy tries twice for 10 s."""
SHORTEST_HOLD = 0.25
"""A gateway that hangs up sooner has not waited for the device."""
COSTLY_HOLD = 5.0
"""A device that held the gateway for longer then leaves it to the others a while."""
MARGIN = 0.5
LOOK_AGAIN_AFTER = 0.25
SILENCE_REMEMBERED = 600.0
"""A gateway that said nothing in time may only have hung."""


class GatewayQueue:
    """Learns how long a gateway tries. It stays empty on any other line."""

    def __init__(self) -> None:
        self.patience: float | None = None
        """The seconds after which it gives up and lets us know, if it does."""
        self._units: dict[int | None, int] = {}
        """The address of each open transaction, the oldest first."""
        self._since = 0.0
        """When the gateway could begin with the oldest."""
        self._drops_until = -math.inf
        """Until when it is taken to give up soon, and without a word."""
        self._responsive: set[int] = set()
        self._rest_ends: dict[int, float] = {}

    @property
    def may_be_busy(self) -> bool:
        """Return whether the gateway may still be working on a request."""
        return bool(self._units) and self._since > self._drops_until

    def stretch(self, seconds: float) -> float:
        """Return a request's time, made long enough to hear the gateway give up."""
        return max(seconds, (self.patience or 0) + MARGIN)

    def busy_until(self, unit_id: int) -> float:
        """Return until when another device's request may keep this one's waiting."""
        if self.may_be_busy and next(iter(self._units.values())) != unit_id:
            return self._since + LONGEST_HOLD
        return -math.inf

    def open_from(self, unit_id: int, now: float) -> float:
        """Return the time from which a device may be asked."""
        rest_end = self._rest_ends.get(unit_id, -math.inf)
        if self._responsive and unit_id not in self._responsive:
            # A device that answers shows at once whether the gateway is free.
            return max(rest_end, min(self.busy_until(unit_id), now + LOOK_AGAIN_AFTER))
        return rest_end

    def rests(self, unit_id: int, now: float) -> bool:
        """Return whether a device has just cost the others much time."""
        return now < self._rest_ends.get(unit_id, -math.inf)

    def add(self, transaction: int, unit_id: int, now: float) -> None:
        """Note a request."""
        self._expire(now)
        if not self._units:
            self._since = now
        self._units[transaction] = unit_id

    def remove(self, frame: Frame, now: float) -> bool:
        """Note a reply, and return whether its transaction was open."""
        if frame.transaction not in self._units:
            return False
        while (oldest := next(iter(self._units))) != frame.transaction:
            del self._units[oldest]
            self._drops_until = math.inf
        unit_id = self._units.pop(oldest)
        if is_gateway_report(frame.pdu):
            self._gave_up(unit_id, now)
        else:
            self._responsive.add(unit_id)
        self._since = now
        return True

    def hung_up(self, now: float) -> int | None:
        """Note that the gateway closed; return the address that it gave up on."""
        unit_id = next(iter(self._units.values()), None)
        self.clear()
        if unit_id is None or now - self._since < SHORTEST_HOLD:
            return None
        self._gave_up(unit_id, now)
        return unit_id

    def is_overdue_after_timeout(self, unit_id: int, now: float) -> bool:
        """Note a silence, and return whether no gateway would still be trying."""
        self.patience = None
        self._responsive.discard(unit_id)
        return self._expire(now)

    def clear(self) -> None:
        """Forget the requests of a connection that has ended."""
        self._units.clear()

    def _gave_up(self, unit_id: int, now: float) -> None:
        self._responsive.discard(unit_id)
        if (held := now - self._since) <= LONGEST_HOLD:
            self.patience = max(held, self.patience or 0)
            if held > COSTLY_HOLD:
                self._rest_ends[unit_id] = now + held / 2

    def _expire(self, now: float) -> bool:
        if now < self._since + LONGEST_HOLD - MARGIN:
            return False
        if waited := self.may_be_busy:
            self._drops_until = now + SILENCE_REMEMBERED
        self.clear()
        return waited
