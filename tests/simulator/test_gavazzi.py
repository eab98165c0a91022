"""The simulated Carlo Gavazzi meters against their protocol document."""

import pytest

from simulator.counters import Flow
from simulator.families.gavazzi import FOREIGN_CODES, MODELS, Gavazzi
from simulator.load import IDLE, Phase, SteadyLoad

from .bench import Bench

EXPORTING = SteadyLoad((Phase(230, -307.05), Phase(230, -1000, 500), Phase(230)))


def gavazzi(*args, **options):
    return Bench(Gavazzi, *args, function=4, **options)


def test_live_values():
    bench = gavazzi()
    assert bench.swapped(0x0000, 23) == [
        *(2301, 2312, 2293, 3995, 3988, 3979, 5432, 10813, 4361),
        *(12000, 24000, 8000, 12500, 25000, 10000, 3500, 7000, -6000),
        *(2302, 3987, 44000, 44230, 4500),
    ]
    assert bench.read(0x002E, 6) == [960, 960, 800, 995, 0, 501]


def test_table_by_phase_repeats_the_first():
    bench = gavazzi(345)
    bench.meter.add_energy(900, Flow.EXPORT)
    bench.time += 3600
    copies = {0xF8: 0x98, 0xFA: 0x88, 0xFE: 0x5A, 0x102: 0x24, 0x10A: 0x2C}
    copies |= {0x112: 0x34, 0x116: 0x4E, 0x11C: 0x3A, 0x11E: 0x06, 0x130: 0x0E}
    copies |= {0x144: 0x22, 0x148: 0x3C, 0x152: 0x46, 0x170: 0x64, 0x1A6: 0x8E}
    for copy, original in copies.items():
        assert bench.swapped(copy) == bench.swapped(original) != [0]


@pytest.mark.parametrize("code", MODELS)
def test_tables_are_whole_and_end_where_documented(code):
    bench = gavazzi(code)
    for first, last in ((0x0000, 0x0099), (0x00F6, 0x01B5)):
        for address in (*range(first, last - 49, 50), last - 49):
            bench.read(address, 50)
        assert bench.ask(3, last, 2) == b"\x83\x02"


@pytest.mark.parametrize("code", [*MODELS, *FOREIGN_CODES])
def test_code_shows_only_when_read_alone(code):
    bench = gavazzi(code)
    assert bench.read(0x000B) == [code]
    assert bench.read(0x000A, 2)[1] != code


def test_foreign_product_has_another_map():
    assert gavazzi(338).swapped(0x0000, 3) == [2302, 3987, 44000]


def test_version_is_read_a_word_at_a_time():
    bench = gavazzi()
    assert bench.read(0x0302) + bench.read(0x0303) == [1, 4]
    assert bench.ask(3, 0x0302, 2) == b"\x83\x02"


@pytest.mark.parametrize("limit", [20, 50])
def test_read_limit(limit):
    bench = gavazzi(read_limit=limit)
    bench.read(0, limit)
    assert bench.ask(3, 0, limit + 1) == b"\x83\x03"


def test_functions():
    meter = gavazzi().meter
    assert meter.handle(bytes.fromhex("08 0000 1234")) == bytes.fromhex("08 0000 1234")
    assert meter.handle(bytes.fromhex("08 0001 1234")) == b"\x88\x01"
    assert meter.handle(bytes.fromhex("10 1100 0001 02 0001")) == b"\x90\x01"


@pytest.mark.parametrize(
    ("code", "words"), [(341, [0xFAC9, 0xFFFF]), (340, [0xFFFF, 0xFAC9])]
)
def test_signed_current_and_word_order(code, words):
    assert gavazzi(code, load=EXPORTING).read(0x000C, 2) == words


def test_serial_number():
    assert gavazzi(serial="AB").read(0x5000, 3) == [0x41, 0x42, 0]
    two = gavazzi(serial="ABCDEFGHIJKLM", letters_per_word=2).read(0x5000, 7)
    assert (two[0], two[6]) == (0x4142, 0x4D00)
    with pytest.raises(ValueError, match="does not fit"):
        Gavazzi(serial="ABCDEFGH")


def test_only_some_models_have_neutral_hours_and_distortion():
    found = {}
    for code in (341, 332, 345):
        bench = gavazzi(code)
        bench.time += 3600
        found[code] = [bench.swapped(at) != [0] for at in (0x98, 0x5A, 0x82)]
    assert found == {341: [0, 0, 0], 332: [1, 0, 0], 345: [1, 1, 1]}
    bench.write(0x1106, 0)
    assert bench.swapped(0x82) == [0]


def test_refused_phase_export():
    bench = gavazzi(refuses_phase_export=True)
    assert bench.ask(3, 0x005E, 4) == b"\x83\x02"
    assert bench.swapped(0x0066) == [0]


def test_fine_counters_and_blank_counters():
    direct, wide, old = gavazzi(341), gavazzi(332), gavazzi(fine_counters=False)
    for bench in (direct, wide):
        bench.meter.add_energy(123_456)
    assert direct.swapped(0x0400, 2) == [123, 456]
    assert wide.swapped(0x0500, 2) == [123_456, 0]
    assert direct.ask(3, 0x0500, 4) == wide.ask(3, 0x0400, 4) == b"\x83\x02"
    assert old.ask(3, 0x0400, 4) == b"\x83\x02"
    direct.meter.power_on(counters_blank_for=5)
    assert direct.swapped(0x0400, 2) + direct.swapped(0x0034, 14) == [0] * 16
    direct.time += 5
    assert direct.swapped(0x0034) == [1234]


def test_overflow_markers():
    bench = gavazzi(overflowing={"power", "frequency"})
    assert bench.read(0x0028, 2) + bench.read(0x0033) == [0xFFFF, 0x7FFF, 0x7FFF]
    overloaded = gavazzi(332, load=SteadyLoad((Phase(230, 40_000), Phase(), Phase())))
    assert overloaded.swapped(0x000C, 2) == [0x7FFFFFFF, 0]


def test_mode_a_hides_export():
    bench = gavazzi(load=EXPORTING)
    bench.time += 3600
    assert bench.swapped(0x0034) + bench.swapped(0x004E) == [0, 13]
    bench.write(0x1103, 0)
    bench.time += 3600
    assert bench.swapped(0x0034) + bench.swapped(0x004E, 2) == [13, 13, 0]
    assert bench.swapped(0x0014) + bench.swapped(0x0020) == [10000, -5000]


def test_tariff_counts_only_while_enabled_and_selected():
    bench = gavazzi()
    bench.write(0x1201, 2)
    bench.time += 3600
    bench.write(0x1101, 0)
    bench.time += 3600
    assert bench.swapped(0x0046, 2) == [0, 44]
    bench.write(0x1200, 0)
    assert bench.ask(6, 0x1201, 1) == b"\x86\x02"
    bench.meter.refuses_read_only = False
    bench.write(0x1201, 1)
    assert bench.read(0x1201) == [2]


def test_resets():
    bench = gavazzi(345)
    bench.time += 3600
    watched = (0x34, 0x38, 0x3A, 0x3C, 0x46, 0x5A)

    def values():
        return [bench.swapped(address)[0] for address in watched]

    bench.write(0x4000, 2, 2, 2)
    assert values() == [44, 44000, 44000, 44, 44, 100]
    bench.write(0x4000, 1)
    assert values() == [44, 0, 0, 0, 0, 100]
    bench.write(0x4001, 1, 1)
    assert values() == [0] * 6
    assert bench.meter.truth.total(Flow.IMPORT) == pytest.approx(4400)


def test_mid_meter_keeps_its_totals_and_mode():
    bench = gavazzi(mid="A")
    bench.meter.add_energy(500)
    bench.write(0x4001, 1)
    bench.write(0x1103, 1)
    assert bench.swapped(0x0034) + bench.read(0x1103) == [5, 0]


def test_measuring_system_resets_counters_and_drops_phases():
    bench = gavazzi()
    bench.meter.add_energy(500)
    bench.write(0x1002, 0)
    assert bench.swapped(0x0034) == [5]
    bench.write(0x1002, 3)
    assert bench.swapped(0x0034) + bench.swapped(0, 6) == [0, 2301, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("address", "good", "bad", "default"),
    [
        (0x1000, 9999, 10000, 0),
        (0x1003, 500, 9, 10),
        (0x1010, 30, 31, 15),
        (0x1102, 19, 20, 0),
        (0x1106, 1, 2, 0),
        (0x1107, 6000, 6001, 10),
        (0x1201, 2, 3, 1),
        (0x2000, 247, 248, 1),
        (0x2001, 5, 6, 1),
        (0x2005, 500, 501, 0),
    ],
)
def test_out_of_range_write_sets_the_default(address, good, bad, default):
    bench = gavazzi(332)
    for written, kept in ((good, good), (bad, default)):
        bench.write(address, written)
        assert bench.read(address) == [kept]


def test_ratios_scale_readings_and_their_product_is_limited():
    bench = gavazzi(332)
    bench.write(0x1003, 400, 0)
    assert bench.swapped(0x0028) == [88000]
    bench.write(0x1005, 10000, 0)
    assert bench.swapped(0x1003, 2) == [400, 264]
    sample = gavazzi(330)
    sample.write(0x1003, 0, 400)
    assert sample.meter.settings.ct_ratio == 400


def test_port_settings_act():
    bench = gavazzi()
    bench.write(0x2000, 9)
    bench.write(0x2005, 100)
    assert (bench.meter.unit_id, bench.meter.answer_time) == (9, pytest.approx(0.14))


def test_hour_counter_needs_current():
    bench = gavazzi(345, load=IDLE)
    bench.time += 3600
    assert bench.swapped(0x005A) == [0]


def test_wiring_faults_show_while_the_check_is_on():
    bench = gavazzi(wiring_faults=0b110)
    assert bench.read(0x1105) == [0b110]
    bench.write(0x1104, 1)
    assert bench.read(0x1105) == [0]
