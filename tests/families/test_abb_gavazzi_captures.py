"""Words from real ABB and Carlo Gavazzi meters, and from ABB's own example."""

from contextlib import suppress
from datetime import UTC
import struct

import pytest

from custom_components.modbus_meters.meters.reader import Reader
from custom_components.modbus_meters.meters.registry import FAMILIES
from simulator.families.abb import Abb
from simulator.families.gavazzi import Em24Ethernet, Em500
from tests.families.bare_line import Bench
from tests.families.test_eredes_captures import replay as replay
from tests.families.test_gavazzi import used_meter
from tests.families.word_meters import pin

A43 = """
0000 0FCA 0000 0FC0 0000 0065 0000 00C9 0000 012E 0000 0086 0001 E8E4 0000 5AE2 0000
B097 0000 DD6B 0000 7541 0000 001C FFFF D04A 0000 A4DB 0002 25C3 0000 5AE2 0000 B6DF
0001 1402 1383 0087 0000 FF6A 016F 0000 04AF FB4E FFFF FFFF FFFF FFF3 0409 FCAE 03CC
03E8 03C6 0322
"""
EM540 = """
0918 0000 0917 0000 091F 0000 0FB6 0000 0FC9 0000 0FCF 0000 0409 0000 0A9D 0000 00FD
0000 FE20 FFFF F261 FFFF FDCF FFFF 0964 0000 18B2 0000 024E 0000 08DC 0000 12D5 0000
0056 0000 091A 0000 0FC4 0000 EE50 FFFF 2464 0000 1C07 0000 FF3B FDD9 FC4D FE1A 0001
01F3
"""
FRONIUS = {
    0x0102: "0948 0000 1013 0000 001C 0000 1205 0000"
    "FA32 FFFF 0013 0000 0000 0000 01F3 0000",
    0x0400: "03DB 0000 0154 0000 0132 0000 008F 0000"
    "04B3 0000 007E 0000 01CF 0000 03AD 0000",
}


def assumed(family, model):
    return FAMILIES[family](FAMILIES[family].assumed_profiles()[model], UTC)


def of_phases(name, *values):
    """Return the values of L1 to L3, and then any total."""
    return dict(zip((*(f"{name}_l{n}" for n in (1, 2, 3)), name), values, strict=False))


async def assert_shown(bench, expected):
    values = await bench.poll()
    assert {key: values[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("family", "model", "key", "frames", "value"),
    [
        ("abb", "B23", "power_factor", ("01035B3A0001B723", "01030201B3F861"), 0.435),
        ("abb", "B23", "power_factor_l1", ("01035B3B0001E6E3", "0103027FFFD834"), None),
        (
            "gavazzi",
            "ET112",
            "voltage",
            ("010300000002C40B", "010304091B000089A8"),
            233.1,
        ),
    ],
)
async def test_whole_frames(replay, family, model, key, frames, value):
    meter = assumed(family, model)
    scheduler = (await replay(dict([frames]))).unit.scheduler
    (field,) = (field for field in meter.fields if field.quantity.key == key)
    values = await Reader(meter.rules).read(meter.registers(scheduler, 1), [field])
    assert values[field] == value


async def test_the_example_of_an_a43(ports):
    meter = Abb("A43")
    pin(meter, 0x5B08, A43)
    await assert_shown(
        await Bench.start(ports, meter),
        {
            "voltage_l2_l3": 404.2,
            "voltage_l3_l1": 403.2,
            **of_phases("current", 1.01, 2.01, 3.02),
            "current_n": 1.34,
            **of_phases("power", 232.66, 452.07, 566.83, 1251.56),
            **of_phases("reactive_power", 0.28, -122.14, 422.03, 300.17),
            "apparent_power": 1407.39,
            "frequency": 49.95,
            **of_phases("power_factor", 1.0, 0.966, 0.802, 0.972),
        },
    )


async def test_the_type_that_a_driver_expects_of_a_b23(ports):
    meter = Abb("A44")
    pin(meter, 0x8960, "4232 3320 3331 322D 3130 3000")
    identity = (await Bench.start(ports, meter)).identity
    assert (identity.model, identity.model_id) == ("B23", "B23 312-100")


async def test_the_dump_of_an_em540(ports):
    meter = Em500(1744, read_limit=120)
    pin(meter, 0x0000, EM540)
    pin(meter, 0x0302, "1403")
    pin(meter, 0x0500, "0487 0000 0000 0000 579B 0001 0000 0000")
    pin(meter, 0x5000, "5858 3030 3030 3030 3030 3030 5800 07E7")
    # The capture leaves out the coarse counters, which agree in the dump.
    pin(meter, 0x0034, "000B 0000 036F 0000")
    words = meter.words
    meter.words = lambda at, n: {at: 0x06E0} if (at, n) == (11, 1) else words(at, n)
    bench = await Bench.start(ports, meter)

    identity = bench.identity
    assert (identity.model, identity.firmware) == ("EM540", "1.4.3")
    assert identity.serial_number == "XX0000000000X"
    await assert_shown(
        bench,
        {
            **of_phases("voltage", 232.8, 232.7, 233.5),
            "voltage_l3_l1": 404.7,
            **of_phases("current", 1.033, 2.717, 0.253),
            **of_phases("power", -48.0, -348.7, -56.1, -452.8),
            "power_factor": -0.486,
            "phase_sequence": "normal",
            "frequency": 49.9,
            "energy_import": 1.159,
            "reactive_energy_import": 87.963,
        },
    )
    bench.assert_well_behaved()


async def test_the_signed_currents_that_an_em24_on_tcp_was_seen_with(ports):
    meter = Em24Ethernet()
    for address, numbers in (
        (0x000C, (2380, -3250, 625, 4100, -4660, 240)),
        (0x0028, (-320,)),
    ):
        words = (struct.pack(">Hh", n & 0xFFFF, n >> 16).hex() for n in numbers)
        pin(meter, address, "".join(words))
    await assert_shown(
        await Bench.start(ports, meter),
        of_phases("current", 2.38, -3.25, 0.625)
        | of_phases("power", 410, -466, 24, -32),
    )


def overheard(meter, blocks):
    """Return the values that some words give, in whichever of their places."""
    words = {
        address + index: data[2 * index : 2 * index + 2]
        for address, data in blocks.items()
        for index in range(len(data) // 2)
    }
    values = {}
    for field in meter.fields:
        for source in (field.source, *field.copies):
            raw = {
                span: b"".join(words[at] for at in span.addresses)
                for span in source.spans
                if span.addresses[0] in words
            }
            with suppress(KeyError):
                values.setdefault(field.quantity.key, source.decode(raw))
    return values


def test_what_a_fronius_reads_of_an_em340():
    blocks = {address: bytes.fromhex(words) for address, words in FRONIUS.items()}
    assert overheard(assumed("gavazzi", "EM340"), blocks) == {
        "voltage_mean": 237.6,
        "line_voltage_mean": 411.5,
        "power": 2.8,
        "apparent_power": 461.3,
        "reactive_power": -148.6,
        "power_factor": 0.019,
        "frequency": 49.9,
        "energy_import": 987.34,
        "energy_export": 1203.126,
        "reactive_energy_import": 306.143,
        "reactive_energy_export": 463.941,
    }


def test_the_second_table_of_an_et340_repeats_the_first():
    simulated = used_meter(345, read_limit=125, fine_counters=False)

    def heard(start, count):
        reply = simulated.handle(struct.pack(">BHH", 3, start, count))
        return overheard(assumed("gavazzi", "ET340"), {start: reply[2:]})

    first = heard(0x0000, 0x66)
    del first["hour_counter"]
    assert heard(0x0102, 0x70) == first
    assert first.keys() > {"power_factor_l3", "energy_export_l3", "energy_import_t2"}
