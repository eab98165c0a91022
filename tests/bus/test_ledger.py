"""For each clause of the ledger's rules, a line on which it is needed."""

import asyncio
from contextlib import suppress
from dataclasses import replace
import tracemalloc

import pytest

from custom_components.modbus_meters.bus import ledger
from custom_components.modbus_meters.bus.errors import NoReplyError, RefusedError
from simulator.families.eredes import Eredes
from simulator.faults import Fault
from simulator.framing import encode

from .conftest import PACING, REFUSED_FROM, Device


class Table(Device):
    """Answers with zeros, but for the words that a test has set."""

    def __init__(self):
        super().__init__()
        self.values = {}

    def words(self, address, count):
        return {at: self.values.get(at, 0) for at in range(address, address + count)}


def now():
    return asyncio.get_running_loop().time()


def spoil(wired, *faults):
    for fault in faults:
        wired.line.inject(fault)


async def miss(wired, address, fault, delay=None):
    """Let the only attempt at a read fail."""
    wired.line.inject(fault, delay=delay)
    with pytest.raises(NoReplyError):
        await wired.read(address, attempts=1)


async def refused(wired, address):
    with pytest.raises(RefusedError):
        await wired.read(address)


async def read_words(wired, address, count):
    """Return the address that the reply to a read of any size was meant for."""
    return int.from_bytes((await wired.unit().read(3, address, count, 2 * count))[:2])


def overtaken_reply(wired, delay, address):
    """Deliver a reply out of order, which the simulated line never does."""
    frame = encode("rtu", 1, bytes([3, 4, 0, address, 0, 0]))
    asyncio.get_running_loop().call_later(delay, wired.line._deliver, frame)  # noqa: SLF001


class TestWhatBecomesADebt:
    async def test_an_unanswered_request(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.LATE_AFTER_NEXT)
        assert await wired.read(20) == 20

    async def test_a_request_that_a_gateway_gave_up(self, bench):
        wired = await bench("tcp-restamping", reports_timeout=True)
        await miss(wired, 10, Fault.LATE_AFTER_NEXT)
        assert await wired.read(20) == 20

    async def test_a_request_whose_reply_was_doubted(self, bench):
        wired = await bench()
        spoil(wired, Fault.DUPLICATED_AFTER_NEXT, Fault.LATE_AFTER_NEXT)
        assert [await wired.read(at) for at in (10, 20, 30)] == [10, 20, 30]

    async def test_a_request_whose_reply_may_be_a_copy(self, bench):
        wired = await bench()
        spoil(wired, Fault.DUPLICATED_AFTER_NEXT, Fault.LATE_AFTER_NEXT)
        assert [await wired.read(at) for at in (10, 10, 20)] == [10, 10, 20]

    async def test_a_request_whose_refusal_may_be_a_minute_old(self, bench):
        wired = await bench()
        await miss(wired, REFUSED_FROM, Fault.LATE_AFTER_NEXT)
        await asyncio.sleep(60)
        with suppress(RefusedError):
            assert await wired.read(10) == 10
        assert await wired.read(20) == 20

    async def test_possible_copies_count_once_and_keep_nobody_waiting(self, bench):
        wired = await bench(devices=[Device(changing=False)])
        for _ in range(6):
            await wired.read(10)
        start = now()
        assert await wired.read(20) == 20
        assert wired.line.exchange_count == 6 + 2
        assert now() - start < 1

    async def test_a_long_silence_leaves_no_more_debts_than_one_read_pays(self, bench):
        wired = await bench()
        for _ in range(3 * ledger.MOST_DEBTS):
            await miss(wired, 10, Fault.REPLY_LOST)
        assert await wired.read(20, attempts=1) == 20


class TestWhatPays:
    async def test_a_doubted_reply(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.REPLY_LOST)
        assert await wired.read(20) == 20
        assert wired.line.exchange_count == 3

    async def test_not_a_good_reply_to_the_same_request(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.LATE_AFTER_NEXT)
        await asyncio.sleep(6)
        spoil(wired, Fault.LATE_AFTER_NEXT)
        assert [await wired.read(at) for at in (10, 20)] == [10, 20]

    async def test_a_reply_that_nobody_waits_for(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.LATE, delay=1)
        await asyncio.sleep(1)
        start = now()
        assert await wired.read(20) == 20
        assert now() - start < 0.1

    async def test_not_a_copy_that_nobody_waits_for(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.REPLY_LOST)
        wired.line.inject(Fault.DUPLICATED, delay=0.3)
        await wired.read(10)
        await asyncio.sleep(1)
        overtaken_reply(wired, 0.03, 10)
        assert await wired.read(20) == 20


class TestCopies:
    async def test_a_copy_of_the_last_reply_is_doubted(self, bench):
        wired = await bench()
        spoil(wired, Fault.DUPLICATED_AFTER_NEXT)
        assert [await wired.read(at) for at in (10, 20)] == [10, 20]

    async def test_so_is_a_copy_of_one_that_nobody_waited_for(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.REPLY_LOST)
        overtaken_reply(wired, 0.1, 10)
        await asyncio.sleep(1)
        overtaken_reply(wired, 0.03, 10)
        assert await wired.read(20) == 20

    async def test_an_equal_reply_is_good_when_it_comes_again(self, bench):
        wired = await bench(devices=[Table()])
        assert [await wired.read(at) for at in (10, 20)] == [0, 0]
        assert wired.line.exchange_count == 3

    async def test_blocks_that_stay_equal_are_read_once(self, bench):
        wired = await bench(devices=[Table()])
        for at in (10, 20, 30):
            await wired.read(at)
        wired.line.log.clear()
        for at in (10, 20, 30) * 2:
            await wired.read(at)
        assert len(wired.line.log) == 6

    async def test_refusals_that_are_far_apart_are_asked_for_once(self, bench):
        wired = await bench()
        for offset in range(5):
            await refused(wired, REFUSED_FROM + offset)
            await asyncio.sleep(1.04)
        assert wired.line.exchange_count == 5

    async def test_an_exception_passes_the_debt_on(self, bench):
        """The replies lag by one, and the block at 20 hides that for one read."""
        table = Table()
        wired = await bench(devices=[table])
        await wired.read(20)
        table.values = {10: 10}
        spoil(wired, Fault.DUPLICATED_AFTER_NEXT, Fault.LATE_AFTER_NEXT)
        await wired.read(10)
        table.values = {20: 20, 30: 30}
        await wired.read(10)
        await wired.read(20)
        assert await wired.read(30) == 30


class TestWaiting:
    async def test_a_like_request_waits_for_a_reply_out_of_order(self, bench):
        """Sent at once, it would pay with its own reply and take the late one."""
        wired = await bench()
        await miss(wired, 10, Fault.REPLY_LOST)
        overtaken_reply(wired, 0.35, 10)
        assert await wired.read(20) == 20

    async def test_a_doubted_request_goes_next(self, bench):
        wired = await bench()
        await miss(wired, 30, Fault.REPLY_LOST)
        await asyncio.sleep(6)
        assert await asyncio.gather(wired.read(10), wired.read(20)) == [10, 20]

    @pytest.mark.parametrize(
        "first", [Fault.LATE_AFTER_NEXT, Fault.DUPLICATED_AFTER_NEXT]
    )
    async def test_a_second_reply_is_awaited(self, bench, first):
        """Spoiled to the size of the next request's, it would pass for that."""
        wired = await bench()
        spoil(wired, first, Fault.WRONG_SIZE)
        for _ in range(1 if first is Fault.LATE_AFTER_NEXT else 2):
            assert await read_words(wired, 10, 1) == 10
        assert await wired.read(20) == 20

    async def test_the_next_good_reply_ends_the_wait(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.REPLY_LOST)
        await wired.read(20)
        start = now()
        await read_words(wired, 30, 3)
        assert now() - start < 0.1

    async def test_a_write_does_not_wait_for_a_second_reply_to_a_read(self, bench):
        wired = await bench()
        spoil(wired, Fault.REPLY_LOST)
        await wired.read(10)
        start = now()
        await wired.unit().write_word(5, 1, repeatable=False)
        assert now() - start < 0.1


class TestHowADebtEnds:
    async def test_by_data_of_another_shape_once_it_is_overdue(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.REPLY_LOST)
        await asyncio.sleep(6)
        await read_words(wired, 30, 3)
        assert await wired.read(20) == 20
        assert wired.line.exchange_count == 3

    async def test_not_before_it_is_overdue(self, bench):
        wired = await bench()
        await miss(wired, 10, Fault.REPLY_LOST)
        await read_words(wired, 30, 3)
        overtaken_reply(wired, 0.03, 10)
        assert await wired.read(20) == 20

    async def test_not_by_a_gateways_own_refusal(self, bench):
        wired = await bench("tcp-restamping", vendor_functions="refuse")
        await miss(wired, 10, Fault.LATE_AFTER_NEXT)
        await asyncio.sleep(6)
        with pytest.raises(RefusedError):
            await wired.unit().query(bytes([0x44, 1, 1]))
        assert await wired.read(20) == 20

    async def test_all_by_their_age_at_the_price_of_one_doubt(self, bench):
        wired = await bench()
        for _ in range(4):
            await miss(wired, 10, Fault.REPLY_LOST)
        await miss(wired, 10, Fault.LATE_AFTER_NEXT)
        await asyncio.sleep(60)
        assert await wired.read(20) == 20
        assert wired.line.exchange_count == 5 + 2

    async def test_a_port_that_is_long_silent_after_a_refusal_can_refuse(self, bench):
        wired = await bench(devices=[Eredes(deny_all=True, silence_after_error=35)])
        pacing = replace(PACING, request_interval=1.04, silence_after_refusal=40)
        for address in (1, 2):
            with pytest.raises(RefusedError):
                await wired.unit(pacing=pacing).read(4, address, 1, 12)


async def test_an_address_that_never_answered_costs_little_memory(bench):
    wired = await bench()
    empty = range(2, 22)
    tracemalloc.start()
    try:
        for unit_id in empty:
            for count in range(1, 5):
                with pytest.raises(NoReplyError):
                    await wired.unit(unit_id, attempts=1).read(3, 0, count, 2 * count)
        snapshot = tracemalloc.take_snapshot()
    finally:
        tracemalloc.stop()
    own = snapshot.filter_traces([tracemalloc.Filter(True, ledger.__file__)])
    assert 0 < sum(trace.size for trace in own.traces) < 900 * len(empty)
