"""No false value: which replies a tap believes while frames go missing."""

from dataclasses import replace
import gc
import struct

import pytest

from custom_components.modbus_meters.bus.listening.census import MOST_READS, Read
from custom_components.modbus_meters.bus.listening.habits import Habits
from custom_components.modbus_meters.bus.listening.pairing import MOST_HABITS, Pairing
from custom_components.modbus_meters.bus.listening.traffic import RtuTraffic
from simulator.framing import encode
from simulator.load import IDLE, Phase, SteadyLoad
from simulator.masters import MASTERS, read

from .playback import CLOCKS, Playback

FRONIUS_CAPTURE = {
    0x0102: "0948 0000 1013 0000 001C 0000 1205 0000"
    "FA32 FFFF 0013 0000 0000 0000 01F3 0000",
    0x0400: "03DB 0000 0154 0000 0132 0000 008F 0000"
    "04B3 0000 007E 0000 01CF 0000 03AD 0000",
}
LOOKALIKES = [
    ("wallbox", 0x34, 0x4E),
    ("solax", 0x0C, 0x48),
    ("solax", 0x48, 0x4A),
    ("solax", 0x4A, 0x0C),
    ("victron", 0x00, 0x0C),
    ("victron-em24", 0x12, 0x00),
    ("victron-one-phase", 0x40, 0x60),
    ("fronius", 0x102, 0x400),
    ("smartevse", 0x34, 0x4E),
]


def lose_between(playback, first, second, times):
    """Lose all from one read's reply up to another's request, some times over."""
    is_losing = False

    def loses(address, is_request):
        nonlocal is_losing, times
        if is_losing and (address, is_request) == (second, False):
            is_losing, times = False, times - 1
        elif times and (address, is_request) == (first, False):
            is_losing = True
        return is_losing

    playback.loses = loses


def period_of(master):
    return {"smartevse": 120, "fronius": 10}.get(master.partition("-")[0], 2.2)


class Script:
    """Frames written out one by one."""

    def __init__(self):
        self.heard, self.unproven = [], []
        self.pairing = Pairing(self.heard.append, self.unproven.append)
        self._traffic = RtuTraffic()
        self.now = 0

    def feed(self, data):
        for passage in self._traffic.feed(data, self.now):
            self.pairing.take(passage)

    def ask(self, address, count=2, unit=1, function=3):
        self.feed(encode("rtu", unit, struct.pack(">BHH", function, address, count)))

    def answer(self, text="0001 0002", unit=1, function=3):
        data = bytes.fromhex(text)
        self.feed(encode("rtu", unit, bytes([function, len(data)]) + data))


@pytest.fixture
def script():
    """Return a script in which 0x34 is an established read, with nothing heard yet."""
    script = Script()
    for _ in range(4):
        script.ask(0x34)
        script.answer()
    assert len(script.heard) == 2
    script.heard.clear()
    script.unproven.clear()
    return script


def test_fronius_capture():
    script = Script()
    for _ in range(4):
        for address, words in FRONIUS_CAPTURE.items():
            script.ask(address, 16)
            script.answer(words)

    assert {heard.address: heard.data for heard in script.heard} == {
        address: bytes.fromhex(words) for address, words in FRONIUS_CAPTURE.items()
    }


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("master", MASTERS)
def test_a_clean_line_gives_every_read_promptly_and_mostly(master, clock):
    playback = Playback(master, clock, load=SteadyLoad())

    playback.run(period := 3 * period_of(master) + 6)
    assert playback.believed.keys() == playback.asked.keys()
    playback.asked.clear()
    playback.believed.clear()
    playback.run(period)

    share = 0.8 if clock == "jittered" else 0.95
    assert playback.believed.total() > share * playback.asked.total()
    assert not playback.false


def test_a_rare_counter_is_believed_the_second_time():
    playback = Playback("smartevse", "usb")

    playback.run(126)

    assert playback.believed[0x34] == playback.believed[0x4E] == 1


@pytest.mark.parametrize("clock", ["usb", "timeless"])
@pytest.mark.parametrize(("master", "first", "second"), LOOKALIKES)
@pytest.mark.parametrize(("after", "times"), [(0, 1), (1, 1), (1, 3), (6, 12)])
def test_a_reply_never_passes_for_a_lookalikes(
    master, first, second, clock, after, times
):
    playback, period = Playback(master, clock), period_of(master)
    playback.run(after * period)
    lose_between(playback, first, second, times)
    playback.run((times + 1) * period)
    playback.believed.clear()

    playback.run(5 * period)

    assert not playback.false
    assert playback.believed[first]
    assert playback.believed[second]


def test_a_lookalike_that_counts_on_while_unheard_stays_suspect():
    exporting = SteadyLoad((Phase(active=-400_000),) * 3)
    playback = Playback("wallbox", load=exporting)
    playback.run(10)
    lose_between(playback, 0x34, 0x4E, 1000)

    playback.run(200)

    assert not playback.false


@pytest.mark.parametrize("run", [1, 6])
@pytest.mark.parametrize("master", MASTERS)
def test_a_fifth_of_the_frames_vanish_and_time_tells_nothing(master, run):
    playback = Playback(master, seed=run)
    playback.lose_at_random(0.2, run)

    playback.run(25 * period_of(master) + 30)

    assert not playback.false
    assert playback.believed.keys() == playback.asked.keys()
    assert playback.believed.total() > 0.3 * playback.asked.total()


def test_a_master_that_changes_its_order_is_believed_again():
    playback = Playback("solax")
    playback.run(20)
    power, imported, exported, _ = playback.routine.steady
    for steady in ([exported, imported, power], [power, imported, read(4, 0x06, 2)]):
        playback.routine = replace(playback.routine, steady=steady)
        playback.run(10)
        playback.asked.clear()
        playback.believed.clear()

        playback.run(10)

        assert playback.believed.keys() == playback.asked.keys()
    assert not playback.false


def test_a_master_without_an_order_is_believed():
    playback = Playback("solax", load=SteadyLoad())
    for _ in range(300):
        playback.ask(playback.random.choice(playback.routine.steady[:3]))

    assert min(playback.believed[address] for address in playback.asked) > 40


def test_a_value_that_comes_to_equal_a_lookalikes_is_believed():
    playback = Playback("solax", load=SteadyLoad())
    playback.meter.lifetime.clear()
    playback.run(10)
    playback.meter.set_load(IDLE)
    playback.run(3)
    playback.believed.clear()

    playback.run(8)

    assert playback.believed[0x0C] >= 8
    assert not playback.false


def test_a_jump_is_believed_when_it_is_heard_twice(script):
    for _ in range(2):
        assert not script.heard
        script.ask(0x34)
        script.answer("7001 0002")

    assert [heard.data.hex() for heard in script.heard] == ["70010002"]


@pytest.mark.parametrize(
    ("between", "is_believed"),
    [
        (b"\0", True),
        (b"\xff" * 12, False),
        (encode("rtu", 1, bytes.fromhex("06 1103 0001")), False),
        (encode("rtu", 1, bytes.fromhex("83 06")), False),
        (encode("rtu", 2, bytes.fromhex("03 04 0001 0002")), False),
        (encode("rtu", 1, bytes.fromhex("04 04 0001 0002")), False),
        (encode("rtu", 1, bytes.fromhex("03 02 0001")), False),
    ],
)
def test_what_may_come_between_request_and_reply(script, between, is_believed):
    script.ask(0x34)
    script.feed(between)
    script.answer()

    assert bool(script.heard) is is_believed


def test_a_reply_that_takes_longer_than_usual_is_dropped(script):
    script.ask(0x34)
    script.now += 0.06
    script.answer()

    assert not script.heard


def test_a_second_reply_discredits_the_one_that_is_held(script):
    for _ in range(5):
        for address, words in ((0x34, "0001 0002"), (0x4E, "5000 0000")):
            script.ask(address)
            script.answer(words)
    script.ask(0x34)
    script.heard.clear()

    script.answer()
    script.answer()
    script.ask(0x4E)

    assert not script.heard


def test_a_one_off_read_is_unproven_unless_it_has_a_lookalike(script):
    script.ask(0x5000, 7)
    script.answer("0041" * 7)
    script.ask(0x60)
    script.answer()
    script.ask(0x34)

    assert [heard.address for heard in script.unproven] == [0x5000]
    assert not script.heard


def test_a_new_serial_number_is_passed_on_after_many_starts(script):
    for letter in ("0041", "0041", "0041", "0041", "005a"):
        script.ask(0x5000, 7)
        script.answer(letter * 7)

    assert script.unproven[-1].data == bytes.fromhex("005a" * 7)


def test_census_adds_up():
    playback = Playback("solax", "usb")
    playback.lose_at_random(0.2)
    playback.run(60)
    playback.pairing.interrupt()

    census = playback.pairing.census
    reads = census.units[1].reads
    assert census.replies == census.believed + census.dropped
    assert census.believed == playback.believed.total()
    assert (sorted(census.units), census.answering) == ([1, 2], [1])
    power = reads[Read(4, 0x0C, 2)]
    assert playback.asked[0x0C] > power.asked > power.answered > power.believed > 0
    assert power.first_asked < 1 < 58 < power.last_asked


def test_a_master_that_scans_all_registers_fills_no_memory():
    def habits_alive():
        gc.collect()
        return sum(type(thing) is Habits for thing in gc.get_objects())

    script, before = Script(), habits_alive()
    for address in range(1000):
        script.ask(0x1000 + address, 1)
        script.answer("0000")

    assert len(script.pairing.census.units[1].reads) == MOST_READS
    assert habits_alive() - before <= MOST_HABITS + 1
