"""Frames and words that owners have recorded from real Eastron meters."""

from datetime import UTC
import struct

import pytest

from custom_components.modbus_meters.bus.framing import STREAMS
from custom_components.modbus_meters.bus.settings import Framing
from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.codecs import Span
from custom_components.modbus_meters.meters.errors import UnknownDeviceError
from custom_components.modbus_meters.meters.registry import FAMILIES
from custom_components.modbus_meters.meters.sense import decode_known, find_nonsense
from simulator.families.eastron import Eastron
from tests.families.bare_line import BareLine

FAMILY = FAMILIES["eastron"]
UNMAPPED = ("01 03 4a38 0002 53de", "01 03 04 0000 0000 fa33")
ODD_WORD = ("01 03 0023 0001 75c0", "01 03 02 0000 b844")
SOLAX_HANDSHAKE = ("01 03 000b 0001 f5c8", "01 03 02 00a8 b9fa")
SOLAX_IMPORT = ("01 04 0048 0002 f1dd", "01 04 04 462a 7521 298c")
SOLAX_POWER = ("01 04 000c 0002 b1c8", "01 04 04 458e 3c35 5fb4")
VOLTAGE = ("01 04 0000 0002 71cb", "01 04 04 4367 af55 e210")


def pdus(request, reply):
    """Return what is inside two frames. The reply's checksum has to be right."""
    (frame,) = STREAMS[Framing.RTU]().feed(bytes.fromhex(reply))
    return bytes.fromhex(request)[1:-2], frame.pdu


def decoded(model, function, address, data):
    """Return the values in some words, which have to make sense together."""
    start = FAMILY.locate(function, address)
    raw = {
        Span.of_words(start + at // 2, 2): data[at : at + 4]
        for at in range(0, len(data) - 3, 4)
    }
    meter = FAMILY(FAMILY.assumed_profiles()[model], UTC)
    values = decode_known(meter.readings, raw)
    assert not find_nonsense(values)
    return {field.quantity.key: value for field, value in values.items()}


def answering(meter, *captures):
    """Make a simulated meter give the recorded reply to each recorded request."""
    replies, respond = dict(pdus(*capture) for capture in captures), meter.respond
    meter.respond = lambda request: replies.get(request) or respond(request)
    return meter


@pytest.mark.parametrize(
    ("model", "capture", "values"),
    [
        ("SDM630", VOLTAGE, {"voltage_l1": 231.68}),
        ("SDM630", UNMAPPED, {}),
        ("SDM630", ODD_WORD, {}),
        ("SDM230", SOLAX_HANDSHAKE, {}),
        ("SDM230", SOLAX_IMPORT, {"energy_import": 10909.282}),
        ("SDM230", SOLAX_POWER, {"power": 4551.53}),
    ],
)
def test_frames(model, capture, values):
    request, reply = pdus(*capture)
    assert decoded(model, *struct.unpack_from(">BH", request), reply[2:]) == values


def test_the_currents_and_powers_that_a_charger_reads():
    words = "418b 1a86 0000 0000 0000 0000 4577 cfb2 0000 0000 0000 0000"
    assert decoded("SDM630", 4, 0x0006, bytes.fromhex(words)) == {
        "current_l1": 17.388,
        "current_l2": 0,
        "current_l3": 0,
        "power_l1": 3964.98,
        "power_l2": 0,
        "power_l3": 0,
    }


@pytest.mark.parametrize(
    ("address", "words", "values"),
    [
        (0x0000, "436a aef6", {"voltage_l1": 234.68}),
        (0x0006, "3d9d cddc", {"current_l1": 0.077}),
        (0x000C, "4130 5cda", {"power_l1": 11.02}),
    ],
)
def test_an_sdm72(address, words, values):
    assert decoded("SDM72D-M v2", 4, address, bytes.fromhex(words)) == values
    assert not decoded("SDM72D-M v2", 3, address, bytes.fromhex(words))


async def test_solax_s_sdm230_is_an_eastron_and_shows_its_recorded_values(ports):
    meter = Eastron("SDM230", solax=True)
    line = await BareLine.open(ports, answering(meter, SOLAX_HANDSHAKE, SOLAX_POWER))
    profile = await detection.detect(line.scheduler, 1)
    assert profile.identity.title == "Eastron"
    line.restore(profile.named("SDM230"))
    assert await line.poll(["power"]) == {"power": 4551.53}


async def test_zeros_in_reply_to_everything_make_no_eastron(ports):
    pair, word = pdus(*UNMAPPED)[1], pdus(*ODD_WORD)[1]
    meter = Eastron()
    meter.respond = lambda request: (
        request[:1] + (word if request[4] == 1 else pair)[1:]
    )
    line = await BareLine.open(ports, meter)
    with pytest.raises(UnknownDeviceError):
        await detection.identify(line.scheduler, 1, [FAMILY])
