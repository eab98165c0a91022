"""Finding both sides' frames in a stream, by length and checksum alone."""

from itertools import count, pairwise
import struct

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.bus.framing import LONGEST_FRAME
from custom_components.modbus_meters.bus.listening.traffic import Kind, traffic_in
from custom_components.modbus_meters.bus.settings import Framing
from simulator.framing import encode

REQUEST, REPLY = Kind.REQUEST, Kind.REPLY
SOLAX_CAPTURE = [
    (REQUEST, "01 03 000b 0001 f5c8"),
    (REPLY, "01 03 02 00a8 b9fa"),
    (REQUEST, "02 03 000b 0001 f5fb"),
    (REQUEST, "01 04 0048 0002 f1dd"),
    (REPLY, "01 04 04 462a7521 298c"),
    (REQUEST, "01 04 000c 0002 b1c8"),
    (REPLY, "01 04 04 458e3c35 5fb4"),
]
EVERY_KIND = [
    (REQUEST, 1, "06 1103 0001"),
    (REPLY, 1, "06 1103 0001"),
    (REQUEST, 0, "06 1103 0001"),
    (REQUEST, 0, "06 1103 0001"),
    (REQUEST, 1, "10 0010 0002 04 0001 0002"),
    (REPLY, 1, "10 0010 0002"),
    (REQUEST, 7, "03 9000 0002"),
    (REPLY, 7, "83 02"),
    (REQUEST, 1, "01 0000 0008"),
    (REPLY, 1, "01 01 55"),
    (REQUEST, 1, "02 0000 0018"),
    (REPLY, 1, "02 03 010203"),
    (REQUEST, 1, "01 0000 0020"),
    (REPLY, 1, "01 04 01020304"),
    (REQUEST, 1, "05 0001 ff00"),
    (REPLY, 1, "05 0001 ff00"),
    (REQUEST, 1, "0f 0000 0008 01 ff"),
    (REPLY, 1, "0f 0000 0008"),
    (REQUEST, 247, "04 0000 007d"),
    (REPLY, 247, "04 fa" + "0103" * 125),
]


def rtu(pdu, unit=1):
    return encode("rtu", unit, bytes.fromhex(pdu) if isinstance(pdu, str) else pdu)


def parse(stream, cuts=(), framing="rtu"):
    """Return each frame's kind and bytes, and how many bytes were stray."""
    traffic = traffic_in(Framing(framing))
    bounds = [0, *sorted(cuts), len(stream)]
    found = [
        (passage.kind, encode(framing, passage.frame.unit_id, passage.frame.pdu))
        for start, end in pairwise(bounds)
        for passage in traffic.feed(stream[start:end], 0)
    ]
    return found, traffic.stray_count


def parse_both_ways(stream):
    whole = parse(stream)
    assert parse(stream, range(len(stream)))[0] == whole[0]
    return whole[0]


@given(st.sets(st.integers(0, 57)))
def test_solax_capture_however_it_is_cut(cuts):
    frames = [(kind, bytes.fromhex(text)) for kind, text in SOLAX_CAPTURE]

    assert parse(b"".join(frame for _, frame in frames), cuts) == (frames, 0)


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
@given(cuts=st.sets(st.integers(0, 400)))
def test_writes_refusals_and_broadcasts_are_frames(framing, cuts):
    frames = [(k, encode(framing, u, bytes.fromhex(pdu))) for k, u, pdu in EVERY_KIND]

    assert parse(b"".join(f for _, f in frames), cuts, framing) == (frames, 0)


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
@given(noise=st.binary(max_size=40), cuts=st.sets(st.integers(0, 70)))
def test_noise_hides_and_delays_no_frame(framing, noise, cuts):
    request = encode(framing, 1, bytes.fromhex("03 0034 0002"))
    reply = encode(framing, 1, bytes.fromhex("03 04 0001 0002"))

    found, strays = parse(noise + b"\x01\x03\xf0" + request + reply, cuts, framing)

    assert found == [(REQUEST, request), (REPLY, reply)]
    assert strays == len(noise) + 3


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
@pytest.mark.parametrize("noise", [b"\x01\x03\xfe", b":0103", b"\0"])
def test_endless_noise_is_not_kept(framing, noise):
    stream = noise * 2000

    found, strays = parse(stream, range(0, len(stream), 100), framing)

    assert not found
    assert strays >= len(stream) - LONGEST_FRAME


def test_another_function_is_stray():
    other, request = rtu("2b 0e 01 00"), rtu("03 0034 0002")

    assert parse(other + request) == ([(REQUEST, request)], len(other))


def test_a_frame_inside_a_replys_data_is_data():
    request = rtu("03 0000 0006")
    reply = rtu(b"\x03\x0c\0\0" + rtu("03 0034 0002") + b"\0\0")

    assert parse_both_ways(request + reply) == [(REQUEST, request), (REPLY, reply)]


def test_frames_behind_a_reply_that_was_cut_short_keep_their_times():
    traffic = traffic_in(Framing.RTU)
    request = rtu("03 0000 0006")
    chunks = [request, b"\x01\x03\x0c\x00", request, rtu(b"\x03\x0c" + bytes(12))]

    passages = [p for at, chunk in enumerate(chunks) for p in traffic.feed(chunk, at)]

    assert [(p.at, p.strays) for p in passages] == [(0, 0), (2, 4), (3, 0)]


def test_a_reply_that_begins_with_a_valid_request_is_a_reply():
    request = rtu("03 0034 0002")
    replies = (rtu(struct.pack(">6B", 3, 4, n // 256, 0, 5, n % 256)) for n in count())
    reply = next(reply for reply in replies if reply[-1] == 0)
    assert parse(reply[:8])[0] == [(REQUEST, reply[:8])]

    assert parse_both_ways(request + reply) == [(REQUEST, request), (REPLY, reply)]


def test_a_known_request_with_a_stray_zero_is_no_reply():
    fine_counters, unanswered = rtu("03 0400 0010"), rtu("03 0034 0002")

    found = parse_both_ways(fine_counters + unanswered + fine_counters + b"\0")

    assert [kind for kind, _ in found] == [REQUEST] * 3


def test_a_known_request_that_begins_with_a_valid_reply_is_no_reply():
    request = rtu("03 02ad 0008", unit=4)
    assert request[-1] == 0

    found = parse_both_ways(request + rtu("03 000b 0001", unit=4) + request)

    assert [kind for kind, _ in found] == [REQUEST] * 3
