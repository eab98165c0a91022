"""Holds every value that is published against what the simulated meter said."""

from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import product
import math
import struct
import time
from typing import Any, NamedTuple

from custom_components.modbus_meters.meters.codecs import Coarse, Span
from custom_components.modbus_meters.meters.errors import ImplausibleError
from custom_components.modbus_meters.meters.fields import (
    COUNTER_KINDS,
    Field,
    Kind,
    Pace,
)
from custom_components.modbus_meters.meters.poller import Health, Poller
from simulator.counters import Flow
from simulator.families.eastron import Eastron
from simulator.meter import Meter

LIVE_AGE = 10.0
OTHER_AGE = 120.0
"""The seconds for which an answer may be published; counters wait for their poll."""
STEADY_AGE = 600.0
"""The same for a part that live values reuse, such as the contracted power."""
STEP_BACK = 0.0011
"""A counter keeps its value when a residual steps back by 1 Wh."""
TOTALS = {"energy_import": Flow.IMPORT, "energy_export": Flow.EXPORT}
PARTIAL = "energy_import_partial"


class _Answer(NamedTuple):
    time: float
    addresses: range
    data: bytes


class Audit:
    """Listens to one meter's true answers, and to its poller."""

    poller: Poller

    def __init__(self, name: str, meter: Meter) -> None:
        self.name = name
        self.meter = meter
        self.counts = Counter[str]()
        self.findings: list[str] = []
        self.excused = False
        """Whether the meter has been switched off, and not been heard since."""
        self._answers = deque[_Answer]()
        self._last: dict[Field, float] = {}
        self._booked = dict[Field, float]()
        self._resets = 0
        self._start = meter.truth.total(Flow.IMPORT)
        self._handle = meter.handle
        meter.handle = self._overhear  # type: ignore[method-assign]

    def values_changed(self, fields: Collection[Field]) -> None:
        """Check what was just published."""
        for field in fields:
            if field not in self.poller.values:
                self.counts["values_withdrawn"] += not self.excused
                continue
            value = self.poller.values[field]
            self.counts["values"] += 1
            held = value == self._last.get(field)
            if not any(_agrees(field, value, t, held) for t in self._answered(field)):
                if value is None:
                    self.counts["values_withdrawn"] += 1
                else:
                    self.report(f"{field.quantity.ref} was never {value}")
            if value is not None and field.quantity.kind in COUNTER_KINDS:
                self._check_counter(field, value)

    def health_changed(self) -> None:
        """Count the times that a running meter is given up."""
        if self.poller.health is Health.ANSWERING:
            self.excused = False
        elif self.poller.health is not Health.UNREACHABLE:
            self.report(f"it was taken for {self.poller.health.name}")
        elif not self.excused:
            self.counts["dropouts"] += 1

    def counters_judged(self) -> None:
        """Check that no repair is called for."""
        for field in self.poller.guard.disputed:
            self.report(f"{field.quantity.ref} is disputed")

    def report(self, finding: str) -> None:
        """Note something that was false."""
        self.findings.append(f"{self.name}: {finding}")

    def close_books(self) -> tuple[float, float]:
        """Return the kWh imported, and those that the partial counters miss.

        The load has stopped, and the counters have been read since.
        """
        for field in self.poller.guard.witnesses:
            true = self._truth(TOTALS[field.quantity.key])
            shown = self.poller.values.get(field)
            tolerance = field.source.step + self._slack(true)
            if shown is None or abs(shown - true) > tolerance:
                self.report(f"{field.quantity.ref} ends at {shown}, not {true}")
        imported = self._truth(Flow.IMPORT) - self._start / 1000
        partials = [f for f in self._booked if f.quantity.name == PARTIAL]
        partials = [f for f in partials if not f.quantity.scope] or partials
        if not partials:
            return imported, 0.0
        missed = imported - sum(self._booked[field] for field in partials)
        if missed < -self._slack(imported) * (1 + self._resets):
            self.report(f"the partial counters booked {-missed} kWh too much")
        return imported, missed

    def _overhear(self, request: bytes) -> bytes | None:
        reply = self._handle(request)
        if reply and reply[0] in (3, 4):
            start, count = struct.unpack_from(">HH", request, 1)
            start = self.poller.meter.locate(reply[0], start)
            now = time.time()
            self._answers.append(_Answer(now, range(start, start + count), reply[2:]))
            while self._answers[0].time < now - STEADY_AGE:
                self._answers.popleft()
        return reply

    def _answered(self, field: Field) -> Iterator[Any]:
        """Yield what the meter has lately said of a field, the newest first."""
        spans = field.source.spans
        newest = [[next(self._bytes(field, span), b"")] for span in spans]
        yield from _decodings(field, newest)
        recent = [set(self._bytes(field, span)) for span in spans]
        yield from _decodings(field, recent)
        yield from _stand_ins(field, recent)

    def _bytes(self, field: Field, span: Span) -> Iterator[bytes]:
        age = LIVE_AGE if field.quantity.pace is Pace.LIVE else OTHER_AGE
        steady = span.addresses in field.source.steady_runs
        since = time.time() - (STEADY_AGE if steady else age)
        for answer in reversed(self._answers):
            run = answer.addresses
            if answer.time < since:
                return
            if span.address in run and span.addresses.stop <= run.stop:
                offset = self.poller.meter.rules.size(run.start, span.address)
                yield answer.data[offset : offset + span.size]

    def _check_counter(self, field: Field, value: float) -> None:
        quantity = field.quantity
        last = self._last.get(field, value)
        self._last[field] = value
        if value < last and quantity.kind is Kind.LIFETIME:
            self.report(f"{quantity.ref} fell from {last} to {value}")
        flow = TOTALS.get(quantity.key)
        if flow and value > self._truth(flow) + self._slack(value):
            self.report(f"{quantity.ref} is ahead of the truth at {value}")
        if quantity.kind is Kind.RESETTABLE:
            self._resets += value < last
            rise = value if value < last else value - last
            self._booked[field] = self._booked.get(field, 0) + rise

    def _slack(self, energy: float) -> float:
        """Return the kWh by which a true counter may lead: a float rounds both ways."""
        if not isinstance(self.meter, Eastron):
            return 1e-4
        return 0.0006 + math.ulp(energy) * 2**28

    def _truth(self, flow: Flow) -> float:
        return self.meter.truth.total(flow) / 1000


def _decodings(field: Field, choices: list[Any]) -> Iterator[Any]:
    for parts in product(*choices):
        if all(parts):
            with suppress(ImplausibleError):
                yield field.decode(dict(zip(field.source.spans, parts, strict=True)))


def _stand_ins(field: Field, choices: list[set[bytes]]) -> Iterator[Coarse]:
    """Yield what a counter's coarse register said, should the fine one be lost."""
    for parts in product(*({b"", *choice} for choice in choices)):
        raw = {
            s: part for s, part in zip(field.source.spans, parts, strict=True) if part
        }
        with suppress(ImplausibleError, KeyError):
            if isinstance(value := field.decode(raw), Coarse):
                yield value


def _agrees(field: Field, value: Any, true: Any, held: bool) -> bool:
    """Compare values; a counter goes on past its register's end."""
    if value == true or None in (value, true):
        return bool(value == true)
    slack = STEP_BACK if held else 1e-4
    # A fine value stays while a coarse reading is that same value, rounded down.
    above = true.step if held and isinstance(true, Coarse) else slack
    wraps = field.wraps_at or ((math.inf,) if held else ())
    return any(-slack < math.remainder(value - true, wrap) < above for wrap in wraps)
