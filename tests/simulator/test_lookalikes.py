"""The marks by which other makes could be taken for supported ones."""

from simulator.families.lookalikes import Chint, Eltako, Finder, Inepro, Schneider

from .bench import Bench


def test_a_chint_answers_where_a_gavazzi_has_its_code():
    bench = Bench(Chint)
    bench.meter.backlight = 103
    assert bench.read(0x000B) == bench.read(0x000A, 2)[1:] == [103]
    assert bench.refuses(0x4000, 32)
    assert not Bench(Chint, "DDSU666").refuses(0x4000, 32)


def test_a_finder_has_letters_there():
    bench = Bench(Finder, "7M.24", function=4)
    assert bench.data(0x0001, 8).rstrip() == b"7M.24"
    assert bench.data(0x000B, 1) == b"12"
    bench.meter.extra[0x000B] = 341
    assert bench.read(0x000B, function=3) == [341]


def test_a_schneider_has_no_input_registers():
    bench = Bench(Schneider)
    assert bench.data(0x0031, 20).rstrip(b"\0") == b"iEM3155"
    assert bench.ask(4, 0x0002, 1) == b"\x84\x01"


def test_an_inepro_holds_its_code_and_address():
    assert Bench(Inepro, unit_id=9).read(0x4000, 32)[2:4] == [0x0102, 9]


def test_an_eltako_answers_where_an_eastron_has_its_code():
    assert Bench(Eltako).read(0xFC02, 2) == [0, 0x000D]


def test_padding_and_writes():
    bench = Bench(Schneider, padding=0xFFFF)
    assert bench.read(0x0030, 2) == [0xFFFF, 0x6945]
    assert bench.meter.handle(bytes.fromhex("10 0031 0001 02 0000")) == b"\x90\x02"
