"""The simulated masters, and the poor tap through which they are heard."""

import asyncio
from collections import Counter
import json

import pytest

from simulator.__main__ import main
from simulator.framing import decode, encode
from simulator.line import Line
from simulator.masters import MASTERS, Master, polled_meter
from simulator.reception import Reception

from .test_site import run_simulator


async def overhear(name, seconds, reception=None, **options):
    """Return a master's line, and the chunks that a port got, with their times."""
    loop = asyncio.get_running_loop()
    loop.set_debug(False)
    line, chunks = Line([polled_meter(name)]), []
    line.reception = reception

    def hear(data):
        chunks.append((loop.time(), data))

    line.attach(hear)
    async with Master(line, MASTERS[name], **options):
        await asyncio.sleep(seconds)
    line.detach(hear)
    return line, chunks


@pytest.mark.parametrize("name", MASTERS)
async def test_its_meter_answers_all_that_a_master_asks(warp, name):
    line, _ = await overhear(name, 5)

    routine = MASTERS[name]
    asked = [exchange for exchange in line.log if exchange.unit == 1]
    reads = [ask.pdu for ask in routine.at_start if ask.pdu[0] == 3]
    assert [e.request for e in asked[: len(reads)]] == reads
    assert {e.request for e in asked} >= {
        ask.pdu for ask in routine.steady if not ask.to_absent
    }
    assert all(exchange.reply[0] < 0x80 for exchange in asked)
    assert not line.violations


async def test_solax_sends_the_captured_frames_at_the_captured_rate(warp):
    line, chunks = await overhear("solax", 5.2)

    assert {data.hex() for _, data in chunks} >= {
        "0103000b0001f5c8",
        "01030200a8b9fa",
        "0203000b0001f5fb",
        "010400480002f1dd",
        "0104000c0002b1c8",
    }
    assert line.exchange_count == 20


async def test_wallbox_looks_for_a_second_meter_only_after_its_start(warp):
    line, chunks = await overhear("wallbox", 55)

    probes = [exchange.start for exchange in line.log if exchange.unit == 2]
    assert 44 < probes[-1] - line.log[0].start < 48
    assert sum(len(data) in (3, 4) for _, data in chunks) == len(probes)

    line, _ = await overhear("wallbox", 3, identifies=False)
    assert {exchange.unit for exchange in line.log} == {1}
    assert line.log[0].request == bytes.fromhex("03 0000 0012")


async def test_victron_writes_the_mode_only_if_it_differs(warp):
    meter = polled_meter("victron-et112")
    meter.mode = 0
    async with Master(Line([meter]), MASTERS["victron-et112"]) as master:
        await asyncio.sleep(2)
        await master.restart()
        await asyncio.sleep(2)

    assert list(meter.writes) == [bytes.fromhex("06 1103 0001")]


async def test_a_request_of_ours_spoils_an_exchange(warp):
    line = Line([polled_meter("solax")])
    async with Master(line, MASTERS["solax"]) as master:
        await asyncio.sleep(1.06)
        assert master.spoiled == 0
        line.send(encode("rtu", 1, bytes.fromhex("04 0000 0002")))
        await asyncio.sleep(1)

    assert master.spoiled == 1


async def test_reception_loses_and_damages_its_share(warp):
    reception = Reception(loss=0.2, seed=1)
    line, chunks = await overhear("victron", 20, reception)

    whole = Counter(decode("rtu", data) is not None for _, data in chunks)
    counts = reception.counts
    assert whole[True] == counts["whole"] == pytest.approx(0.8 * counts.total(), 0.05)
    assert whole[False] == counts["flipped"] + counts["cut short"] + counts["beheaded"]
    assert counts["lost"] == pytest.approx(whole[False], 0.4)
    assert all(exchange.reply for exchange in line.log if exchange.unit == 1)


async def test_reception_splits_and_joins_but_keeps_the_order(warp):
    _, exact = await overhear("fronius", 4.9, identifies=False)
    reception = Reception(batch=0.016, jitter=0.1, split=True)
    _, chunks = await overhear("fronius", 4.9, reception, identifies=False)

    def requests(stream):
        return b"".join(data for _, data in stream).count(exact[0][1])

    assert sum(len(d) for _, d in chunks) == sum(len(d) for _, d in exact)
    assert requests(chunks) == requests(exact) == 5
    assert [len(d) for _, d in chunks] != [len(d) for _, d in exact]
    assert all(at / 0.016 == pytest.approx(round(at / 0.016)) for at, _ in chunks)


async def test_the_command_line_starts_a_master(socket_enabled):
    process = await run_simulator(
        "--json", "--tcp=0", "--framing=rtu", "--master=wallbox", "--tap-loss=0.1"
    )
    try:
        gateway = json.loads(await process.stdout.readline())["lines"][0]
        reader, writer = await asyncio.open_connection(gateway["host"], gateway["port"])
        async with asyncio.timeout(30):
            await reader.readuntil(encode("rtu", 1, bytes.fromhex("03 004e 0002")))
        writer.close()
    finally:
        process.terminate()
        _, errors = await process.communicate()

    assert (process.returncode, errors) == (0, b"")


def test_a_poor_tap_needs_a_master(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--tap-loss=0.2"])

    assert "needs --master" in capsys.readouterr().err
