"""No bytes crash or hang a family's decoders, and codecs give back what they took."""

from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
import math
from random import Random
from zoneinfo import ZoneInfo

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Scheduler
from custom_components.modbus_meters.bus.settings import LineFormat, SerialSettings
from custom_components.modbus_meters.meters import codecs, detection
from custom_components.modbus_meters.meters.errors import ImplausibleError
from custom_components.modbus_meters.meters.fields import Kind
from custom_components.modbus_meters.meters.registry import build_meter
from simulator.families.abb import Abb
from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Em24, Em24Ethernet, Em100, Em500, Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec

METERS = {
    "EM330": lambda: Gavazzi(332),
    "EM340": Gavazzi,
    "EM341": lambda: Gavazzi(346),
    "ET340": lambda: Gavazzi(345),
    "EM24": Em24,
    "EM24-Ethernet": Em24Ethernet,
    "EM100": Em100,
    "EM500": Em500,
    "B23": Abb,
    "SDM630": Eastron,
    "SDM120": lambda: Eastron("SDM120"),
    "SDM72D-M": lambda: Eastron("SDM72D-M-v2"),
    "ECR380D": Hager,
    "ECR300C": lambda: Hager("ECR300C"),
    "ECR180T": lambda: Hager("ECR180T"),
    "E03": lambda: Socomec("E03"),
    "E17": lambda: Socomec("E17"),
    "E23": Socomec,
    "NERIS": lambda: Neris(transformers=True),
    "EMI": Eredes,
    "EMI-2017": lambda: Eredes(phases=1, edition=2017),
}
EDGES = bytes([0, 0, 1, 7, 0x12, 0x7F, 0x80, 0xFF])
ROUNDS = 60


def contents(random, size):
    """Return bytes that are often at an edge, or nearly a date."""
    match random.randrange(5):
        case 0:
            return bytes([random.choice(EDGES)]) * size
        case 1:
            return bytes(random.choices(EDGES, k=size))
        case 2:
            year = random.choice((0, 1, 2026, 9999)).to_bytes(2)
            return (year + bytes(random.choices((1, 12, 23), k=size)))[:size]
        case 3:
            return bytes(n % 2 * random.randrange(13) for n in range(size))
    return random.randbytes(size)


def all_fields(meter):
    yield from meter.fields
    yield from meter.records.values()
    for setting in meter.settings:
        yield from (setting.field, *setting.requires, *setting.suspects)
    if meter.max_power_field:
        yield meter.max_power_field


def is_fit_to_show(quantity, value):
    if quantity.kind is Kind.OPTION:
        return value in quantity.options
    if quantity.kind is Kind.TIME:
        return isinstance(value, datetime) and math.isfinite(value.timestamp())
    if quantity.kind is Kind.DATE:
        return isinstance(value, date)
    return not isinstance(value, float) or math.isfinite(value)


@pytest.mark.parametrize("name", METERS)
async def test_no_bytes_crash_a_field(serial_line, name):
    simulated = METERS[name]()
    _, port = await serial_line(simulated)
    settings = SerialSettings(device=port.path, line=LineFormat(baudrate=9600))
    scheduler = Scheduler(PymodbusLink(settings))
    profile = await detection.detect(scheduler, simulated.unit_id)
    await scheduler.close()
    meter = build_meter(profile, ZoneInfo("Europe/Paris"))

    random = Random(name)
    for field in all_fields(meter):
        for _ in range(ROUNDS):
            raw = {span: contents(random, span.size) for span in field.source.spans}
            with suppress(ImplausibleError):
                value = field.decode(raw)
                assert value is None or is_fit_to_show(field.quantity, value), raw


@given(st.sampled_from([2, 4, 6, 8]), st.booleans(), st.booleans(), st.data())
def test_integers_round_trip(size, signed, low_word_first, data):
    codec = codecs.Integer(size, signed, low_word_first)
    raw = data.draw(st.binary(min_size=size, max_size=size))
    words = [raw[at : at + 2] for at in range(0, size, 2)]
    ordered = b"".join(words[::-1] if low_word_first else words)
    assert codec.decode(raw) == int.from_bytes(ordered, signed=signed)
    assert codec.encode(codec.decode(raw)) == raw


@given(st.integers(0, 2**32 - 1), st.sampled_from(["10", "0.1", "0.001", "0.0001"]))
def test_scaling_adds_no_binary_noise(number, scale):
    source = codecs.Integer(4)(0, float(scale))
    value = source.decode({source.spans[0]: number.to_bytes(4)})
    assert Decimal(str(value)) == number * Decimal(scale)


@given(st.integers(0, 9999))
def test_bcd_round_trips(number):
    assert codecs.from_bcd(codecs.to_bcd(number)) == number


@given(st.binary())
def test_text_from_a_meter_is_printable(data):
    text = codecs.printable(data)
    assert text is None or (text.isprintable() and text == text.strip())
