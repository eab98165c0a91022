"""Remembers which replies are still owed, so that none passes for another.

A serial reply does not name its request, and cheap gateways stamp a late reply with
the next transaction id. Its shape is all that identifies it.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from .link import EXCEPTION_FLAG, Request, Timing, is_gateway_report

OVERTAKING_TIME = 5.0
"""For this long, a late reply may even come after the replies to later requests."""
WRITE_OFF_TIME = 30.0
REFUSAL_COPY_TIME = 1.0
"""Refusals are all alike, so only one that comes this soon is taken for a copy."""
RETRY_TIME = 1.5
"""For this long, a doubted request is the next of its kind to be sent."""
LAG_AFTER_LATE = 0.5
LAG_AFTER_COPY = 0.1
"""After what may be a request's earlier reply, its latest has this long to begin."""
MOST_DEBTS = 8
KNOWN_REPLIES = 64


class _Cause(Enum):
    """Why a request's reply may still come."""

    UNANSWERED = auto()
    DOUBTED = auto()
    """The reply that came may have been another request's."""
    REPEATED = auto()
    """The reply that came was like the one before it, and may have been a copy."""


class _Debt(NamedTuple):
    request: Request
    since: float
    cause: _Cause


class _Heard(NamedTuple):
    pdu: bytes = b""
    during: Request | None = None
    time: float = 0.0


class _Account:
    """The unanswered requests of one device, and the replies that it gave last."""

    def __init__(self, timing: Callable[[], Timing]) -> None:
        self._timing = timing
        self.debts: deque[_Debt] = deque(maxlen=MOST_DEBTS)
        self._last = _Heard()
        self._known: dict[Request, bytes] = {}
        self._reserved: tuple[Request, float] | None = None
        """The only request of its function that may be sent, and until when."""

    def suspect(self, request: Request, cause: _Cause, now: float) -> None:
        """Keep one debt for a reply that has most likely come, and wait for none."""
        self._drop(lambda d: d.request == request and d.cause is not _Cause.UNANSWERED)
        self.debts.append(_Debt(request, now - OVERTAKING_TIME, cause))
        if cause is _Cause.DOUBTED:
            # Two requests that took turns would hand one doubt to and fro for ever.
            self._reserved = (request, now + RETRY_TIME)

    def safe_from(self, request: Request) -> float:
        times = [
            debt.since + OVERTAKING_TIME
            for debt in self.debts
            if debt.request.looks_like(request)
        ]
        if self._reserved:
            owner, until = self._reserved
            if owner != request and owner.pdu[0] == request.pdu[0]:
                times.append(until)
        return max(times, default=0.0)

    def settle(self, pdu: bytes, now: float) -> None:
        # A copy pays nothing: the reply that is owed may still come.
        if pdu != self._last.pdu and (fitting := self._fitting(pdu)):
            self.debts.remove(fitting[0])
        self._last = _Heard(pdu, None, now)

    def claim(self, request: Request, pdu: bytes, now: float) -> bool:
        last, self._reserved = self._last, None
        is_old = self._write_off(pdu, now)
        # Where a mix-up would change nothing, the suspicion passes to this request.
        harmless = _is_refusal(pdu) or pdu == self._known.get(request)
        passed_on = harmless and self._drop(
            lambda debt: (
                debt.cause is _Cause.REPEATED and debt.request.is_answered_by(pdu)
            )
        )
        sure = not (is_old or self._is_copy(request, pdu, now)) and self._is_own(
            request, pdu, now
        )
        self._last = _Heard(pdu, request, now)
        if not sure:
            return False
        self._known.pop(request, None)
        self._known[request] = pdu
        if len(self._known) > KNOWN_REPLIES:
            del self._known[next(iter(self._known))]
        maybe_late = any(d.cause is _Cause.UNANSWERED for d in self._fitting(pdu))
        if maybe_late or pdu == last.pdu:
            lag = LAG_AFTER_LATE if maybe_late else LAG_AFTER_COPY
            self._reserved = (request, now + lag + self._timing().byte * len(pdu))
        if passed_on or pdu == last.pdu:
            self.suspect(request, _Cause.REPEATED, now)
        return True

    def _write_off(self, pdu: bytes, now: float) -> bool:
        """Give up old debts, and return whether a reply with data may pay one."""
        old = [debt for debt in self.debts if now - debt.since > WRITE_OFF_TIME]
        self._drop(old.__contains__)
        return not _is_refusal(pdu) and any(
            debt.cause is _Cause.UNANSWERED and debt.request.is_answered_by(pdu)
            for debt in old
        )

    def _is_copy(self, request: Request, pdu: bytes, now: float) -> bool:
        return (
            pdu == self._last.pdu
            and request != self._last.during
            and not (_is_refusal(pdu) and now - self._last.time > REFUSAL_COPY_TIME)
            # Two blocks of unused counters are alike at every poll.
            and pdu != self._known.get(request)
        )

    def _is_own(self, request: Request, pdu: bytes, now: float) -> bool:
        fitting = self._fitting(pdu)
        if any(debt.request.pdu != request.pdu for debt in fitting):
            self.debts.remove(fitting[0])
            return False
        # The device has moved on, so older replies are lost. The same request's
        # stays owed: this reply may have been it, with ours still to come.
        if not _is_refusal(pdu):
            overtaken = now - OVERTAKING_TIME
            self._drop(lambda debt: debt.since <= overtaken and debt not in fitting)
        return True

    def _fitting(self, pdu: bytes) -> list[_Debt]:
        return [debt for debt in self.debts if debt.request.is_answered_by(pdu)]

    def _drop(self, is_void: Callable[[_Debt], bool]) -> bool:
        void = list(filter(is_void, self.debts))
        for debt in void:
            self.debts.remove(debt)
        return bool(void)


class Ledger:
    """What each device on a line may still send."""

    def __init__(self, timing: Callable[[], Timing]) -> None:
        self._accounts = defaultdict[int, _Account](lambda: _Account(timing))

    def owe(self, request: Request, now: float) -> None:
        """Note that a request's reply may still come."""
        debt = _Debt(request, now, _Cause.UNANSWERED)
        self._accounts[request.unit_id].debts.append(debt)

    def owe_unless_paid(self, request: Request, now: float) -> None:
        """Note a request whose reply has most likely come, but was doubted."""
        self._accounts[request.unit_id].suspect(request, _Cause.DOUBTED, now)

    def safe_from(self, request: Request) -> float:
        """Return when no overtaken reply can be mistaken for this request's."""
        return self._accounts[request.unit_id].safe_from(request)

    def settle(self, unit_id: int, pdu: bytes, now: float) -> None:
        """Book a reply that nobody waits for."""
        self._accounts[unit_id].settle(pdu, now)

    def claim(self, request: Request, pdu: bytes, now: float) -> bool:
        """Book a reply of the right shape; return whether it is surely ours."""
        if is_gateway_report(pdu):
            # The gateway has given up, but the device may still answer.
            self.owe(request, now)
            return True
        return self._accounts[request.unit_id].claim(request, pdu, now)


def _is_refusal(pdu: bytes) -> bool:
    return bool(pdu[0] & EXCEPTION_FLAG)
