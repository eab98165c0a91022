"""Whatever happens to a reply, no request gets the answer to another."""

import asyncio
from contextlib import suppress
from itertools import product
from random import Random

import pytest

from custom_components.modbus_meters.bus.errors import (
    GarbledReplyError,
    NoReplyError,
    RefusedError,
)
from simulator.faults import NEED_DATA, Fault

from .conftest import REFUSED_FROM, WAYS, Device

# Well-formed replies with false contents are for the layers above to find.
LINE_FAULTS = [fault for fault in Fault if fault not in NEED_DATA]
STALE = (
    Fault.LATE,
    Fault.LATE_AFTER_NEXT,
    Fault.DUPLICATED_AFTER_NEXT,
    Fault.REPLY_LOST,
    None,
)


def detectable(way):
    """Leave out another master's reply that a gateway has given our id."""
    hidden = Fault.FOREIGN_REGISTER if way == "tcp-restamping" else None
    return [fault for fault in LINE_FAULTS if fault is not hidden]


@pytest.mark.parametrize("way", WAYS)
async def test_a_read_survives_each_fault(bench, way):
    wired = await bench(way)
    for fault in detectable(way):
        wired.line.inject(fault)
        assert [await wired.read(at) for at in (10, 20, 30)] == [10, 20, 30], fault
        assert wired.line.fault_counts[fault] == 1
    assert not wired.line.violations


@pytest.mark.parametrize("way", ["rtu", "ascii", "tcp"])
async def test_no_fault_makes_a_command_happen_twice(bench, way):
    wired = await bench(way)
    (device,) = wired.line.meters
    for number, fault in enumerate(LINE_FAULTS):
        device.writes.clear()
        wired.line.inject(fault)
        try:
            await wired.unit().write_word(5, number, repeatable=False)
        except NoReplyError, RefusedError:
            assert len(device.writes) <= 1, fault
        else:
            assert len(device.writes) == 1, fault
        await asyncio.sleep(3)


@pytest.mark.parametrize("changing", [True, False])
@pytest.mark.parametrize("way", ["rtu", "ascii", "tcp", "tcp-restamping"])
async def test_stale_replies_in_every_order(bench, way, changing):
    wired = await bench(way, [Device(changing=changing)])
    answered = 0
    for faults, attempts in product(product(STALE, repeat=2), (1, 3)):
        for fault, address in zip(faults, (10, 20), strict=True):
            if fault:
                wired.line.inject(fault, when=lambda pdu, at=address: pdu[2] == at)
        for address in (10, 20, 10, 30):
            with suppress(NoReplyError):
                assert await wired.read(address, attempts=attempts) == address, faults
                answered += attempts == 3
        wired.line.clear_faults()
    assert answered == 4 * len(STALE) ** 2


@pytest.mark.parametrize("way", ["rtu", "tcp-restamping"])
async def test_a_late_reply_at_any_delay(bench, way):
    wired = await bench(way)
    for tenths in range(4, 90, 2):
        wired.line.inject(Fault.LATE, delay=tenths / 10)
        with suppress(NoReplyError):
            assert await wired.read(10, attempts=1) == 10
        assert await wired.read(20, attempts=9) == 20, tenths
        assert await wired.read(30) == 30, tenths


async def test_a_reply_that_is_a_minute_old_is_not_taken_for_fresh(bench):
    wired = await bench()
    unit = wired.unit(attempts=1)
    wired.line.inject(Fault.LATE_AFTER_NEXT)
    with pytest.raises(NoReplyError):
        await unit.read(3, 10, 2, 4)
    await asyncio.sleep(60)
    assert await unit.read(3, 10, 2, 4) != wired.line.log[0].reply[2:]


async def test_a_copy_that_comes_with_the_next_poll(bench):
    wired = await bench()
    wired.line.inject(Fault.DUPLICATED_AFTER_NEXT)
    await wired.read(10)
    await asyncio.sleep(60)
    assert await wired.read(20) == 20


async def test_a_copy_does_not_shift_the_replies_by_one(bench):
    wired = await bench()
    wired.line.inject(Fault.DUPLICATED_AFTER_NEXT)
    assert [await wired.read(at) for at in (10, 10, 20, 30)] == [10, 10, 20, 30]


@pytest.mark.parametrize("stale", [Fault.LATE_AFTER_NEXT, Fault.DUPLICATED_AFTER_NEXT])
async def test_a_reply_that_lags_and_has_the_size_of_the_next(bench, stale):
    """The stale reply does for the second read, whose own then fits the third."""
    wired = await bench(devices=[Device(changing=False)])
    unit = wired.unit(attempts=1)
    wired.line.inject(stale)
    wired.line.inject(Fault.WRONG_SIZE)
    with suppress(NoReplyError):
        await unit.read(3, 10, 1, 2)
    assert await unit.read(3, 10, 1, 2) == bytes([0, 10])
    assert await wired.read(20) == 20


async def test_a_late_refusal_is_not_the_next_answer(bench):
    wired = await bench()
    wired.line.inject(Fault.LATE_AFTER_NEXT)
    with pytest.raises(NoReplyError):
        await wired.read(REFUSED_FROM, attempts=1)
    assert await wired.read(20) == 20
    with pytest.raises(RefusedError) as refusal:
        await wired.read(REFUSED_FROM)
    assert refusal.value.code == 2


async def test_doubts_end_with_a_reply_of_another_size(bench):
    wired = await bench()
    wired.line.inject(Fault.REPLY_LOST)
    await wired.read(0)
    await wired.unit().read(3, 0, 1, 2)
    await asyncio.sleep(5)
    await wired.unit().read(3, 0, 1, 2)
    for address in range(20):
        assert await wired.read(address) == address
    assert wired.line.exchange_count == 24


async def test_two_tasks_do_not_hand_a_doubt_to_and_fro(bench):
    wired = await bench()
    wired.line.inject(Fault.REPLY_LOST)
    await wired.read(0)
    await asyncio.sleep(5)
    assert await asyncio.gather(wired.read(10), wired.read(20)) == [10, 20]


async def test_blocks_that_are_all_alike_cost_little(bench):
    device = Device()
    device.words = lambda address, count: dict.fromkeys(range(address, 99), 0)
    wired = await bench(devices=[device])
    for most_extra in (60, 0):
        device.requests.clear()
        for address in range(30):
            assert [await wired.read(address) for _ in range(4)] == [0] * 4
        assert len(device.requests) <= 120 + most_extra


@pytest.mark.parametrize("way", WAYS)
async def test_half_of_all_exchanges_spoiled(bench, way):
    wired = await bench(way, [Device(), Device(unit_id=2, changing=False)])
    wired.line.set_fault_rate(0.5, seed=1, kinds=detectable(way))
    random = Random(1)
    answered = 0
    for _ in range(300):
        address = random.choice((10, 20, 30))
        with suppress(NoReplyError, RefusedError):
            assert await wired.read(address, random.choice((1, 2))) == address
            answered += 1
    assert answered > 200


async def test_garbage_is_told_from_silence(bench):
    wired = await bench()
    wired.line.inject(Fault.CORRUPTED, count=3)
    with pytest.raises(GarbledReplyError):
        await wired.read(10)
    with pytest.raises(NoReplyError) as silence:
        await wired.read(10, unit_id=9)
    assert type(silence.value) is NoReplyError


@pytest.mark.parametrize("option", [True, False])
@pytest.mark.parametrize("way", ["rtu", "ascii", "rtu-over-tcp"])
async def test_an_echo_is_no_reply(bench, way, option):
    wired = await bench(way, echo=True, echo_option=option)
    unit = wired.unit(attempts=1)
    assert await wired.read(0x0300) == 0x0300
    # This request is also a well-formed reply with one byte of data.
    assert await unit.query(bytes([0x44, 1, 1])) == bytes([0xAA, 0xBB, 0xCC])
    await unit.write_word(5, 1, repeatable=False)
    await unit.write_block(5, bytes(4), repeatable=False)
    assert wired.line.exchange_count == 4

    wired.line.meters[0].power_off()
    for request in (
        unit.write_word(5, 2, repeatable=False),
        unit.write_block(6, bytes(4), repeatable=False),
        wired.read(10),
    ):
        with pytest.raises(NoReplyError) as silence:
            await request
        assert type(silence.value) is NoReplyError


async def test_the_echo_option_covers_the_very_first_write(bench):
    wired = await bench(echo=True, echo_option=True)
    with pytest.raises(NoReplyError):
        await wired.unit(9).write_word(5, 1, repeatable=False)
