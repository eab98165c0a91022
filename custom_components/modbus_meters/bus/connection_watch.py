"""Notices the states of a gateway that only a new connection ends."""

from collections import Counter
import math

from .link import Request

HUNG_AFTER_TIMEOUTS = 3
BEHIND_AFTER_SIGNS = 2
LONGEST_DOUBT = 20.0
"""Shorter than the time after which the ledger writes off a doubted reply."""


class HangWatch:
    """Tells a gateway that hangs from one with a dead device behind it."""

    def __init__(self) -> None:
        self._responsive: set[int] = set()
        self._timeouts: Counter[int] = Counter()

    @property
    def has_worked(self) -> bool:
        """Return whether anything has answered on this connection."""
        return bool(self._responsive)

    def is_risky(self, idle_time: float) -> bool:
        """Return whether a rare try would be wasted on a connection that may hang."""
        silent = self._timeouts.keys()
        return idle_time > LONGEST_DOUBT and bool(silent) and self._responsive <= silent

    def answered(self, unit_id: int) -> None:
        """Note a reply."""
        if self._timeouts:
            self._responsive -= self._timeouts.keys()
            self._timeouts.clear()
        self._responsive.add(unit_id)

    def hangs_after_timeout(self, unit_id: int) -> bool:
        """Note a silence, and return whether all that answered have fallen silent."""
        self._timeouts[unit_id] += 1
        return all(
            self._timeouts[unit] >= HUNG_AFTER_TIMEOUTS
            for unit in (unit_id, *self._responsive)
        )


class LagWatch:
    """Finds a gateway that gives each request the reply to the one before.

    A retry then seems to succeed. So after a failure, only a reply that cannot be
    the previous request's shows that the gateway is in step.
    """

    def __init__(self) -> None:
        self._previous: Request | None = None
        self._latest: Request | None = None
        self._sent_at = 0.0
        self._heard_previous = False
        self._signs = 0
        self._doubted_since = math.inf

    def is_risky(self, request: Request, now: float) -> bool:
        """Return whether an earlier reply could by now pass for this request's."""
        latest = self._latest
        if not latest or now - self._doubted_since < LONGEST_DOUBT:
            return False
        if request == latest:
            return now - self._sent_at > LONGEST_DOUBT
        return request.looks_like(latest)

    def sent(self, request: Request, now: float) -> None:
        """Note a request."""
        self._previous, self._latest = self._latest, request
        self._sent_at = now
        self._heard_previous = False

    def heard_instead(self, unit_id: int, pdu: bytes) -> None:
        """Note a reply that is not the latest request's."""
        self._heard_previous |= self._fits_previous(unit_id, pdu)

    def answered(self, pdu: bytes) -> None:
        """Note the reply that was taken for the latest request's."""
        if self._latest and not self._fits_previous(self._latest.unit_id, pdu):
            self._signs = 0
            self._doubted_since = math.inf

    def lags_after_failure(self, now: float) -> bool:
        """Note that the latest request failed; return whether the gateway is behind."""
        self._doubted_since = min(self._doubted_since, now)
        self._signs += self._heard_previous
        return self._signs >= BEHIND_AFTER_SIGNS

    def _fits_previous(self, unit_id: int, pdu: bytes) -> bool:
        previous = self._previous
        return bool(
            previous and previous.unit_id == unit_id and previous.is_answered_by(pdu)
        )
