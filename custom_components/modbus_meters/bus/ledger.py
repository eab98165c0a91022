"""Remembers which replies are still owed, so that none passes for another.

A serial reply does not name its request, and cheap gateways stamp a late reply with
the next transaction id. Its shape is all that identifies it.
"""

from collections import defaultdict, deque
from typing import NamedTuple

from .link import EXCEPTION_FLAG, Request

OVERTAKING_TIME = 5.0
"""For this long, a late reply may even come after the replies to later requests."""
WRITE_OFF_TIME = 30.0
REFUSAL_COPY_TIME = 1.0
"""Refusals are all alike, so only one that comes this soon is taken for a copy."""
MOST_DEBTS = 8
KNOWN_REPLIES = 64


class _Debt(NamedTuple):
    request: Request
    since: float
    is_hunch: bool = False
    """The request was answered, but perhaps by a copy of an earlier reply."""

    def is_paid_by(self, pdu: bytes) -> bool:
        return self.request.is_answered_by(pdu) and not (
            self.is_hunch and _is_refusal(pdu)
        )


class _Heard(NamedTuple):
    pdu: bytes = b""
    during: Request | None = None
    time: float = 0.0
    doubted: bool = False


class _Account:
    """The unanswered requests of one device, and the replies that it gave last."""

    def __init__(self) -> None:
        self.debts: deque[_Debt] = deque(maxlen=MOST_DEBTS)
        self._last = _Heard()
        self._known: dict[Request, bytes] = {}

    def settle(self, pdu: bytes, now: float) -> None:
        # A copy pays nothing: the reply that is owed may still come.
        if pdu != self._last.pdu and (fitting := self._fitting(pdu)):
            self.debts.remove(fitting[0])
        self._last = _Heard(pdu, None, now)

    def claim(self, request: Request, pdu: bytes, now: float) -> bool:
        last = self._last
        sure = not self._is_copy(request, pdu, now) and self._is_own(request, pdu, now)
        self._last = _Heard(pdu, request, now, doubted=not sure)
        if not sure:
            return False
        self._known.pop(request, None)
        self._known[request] = pdu
        if len(self._known) > KNOWN_REPLIES:
            del self._known[next(iter(self._known))]
        own = [debt for debt in self.debts if debt.request == request]
        if last.doubted and (last.during, last.pdu) == (request, pdu):
            # The doubted reply was ours after all. Without this, one lost reply
            # would double every request of a long run that look alike.
            if own:
                self.debts.remove(own[-1])
        elif pdu == last.pdu or (
            _is_refusal(pdu) and any(debt.is_hunch for debt in self.debts)
        ):
            for debt in own:
                if debt.is_hunch:
                    self.debts.remove(debt)
            self.debts.append(_Debt(request, now - OVERTAKING_TIME, is_hunch=True))
        return True

    def _is_copy(self, request: Request, pdu: bytes, now: float) -> bool:
        return (
            pdu == self._last.pdu
            and request != self._last.during
            and not (_is_refusal(pdu) and now - self._last.time > REFUSAL_COPY_TIME)
            # Two blocks of unused counters are alike at every poll.
            and pdu != self._known.get(request)
        )

    def _is_own(self, request: Request, pdu: bytes, now: float) -> bool:
        self._write_off(now - WRITE_OFF_TIME, keep=[])
        fitting = self._fitting(pdu)
        if any(debt.request.pdu != request.pdu for debt in fitting):
            self.debts.remove(fitting[0])
            return False
        # The device has moved on, so older replies are lost. The same request's
        # stays owed: this reply may have been it, with ours still to come.
        if not _is_refusal(pdu):
            self._write_off(now - OVERTAKING_TIME, keep=fitting)
        return True

    def _fitting(self, pdu: bytes) -> list[_Debt]:
        return [debt for debt in self.debts if debt.is_paid_by(pdu)]

    def _write_off(self, until: float, keep: list[_Debt]) -> None:
        for debt in [d for d in self.debts if d.since <= until and d not in keep]:
            self.debts.remove(debt)


class Ledger:
    """What each device on a line may still send."""

    def __init__(self) -> None:
        self._accounts = defaultdict[int, _Account](_Account)

    def owe(self, request: Request, now: float) -> None:
        """Note that a request's reply may still come."""
        self._accounts[request.unit_id].debts.append(_Debt(request, now))

    def owe_unless_paid(self, request: Request, now: float) -> None:
        """Note a request whose reply has most likely come, but was doubted."""
        self.owe(request, now - OVERTAKING_TIME)

    def safe_from(self, request: Request) -> float:
        """Return when no overtaken reply can be mistaken for this request's."""
        return max(
            (
                debt.since + OVERTAKING_TIME
                for debt in self._accounts[request.unit_id].debts
                if debt.request.looks_like(request)
            ),
            default=0.0,
        )

    def settle(self, unit_id: int, pdu: bytes, now: float) -> None:
        """Book a reply that nobody waits for."""
        self._accounts[unit_id].settle(pdu, now)

    def claim(self, request: Request, pdu: bytes, now: float) -> bool:
        """Book a reply of the right shape; return whether it is surely ours."""
        return self._accounts[request.unit_id].claim(request, pdu, now)


def _is_refusal(pdu: bytes) -> bool:
    return bool(pdu[0] & EXCEPTION_FLAG)
