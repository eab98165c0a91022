"""Timing and strictness of the line."""

import asyncio

import pytest

from simulator.framing import decode, encode
from simulator.line import Line

from .wire import ADDRESS_REGISTER, KINDS, Registers, answer, connect, read, write

pytestmark = pytest.mark.usefixtures("warp", "socket_enabled")

CHARACTER = 10 / 9600


@pytest.mark.parametrize(
    ("framing", "pdu", "frame"),
    [
        ("rtu", "04 0016 0001", bytes.fromhex("01 04 0016 0001 d00e")),
        ("rtu", "84 81", bytes.fromhex("01 84 81 8360")),
        ("ascii", "03 0000 0001", b":010300000001FB\r\n"),
    ],
)
def test_known_frames(framing, pdu, frame):
    assert encode(framing, 1, bytes.fromhex(pdu)) == frame
    assert decode(framing, frame) == (1, bytes.fromhex(pdu))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("settings", "character"),
    [
        ({}, CHARACTER),
        ({"baudrate": 19200, "parity": "E"}, 11 / 19200),
        ({"baudrate": 1200, "stopbits": 2}, 11 / 1200),
    ],
)
async def test_exchange_takes_its_wire_time(kind, settings, character):
    line = Line([Registers()], **settings)
    async with connect(line, kind) as master:
        start = master.loop.time()
        assert await master.exchange(read(0, 10)) == master.frame(answer(0, 10))
        took = master.loop.time() - start
    size = 17 + 51 if "ascii" in kind else 8 + 25
    assert took == pytest.approx(size * character + 0.04)
    (logged,) = line.log
    assert (logged.unit, logged.request, logged.reply) == (
        1,
        read(0, 10),
        answer(0, 10),
    )
    assert logged.end - logged.start == pytest.approx(took)
    assert line.exchange_count == 1
    assert line.useful_time == pytest.approx(took + line.silence)


@pytest.mark.parametrize(
    ("baudrate", "quirk", "wait", "rule"),
    [
        (9600, {}, 3.5 * CHARACTER, "silence"),
        (19200, {}, 35 / 19200, "silence"),
        (115200, {}, 0.00175, "silence"),
        (9600, {"pause": 0.04}, 0.04, "pause"),
        (9600, {"request_interval": 1}, 0.96 - 15 * CHARACTER, "request_interval"),
    ],
)
async def test_early_request_is_ignored(baudrate, quirk, wait, rule):
    meter = Registers()
    vars(meter).update(quirk)
    line = Line([meter], baudrate=baudrate)
    async with connect(line) as master:
        await master.exchange(read(0))
        await asyncio.sleep(wait)
        assert await master.exchange(read(1)) == master.frame(answer(1))
        await asyncio.sleep(wait - 0.00001)
        assert await master.ask(read(2)) == b""
    assert [(v.rule, v.request) for v in line.violations] == [(rule, read(2))]
    assert list(meter.requests) == [read(0), read(1)]


@pytest.mark.parametrize(
    ("after", "unit", "rule"), [(0.1, 2, "collision"), (0.02, 1, "pause")]
)
async def test_request_before_the_reply_is_over(after, unit, rule):
    line = Line([Registers(), Registers(unit_id=2)])
    async with connect(line) as master:
        await master.ask(read(0, 100), seconds=after)
        assert await master.ask(read(1), unit) == master.frame(answer(0, 100))
    assert [violation.rule for violation in line.violations] == [rule]


async def test_silence_is_needed_after_an_unanswered_request():
    line = Line([Registers()])
    async with connect(line) as master:
        await master.ask(read(0), unit=9, seconds=10 * CHARACTER)
        assert await master.ask(read(0)) == b""
    assert [violation.rule for violation in line.violations] == ["silence"]


async def test_pause_does_not_bind_other_meters():
    line = Line([Registers(), Registers(unit_id=2)])
    line.meters[0].pause = 0.5
    async with connect(line) as master:
        await master.exchange(read(0))
        await asyncio.sleep(line.silence)
        assert await master.ask(read(0), 2) == master.frame(answer(0), 2)


@pytest.mark.parametrize("kind", ["pty-rtu", "pty-ascii"])
async def test_bad_checksum_is_ignored(kind):
    line = Line([Registers()])
    async with connect(line, kind) as master:
        frame = bytearray(master.frame(read(0)))
        frame[4] ^= 1
        master.send(frame)
        assert await master.listen() == b""
        assert await master.ask(read(0)) == master.frame(answer(0))
    assert line.damaged_requests == 1


@pytest.mark.parametrize(
    ("kind", "gap", "answered"),
    [("pty-rtu", 0.001, True), ("pty-rtu", 0.1, False), ("pty-ascii", 0.1, True)],
)
async def test_request_in_two_writes(kind, gap, answered):
    async with connect(Line([Registers()]), kind) as master:
        frame = master.frame(read(0))
        master.send(frame[:3])
        await asyncio.sleep(gap)
        master.send(frame[3:])
        assert await master.listen() == master.frame(answer(0)) * answered


@pytest.mark.parametrize("kind", KINDS)
async def test_broadcast_reaches_all_and_none_answers(kind):
    line = Line([Registers(), Registers(unit_id=2)])
    async with connect(line, kind) as master:
        assert await master.ask(write(5, 77), unit=0) == b""
    assert [meter.values[5] for meter in line.meters] == [77, 77]


async def test_meters_are_found_by_their_current_address():
    line = Line([Registers()])
    async with connect(line) as master:
        request = write(ADDRESS_REGISTER, 7)
        assert await master.ask(request) == master.frame(request)
        assert await master.ask(read(0)) == b""
        assert await master.ask(read(0), 7) == master.frame(answer(0), 7)
        line.meters[0] = Registers()
        assert await master.ask(read(0)) == master.frame(answer(0))
        line.meters[0].power_off()
        assert await master.ask(read(0)) == b""


async def test_echo_comes_first_and_needs_no_meter():
    async with connect(Line([Registers()], echo=True)) as master:
        await master.ask(read(0))
        assert master.chunks == [master.frame(read(0)), master.frame(answer(0))]
        assert await master.ask(write(1, 2), 9) == master.frame(write(1, 2), 9)


@pytest.mark.parametrize("kind", KINDS)
async def test_closing_in_mid_exchange_stops_the_line(kind):
    line = Line([Registers()])
    async with connect(line, kind) as master:
        await master.ask(read(0), seconds=0.001)
    await asyncio.sleep(1)
    assert not line.meters[0].requests
