"""The NERIS load curves, from the simulator's rings to the recorder's rows."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator.counters import Flow
from simulator.families.neris import Checksum, Group, Neris, Quantity, curves
from simulator.faults import Fault
from simulator.load import IDLE, HouseholdLoad

from .books import (
    DAY,
    HOUR,
    SOLAR_HOME,
    booked,
    hours_of,
    imported,
    live_through,
    progress,
    repairs,
    start,
    starting,
    until,
)

EVENING = starting("2025-06-10T18:21:00")
CHANGES_OF_TIME = pytest.mark.parametrize(
    "warp",
    [datetime(2025, 3, 30, 6, tzinfo=UTC), datetime(2025, 10, 26, 6, tzinfo=UTC)],
    indirect=True,
    ids=["spring", "autumn"],
)


@pytest.fixture
async def site(site):
    await site.hass.config.async_set_time_zone("Europe/Paris")
    return site


def neris(hours=0, **options):
    meter = Neris(**{"load": SOLAR_HOME, **options})
    meter.run_history(hours * HOUR)
    return meter


def true_hours(*rings, quantity=Quantity.P_IMPORT):
    points = sorted(
        {p for r in rings for p in r.stored_points if p.quantity is quantity}
    )
    return hours_of(
        (p.start, p.end, p.value * (p.end - p.start) / HOUR) for p in points
    )


def change(meter, **settings):
    def changing():
        for name, value in settings.items():
            setattr(meter.settings, name, value)

    return changing


def ring_reads(meter):
    reads = [(int.from_bytes(r[1:3]), int.from_bytes(r[3:])) for r in meter.requests]
    return [count for address, count in reads if address > 0x1000 and count > 1]


@EVENING
@pytest.mark.parametrize(
    "options",
    [
        {"checksum": Checksum.BYTE_SUM, "words_before_wrap": 3},
        {"checksum": Checksum.WORD_SUM, "words_before_wrap": 101, "blank_word": 0},
        {"checksum": Checksum.XOR, "words_before_wrap": 297, "read_limit": 32},
    ],
)
async def test_both_power_curves_become_hours(site, options):
    meter = neris(24, **options)
    await start(site, meter)
    await imported(site)
    hours = await booked(site)
    assert len(hours) == 23
    assert hours == true_hours(meter.rings[0])
    exported = true_hours(meter.rings[1], quantity=Quantity.P_EXPORT)
    assert await booked(site, "energy_export") == exported
    assert max(ring_reads(meter)) == meter.read_limit // 2 * 2
    assert not meter.writes


@starting("2025-06-10T18:00:20")
async def test_the_hours_add_up_to_the_counter_and_stay_current(site):
    meter = Neris(load=HouseholdLoad())
    live_through(meter, 24 * HOUR + 20)
    await start(site, meter)
    await imported(site)
    # Only the meter's own rounding to whole watts is left.
    counted = meter.lifetime.total(Flow.IMPORT)
    running = meter.sample.total.active * (meter.now % HOUR) / HOUR
    assert sum((await booked(site)).values()) == pytest.approx(counted - running, abs=5)

    await site.run(HOUR + 60)
    assert await booked(site) == true_hours(meter.rings[0])
    assert len(await booked(site)) == 25
    assert not repairs(site)


@EVENING
async def test_a_full_ring_is_read_once_around(site):
    meter = neris(load=HouseholdLoad())
    meter.settings.curve_selection = 0xFFF0
    meter.run_history(0)
    now = int(meter.now) // 600 * 600
    options = curves.RingOptions(Checksum.BYTE_SUM, 0xFFFF, None)
    times = range(now - 72 * DAY, now + 1, 600)
    moments = [curves.Moment(at, at + 2 * HOUR) for at in times]
    ring = meter.rings[0] = curves.Ring(0, options, meter.settings, moments[0])
    for moment in moments[1:]:
        ring.add({Quantity.P_IMPORT: 100 + moment.now % 977}, 600)
        ring.finish_period(moment)
    meter.averages.add(
        {**meter.readings, Quantity.P_IMPORT: ring.points[-1].value}, 1e9
    )
    meter.averages.finish_period()
    await start(site, meter)
    await imported(site)
    hours = await booked(site)
    assert len(hours) == 1689
    assert hours == true_hours(ring)


@CHANGES_OF_TIME
@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Atlantic/Azores", "Europe/Paris"])
async def test_hours_are_exact_across_a_change_of_time(site, zone):
    await site.hass.config.async_set_time_zone(zone)
    meter = neris(12, zone=ZoneInfo(zone))
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.rings[0])
    assert len(await booked(site)) == 12


@CHANGES_OF_TIME
@pytest.mark.parametrize("way", ["never", "by hand", "without power"])
async def test_a_change_of_time_that_the_meter_misses(site, way):
    meter = Neris(load=SOLAR_HOME, follows_dst=way == "without power")
    step = HOUR if datetime.now(UTC).month == 3 else -HOUR
    stages = {
        "never": [10 * HOUR],
        "by hand": [8 * HOUR - 180, lambda: meter.shift_clock(step), 2 * HOUR + 180],
        "without power": [
            4 * HOUR,
            meter.power_off,
            3 * HOUR,
            meter.power_on,
            3 * HOUR,
        ],
    }
    live_through(meter, *stages[way])
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.rings[0])


@EVENING
async def test_power_cuts_clock_changes_and_new_settings(site):
    meter = Neris(load=HouseholdLoad())
    live_through(
        meter,
        *(2 * HOUR + 130, meter.power_off, 3 * HOUR + 500, meter.power_on),
        *(HOUR + 70, change(meter, integration_minutes=30)),
        *(2 * HOUR, meter.lose_clock),
        *(2 * HOUR, lambda: meter.set_clock(meter.now + 2 * HOUR)),
        *(HOUR, change(meter, integration_minutes=15)),
        # The import moves to the second ring, and for a while both record it.
        *(HOUR, change(meter, curve_selection=0x3000)),
        *(HOUR, change(meter, curve_selection=0x3002)),
        2 * HOUR,
    )
    await start(site, meter)
    await imported(site)
    hours = await booked(site)
    first, second = meter.rings[:2]
    moved = max(p.end for p in first.points if p.quantity is Quantity.P_IMPORT)
    second.points = [
        p if p.start >= moved else p._replace(quantity=None) for p in second.points
    ]
    expected = true_hours(first, second)
    assert sum(hours.values()) == pytest.approx(sum(expected.values()), abs=0.01)
    assert hours.keys() == expected.keys()
    # While the clock was lost, the points ended in the middle of the hours.
    exact = [at % DAY // HOUR for at in hours if hours[at] == expected[at]]
    assert set(exact) >= {4, 5, 8, 9, 10, 14, 15, 16, 17}
    assert await booked(site, "reactive_energy_q1") == true_hours(
        first, quantity=Quantity.Q1
    )

    # Keeping current does not walk through all the records again.
    oldest_record = bytes.fromhex("03 1001 0006")
    assert oldest_record in meter.requests
    meter.requests.clear()
    await site.run(10 * 60)
    assert ring_reads(meter)
    assert oldest_record not in meter.requests
    assert await booked(site) == hours


@starting("2025-06-10T18:30:00")
async def test_setting_the_clock_back_over_an_hours_end_loses_nothing(site):
    meter = Neris(load=HouseholdLoad(), clock_error=40)
    live_through(meter, 2 * HOUR - 20, lambda: meter.shift_clock(-40), 2 * HOUR + 1820)
    await start(site, meter)
    await imported(site)
    points = [p for p in meter.rings[0].points[:-3] if p.start > meter.now - 4.6 * HOUR]
    energy = sum(p.value * (p.end - p.start) / HOUR for p in points)
    first = points[0].value * (points[0].end - points[0].start) / HOUR
    assert points[0].end - points[0].start == 560
    hours = await booked(site)
    assert sum(hours.values()) == pytest.approx(
        energy - first - sum(p.value for p in points[1:6]) / 6, abs=0.01
    )


@EVENING
async def test_all_four_rings_can_be_fetched(site):
    meter = Neris(load=HouseholdLoad())
    meter.settings.curve_selection = 0x6010
    live_through(meter, HOUR - 1080, meter.power_off, 300, meter.power_on, 780)
    await start(site, meter)
    found = await site.action(
        "get_load_profile", start="2025-06-10 20:00", end="2025-06-10T18:10:00Z"
    )
    cut, resumed = found["entries"]
    power, _, voltage, factor = (ring.points[4].value for ring in meter.rings)
    assert cut == {
        "start": "2025-06-10T20:00:00+02:00",
        "end": "2025-06-10T20:03:00+02:00",
        "flags": ["power_down", "incomplete"],
        "power_import": power,
        "energy_import": round(power / 20_000, 6),
        "power_export": 0,
        "energy_export": 0,
        "voltage_l1": voltage,
        "power_factor": factor / 100,
    }
    assert resumed["start"] == "2025-06-10T20:08:00+02:00"
    assert resumed["flags"] == ["power_up", "incomplete"]


@starting("2025-06-10T18:50:00")
async def test_the_user_chooses_what_the_curves_record(site):
    meter = Neris(load=HouseholdLoad())
    meter.settings.curve_selection = 0xFFFF
    meter.run_history(HOUR)
    selects = [f"load_curve_{n}" for n in (1, 2, 3, 4)]
    await start(site, meter, enable=selects, settle=10)
    assert [site.state(key) for key in selects] == ["off"] * 4
    assert progress(site)["obstacle"] == "history_not_recorded"
    assert not repairs(site)

    choices = ["apparent_power_import", "power_import", "current_l2", "power_factor"]
    for key, choice in zip(selects, choices, strict=True):
        await site.set(key, choice)
    assert meter.settings.curve_selection == 0x6406
    await site.run(HOUR + 11 * 60)
    assert len(await booked(site)) == 1
    assert await booked(site) == true_hours(meter.rings[1])
    assert await booked(site, "apparent_energy_import") == true_hours(
        meter.rings[0], quantity=Quantity.S_IMPORT
    )


def other_checksum(words):
    return [*words[:5], ~sum(words[:5]) & 0xFFFF]


def resealed(rearrange):
    def rewrite(words):
        changed = rearrange(words[:5])
        return [*changed, Checksum.BYTE_SUM.of(changed)]

    return rewrite


@EVENING
@pytest.mark.parametrize(
    "rewrite",
    [
        other_checksum,
        resealed(lambda w: [w[0], w[1], w[2], w[4], w[3]]),
        resealed(lambda w: [w[0], w[1] >> 8 | (w[1] & 0xFF) << 8, *w[2:]]),
        resealed(lambda w: [2 * w[0], *w[1:]]),
    ],
    ids=["checksum", "date's words", "id and minutes", "counts words"],
)
async def test_another_layout_yields_nothing(site, monkeypatch, rewrite):
    put = curves.Ring._put  # noqa: SLF001
    monkeypatch.setattr(
        curves.Ring, "_put", lambda ring, w: put(ring, rewrite(w) if len(w) == 6 else w)
    )
    await start(site, neris(6))
    await until(site, lambda: repairs(site), step=30)
    assert repairs(site) == ["history_unreadable"]
    assert not await booked(site)
    with pytest.raises(HomeAssistantError) as raised:
        await site.action("get_load_profile", start="2025-06-10 00:00")
    assert raised.value.translation_key == "history_unreadable"


@EVENING
@pytest.mark.parametrize("scale", [10, 1 / 6], ids=["tenths of watts", "Wh"])
async def test_points_in_another_unit_yield_nothing(site, monkeypatch, scale):
    add = curves.Ring.add
    monkeypatch.setattr(
        curves.Ring, "add", lambda ring, values, time: add(ring, values, scale * time)
    )
    await start(site, neris(3, load=HouseholdLoad()))
    await site.run(60)
    assert progress(site)["obstacle"] == "history_unproven"
    await until(site, lambda: repairs(site), step=60)
    assert repairs(site) == ["history_unreadable"]
    assert not await booked(site)


@EVENING
async def test_without_averages_the_counter_proves_the_points(site):
    meter = neris(3, lacks=[Group.AVERAGES])
    await start(site, meter, settle=60)
    assert not await booked(site)
    await imported(site)
    assert await booked(site) == true_hours(meter.rings[0])

    # The proof is remembered, which a meter at rest could not give again.
    meter.set_load(IDLE)
    await site.reload()
    await site.run(60)
    assert site.state("history_progress") == "100"


@EVENING
async def test_false_replies_and_an_impossible_point(site):
    meter = neris(24, load=HouseholdLoad())
    ring = meter.rings[0]
    ring.memory[6 + 2 * 50] = 0x7000
    ring.points[50] = ring.points[50]._replace(value=0)
    await site.add_hub(meter)
    for fault in (Fault.ZEROS, Fault.ONES):
        site.line.inject(fault, when=lambda pdu: pdu[1] >= 0x10 and pdu[4] == 124)
    await site.add_meter(1)
    await imported(site)
    assert await booked(site) == true_hours(ring)
    assert site.line.fault_counts.total() == 2
    assert progress(site)["skipped_entries"] == 1


@EVENING
async def test_points_behind_a_record_that_does_not_add_up_are_skipped(site):
    meter = Neris(load=HouseholdLoad())
    live_through(meter, 2 * HOUR, meter.power_off, HOUR, meter.power_on, 3 * HOUR)
    ring = meter.rings[0]
    # The first record is dated a day too early for the 13 points that follow it.
    date = (ring.memory[3] << 16 | ring.memory[4]) - DAY
    ring.memory[3], ring.memory[4] = divmod(date, 0x10000)
    ring.memory[5] = Checksum.BYTE_SUM.of(ring.memory[:5])
    await start(site, meter)
    await imported(site)
    assert await booked(site) == dict([*true_hours(ring).items()][-2:])
    assert progress(site)["skipped_entries"] == 13


@EVENING
async def test_curves_that_are_cleared_during_the_read(site):
    meter = neris(48, load=HouseholdLoad(), blank_word=0)
    expected = true_hours(meter.rings[0])
    await site.add_hub(meter)
    await site.add_meter(1)
    await until(site, lambda: 124 in ring_reads(meter), step=0.05)
    meter.clear_curves()
    await site.run(300)
    assert (await booked(site)).items() <= expected.items()
    assert not repairs(site)


@EVENING
async def test_a_wrong_clock_pauses_the_import_until_it_is_set(site):
    meter = neris(6, clock_error=1200)
    await start(site, meter, enable=["sync_clock"])
    await until(site, lambda: repairs(site), step=30)
    assert repairs(site) == ["history_clock"]
    assert not await booked(site)

    await site.press("sync_clock")
    await imported(site)
    assert not repairs(site)
    assert await booked(site) == true_hours(meter.rings[0])


async def test_a_meter_without_curves_has_no_history(site):
    await start(site, Neris(lacks=[Group.CURVES]))
    assert "history_import" not in site.entities()
