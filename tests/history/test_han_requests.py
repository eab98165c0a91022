"""HAN ports that fail some of the import's requests."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from custom_components.modbus_meters.bus.errors import NoReplyError
from custom_components.modbus_meters.meters.history.source import (
    WH,
    ClockError,
    HistoryError,
)
from simulator.faults import Fault
from simulator.meter import RefusalError

from .bare_import import BareImport, meddle
from .books import HOUR, NOON, emi, profile_requests, true_hours


def refusing(code):
    def refuse(reply):
        raise RefusalError(code)

    return refuse


def ignore(reply):
    return None


def spoil(meter, when, how):
    meddle(meter, lambda pdu, respond: how(respond(pdu)) if when(pdu) else respond(pdu))


def is_for_several(pdu):
    return pdu[0] in (0x44, 0x45) and pdu[-1] > 1


@NOON
@pytest.mark.parametrize(
    ("how", "tries"),
    [
        *((refusing(code), 1) for code in (0x02, 0x03, 0x81, 0x82, 0x83, 0x55)),
        *((refusing(code), 2) for code in (0x01, 0x04)),
        *((refusing(code), 3) for code in (0x06, 0x0B, 0x84)),
        (ignore, 3),
        (lambda reply: reply[:1] + bytes([21]) + reply[2:23], 3),
        (lambda reply: reply[:32], 3),
    ],
)
async def test_one_entry_a_request_where_more_fail(ports, how, tries):
    meter = emi(6, columns=(9, 10))
    bare = await BareImport.open(ports, meter)
    spoil(meter, is_for_several, how)
    assert await bare.run() == true_hours(meter.profile.entries)
    assert sum(map(is_for_several, meter.requests)) == tries


@NOON
async def test_a_moment_of_noise_does_not_slow_the_import(ports):
    meter = emi(12)
    bare = await BareImport.open(ports, meter)
    bare.bare.line.inject(
        Fault.REPLY_LOST, when=lambda pdu: pdu[5:] == b"\r\6", count=3
    )
    assert await bare.run() == true_hours(meter.profile.entries)
    assert [pdu[-1] for pdu in profile_requests(meter)].count(1) == 1


@NOON
async def test_several_entries_are_tried_again_after_silence(ports):
    meter = emi(6)
    bare = await BareImport.open(ports, meter)
    bare.bare.line.inject(Fault.REPLY_LOST, when=is_for_several, count=3)
    await bare.run()
    assert not is_for_several(profile_requests(meter)[-2])
    await asyncio.sleep(900)
    await bare.run()
    assert is_for_several(profile_requests(meter)[-1])


@NOON
@pytest.mark.parametrize(
    ("columns", "last_key"),
    [((9, 10, 11, 14, 19), "reactive_energy_q4"), (range(9, 15), "reactive_energy_q2")],
)
async def test_a_port_that_ignores_reads_of_over_32_bytes(ports, columns, last_key):
    meter = emi(6, columns=columns)
    bare = await BareImport.open(ports, meter)
    meddle(meter, lambda pdu, respond: r if len(r := respond(pdu)) <= 2 + 32 else None)
    assert await bare.run() == true_hours(meter.profile.entries)
    assert bare.keys[3:] == [last_key, "energy_import_net", "energy_export_net"]
    newest = meter.profile.entries[-1]
    assert (await bare.history.latest(bare.registers)).end == newest.end
    (entry,) = await bare.history.entries(bare.registers, newest.end - 900, newest.end)
    assert entry.energy["energy_import"] == newest.imported * WH


@NOON
@pytest.mark.parametrize("how", [refusing(0x01), refusing(0x03), ignore])
async def test_a_meter_without_0x44(ports, how):
    meter = emi(5.75)
    bare = await BareImport.open(ports, meter)
    spoil(meter, lambda pdu: pdu[0] == 0x44, how)
    assert await bare.run() == true_hours(meter.profile.entries)
    meter.requests.clear()
    assert (await bare.history.latest(bare.registers)).end == meter.now // 900 * 900
    assert [pdu[0] for pdu in profile_requests(meter)] == [0x45]


def filled(byte):
    return lambda reply: reply[:2] + bytes([byte]) * reply[1]


SPOILS = {
    "refused": refusing(0x02),
    "denied": refusing(0x81),
    "ignored": ignore,
    "zeros": filled(0),
    "ones": filled(0xFF),
}


def covering(address):
    return lambda pdu: pdu[0] == 4 and 0 <= address - int.from_bytes(pdu[1:3]) < pdu[4]


@NOON
@pytest.mark.parametrize("how", SPOILS)
@pytest.mark.parametrize("address", [0x0001, 0x0009, 0x0083])
async def test_a_shifting_buffer_without_clock_status_or_capacity(
    ports, warp, address, how
):
    meter = emi(15, capacity=48)
    bare = await BareImport.open(ports, meter)
    spoil(meter, covering(address), SPOILS[how])
    entries = list(meter.profile.entries)

    def capture(pdu, respond):
        if pdu[0] == 0x45 and pdu[5] == 19 and len(entries) == 48:
            warp.move_to(datetime.now(UTC) + timedelta(minutes=15))
            meter.advance()
            entries.append(meter.profile.entries[-1])
        return respond(pdu)

    meddle(meter, capture)
    assert await bare.run() == true_hours(entries)
    assert len(entries) == 49
    assert len(meter.refusals) <= 1


@NOON
@pytest.mark.parametrize("how", SPOILS)
@pytest.mark.parametrize("address", [0x0080, 0x0081, 0x0082])
async def test_no_entry_is_read_without_its_description(ports, address, how):
    meter = emi(6)
    bare = await BareImport.open(ports, meter)
    spoil(meter, covering(address), SPOILS[how])
    if (address, how) == (0x0082, "zeros"):
        await bare.run()
    else:
        with pytest.raises(NoReplyError if how == "ignored" else HistoryError):
            await bare.run()
    assert not profile_requests(meter)


@NOON
@pytest.mark.parametrize("offset", [-HOUR, HOUR])
async def test_the_stamps_give_away_a_wrong_clock_that_is_closed(ports, offset):
    meter = emi(0, denied=[0x0001])
    meter.clock_offset = offset
    meter.run_history(6 * HOUR)
    bare = await BareImport.open(ports, meter)
    with pytest.raises(ClockError):
        await bare.run()


@NOON
@pytest.mark.parametrize("how", ["refused", "ignored", "zeros", "ones"])
async def test_one_request_for_entries_that_always_fails(ports, how):
    meter = emi(12)
    bare = await BareImport.open(ports, meter)
    spoil(meter, lambda pdu: pdu[0] == 0x45 and pdu[5:] == bytes([13, 6]), SPOILS[how])
    assert await bare.run() == true_hours(meter.profile.entries)
