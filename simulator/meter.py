"""What all simulated meters share: a load, counters and a Modbus address."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
import time
from typing import TypedDict

from .counters import WHOLE_METER, Counters, Flow, flows
from .load import Load, Sample, SteadyLoad
from .quirks import FILLERS, Quirk, Reaction

ILLEGAL_FUNCTION = 1
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
DEVICE_FAILURE = 4

WORD_READS = frozenset({0x03, 0x04})
VENDOR_READS = frozenset({0x44, 0x45})
READ_FUNCTIONS = WORD_READS | VENDOR_READS | {0x08, 0x2B}
LOG_LENGTH = 2000
STEP = 60
"""Seconds for which the load counts as constant. Steps end on the full minute."""


class RefusalError(Exception):
    """Makes the meter answer with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


def exception(request: bytes, code: int) -> bytes:
    """Return the PDU that refuses a request."""
    return bytes([request[0] | 0x80, code])


class MeterOptions(TypedDict, total=False):
    """The arguments that every family passes on to `Meter`."""

    unit_id: int
    load: Load
    clock: Callable[[], float]


class Meter(ABC):
    """A meter that counts its load whenever somebody looks."""

    answer_time = 0.04
    """Seconds from the end of a request to the start of the reply."""
    pause = 0.0
    """Seconds that the meter needs after a reply; it ignores an earlier request."""
    silence_before = 0.0
    """Seconds for which the whole line must have been silent before a request."""
    request_interval = 0.0
    """Least seconds between two requests; the meter ignores an earlier one."""
    phase_count = 3
    nets_phases = False
    """Whether one phase's export cancels another's import before it is counted."""

    def __init__(
        self,
        *,
        unit_id: int = 1,
        load: Load | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.unit_id = unit_id
        self.clock = clock
        self.now = clock()
        self.tariff = 1
        self.powered = True
        self.truth = Counters()
        """All the energy that flowed. Nothing resets it."""
        self.lifetime = Counters()
        self.partial = Counters()
        self.banks = [self.truth, self.lifetime, self.partial]
        self.requests: deque[bytes] = deque(maxlen=LOG_LENGTH)
        self.writes: deque[bytes] = deque(maxlen=LOG_LENGTH)
        self.refusals: deque[tuple[bytes, int]] = deque(maxlen=LOG_LENGTH)
        self.quirks: list[Quirk] = []
        self._load = load or SteadyLoad()
        self._counters_blank_until = 0.0

    @abstractmethod
    def respond(self, request: bytes) -> bytes | None:
        """Answer a request PDU, stay silent, or raise `RefusalError`."""

    def handle(self, request: bytes) -> bytes | None:
        """Return the reply PDU to a request PDU, or None for silence."""
        self.advance()
        if not self.powered:
            return None
        self.requests.append(request)
        if request[0] not in READ_FUNCTIONS:
            self.writes.append(request)
        try:
            reply = self.respond(request)
            return self._spoil(request, reply) if reply and self.quirks else reply
        except RefusalError as refusal:
            self.refusals.append((request, refusal.code))
            return exception(request, refusal.code)

    def reply_address(self, asked: int, request: bytes) -> int:
        """Return the address that the reply to a request carries."""
        return asked

    def size_of(self, address: int) -> int:
        """Return the bytes that an address holds."""
        return 2

    def _spoil(self, request: bytes, reply: bytes) -> bytes | None:
        if request[0] not in WORD_READS:
            return reply
        data = bytearray(reply[2:])
        for quirk in self.quirks:
            if not (hit := quirk.spoiled(request, len(data), self.size_of)):
                continue
            if quirk.reaction is Reaction.REFUSED:
                raise RefusalError(ILLEGAL_ADDRESS)
            if quirk.reaction is Reaction.IGNORED:
                return None
            data[hit.start : hit.stop] = FILLERS[quirk.reaction] * len(hit)
        return reply[:2] + data

    @property
    def sample(self) -> Sample:
        """Return what the meter measures at `now`."""
        sample = self._load(self.now)
        return Sample(sample.phases[: self.phase_count], sample.frequency)

    @property
    def counters_blank(self) -> bool:
        """Return whether energy registers still read zero after a power-up."""
        return self.now < self._counters_blank_until

    def set_load(self, load: Load) -> None:
        """Count the old load up to now, then measure a new one."""
        self.advance()
        self._load = load

    def advance(self) -> None:
        """Count the load from the last look until the clock's time."""
        target = self.clock()
        while self.now < target:
            end = min(target, (self.now // STEP + 1) * STEP)
            if self.powered:
                self.measure(self.sample, end - self.now)
            self.now = end
            if end % STEP == 0:
                self.on_minute()

    def run_history(self, seconds: float) -> None:
        """Live through the past, so that a new meter's memory is filled."""
        self.now -= seconds
        self.advance()

    def measure(self, sample: Sample, seconds: float) -> None:
        """Count a constant load that starts at `now`."""
        hours = seconds / 3600
        for number, phase in enumerate(sample.phases, 1):
            for flow, power in flows(phase):
                self.count(flow, power * hours, number)
                if not self.nets_phases:
                    self.count(flow, power * hours, WHOLE_METER)
        if self.nets_phases:
            for flow, power in flows(sample.total):
                self.count(flow, power * hours, WHOLE_METER)

    def count(self, flow: Flow, amount: float, phase: int) -> None:
        """Add energy to every bank, in the running tariff."""
        for bank in self.banks:
            bank.add(flow, amount, self.tariff, phase)

    def on_minute(self) -> None:  # noqa: B027
        """Run whatever the meter's clock drives; `now` is a full minute."""

    def add_energy(self, amount: float, flow: Flow = Flow.IMPORT) -> None:
        """Count energy at once, spread evenly over the phases."""
        self.advance()
        self.count(flow, amount, WHOLE_METER)
        for phase in range(1, self.phase_count + 1):
            self.count(flow, amount / self.phase_count, phase)

    def reset_from_keypad(self) -> None:
        """Clear the partial counters, as the owner can at the meter."""
        self.advance()
        self.partial.clear()

    def power_off(self) -> None:
        """Stop counting and answering."""
        self.advance()
        self.powered = False

    def power_on(self, *, counters_blank_for: float = 0.0) -> None:
        """Start again, perhaps answering before the counters are loaded."""
        self.advance()
        self.powered = True
        self._counters_blank_until = self.now + counters_blank_for
