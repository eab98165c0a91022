"""The simulated Eastron meters against their documents and captures."""

import asyncio
import math
import struct

import pytest

from simulator.counters import Flow
from simulator.families.eastron import MODELS, Eastron
from simulator.line import Line
from simulator.load import IDLE, Phase, SteadyLoad

from .bench import MIXED, Bench
from .wire import Registers, connect, read

RESET_PARTIALS = bytes.fromhex("10 f010 0001 02 0003")
RESET_DEMAND = bytes.fromhex("10 f010 0001 02 0000")


def sdm(*args, **options):
    return Bench(Eastron, *args, function=4, **options)


def floats(bench, address, count=1, function=4):
    return bench.unpack(address, f"{count}f", function)


def one_phase(voltage, current, power):
    reactive = math.sqrt((voltage * current) ** 2 - power**2)
    return SteadyLoad((Phase(voltage, power, reactive),) * 3)


def captured(words):
    data = bytes.fromhex(words)
    return struct.unpack(f">{len(data) // 4}f", data)


@pytest.mark.parametrize(
    ("request_frame", "reply"),
    [
        ("01 04 0000 0002 71CB", "01 04 04 4367 AF55 E210"),
        ("01 03 4A38 0002 53DE", "01 03 04 0000 0000 FA33"),
        ("01 03 0023 0001 75C0", "01 03 02 0000 B844"),
    ],
)
def test_captures_of_three_phases(request_frame, reply):
    assert sdm(load=one_phase(231.68489, 0, 0)).gives(request_frame, reply)


def test_captures_of_the_solax_sdm230():
    bench = sdm("SDM230", solax=True)
    bench.meter.add_energy(10_909_282)
    assert bench.gives("01 03 000B 0001 F5C8", "01 03 02 00A8 B9FA")
    assert bench.gives("01 04 0048 0002 F1DD", "01 04 04 462A 7521 298C")


def test_capture_with_unused_rows():
    words = "418B 1A86 0000 0000 0000 0000 4577 CFB2 0000 0000 0000 0000"
    current, _, _, power, _, _ = captured(words)
    bench = sdm("SDM230", load=one_phase(230, current, power))
    assert bench.data(0x0006, 12) == bytes.fromhex(words)


def test_capture_of_an_sdm72():
    words = ["436A AEF6", "3D9D CDDC", "4130 5CDA"]
    bench = sdm("SDM72D-M-v2", load=one_phase(*captured("".join(words))))
    assert [bench.data(at, 2) for at in (0, 6, 12)] == [*map(bytes.fromhex, words)]


@pytest.mark.parametrize(
    ("model", "code", "limit", "baud", "has_serial"),
    [
        ("SDM120", 0x0020, 80, 0, True),
        ("SDM220", 0, 80, 2, False),
        ("SDM230", 0, 80, 0, False),
        ("SDM630", 0x0070, 80, 2, True),
        ("SDM630-early", 0, 80, 2, True),
        ("SDM630MCT", 0x0079, 60, 2, True),
        ("SDM72D-M-v1", 0x0200, 60, 2, False),
        ("SDM72D-M-v2", 0x0089, 60, 2, True),
    ],
)
def test_identification(model, code, limit, baud, has_serial):
    bench = sdm(model, unit_id=105, serial="65538")
    assert bench.read(0xFC02, function=3) == [code]
    assert bench.read(0xFC00, 2, function=3) == ([1, 2] if has_serial else [0, 0])
    assert floats(bench, 0x0012, 6, function=3) == [0, 105, 0, 0, 0, baud]
    assert not bench.refuses(0, limit)
    assert bench.refuses(0, limit + 2)


def test_what_is_refused():
    bench = sdm()
    assert bench.refuses(0x0031, 20) == bench.refuses(0x0000, 3) == 2
    assert bench.ask(6, 0xF010, 0) == b"\x86\x01"
    strict = sdm("SDM72D-M-v1", refuses_unmapped=True)
    assert strict.refuses(0x0046, 6)
    assert not strict.refuses(0x0048, 4)


@pytest.mark.parametrize(("model", "word"), [("SDM630", 112), ("SDM630MCT", 121)])
def test_a_lone_word_may_be_a_gavazzi_code(model, word):
    assert sdm(model, one_word="code").read(0x000B, function=3) == [word]


def test_live_values():
    bench = sdm()
    assert floats(bench, 0x0000, 18) == pytest.approx(
        [
            *(230.1, 231.2, 229.3, 5.432, 10.813, 4.361, 1200, 2400, 800),
            *(1250, 2500, 1000, 350, 700, -600, 0.96, 0.96, 0.8),
        ],
        abs=0.001,
    )
    assert floats(bench, 0x0034, 10) == pytest.approx(
        [4400, 0, 4422.95, 0, 450, 0.995, 0, 0, 0, 50.1], abs=0.005
    )
    assert floats(bench, 0x00C8, 3) == pytest.approx([399.5, 398.8, 397.9], abs=0.06)


@pytest.mark.parametrize("model", MODELS)
def test_one_phase_has_no_totals_and_the_first_sdm72_no_phases(model):
    bench = sdm(model)
    assert (floats(bench, 0x0034) == [0]) == (model in ("SDM120", "SDM220", "SDM230"))
    assert (floats(bench, 0x0000) == [0]) == (model == "SDM72D-M-v1")


def test_what_the_wiring_lacks_is_zero():
    assert floats(sdm(wiring=1), 0x000C, 3) == [1200, 0, 0]
    three_wires = sdm(wiring=2)
    assert floats(three_wires, 0x000A, function=3) == [2]
    assert floats(three_wires, 0x0000, 3) + floats(three_wires, 0x00E0) == [0] * 4
    assert floats(three_wires, 0x0034) == [4400]


def test_phases_are_not_netted():
    bench = sdm("SDM72D-M-v2", load=MIXED)
    bench.time += 3600
    assert floats(bench, 0x0048, 2) == floats(bench, 0x0184, 2) == [1.5, 3]
    assert floats(bench, 0x0156) + floats(bench, 0x018C) == [4.5, -1.5]
    assert floats(bench, 0x0500, 2) == [1500, 3000]


@pytest.mark.parametrize(("mode", "total"), [(1, 5), (2, 7), (3, 3)])
def test_the_total_follows_its_mode(mode, total):
    bench = sdm("SDM230")
    bench.meter.total_mode = mode
    bench.meter.add_energy(5000)
    bench.meter.add_energy(2000, Flow.EXPORT)
    assert floats(bench, 0x0156) == [total]


def test_a_high_counter_moves_in_coarse_steps():
    bench = sdm(load=IDLE)
    bench.meter.add_energy(131_072_000)
    seen = set()
    for _ in range(32):
        bench.meter.add_energy(1)
        seen.update(floats(bench, 0x0048))
    assert seen == {131_072 + steps / 64 for steps in range(3)}
    bench.meter.forced[0x0048] = math.inf
    assert bench.read(0x0048, 2) == [0x7F80, 0]


@pytest.mark.parametrize("reply", ["normal", "address_0", "none"])
def test_an_sdm72_resets_however_it_answers(reply):
    bench = sdm("SDM72D-M-v1", reset_reply=reply)
    bench.meter.add_energy(5000)
    assert (bench.meter.handle(RESET_PARTIALS) is None) == (reply == "none")
    assert (bench.meter.reply_address(1, RESET_PARTIALS) == 0) == (reply == "address_0")
    assert floats(bench, 0x0180) + floats(bench, 0x0048) == [0, 5]


def test_a_reset_that_needs_the_password():
    bench = sdm("SDM72D-M-v2", needs_password=True)
    bench.meter.add_energy(5000)
    bench.meter.handle(RESET_PARTIALS)
    assert floats(bench, 0x0180) == [5]
    bench.meter.handle(bytes.fromhex("10 000e 0002 04 447a 0000"))
    bench.meter.handle(RESET_PARTIALS)
    assert floats(bench, 0x0180) == [0]


def test_others_reset_only_their_demand_peak():
    bench = sdm("SDM230")
    bench.time += 900
    assert bench.meter.handle(RESET_PARTIALS) == b"\x90\x03"
    assert floats(bench, 0x0054, 2) == [1200, 1200]
    bench.meter.handle(RESET_DEMAND)
    assert floats(bench, 0x0054, 2) == [1200, 0]


def test_edition_2():
    bench = sdm(edition_2=True)
    bench.meter.add_energy(2e6)
    assert floats(bench, 0x0008, 2, function=3) == [3, 0]
    assert floats(bench, 0x001E, 3) == pytest.approx([-0.96, -0.96, 0.8])
    bench.meter.megawatt_hours = bench.meter.low_word_first = True
    assert bench.read(0x0048, 2) == [0, 0x4000]
    clear = bytes.fromhex("10 00d8 0001 02 0001")
    assert sdm().meter.handle(clear) == b"\x90\x02"
    bench.meter.handle(clear)
    assert bench.read(0x0048, 2) == [0, 0]


@pytest.mark.parametrize("earlier", [1, 2, 3], ids=["itself", "another", "nobody"])
@pytest.mark.parametrize(("wait", "is_heard"), [(0.055, False), (0.061, True)])
async def test_the_whole_line_must_have_been_silent(warp, earlier, wait, is_heard):
    meter = Eastron()
    line = Line([meter, Registers(unit_id=2)], baudrate=2400)
    async with connect(line) as master:
        if earlier == 3:
            master.send(master.frame(read(0), earlier))
            await asyncio.sleep(8 * line.character_time)
        else:
            await master.exchange(read(0), earlier)
        await asyncio.sleep(wait)
        assert bool(await master.ask(read(0))) == is_heard
    assert [each.rule for each in line.violations] == ([] if is_heard else ["silence"])


async def test_a_reset_is_answered_from_address_0(warp):
    async with connect(Line([Eastron("SDM72D-M-v2")])) as master:
        assert await master.ask(RESET_PARTIALS) == master.frame(RESET_PARTIALS[:5], 0)
