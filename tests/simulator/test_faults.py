"""What a master hears of each fault, in each framing."""

import asyncio

import pytest

from simulator.faults import Fault
from simulator.framing import decode
from simulator.line import Line

from .wire import KINDS, Registers, answer, connect, read, write

pytestmark = pytest.mark.usefixtures("warp", "socket_enabled")


@pytest.fixture
def line():
    return Line([Registers(), Registers(unit_id=5)])


@pytest.fixture(params=KINDS)
async def master(request, line, warp, socket_enabled):
    async with connect(line, request.param) as master:
        yield master


@pytest.mark.parametrize(
    ("fault", "pdu"),
    [
        (Fault.BUSY, "83 06"),
        (Fault.GATEWAY_PATH, "83 0a"),
        (Fault.GATEWAY_TARGET, "83 0b"),
        (Fault.STRAY_EXCEPTION, "83 01"),
        (Fault.WRONG_FUNCTION, "04 04 1000 1001"),
        (Fault.ZEROS, "03 04 0000 0000"),
        (Fault.ONES, "03 04 0101 0101"),
    ],
)
async def test_well_formed_but_wrong(line, master, fault, pdu):
    line.inject(fault)
    assert await master.ask(read(0, 2)) == master.frame(bytes.fromhex(pdu))
    assert await master.ask(read(0, 2)) == master.frame(answer(0, 2))
    assert [exchange.fault for exchange in line.log] == [fault, None]
    assert line.fault_counts == {fault: 1}


@pytest.mark.parametrize(
    ("fault", "carried_out"),
    [
        (Fault.REQUEST_LOST, False),
        (Fault.REPLY_LOST, True),
        (Fault.BUSY, False),
        (Fault.GATEWAY_TARGET, True),
    ],
)
async def test_unacknowledged_write(line, master, fault, carried_out):
    line.inject(fault)
    heard = await master.ask(write(3, 9))
    assert (heard == b"") == fault.name.endswith("LOST")
    assert (line.meters[0].values[3] == 9) == carried_out


async def test_wrong_size(line, master):
    line.inject(Fault.WRONG_SIZE, count=12)
    for _ in range(12):
        assert await master.ask(read(0, 2)) == master.frame(line.log[-1].reply)
    assert {(e.reply[1], len(e.reply)) for e in line.log} == {(2, 4), (6, 8)}


async def test_truncated_and_corrupted(line, master):
    clean = master.frame(answer(0, 2))
    line.inject(Fault.TRUNCATED, count=20)
    for _ in range(20):
        heard = await master.ask(read(0, 2))
        assert 0 < len(heard) < len(clean)
        assert clean.startswith(heard)
    line.inject(Fault.CORRUPTED, count=20)
    for _ in range(20):
        heard = await master.ask(read(0, 2))
        if master.framing == "tcp":
            assert heard == b""
        else:
            assert len(heard) == len(clean)
            assert decode(master.framing, heard) is None


async def test_fragmented(line, master):
    line.inject(Fault.FRAGMENTED, delay=0.1)
    assert await master.ask(read(0, 2)) == master.frame(answer(0, 2))
    assert len(master.chunks) == 3
    assert master.times[2] - master.times[0] > 0.2


@pytest.mark.parametrize(("delay", "chunks"), [(None, 1), (0.05, 2)])
async def test_extra_bytes(line, master, delay, chunks):
    clean = master.frame(answer(0))
    line.inject(Fault.DUPLICATED, delay=delay)
    assert await master.ask(read(0)) == 2 * clean
    assert len(master.chunks) == chunks
    line.inject(Fault.NOISE_AFTER, delay=delay)
    assert (await master.ask(read(0)))[:-1].startswith(clean)
    assert len(master.chunks) == chunks
    line.inject(Fault.NOISE_BEFORE)
    assert (await master.ask(read(0)))[1:].endswith(clean)


@pytest.mark.parametrize("fault", [Fault.DUPLICATED_AFTER_NEXT, Fault.LATE_AFTER_NEXT])
async def test_old_reply_comes_before_the_next(line, master, fault):
    old = master.frame(answer(0))
    line.inject(fault)
    assert await master.ask(read(0)) == old * (fault is Fault.DUPLICATED_AFTER_NEXT)
    await master.ask(read(1), number=2)
    assert master.chunks == [old, master.frame(answer(1), number=2)]


async def test_late_replies_keep_their_order(line, master):
    line.inject(Fault.LATE, delay=1.5)
    assert await master.ask(read(0)) == b""
    await master.ask(read(1), number=2)
    assert master.chunks == [master.frame(answer(0)), master.frame(answer(1), number=2)]
    assert 1.54 < master.times[0] - line.log[0].start < 1.6
    assert not line.violations


@pytest.mark.parametrize(
    ("fault", "unit", "address"),
    [(Fault.FOREIGN_UNIT, 2, 0), (Fault.FOREIGN_REGISTER, 1, 2)],
)
async def test_foreign_master(line, master, fault, unit, address):
    line.inject(fault)
    await master.ask(read(0, 2))
    *question, theirs, ours = master.chunks
    assert ours == master.frame(answer(0, 2))
    assert len(theirs) == len(ours)
    if master.framing == "tcp":
        assert not question
        assert theirs[:2] != ours[:2]
        heard_unit, pdu = theirs[6], theirs[7:]
    else:
        assert question == [master.frame(read(address, 2), unit)]
        heard_unit, pdu = decode(master.framing, theirs)
    assert (heard_unit, pdu[:2]) == (unit, b"\x03\x04")
    assert pdu != answer(0, 2)


async def test_master_is_not_blamed_for_what_it_could_not_foresee(line):
    async with connect(line) as master:
        line.inject(Fault.DUPLICATED, delay=0.005)
        await master.exchange(read(0, 20))
        await asyncio.sleep(line.silence)
        assert await master.ask(read(1)) == master.frame(answer(0, 20))
    assert not line.violations


async def test_injection_waits_for_its_exchange(line):
    line.inject(Fault.ZEROS, unit=5, when=lambda pdu: pdu != read(1), count=2)
    async with connect(line) as master:
        await master.ask(read(0))
        for request in (read(1), write(7, 7), read(999), read(0), read(2), read(3)):
            await master.ask(request, unit=5)
        line.inject(Fault.BUSY)
        line.clear_faults()
        await master.ask(read(0))
    assert [e.request for e in line.log if e.fault] == [read(0), read(2)]


async def test_fault_rate_is_seeded_and_covers_every_kind():
    runs = []
    for seed in (1, 1, 2):
        line = Line([Registers()])
        line.set_fault_rate(0.5, seed)
        async with connect(line) as master:
            runs.append([await master.ask(read(0), seconds=3) for _ in range(300)])
        assert 120 < line.fault_counts.total() < 180
        assert set(line.fault_counts) == set(Fault)
    assert runs[0] == runs[1] != runs[2]


def test_bad_arguments(line):
    with pytest.raises(ValueError, match="from 0 to 1"):
        line.set_fault_rate(20)
    with pytest.raises(ValueError, match="at least 1"):
        line.inject(Fault.BUSY, count=0)
