"""The simulated HAN port's registers against the specification and captures."""

import struct

import pytest

from simulator.counters import Flow
from simulator.families.eredes import UNSPECIFIED, DemandPeriod, Eredes
from simulator.load import IDLE, Phase, SteadyLoad

from .bench import Bench, utc


def span(first, last, step=1):
    return set(range(first, last + 1, step))


SIZES = {
    1: {0x07, 0x0B, 0x13, 0x84},
    2: {0x09} | span(0x6C, 0x72) | span(0x7B, 0x7F) | span(0xB9, 0xBD)
    | span(0xBE, 0xD0, 2),
    5: span(0x04, 0x06),
    6: {0x03, 0x0A},
    10: {0x02},
    12: {0x01, 0x23, 0x25} | span(0x51, 0x6B, 2) | span(0x94, 0xAA, 2),
    14: {0x80},
    30: {0x14},
    32: {0x08},
}  # fmt: skip
THREE_PHASE_ONLY = (
    span(0x1C, 0x21) | span(0x6E, 0x78) | span(0x7C, 0x7E) | span(0x87, 0xB0)
    | span(0xB4, 0xB7) | span(0xB9, 0xBC) | span(0xC0, 0xC7) | span(0xCA, 0xD1)
)  # fmt: skip


def make(model="Kaifa", at="2024-01-10 12:00", **options):
    return Eredes(model, clock=lambda: utc(at), **options)


def wait(meter, minutes):
    later = meter.clock() + 60 * minutes
    meter.clock = lambda: later


def ask(meter, address, quantity=1, function=4):
    return meter.handle(struct.pack(">BHH", function, address, quantity))


def read(meter, address, *layout):
    reply = ask(meter, address, len(layout))
    assert reply[0] == 4, reply.hex()
    return struct.unpack_from(">" + "".join(layout), reply, 2)


@pytest.mark.parametrize(
    ("options", "request_frame", "reply"),
    [
        ({}, "01 04 0016 0001 d00e", "01 04 04 004e3e25 4a28"),
        (
            {},
            "01 04 0004 0003 f1ca",
            "01 04 10 5630313035 5630323038 5630363334 00 aa5e",
        ),
        ({"deny_all": True}, "01 04 0001 0001 600a", "01 84 81 8360"),
    ],
)
def test_captured_frames(options, request_frame, reply):
    bench = Bench(Eredes, **options)
    bench.meter.add_energy(5_127_717)
    assert bench.gives(request_frame, reply)


def test_captured_clock():
    assert ask(make(at="2021-05-23 19:20:34"), 1) == bytes.fromhex(
        "04 0c 07e5 05 17 07 14 14 22 00 003c 80"
    )


def test_captured_profile_entry():
    bench = Bench(Eredes, at="2023-08-04 11:00", load=IDLE)
    bench.meter.add_energy(543, Flow.EXPORT)
    bench.meter.add_energy(14, Flow.Q4)
    bench.wait(16 * 60)
    assert bench.gives(
        "01 44 06 01 83ad",
        "01 44 1d 07e70804050c0f0000800080 00 00000000 0000021f 00000000 0000000e 93b9",
    )


def test_every_register_has_its_size():
    meter = make()
    sizes = {address: size for size, group in SIZES.items() for address in group}
    for address in range(1, 210):
        size = sizes.get(address, 4)
        reply = ask(meter, address)
        assert reply[1] == len(reply) - 2 == size + size % 2, hex(address)


@pytest.mark.parametrize("absent", ["exception2", "exception4", "zeros"])
def test_three_phase_registers_on_a_single_phase_meter(absent):
    single, three = make(phases=1, absent=absent), make()
    for address in range(1, 210):
        reply, full = ask(single, address), ask(three, address)
        if address not in THREE_PHASE_ONLY:
            assert reply[:2] == full[:2], hex(address)
        elif absent == "zeros":
            assert reply == full[:2] + bytes(full[1]), hex(address)
        else:
            assert reply == bytes([0x84, int(absent[-1])]), hex(address)


@pytest.mark.parametrize(
    ("model", "phases", "code"),
    [("Janz", 3, "00651002"), ("ZIV", 1, "01030002"), (0x0999, 3, "09991002")],
)
def test_model_code(model, phases, code):
    assert read(make(model, phases=phases), 3, "6s")[0].hex() == f"{code}07e5"


@pytest.mark.parametrize(
    ("function", "address", "operand", "code"),
    [
        (3, 0x16, 1, 1),
        (4, 0, 1, 2),
        (4, 0xD1, 2, 2),
        (4, 0x16, 0, 3),
        (4, 0x16, 126, 3),
        (4, 0x14, 53, 3),
        (4, 0x07, 2, 2),
        (4, 0x09, 2, 2),
        (6, 0x0B, 1, 2),
        (6, 0x07, 248, 3),
    ],
)
def test_limits(function, address, operand, code):
    reply = ask(make(), address, operand, function)
    assert reply == bytes([function | 0x80, code])


def test_2017_edition():
    meter = make(edition=2017)
    assert ask(meter, 0x87) == b"\x84\x02"
    assert ask(meter, 0x80).hex() == "04080102090a0b0e13ff"
    assert ask(meter, 9).hex() == "04020000"
    assert ask(make(), 9).hex() == "04021000"


def test_address_change():
    meter = make()
    assert ask(meter, 7, 9, function=6).hex() == "0600070009"
    assert (meter.unit_id, ask(meter, 7).hex()) == (9, "04020900")


def test_denial_can_change_while_running():
    meter = make(denied={0x17, 0x80})
    assert read(meter, 0x16, "I") == (0,)
    assert ask(meter, 0x16, 2) == b"\x84\x81"
    assert meter.handle(b"\x44\0\x01") == b"\xc4\x81"
    meter.deny_all = True
    assert ask(meter, 0x16) == b"\x84\x81"
    assert ask(meter, 7, 2, function=6) == b"\x86\x81"
    assert ask(meter, 0) == b"\x84\x02"


@pytest.mark.parametrize(
    ("bitmap", "first", "last"),
    [("msb", 0x5F, 0xC0), ("lsb", 0xFA, 0x03), ("all", 0x7F, 0xC0), ("none", 0, 0)],
)
def test_access_profile(bitmap, first, last):
    (bits,) = read(make(denied={2}, bitmap=bitmap), 8, "32s")
    assert (bits[0], bits[26], bits[27:]) == (first, last, bytes(5))


def test_an_error_must_be_followed_by_silence():
    meter = make(silence_after_error=35)
    assert ask(meter, 0) == b"\x84\x02"
    for _ in range(2):
        wait(meter, 0.5)
        assert ask(meter, 0x6C) is None
    wait(meter, 0.6)
    assert read(meter, 0x6C, "H") == (2301,)


@pytest.mark.parametrize(
    ("zone", "at", "shown"),
    [
        ("Europe/Lisbon", "2024-03-31 00:59", (0, 59, 0, 0x00)),
        ("Europe/Lisbon", "2024-03-31 01:00", (2, 0, 60, 0x80)),
        ("Atlantic/Azores", "2024-10-27 00:30", (0, 30, 0, 0x80)),
        ("Atlantic/Azores", "2024-10-27 01:30", (0, 30, -60, 0x00)),
    ],
)
def test_clock_is_legal_time(zone, at, shown):
    (clock,) = read(make(at=at, time_zone=zone), 1, "12s")
    assert struct.unpack(">5x2B2xhB", clock) == shown


def test_import_and_export_flow_at_once():
    load = SteadyLoad((Phase(230, 920), Phase(250, -800, 600), Phase(240, 480)), 49.9)
    meter = make(load=load)
    assert read(meter, 0x6C, *"HHHHHHH") == (2300, 40, 2500, 40, 2400, 20, 100)
    assert read(meter, 0x73, *"I" * 8) == (920, 0, 0, 800, 480, 0, 1400, 800)
    assert read(meter, 0x7B, *"HHHHH") == (707, 1000, 800, 1000, 499)
    assert read(meter, 0xAB, *"I" * 8) == (920, 0, 0, 1000, 480, 0, 1400, 1000)
    wait(meter, 60)
    assert read(meter, 0x16, *"I" * 12) == (
        *(1400, 800, 0, 600, 0, 0),
        *(920, 0, 480, 0, 800, 0),
    )
    assert read(meter, 0x87, *"I" * 6) == (0, 0, 0, 0, 600, 0)


@pytest.mark.parametrize("day", ["2024-01-10", "2024-07-10"])
def test_a_day_has_ten_hours_of_vazio_and_four_of_ponta(day):
    meter = make(at=f"{day} 00:00", phases=1)
    wait(meter, 24 * 60)
    assert read(meter, 0x26, *"I" * 7) == (12000, 4800, 12000, 0, 0, 0, 28800)
    assert read(meter, 0x0B, "B") == (1,)
    meter.pinned_tariff = 6
    wait(meter, 60)
    assert read(meter, 0x2B, "I") + read(meter, 0x39, "I") == (1200, 350)


def test_counters_wrap_and_can_be_blank():
    meter = make(load=IDLE)
    meter.add_energy(2**32 + 12)
    meter.power_on(counters_blank_for=30)
    assert read(meter, 0x16, *"I" * 12) == (0,) * 12
    wait(meter, 1)
    assert read(meter, 0x16, "I") == read(meter, 0x2C, "I") == (12,)


def test_maximum_demand():
    meter = make(at="2024-01-10 10:15")
    assert read(meter, 0x22, "I", "12s") == (0, UNSPECIFIED)
    wait(meter, 15)
    meter.set_load(SteadyLoad((Phase(230, 2000), Phase(230, -400), Phase())))
    wait(meter, 20)
    first, second = (meter.stamp(utc(f"2024-01-10 10:{m}")) for m in (30, 45))
    pairs = ("I", "12s") * 2
    assert read(meter, 0x22, *pairs) == (4400, first, 400, second)
    assert read(meter, 0x52, *pairs) == (4400, first, 2000, second)
    assert read(meter, 0x93, *pairs) == (2000, second, 2400, first)
    assert read(meter, 0x9B, "I") == read(meter, 0xA7, "I") == (400,)


@pytest.mark.parametrize(("kind", "limit"), [(1, 8280), (2, 3450)])
def test_demand_management(kind, limit):
    meter = make()
    start, end = meter.now + 60, meter.now + 120
    meter.demand_period = DemandPeriod(start, end, kind, decrease=20, power=3450)
    assert read(meter, 0x12, "I", "B") == (10350, 0)
    wait(meter, 1)
    assert read(meter, 0x12, "I", "B", "B12s12sBI") == (
        *(limit, kind),
        *(kind, meter.stamp(start), meter.stamp(end), 20, 3450),
    )
    assert ask(meter, 9)[2] == 0x10 | kind << 2
    wait(meter, 1)
    assert read(meter, 0x12, "I", "B") == (10350, 0)


def test_quality_counters():
    meter = make()
    for minutes in (1, 10):
        meter.power_off()
        wait(meter, minutes)
        meter.power_on()
        wait(meter, 1)
    meter.set_load(SteadyLoad((Phase(200), Phase(260), Phase(0))))
    wait(meter, 5)
    assert read(meter, 0xB4, *"IIIII") == (600, 600, 600, 900, 900)
    assert read(meter, 0xB9, *"HHHHH") == (1, 1, 1, 2, 2)
    assert read(meter, 0xBE, *"HI" * 5) == (1, 300, 1, 300, 0, 0, 0, 0, 1, 300)
    assert read(meter, 0xC8, *"HI" * 5) == (1, 300, 0, 0, 1, 300, 0, 0, 0, 0)


def test_a_value_can_be_overridden():
    meter = make()
    meter.overrides[0x0B] = b"\x09"
    assert read(meter, 0x0B, "B", "I") == (9, 10350)


def test_the_largest_read_fills_the_frame():
    assert ask(make(), 0x14, 52)[:2] == bytes([4, 250])
