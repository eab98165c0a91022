"""A write that leaves neither the old nor the new value is undone."""

from copy import deepcopy

import pytest

from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault
from tests.families.bare_line import LISBON
from tests.families.word_meters import fails_with, fill, pin, stopped
from tests.history.books import starting
from tests.schedule.meters import QUIET, contents, em341, neris, period

from .meddling import commanded, ends_in, is_write, refuse_writes, setting, writes_to

IN_2027 = starting("2027-06-01T12:00")


def others_than(old, control):
    if limits := control.limits:
        values = [round(limits.minimum + n * limits.step, 6) for n in range(3)]
    else:
        values = control.field.quantity.options
    return [value for value in values if value != old]


@pytest.mark.parametrize(
    ("make", "least"),
    [(lambda: Gavazzi(335), 5), (em341, 15), (Hager, 1), (Neris, 24)],
    ids=["et330", "em341", "hager", "neris"],
)
async def test_every_setting_that_ends_as_a_third_value(ports, make, least):
    meter = make()
    if isinstance(meter, Gavazzi):
        meter.em341.outputs[1].pulse_rate = 100
    bench, commands = await commanded(ports, meter)
    write, tried = meter.write, 0

    for control in bench.meter.settings:
        old = bench.poller.values[control.field]
        if len(values := others_than(old, control)) < 2:
            continue
        new, third, *_ = values
        sent = {}
        for value in (third, new, old):
            log = sent[value] = []
            meter.write = lambda *what, log=log: (log.append(what), write(*what))
            await commands.set(control, value)
        swaps = dict(zip(map(str, sent[new]), sent[third], strict=True))
        pending = [swaps[str(what)] for what in sent[new]]
        meter.write = lambda *what, left=pending: write(*left.pop(0) if left else what)

        with ends_in("restored"):
            await commands.set(control, new)
        assert bench.poller.values[control.field] == old
        assert (await commands.read([control.field]))[control.field] == old
        tried += 1
    assert tried >= least


async def test_a_value_from_the_keypad_is_not_taken_for_harm(ports):
    meter = Neris(locked=True, ignores_forbidden_writes=True)
    bench, commands = await commanded(ports, meter)
    meter.settings.ct_primary = 300

    with ends_in("neris_locked"):
        await commands.set(setting(bench, "ct_primary"), 400)
    assert len(meter.writes) == 1


async def test_a_tariff_from_the_input_is_not_taken_for_harm(ports):
    meter = Hager()
    bench, commands = await commanded(ports, meter)
    meter.hardware_tariff, meter.tariff_input = True, 2

    with ends_in("hager_tariff_source"):
        await commands.set(setting(bench, "tariff_select"), "t5")
    assert len(meter.writes) == 1


async def test_a_false_reply_is_not_what_is_put_back(ports):
    meter = Neris(write_functions=[6])
    meter.settings.high_power_t1 = 5000
    bench, commands = await commanded(ports, meter)
    bench.line.inject(Fault.FOREIGN_REGISTER)
    refuse_writes(meter, lambda *what: what == (0x00AA, [71_000 & 0xFFFF]))

    with ends_in("restored"):
        await commands.set(setting(bench, "overpower_threshold_t1"), 71_000)
    assert meter.settings.high_power_t1 == 5000


@pytest.mark.parametrize("outage", [0, 6], ids=["word_lost", "line_down"])
async def test_a_number_that_stops_half_way(ports, outage):
    meter = Neris(write_functions=[6])
    bench, commands = await commanded(ports, meter)
    lost = bench.line.inject(Fault.REQUEST_LOST, when=writes_to(0x00AA), count=3)
    if outage:
        bench.line.inject(
            Fault.REQUEST_LOST, when=lambda _: not lost.count, count=outage
        )

    with ends_in("restored"):
        await commands.set(setting(bench, "overpower_threshold_t1"), 71_000)
    assert meter.settings.high_power_t1 == 0xFFFFFFFF


async def test_a_meter_that_does_not_take_its_old_value_is_said_to(rig):
    meter = Neris(write_functions=[6])
    meter.settings.high_power_t1 = 5000
    await rig.start(meter, enable=["overpower_threshold_t1"], settle=5)
    refuse_writes(meter, lambda *_: meter.settings.high_power_t1 != 5000)

    with fails_with("not_restored") as caught:
        await rig.set("overpower_threshold_t1", 71_000)
    assert caught.value.translation_placeholders["value"] == "5000"
    assert rig.value("overpower_threshold_t1") == 0x10000 + 5000


async def test_the_neighbours_in_a_row_are_put_back_too(ports):
    meter = Neris()
    meter.settings.display_digits = 0x1803
    bench, commands = await commanded(ports, meter)
    write = meter.write
    meter.write = lambda at, words: write(at, [0x0701] if words == [0x1801] else words)

    with ends_in("restored"):
        await commands.set(setting(bench, "display_decimals"), "1")
    assert meter.settings.display_digits == 0x1803


@IN_2027
@pytest.mark.parametrize("fault", ["refused", "lost"])
async def test_a_clock_that_takes_the_time_but_not_the_date(warp, ports, fault):
    error = -3 * 86400 - 7200
    meter = Neris(zone=LISBON, clock_error=error, write_functions=[6])
    bench, commands = await commanded(ports, meter)
    if fault == "refused":
        refuse_writes(meter, lambda at, words: at == 0x031E and words[0] & 0xFF == 1)
    else:
        first_day = lambda pdu: writes_to(0x031E)(pdu) and pdu[4] == 1  # noqa: E731
        bench.line.inject(Fault.REQUEST_LOST, when=first_day, count=99)

    with ends_in("restored"):
        await commands.sync_clock(bench.meter.clock)
    assert (await bench.poll())["clock_drift"] == pytest.approx(error, abs=2)


@IN_2027
async def test_an_em341_clock_whose_date_is_refused(warp, ports):
    meter = em341()
    meter.em341.clock_error = error = -86400 - 600
    bench, commands = await commanded(ports, meter)
    refuse_writes(meter, lambda at, _: at == 0x6500)

    with ends_in("restored"):
        await commands.sync_clock(bench.meter.clock)
    assert meter.em341.clock_error == pytest.approx(error, abs=2)


@IN_2027
async def test_a_clock_that_is_stuck_half_way_is_said_to_be(warp, ports):
    meter = Neris(zone=LISBON, clock_error=-86400 - 7200, write_functions=[6])
    bench, commands = await commanded(ports, meter)
    refuse_writes(meter, lambda *_: sum(pdu[0] == 6 for pdu in meter.writes) > 1)

    with ends_in("clock_not_restored"):
        await commands.sync_clock(bench.meter.clock)


@IN_2027
async def test_a_clock_that_has_come_close_is_left_there(warp, ports):
    meter = em341()
    meter.em341.clock_error = -3600
    bench, commands = await commanded(ports, meter)
    await bench.poll(after=15)
    write = meter.write
    meter.write = lambda at, words: write(at, [0] if at == 0x6505 else words)

    with ends_in("clock_not_restored"):
        await commands.sync_clock(bench.meter.clock)
    assert -60 < meter.em341.clock_error < -5


async def test_a_reset_that_stops_half_way_is_said_to(ports):
    meter = fill(Neris(**stopped()), (1, 2))
    bench, commands = await commanded(ports, meter)
    refuse_writes(meter, lambda *_: len(meter.writes) > 1)

    with ends_in("reset_incomplete"):
        await commands.reset(bench.meter.resets[0])


@IN_2027
@pytest.mark.parametrize("functions", [[6], [16]], ids=str)
async def test_a_schedule_of_which_one_row_is_refused(warp, rig, functions):
    meter = neris(write_functions=functions)
    await rig.start(meter, options=QUIET, settle=5)
    await rig.action("set_tariff_schedule", periods=[], default_tariff=1)
    before = contents(meter)
    refuse_writes(meter, lambda _, words: 0x0930 in words)

    with fails_with("calendar_restored"):
        await rig.action(
            "set_tariff_schedule",
            periods=[period("wed", "9:30", 12, 3)],
            default_tariff=2,
        )
    assert contents(meter) == before


@IN_2027
async def test_holidays_whose_names_never_arrive(warp, rig):
    meter = neris()
    await rig.start(meter, options=QUIET, settle=5)
    await rig.action("set_holidays", holidays=["2027-05-01"], default_tariff=2)
    before = contents(meter)
    rig.line.inject(Fault.REQUEST_LOST, when=writes_to(0x07D1), count=99)

    with fails_with("calendar_unchanged"):
        await rig.action(
            "set_holidays",
            holidays=[{"date": "2027-12-25", "name": "Yule", "tariff": 3}],
        )
    assert contents(meter) == before


@IN_2027
async def test_em341_holidays_of_which_a_later_year_turns_out_wrong(warp, rig):
    meter = em341()
    await rig.start(meter, options=QUIET, settle=5)
    old = {"holidays": [{"date": "2027-05-01"}, {"date": "2030-06-10"}]}
    await rig.action("set_holidays", **old)
    before = await rig.action("get_holidays")
    write = meter.write
    meter.write = lambda at, words: write(at, [1224] if words == [1225] else words)

    with fails_with("calendar_restored"):
        await rig.action("set_holidays", holidays=["2030-01-01", "2039-12-25"])
    assert await rig.action("get_holidays") == before
    assert meter.em341.calendar.first_holiday_year == meter.em341.holiday_year == 2027


async def test_line_settings_that_turn_into_others(rig):
    meter = Gavazzi()
    await rig.start(meter, settle=10)
    before = deepcopy(meter.settings)
    write = meter.write
    meter.write = lambda at, words: write(at, [3] if words == [5] else words)

    with fails_with("restored"):
        await rig.action("set_line_settings", baudrate=115200, parity="N", confirm=True)
    assert meter.settings == before


async def test_a_countis_is_not_written_to_where_it_shows_filler(rig):
    meter = Socomec("E17")
    await rig.start(meter, enable=["sync_clock"], settle=10)
    pin(meter, 0x7500, "FFFF" * 7)
    with fails_with("not_supported"):
        await rig.press("sync_clock")
    for word in ("FFFF", "0001", "004D"):
        pin(meter, 0x7300, word)
        with fails_with("not_supported"):
            await rig.action("set_address", unit_id=77, confirm=True)
    assert not meter.writes


@pytest.mark.parametrize(
    ("mishap", "key"),
    [
        ("lost", "address_unconfirmed"),
        ("ignored", "not_applied"),
        ("other", "restored"),
    ],
)
async def test_a_countis_only_restarts_with_its_new_address(rig, mishap, key):
    meter = Socomec("E17")
    await rig.start(meter, settle=10)
    write = meter.write
    if mishap == "lost":
        rig.line.inject(Fault.REQUEST_LOST, when=is_write)
    else:
        taken = [5 if mishap == "ignored" else 13]
        meter.write = lambda at, words: write(at, taken if words == [77] else words)

    with fails_with(key):
        await rig.action("set_address", unit_id=77, confirm=True)
    assert not any(map(writes_to(0xE200), meter.writes))
    assert meter.settings.address == rig.subentry().data["unit_id"] == 5


@pytest.mark.parametrize("needs_restart", [True, False])
@pytest.mark.parametrize("refused", [0xA1, 0xB2], ids=["store", "restart"])
async def test_an_address_that_cannot_be_kept_is_put_back(rig, needs_restart, refused):
    meter = Socomec("E17")
    meter.address_needs_restart = needs_restart
    await rig.start(meter, settle=10)
    refuse_writes(meter, lambda _, words: words == [refused])

    with fails_with("restored"):
        await rig.action("set_address", unit_id=77, confirm=True)
    assert meter.unit_id == meter.settings.address == meter.stored_settings.address == 5


async def test_a_countis_whose_acknowledgement_is_lost_still_moves(rig):
    meter = Socomec("E17")
    await rig.start(meter, settle=10)
    rig.line.inject(Fault.REPLY_LOST, when=is_write)
    await rig.action("set_address", unit_id=77, confirm=True)
    assert meter.stored_settings.address == rig.subentry().data["unit_id"] == 77
