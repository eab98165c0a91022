"""Remembers which replies are still owed, so that none passes for another.

A serial reply does not name its request, and cheap gateways stamp a late reply with
the next transaction id. Its shape is all that identifies it.
"""

from collections import defaultdict, deque
from typing import NamedTuple

from .link import Request

OVERTAKING_TIME = 5.0
"""For this long, a late reply may even come after the replies to later requests."""
WRITE_OFF_TIME = 60.0
DUPLICATE_TIME = 1.0
MOST_DEBTS = 8
KNOWN_REPLIES = 64


class _Debt(NamedTuple):
    request: Request
    since: float


class _Answer(NamedTuple):
    request: Request
    pdu: bytes
    time: float


class Ledger:
    """The unanswered requests of each device, and the last reply that it gave."""

    def __init__(self) -> None:
        self._debts: defaultdict[int, deque[_Debt]] = defaultdict(
            lambda: deque(maxlen=MOST_DEBTS)
        )
        self._last: dict[int, _Answer] = {}
        self._known: defaultdict[int, dict[bytes, bytes]] = defaultdict(dict)

    def owe(self, request: Request, now: float) -> None:
        """Note that a request's reply may still come."""
        self._debts[request.unit_id].append(_Debt(request, now))

    def owe_unless_paid(self, request: Request, now: float) -> None:
        """Note a request whose reply has most likely come, but was doubted."""
        self.owe(request, now - OVERTAKING_TIME)

    def safe_from(self, request: Request) -> float:
        """Return when no overtaken reply can be mistaken for this request's."""
        return max(
            (
                debt.since + OVERTAKING_TIME
                for debt in self._debts.get(request.unit_id, ())
                if debt.request.looks_like(request)
            ),
            default=0.0,
        )

    def settle(self, unit_id: int, pdu: bytes) -> None:
        """Book a reply that nobody waits for."""
        debts = self._debts.get(unit_id, deque())
        for debt in debts:
            if debt.request.is_answered_by(pdu):
                debts.remove(debt)
                return

    def claim(self, request: Request, pdu: bytes, now: float) -> bool:
        """Book a reply of the right shape; return whether it is surely ours."""
        debts = self._debts[request.unit_id]
        if debts and not self._claim_among(debts, request, pdu, now):
            return False
        known = self._known[request.unit_id]
        last = self._last.pop(request.unit_id, None)
        if (
            last
            and last.pdu == pdu
            and last.request.pdu != request.pdu
            and now - last.time < DUPLICATE_TIME
            # Two blocks of unused counters are alike at every poll.
            and known.get(request.pdu) != pdu
        ):
            return False
        known[request.pdu] = pdu
        if len(known) > KNOWN_REPLIES:
            del known[next(iter(known))]
        self._last[request.unit_id] = _Answer(request, pdu, now)
        return True

    def _claim_among(
        self, debts: deque[_Debt], request: Request, pdu: bytes, now: float
    ) -> bool:
        while debts and now - debts[0].since > WRITE_OFF_TIME:
            debts.popleft()
        fitting = [debt for debt in debts if debt.request.is_answered_by(pdu)]
        if any(debt.request.pdu != request.pdu for debt in fitting):
            debts.remove(fitting[0])
            return False
        # The device has moved on, so older replies are lost. The same request's
        # stays owed: this reply may have been it, with ours still to come.
        for debt in list(debts):
            if debt not in fitting and now - debt.since > OVERTAKING_TIME:
                debts.remove(debt)
        return True
