"""The E-REDES load profile, from the simulator's frames to the recorder's rows."""

from datetime import UTC, datetime
import struct

from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.energy.validate import async_validate
from homeassistant.components.recorder.statistics import async_list_statistic_ids
import pytest

from simulator.counters import Flow
from simulator.families.eredes import UNSPECIFIED, Eredes, Status
from simulator.families.eredes.clock import encode

from .books import (
    DAY,
    HOUR,
    NOON,
    SOLAR_HOME,
    booked,
    emi,
    imported,
    live_through,
    profile_requests,
    progress,
    start,
    starting,
    statistic_id,
    true_hours,
)


@NOON
async def test_the_whole_profile_becomes_hourly_statistics(site):
    meter = emi(72)
    await start(site, meter)
    await imported(site)

    entries = meter.profile.entries
    for key, energy in {
        "energy_import": lambda e: e.imported,
        "energy_export": lambda e: e.exported,
        "energy_import_net": lambda e: max(e.imported - e.exported, 0),
        "energy_export_net": lambda e: max(e.exported - e.imported, 0),
        "reactive_energy_q1": lambda e: e.values[11],
        "reactive_energy_q4": lambda e: e.values[14],
    }.items():
        assert await booked(site, key) == true_hours(entries, energy), key
    # Neither the hour in which the memory begins nor the running one is whole.
    assert len(await booked(site)) == 71
    assert await booked(site) != await booked(site, "energy_import_net")
    assert progress(site)["imported_until"] == datetime(2025, 6, 10, 12, tzinfo=UTC)
    assert progress(site)["skipped_entries"] == 0
    assert not meter.writes
    assert not meter.refusals
    assert not site.line.violations


@NOON
async def test_the_energy_dashboard_can_select_them(site):
    await start(site, emi(3))
    await imported(site)
    await site.run(2)

    listed = {s["statistic_id"]: s for s in await async_list_statistic_ids(site.hass)}
    energy = listed["modbus_meters:eredes_2100123456_energy_import_net"]
    assert energy["name"] == "Kaifa EMI Netted energy import (history)"
    assert (energy["unit_class"], energy["has_sum"]) == ("energy", True)
    assert energy["statistics_unit_of_measurement"] == "kWh"
    reactive = listed[statistic_id(site, "reactive_energy_q1")]
    assert reactive["unit_class"] == "reactive_energy"

    manager = await async_get_manager(site.hass)
    solar = {"type": "solar", "stat_energy_from": energy["statistic_id"]}
    await manager.async_update({"energy_sources": [solar]})
    assert (await async_validate(site.hass)).as_dict()["energy_sources"] == [[]]


@NOON
async def test_statistics_bear_their_sensors_names_in_the_sites_language(site):
    site.hass.config.language = "pt"
    await start(site, emi(3, columns=(9, 10, 21, 25, 11, 12, 13, 14, 29, 34, 39, 41)))
    await imported(site)
    await site.run(2)

    listed = await async_list_statistic_ids(site.hass)
    names = {s["statistic_id"]: s["name"] for s in listed if s["source"] != "recorder"}
    sensors = {
        statistic_id(site, key): f"Kaifa EMI {entity.original_name} (histórico)"
        for key, entity in site.entities().items()
    }
    assert len(names.items() & sensors.items()) == 12
    assert (
        names[statistic_id(site, "energy_export_net")]
        == "Kaifa EMI Saldo de energia exportada (histórico)"
    )


@starting("2025-06-10T12:40:00")
async def test_an_hour_is_written_when_it_has_ended(site):
    meter = emi(3)
    await start(site, meter)
    await site.run(10 * 60)
    before = await booked(site)
    newest = meter.profile.entries[-1]
    assert newest.imported != newest.exported
    assert site.value("energy_import_last_quarter_hour") == newest.imported / 1000
    assert site.value("energy_export_last_quarter_hour") == newest.exported / 1000
    net = (newest.imported - newest.exported) / 1000
    assert site.value("energy_net_last_quarter_hour") == net

    # Until the status register reports an entry, the profile is left alone.
    meter.requests.clear()
    await site.run(7 * 60)
    assert not profile_requests(meter)
    await site.run(5 * 60)

    after = await booked(site)
    assert after == true_hours(meter.profile.entries)
    assert after.keys() - before.keys() == {meter.profile.entries[-1].end - HOUR}
    newest = meter.profile.entries[-1]
    assert site.value("energy_export_last_quarter_hour") == newest.exported / 1000


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Atlantic/Azores", "Europe/Paris"])
@pytest.mark.parametrize(
    "warp",
    [datetime(2025, 3, 30, 6, tzinfo=UTC), datetime(2025, 10, 26, 6, tzinfo=UTC)],
    indirect=True,
    ids=["spring", "autumn"],
)
async def test_hours_are_exact_across_a_change_of_time(site, zone):
    await site.hass.config.async_set_time_zone(zone)
    meter = emi(12, time_zone=zone)
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert len(await booked(site)) == 12


def named_by_the_old_time(entry, zone):
    """Stamp the entry that ends at the change as the clock was just before it."""
    before = datetime.fromtimestamp(entry.end - 1, zone)
    stamp = encode(datetime.fromtimestamp(entry.end, UTC) + before.utcoffset())
    return stamp[:-1] + bytes([0x80 * bool(before.dst())])


@pytest.mark.parametrize(
    "restamp",
    [
        named_by_the_old_time,
        lambda entry, zone: entry.stamp[:-1] + b"\xff",
        lambda entry, zone: entry.stamp[:7] + b"\x02" + entry.stamp[8:],
    ],
    ids=["old time", "no summer bit", "two seconds late"],
)
@pytest.mark.parametrize(
    "warp",
    [datetime(2025, 3, 30, 4, tzinfo=UTC), datetime(2025, 10, 26, 4, tzinfo=UTC)],
    indirect=True,
    ids=["spring", "autumn"],
)
async def test_other_ways_to_stamp_a_change_of_time(site, restamp):
    meter = emi(6)
    for entry in meter.profile.entries:
        entry.stamp = restamp(entry, meter.time_zone)
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)


@starting("2025-10-26T06:00:00")
async def test_a_site_left_on_utc_still_gets_the_summer_right(site):
    await site.hass.config.async_set_time_zone("UTC")
    meter = emi(12)
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)


ENERGIES = (
    "energy_import",
    "energy_export",
    *(f"reactive_energy_q{n}" for n in "1234"),
)
MEANS = ("power_factor", "voltage_l1", "voltage_l2", "voltage_l3", "voltage")
PHASES = ("", "_l1", "_l2", "_l3")
MEASUREMENTS = {
    **{3 + i: (f"{key}_total", 1000) for i, key in enumerate(ENERGIES)},
    **{9 + i: (key, 1000) for i, key in enumerate(ENERGIES)},
    **{
        20 + 4 * i + n: (key + phase, 1000)
        for i, key in enumerate(ENERGIES)
        for n, phase in enumerate(PHASES)
    },
    **{
        first + i: (key, 10 if i else 100)
        for first in (15, 44)
        for i, key in enumerate(MEANS)
    },
}


@NOON
async def test_every_measurement_id_is_decoded_in_any_order(site):
    meter = emi(0)
    await start(site, meter)
    await site.set("history_import", False)
    assert sorted(MEASUREMENTS) == list(range(3, 49))
    for ids in (range(3, 9), range(9, 20), range(20, 32), range(32, 44), range(44, 49)):
        columns = [*ids[1::2], *reversed(ids[::2])]
        meter.configure_profile(columns)
        meter.plant_entry(meter.now // 900 * 900, {n: 1000 + n for n in columns})
        found = await site.action("get_load_profile", start="2025-06-10 13:00")
        (entry,) = found["entries"]
        for name in ("start", "end", "flags", "energy_import_net", "energy_export_net"):
            entry.pop(name, None)
        assert entry == {
            MEASUREMENTS[n][0]: (1000 + n) / MEASUREMENTS[n][1] for n in columns
        }


@NOON
@pytest.mark.parametrize(
    ("options", "per_request"),
    [
        ({"columns": (19, 10, 15, 9), "edition": 2017, "phases": 1}, 6),
        ({"columns": (48, 24, 21, 20)}, 6),
        ({"columns": (3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 10, 9)}, 4),
        ({"columns": (9, 10, 15, 16, 17, 18, 19, 44, 45, 46, 47, 48)}, 6),
    ],
    ids=["2017", "short", "wide", "wide with means last"],
)
async def test_other_columns_give_the_same_hours(site, options, per_request):
    meter = emi(12, **options)
    await start(site, meter)
    await imported(site)
    entries = meter.profile.entries
    assert await booked(site) == true_hours(entries)
    assert await booked(site, "energy_export") == true_hours(
        entries, lambda entry: entry.exported
    )
    assert {pdu[-1] for pdu in meter.requests if pdu[0] == 0x45} == {per_request}
    assert not meter.refusals


@starting("2025-06-10T12:50:00")
async def test_counter_columns_survive_a_roll_over_and_a_false_reading(site):
    meter = Eredes(load=SOLAR_HOME, columns=(4, 3))
    meter.add_energy(2**32 - 3000, Flow.IMPORT)
    meter.run_history(12 * HOUR)
    entries = meter.profile.entries
    assert entries[0].values[3] > entries[-1].values[3]
    entries[2].values[3] = 123_456_789
    await start(site, meter)
    await imported(site)
    # The first counter reading only says where counting starts.
    assert await booked(site) == true_hours(list(entries)[1:])
    assert progress(site)["skipped_entries"] == 1

    await site.run(12 * 60)
    assert await booked(site) == true_hours(list(entries)[1:])


@NOON
async def test_a_power_cut_stays_a_gap(site):
    meter = Eredes(load=SOLAR_HOME)
    live_through(meter, 3 * HOUR, meter.power_off, 4 * HOUR + 900, meter.power_on, HOUR)
    await start(site, meter)
    await imported(site)
    hours = await booked(site)
    assert hours == true_hours(meter.profile.entries)
    assert sorted(hour % DAY // HOUR for hour in hours) == [4, 5, 6, 7, 11]
    assert progress(site)["skipped_entries"] == 0


@starting("2025-06-10T12:50:00")
async def test_impossible_entries_are_skipped_and_counted_once(site):
    meter = Eredes(load=SOLAR_HOME)

    def plant(stamp, count=1):
        def planting():
            for n in range(count):
                at = stamp if isinstance(stamp, bytes) else meter.now + stamp + 900 * n
                meter.plant_entry(at, {9: 5000})

        return planting

    live_through(
        meter,
        *(plant(9 * HOUR), 2 * HOUR),
        *(plant(UNSPECIFIED), HOUR),
        *(plant(struct.pack(">H7BhB", 2025, 2, 30, 1, 0, 0, 0, 0, 0, 0)), HOUR),
        *(plant(-2 * HOUR), HOUR),
        *(plant(-20 * 365 * DAY, 2), HOUR),
        *(plant(5 * HOUR, 3), 6 * HOUR),
        *(plant(400 * DAY), 600),
    )
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert progress(site)["skipped_entries"] == 10

    await site.reload()
    await site.run(12 * 60)
    assert await booked(site) == true_hours(meter.profile.entries)
    assert progress(site)["skipped_entries"] == 10


@starting("2025-06-10T12:50:00")
async def test_stray_entries_do_not_hide_the_start_of_the_running_hour(site):
    meter = Eredes(load=SOLAR_HOME)

    def plant():
        for n in range(4):
            meter.plant_entry(meter.now - 5 * HOUR + 900 * n, {9: 5000})

    live_through(meter, 3 * HOUR, plant, 30 * 60)
    await start(site, meter)
    await imported(site)
    await site.run(12 * 60)
    assert await booked(site) == true_hours(meter.profile.entries)


@NOON
async def test_a_clock_that_was_set_back_doubles_no_hour(site):
    meter = Eredes(load=SOLAR_HOME)
    meter.clock_offset = HOUR
    live_through(meter, 4 * HOUR, lambda: meter.set_clock(0), 4 * HOUR)
    entries = list(meter.profile.entries)
    await start(site, meter)
    await imported(site)
    early = {at + HOUR: wh for at, wh in true_hours(entries[:16]).items()}
    hours = await booked(site)
    assert hours.items() >= (early | true_hours(entries[20:])).items()
    assert sum(hours.values()) < sum(entry.imported for entry in entries)
    assert progress(site)["skipped_entries"] == 4


@NOON
async def test_flags_spoil_only_what_they_concern(site):
    meter = emi(6, columns=(9, 24))
    entries = meter.profile.entries
    entries[5].status |= Status.OVERFLOW
    entries[6].status |= Status.INCOMPLETE | Status.CLOCK_SYNCHRONISED
    entries[13].values[9] = 0xFFFFFFFF
    entries[5].exported = entries[13].imported = 0
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(entries)
    assert await booked(site, "energy_export") == true_hours(
        entries, lambda entry: entry.exported
    )
    assert progress(site)["skipped_entries"] == 2


@NOON
async def test_only_quarter_hours_are_netted(site):
    meter = Eredes(load=SOLAR_HOME)
    meter.configure_profile((9, 10), period=1800)
    meter.run_history(6 * HOUR)
    await start(site, meter)
    await imported(site)
    assert await booked(site) == true_hours(meter.profile.entries, period=1800)
    assert not await booked(site, "energy_import_net")
    assert site.state("energy_net_last_quarter_hour") == "unknown"


@NOON
async def test_a_profile_without_energy_is_left_alone(site):
    meter = emi(2, columns=(19,))
    await start(site, meter, settle=30)
    assert progress(site)["obstacle"] == "history_not_recorded"
    assert not profile_requests(meter)


@starting("2023-08-04T11:16:00")
async def test_the_captured_reply(site):
    request = bytes.fromhex("01 44 06 01 83ad")
    reply = bytes.fromhex(
        "01 44 1d 07e70804050c0f0000800080 00 00000000 0000021f 00000000 0000000e 93b9"
    )

    class Captured(Eredes):
        def respond(self, pdu):
            return reply[1:-2] if pdu == request[1:-2] else super().respond(pdu)

    meter = Captured(columns=(9, 10, 11, 14))
    meter.plant_entry(UNSPECIFIED)
    await start(site, meter)
    await imported(site)
    assert site.value("energy_export_last_quarter_hour") == 0.543
    assert site.value("energy_net_last_quarter_hour") == -0.543
    assert await site.action("get_load_profile", start="2023-08-04 12:00") == {
        "entries": [
            {
                "start": "2023-08-04T12:00:00+01:00",
                "end": "2023-08-04T12:15:00+01:00",
                "flags": [],
                "energy_import": 0,
                "energy_export": 0.543,
                "energy_import_net": 0,
                "energy_export_net": 0.543,
                "reactive_energy_q1": 0,
                "reactive_energy_q4": 0.014,
            }
        ]
    }
