"""Guarantees that no request is answered with a late or copied reply to another.

A serial reply does not name its request, and cheap gateways stamp a late one with the
next transaction id. Its shape (address, function, size) is all there is to go by, and
a refusal has the shape of every request of its function.

A *debt* is a request whose reply may still come. It is *overdue* once that reply is not
expected out of order any more. A *doubted* reply is thrown away, and its request sent
again. The rules, for each device on its own:

1. A request becomes a debt if the device did not answer it, if its reply was doubted,
   or if its reply was good but may have been an earlier one, as when equal to the last.
2. A reply that fits another request's debt is doubted, and pays the oldest that it
   fits. One that fits only its own request's is good, but pays nothing: of the two
   replies, one may still come. A reply that nobody waits for pays, unless it is a copy.
3. A reply that is equal to the one before is doubted, unless the request is the same.
4. Requests wait while replies could come out of order: all that look like an unanswered
   one, until that is overdue; and all others of a function, while one is to be sent
   again or may be about to get its second reply.
5. An overdue debt ends when the device sends good data of another shape, or at last by
   its age. If a reply then fits an unanswered request, it is doubted, unless a refusal.

Equal replies are common on a sound line, so rules 2 and 3 have two exceptions. A reply
is not taken for a copy if its request got the same last time, as unused counters do;
nor is a refusal, unless it closely follows its like.

The limits: an old reply can still pass as a refusal or as an unchanged value. Other
data pass only if they come after their debt has ended, or through several faults at
once, as in a reply that is both late and of the wrong size.
"""

from collections import defaultdict
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from .link import EXCEPTION_FLAG, Request, Timing, is_gateway_report

OVERDUE_AFTER = 5.0
"""Until then, a late reply may even come after the replies to later requests."""
WRITE_OFF_AFTER = 25.0
"""Counted from when a debt is overdue."""
REFUSAL_COPY_TIME = 1.0
RETRY_TIME = 1.5
"""For this long, a doubted request is the next of its function to be sent."""
LAG_AFTER_LATE = 0.5
LAG_AFTER_COPY = 0.1
"""After what may be a request's earlier reply, its latest has this long to begin."""
MOST_DEBTS = 8
USUAL_REPLIES = 64


class Ledger:
    """What each device on a line may still send. Times are the event loop's."""

    def __init__(self, timing: Callable[[], Timing]) -> None:
        self._accounts = defaultdict[int, _Account](lambda: _Account(timing))

    def safe_from(self, request: Request) -> float:
        """Return the time before which a request must not be sent."""
        return self._accounts[request.unit_id].safe_from(request)

    def claim(self, request: Request, pdu: bytes, now: float) -> bool:
        """Book a reply of the right shape; return whether it is good, not doubted."""
        if is_gateway_report(pdu):
            # The gateway has given up, but the device may still answer.
            self.owe(request, now)
            return True
        return self._accounts[request.unit_id].claim(request, pdu, now)

    def settle(self, unit_id: int, pdu: bytes, now: float) -> None:
        """Book a reply that nobody waits for."""
        self._accounts[unit_id].settle(pdu, now)

    def owe(self, request: Request, now: float) -> None:
        """Book a request that ended without a reply."""
        self._accounts[request.unit_id].owe(request, _Cause.UNANSWERED, now)

    def owe_unless_paid(self, request: Request, now: float) -> None:
        """Book a request that ended with a doubted reply."""
        account = self._accounts[request.unit_id]
        account.owe(request, _Cause.DOUBTED, now)
        # Two requests that took turns would hand one doubt to and fro for ever.
        account.reserve(request, now + RETRY_TIME)


class _Cause(Enum):
    UNANSWERED = auto()
    DOUBTED = auto()
    UNSURE = auto()
    """Its reply was taken as good, but may have been an earlier one."""


class _Debt(NamedTuple):
    request: Request
    cause: _Cause
    overdue_from: float


class _Heard(NamedTuple):
    pdu: bytes
    during: Request | None
    time: float


class _Reservation(NamedTuple):
    """The only request of its function that may be sent."""

    request: Request
    until: float


_NOTHING_HEARD = _Heard(b"", None, 0.0)


class _Account:
    """One device's debts and replies. A search opens one for every address."""

    __slots__ = ("_debts", "_last", "_reservation", "_timing", "_usual")

    def __init__(self, timing: Callable[[], Timing]) -> None:
        self._timing = timing
        self._debts: list[_Debt] = []
        self._last = _NOTHING_HEARD
        self._usual: dict[Request, bytes] = {}
        """The last good reply to each of the latest requests."""
        self._reservation: _Reservation | None = None

    def owe(self, request: Request, cause: _Cause, now: float) -> None:
        """Add a debt (rule 1)."""
        if cause is _Cause.UNANSWERED:
            self._debts.append(_Debt(request, cause, now + OVERDUE_AFTER))
        else:
            # Its reply has most likely come: one debt is enough, and nobody waits.
            self._end(
                lambda debt: (
                    debt.request == request and debt.cause is not _Cause.UNANSWERED
                )
            )
            self._debts.append(_Debt(request, cause, now))
        del self._debts[:-MOST_DEBTS]

    def reserve(self, request: Request, until: float) -> None:
        """Hold back the other requests of a function, at most until the next claim."""
        self._reservation = _Reservation(request, until)

    def safe_from(self, request: Request) -> float:
        """Return until when a request waits (rule 4)."""
        times = [d.overdue_from for d in self._debts if d.request.looks_like(request)]
        if self._reservation:
            owner, until = self._reservation
            if owner != request and owner.pdu[0] == request.pdu[0]:
                times.append(until)
        return max(times, default=0.0)

    def settle(self, pdu: bytes, now: float) -> None:
        """Let a reply that nobody waits for pay (rule 2)."""
        if pdu != self._last.pdu and (fitting := self._fitting(pdu)):
            self._debts.remove(fitting[0])
        self._last = _Heard(pdu, None, now)

    def claim(self, request: Request, pdu: bytes, now: float) -> bool:
        """Return whether a reply is good."""
        before, self._last = self._last, _Heard(pdu, request, now)
        self._reservation = None
        may_be_ancient = self._write_off(pdu, now)
        takes_over = self._excuse_unsure(request, pdu)
        if (
            # A HAN port may be silent after each refusal until its debts are written
            # off. If that refusal were doubted, none would ever be good.
            (may_be_ancient and not _is_refusal(pdu))
            or self._may_be_copy(request, pdu, before, now)
            or self._pays_another(request, pdu)
        ):
            return False

        self._end_overdue(pdu, now)
        self._remember(request, pdu)
        is_repeat = pdu == before.pdu
        self._await_second_reply(request, pdu, now, is_repeat=is_repeat)
        if is_repeat or takes_over or may_be_ancient:
            self.owe(request, _Cause.UNSURE, now)
        return True

    def _pays_another(self, request: Request, pdu: bytes) -> bool:
        """Pay a debt if the reply may be another request's (rule 2)."""
        fitting = self._fitting(pdu)
        if all(debt.request.pdu == request.pdu for debt in fitting):
            return False
        self._debts.remove(fitting[0])
        return True

    def _may_be_copy(
        self, request: Request, pdu: bytes, before: _Heard, now: float
    ) -> bool:
        """Return whether a reply may be a copy of another request's (rule 3)."""
        if pdu != before.pdu or request == before.during:
            return False
        is_new_refusal = _is_refusal(pdu) and now - before.time > REFUSAL_COPY_TIME
        return not is_new_refusal and pdu != self._usual.get(request)

    def _excuse_unsure(self, request: Request, pdu: bytes) -> bool:
        """Apply the two exceptions to the debts of requests that had a good reply.

        Return whether any has ended; this request then becomes the debt in its place.
        """
        is_exception = _is_refusal(pdu) or pdu == self._usual.get(request)
        return is_exception and self._end(
            lambda debt: (
                debt.cause is _Cause.UNSURE and debt.request.is_answered_by(pdu)
            )
        )

    def _await_second_reply(
        self, request: Request, pdu: bytes, now: float, *, is_repeat: bool
    ) -> None:
        """Keep the device free if a good reply may be an earlier one (rule 4)."""
        is_late = any(debt.cause is _Cause.UNANSWERED for debt in self._fitting(pdu))
        if is_late or is_repeat:
            lag = LAG_AFTER_LATE if is_late else LAG_AFTER_COPY
            self.reserve(request, now + lag + self._timing().byte * len(pdu))

    def _end_overdue(self, pdu: bytes, now: float) -> None:
        """End the debts that a good reply shows to be lost (rule 5)."""
        # A refusal may be a gateway's own, and so shows nothing.
        if not _is_refusal(pdu):
            self._end(
                lambda debt: (
                    debt.overdue_from <= now and not debt.request.is_answered_by(pdu)
                )
            )

    def _write_off(self, pdu: bytes, now: float) -> bool:
        """End debts by their age; return whether a reply may be for one (rule 5)."""
        old = [d for d in self._debts if now - d.overdue_from > WRITE_OFF_AFTER]
        self._end(old.__contains__)
        return any(
            debt.cause is _Cause.UNANSWERED and debt.request.is_answered_by(pdu)
            for debt in old
        )

    def _remember(self, request: Request, pdu: bytes) -> None:
        self._usual.pop(request, None)
        self._usual[request] = pdu
        if len(self._usual) > USUAL_REPLIES:
            del self._usual[next(iter(self._usual))]

    def _fitting(self, pdu: bytes) -> list[_Debt]:
        return [debt for debt in self._debts if debt.request.is_answered_by(pdu)]

    def _end(self, has_ended: Callable[[_Debt], bool]) -> bool:
        """Remove some debts, and return whether there were any."""
        count = len(self._debts)
        self._debts = [debt for debt in self._debts if not has_ended(debt)]
        return len(self._debts) < count


def _is_refusal(pdu: bytes) -> bool:
    return bool(pdu[0] & EXCEPTION_FLAG)
