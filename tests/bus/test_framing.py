"""No bytes crash a frame decoder, fill its memory or hide the frames that follow."""

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.bus.framing import LONGEST_FRAME, STREAMS, Frame
from custom_components.modbus_meters.bus.ledger import Ledger
from custom_components.modbus_meters.bus.link import Request, Timing
from custom_components.modbus_meters.bus.settings import Framing
from simulator.framing import encode, encode_tcp

LIKELY = [b"\x01\x03", b"\x01\x83", b"\x00\x00\x00", b":", b"\r\n", b"01", b"\xfe"]
noise = st.lists(st.binary(max_size=300) | st.sampled_from(LIKELY)).map(b"".join)
replies = st.binary(min_size=1, max_size=125).map(
    lambda data: bytes([3, 2 * len(data)]) + 2 * data
)
each_framing = pytest.mark.parametrize("framing", Framing)


def on_the_wire(framing, unit_id, pdu):
    if framing is Framing.TCP:
        return encode_tcp(7, unit_id, pdu)
    return encode(framing.value, unit_id, pdu)


@each_framing
@given(chunks=st.lists(noise, max_size=5), reply=replies)
def test_a_reply_is_found_after_any_bytes(framing, chunks, reply):
    stream, ledger = STREAMS[framing](), Ledger(lambda: Timing(0.001, 0.004, 0.003))
    request = Request(1, bytes([3, 0, 0, 0, 1]), b"\x03", None)
    for chunk in chunks:
        for frame in stream.feed(chunk):
            assert len(frame.pdu) >= 2
            ledger.owe(request, 0)
            ledger.settle(frame.unit_id, frame.pdu, 0)
        assert len(stream._buffer) <= LONGEST_FRAME  # noqa: SLF001
    stream.encode(Frame(1, request.pdu))
    assert stream.feed(on_the_wire(framing, 1, reply))[-1][:2] == (1, reply)


@each_framing
@given(reply=replies, unit_id=st.integers(1, 247), size=st.integers(1, 40))
def test_a_reply_may_come_in_pieces_of_any_size(framing, reply, unit_id, size):
    stream = STREAMS[framing]()
    wire = on_the_wire(framing, unit_id, reply)
    pieces = (wire[at : at + size] for at in range(0, len(wire), size))
    frames = [frame[:2] for piece in pieces for frame in stream.feed(piece)]
    assert frames == [(unit_id, reply)]


@pytest.mark.parametrize("framing", [Framing.RTU, Framing.ASCII])
def test_no_flipped_bit_passes(framing):
    reply = bytes.fromhex("03 04 004e 3e25")
    wire = on_the_wire(framing, 1, reply)
    for bit in range(8 * len(wire)):
        damaged = (int.from_bytes(wire) ^ 1 << bit).to_bytes(len(wire))
        # In ASCII one bit only changes a letter's case.
        assert STREAMS[framing]().feed(damaged) in ([], [Frame(1, reply)])


@each_framing
@given(pdu=st.binary(min_size=1, max_size=253), unit_id=st.integers(1, 247))
def test_requests_are_framed_as_the_simulator_frames_them(framing, pdu, unit_id):
    sent = STREAMS[framing]().encode(Frame(unit_id, pdu, 7))
    assert sent == on_the_wire(framing, unit_id, pdu)
