"""A meter on a clock that the test moves, spoken to in PDUs."""

import struct

from simulator.framing import decode, encode
from simulator.load import Phase, SteadyLoad

START = 1_772_409_600.0
MIXED = SteadyLoad((Phase(230, 1000, 500), Phase(230, -3000, 400), Phase(230, 500)))
"""One phase exports more than the others import."""


class Bench:
    def __init__(self, kind, *args, function=3, **options):
        self.time = START
        self.function = function
        self.meter = kind(*args, clock=lambda: self.time, **options)

    def ask(self, function, address, operand):
        return self.meter.handle(struct.pack(">BHH", function, address, operand))

    def data(self, address, count, function=None):
        function = function or self.function
        reply = self.ask(function, address, count)
        assert reply[:2] == bytes([function, 2 * count])
        return reply[2:]

    def read(self, address, count=1, function=None):
        return list(struct.unpack(f">{count}H", self.data(address, count, function)))

    def refuses(self, address, count=1):
        """Return the exception code of a read, if any."""
        reply = self.ask(self.function, address, count)
        return reply[1] if reply[0] & 0x80 else None

    def write(self, address, value):
        assert self.ask(6, address, value) == struct.pack(">BHH", 6, address, value)

    def gives(self, request, reply):
        """Return whether a captured RTU frame is answered as it was then."""
        unit, pdu = decode("rtu", bytes.fromhex(request))
        return encode("rtu", unit, self.meter.handle(pdu)) == bytes.fromhex(reply)
