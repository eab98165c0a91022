"""Plays a master and its meter to the parser and the pairing, with no event loop."""

from collections import Counter
import math
from random import Random
import struct

from custom_components.modbus_meters.bus.listening.pairing import Pairing
from custom_components.modbus_meters.bus.listening.traffic import RtuTraffic
from simulator.framing import encode
from simulator.load import HouseholdLoad
from simulator.masters import MASTERS, polled_meter

CHARACTER = 10 / 9600
NOON = 1_797_854_400
CLOCKS = {
    "usb": lambda now, random: math.ceil(now / 0.016) * 0.016,
    "jittered": lambda now, random: now + random.uniform(0, 0.3),
    "timeless": lambda now, random: 0.0,
}
"""When bytes arrive, by when they were sent."""


class Playback:
    """`loses` takes a request's address and whether the frame is that request."""

    def __init__(self, master, clock="timeless", seed=0, load=None):
        self.routine = MASTERS[master]
        self.now = self.round = 0
        self.meter = polled_meter(
            master,
            load=load or HouseholdLoad(seed, solar_peak=400),
            clock=lambda: NOON + self.now,
        )
        self.random = Random(seed)
        self.loses = lambda address, is_request: False
        self.asked = Counter()
        self.believed = Counter()
        self.first_believed = {}
        self.false = []
        self.pairing = Pairing(self._check, lambda heard: None)
        self._traffic = RtuTraffic()
        self._clock = CLOCKS[clock]
        self._arrival = 0.0
        self._replies = {}
        self._truth = {}
        """The last reply to each read that was not lost."""

    def lose_at_random(self, share, run=1):
        """Lose a share of the frames without a trace, in runs of some mean length."""
        is_losing = False

        def loses(address, is_request):
            nonlocal is_losing
            if run == 1:
                return self.random.random() < share
            change = 1 / run if is_losing else share / (1 - share) / run
            is_losing ^= self.random.random() < change
            return is_losing

        self.loses = loses

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            round_end = self.now + self.random.uniform(*self.routine.round_time)
            for ask in self.routine.steady:
                if ask.is_due(self.round, self.now):
                    self.ask(ask)
            self.round += 1
            self.now = max(self.now, round_end)

    def ask(self, ask):
        start, address = self.now, struct.unpack_from(">H", ask.pdu, 1)[0]
        self._carry(encode("rtu", 1 + ask.to_absent, ask.pdu), address, True)
        if ask.to_absent:
            self.now += self.routine.timeout
        else:
            reply = self._reply_to(ask.pdu)
            self.asked[address] += 1
            self.now += self.meter.answer_time
            self._carry(encode("rtu", 1, reply), address, False)
        self.now = max(self.now + self.routine.pause, start + self.routine.request_time)

    def _reply_to(self, request):
        """Ask the meter once a second, as often as a real one measures."""
        second, reply = self._replies.get(request, (None, None))
        if second != int(self.now):
            reply = self.meter.handle(request)
            self._replies[request] = int(self.now), reply
        return reply

    def _carry(self, frame, address, is_request):
        self.now += len(frame) * CHARACTER
        if not self.loses(address, is_request):
            if not is_request:
                self._truth[address] = frame[3:-2]
            self._arrival = max(self._arrival, self._clock(self.now, self.random))
            for passage in self._traffic.feed(frame, self._arrival):
                self.pairing.take(passage)

    def _check(self, heard):
        self.believed[heard.address] += 1
        self.first_believed.setdefault(heard.address, self.now)
        if heard.data != self._truth.get(heard.address):
            self.false.append((self.now, heard))
