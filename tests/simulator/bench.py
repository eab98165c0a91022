"""A meter on a clock that the test moves, spoken to in PDUs."""

from datetime import datetime
import struct

from simulator.framing import decode, encode
from simulator.load import Phase, SteadyLoad

MIXED = SteadyLoad((Phase(230, 1000, 500), Phase(230, -3000, 400), Phase(230, 500)))
"""One phase exports more than the others import."""


def utc(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


class Bench:
    def __init__(self, kind, *args, at="2026-03-02 00:00", function=3, **options):
        self.time = utc(at)
        self.function = function
        self.meter = kind(*args, clock=lambda: self.time, **options)

    def wait(self, seconds):
        self.time += seconds
        self.meter.advance()

    def ask(self, function, address, operand):
        return self.meter.handle(struct.pack(">BHH", function, address, operand))

    def data(self, address, count, function=None):
        function = function or self.function
        reply = self.ask(function, address, count)
        assert reply[:2] == bytes([function, 2 * count])
        return reply[2:]

    def unpack(self, address, layout, function=None):
        """Read the words that a `struct` layout takes, high word first."""
        data = self.data(address, struct.calcsize(f">{layout}") // 2, function)
        return list(struct.unpack(f">{layout}", data))

    def read(self, address, count=1, function=None):
        return self.unpack(address, f"{count}H", function)

    def swapped(self, address, count=1, kind="i"):
        """Read numbers whose low word comes first."""
        size = struct.calcsize(kind) // 2 * count
        data = struct.pack(f"<{size}H", *self.read(address, size))
        return list(struct.unpack(f"<{count}{kind}", data))

    def refuses(self, address, count=1):
        """Return the exception code of a read, if any."""
        return _exception_code(self.ask(self.function, address, count))

    def write(self, start, *values):
        """Write words one at a time, and see each acknowledged."""
        for address, value in enumerate(values, start):
            assert self.ask(6, address, value) == struct.pack(">BHH", 6, address, value)

    def write_many(self, address, *words):
        """Write with function 16; return the exception code, if any."""
        count = len(words)
        request = struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *words)
        return _exception_code(self.meter.handle(request))

    def gives(self, request, reply):
        """Return whether a captured RTU frame is answered as it was then."""
        unit, pdu = decode("rtu", bytes.fromhex(request))
        return encode("rtu", unit, self.meter.handle(pdu)) == bytes.fromhex(reply)


def _exception_code(reply):
    return reply[1] if reply[0] & 0x80 else None
