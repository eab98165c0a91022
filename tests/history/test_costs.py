"""The cost of imported history, and its split by tariff."""

from collections import deque
from datetime import UTC, datetime

from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.energy.validate import async_validate
from homeassistant.components.recorder.statistics import async_list_statistic_ids
from homeassistant.helpers.recorder import get_instance
import pytest

from simulator.load import SteadyLoad

from .bills import (
    BY_TARIFF,
    ENERGIES,
    RATES,
    amounts,
    bill,
    by_tariff,
    hour_of,
    import_as_first_release,
    left_out,
    tariff_of,
)
from .books import (
    HOUR,
    LISBON,
    booked,
    emi,
    imported,
    profile_requests,
    progress,
    start,
    starting,
    statistic_id,
    true_hours,
    until,
)

pytestmark = starting("2025-06-01T12:20:00")

METER = "eredes_2100123456"
JUNE = datetime(2025, 6, 1, tzinfo=LISBON).timestamp()


async def household(site, hours=30):
    """Add a meter whose memory reaches into the month before."""
    meter = emi(hours, columns=(9, 10))
    await start(site, meter)
    await imported(site)
    return meter, meter.profile.entries


async def test_each_quarter_hour_is_split_and_priced(site):
    _, entries = await household(site)
    assert not await amounts(site)
    await site.action("set_prices", **BY_TARIFF, export_price=0.0451)

    for key, energy in ENERGIES.items():
        price = by_tariff if "import" in key else 0.0451
        assert await amounts(site, f"{key}_cost") == bill(entries, price, key), key
        for tariff in RATES if "import" in key else ():
            assert await booked(site, f"{key}_t{tariff}") == true_hours(
                entries, lambda e, of=energy, n=tariff: of(e) * (tariff_of(e) == n)
            )
    assert left_out(site) == (0, 0)

    await site.run(41 * 60)
    assert max(await amounts(site)) == hour_of(entries[-1])
    assert await amounts(site) == bill(entries, by_tariff)


async def test_the_dashboard_accepts_them(site):
    site.hass.config.currency = "CHF"
    await household(site, 3)
    await site.action("set_prices", import_price=0.2, export_price=0.05)
    await site.run(2)

    listed = {s["statistic_id"]: s for s in await async_list_statistic_ids(site.hass)}
    cost = listed[statistic_id(site, "energy_import_net_cost")]
    assert cost["name"] == "Kaifa EMI Netted energy import cost (history)"
    assert (cost["statistics_unit_of_measurement"], cost["has_sum"]) == ("CHF", True)
    share = listed[statistic_id(site, "energy_import_net_t2")]
    assert share["name"] == "Kaifa EMI Netted energy import T2 (history)"
    assert share["unit_class"] == "energy"
    assert statistic_id(site, "energy_import_t1") not in listed

    grid = {
        "stat_energy_from": statistic_id(site, "energy_import_net"),
        "stat_energy_to": statistic_id(site, "energy_export_net"),
        "stat_cost": cost["statistic_id"],
        "stat_compensation": statistic_id(site, "energy_export_net_cost"),
    }
    manager = await async_get_manager(site.hass)
    await manager.async_update({"energy_sources": [{"type": "grid", **grid}]})
    assert (await async_validate(site.hass)).as_dict()["energy_sources"] == [[]]


async def test_a_change_of_price_needs_no_meter(site):
    meter, entries = await household(site)
    entries = list(entries)
    await site.action("set_prices", **BY_TARIFF)
    meter.power_off()
    await site.reload()
    meter.requests.clear()

    for price in (0.31, 0, -0.02):
        await site.action("set_prices", import_price=price, valid_from="2025-06-01")
        assert await amounts(site) == bill(
            entries, lambda e, new=price: new if e.end > JUNE else by_tariff(e)
        )
    await site.action("remove_prices", valid_from="2025-06-01")
    assert await amounts(site) == bill(entries, by_tariff)
    assert not profile_requests(meter)


async def test_time_before_the_first_price_is_counted_until_it_has_one(site):
    _, entries = await household(site)
    await site.action("set_prices", import_price=0.2, valid_from="2025-06-01")

    june = bill(entries, lambda e: 0.2 if e.end > JUNE else None)
    assert await amounts(site) == june
    hours = await booked(site)
    unpriced = [e for e in entries if e.imported and JUNE > hour_of(e) in hours]
    assert left_out(site) == (0, len(unpriced)) != (0, 0)
    await site.reload()
    await site.run(2)
    assert left_out(site) == (0, len(unpriced))

    await site.action("set_prices", import_price=0.2)
    assert await amounts(site) == bill(entries, 0.2)
    assert left_out(site) == (0, 0)

    await site.action("remove_prices")
    assert await amounts(site) == june


async def test_a_market_price_is_taken_for_each_quarter_hour(site):
    _, entries = await household(site, 2)
    await site.run(15 * 60 - datetime.now(UTC).timestamp() % (15 * 60))
    prices = {}
    for price in (80, "unavailable", 120, 95, -7, "unknown", 210):
        site.hass.states.async_set(
            "sensor.spot", price, {"unit_of_measurement": "EUR/MWh"}
        )
        if not prices:
            await site.action("set_prices", export_price_entity="sensor.spot")
        end = round(datetime.now(UTC).timestamp() / 900 + 1) * 900
        prices[end] = None if isinstance(price, str) else price / 1000
        await site.run(end - datetime.now(UTC).timestamp())
    await site.run(120)

    due = bill(entries, lambda e: prices.get(e.end), "energy_export")
    assert await amounts(site, "energy_export_cost") == due
    assert len(due.expected) == 2
    assert left_out(site)[1] > 2


async def test_a_tariff_is_booked_when_it_becomes_known(site, warp):
    """At night every map has vazio, and this name tells nothing."""
    warp.move_to(datetime(2025, 6, 3, 2, 20, tzinfo=UTC))
    meter = emi(28, columns=(9,), cycle="weekly")
    meter.calendar_name = "OTHER"
    await start(site, meter, enable=["tariff_cycle"])
    await site.action("set_prices", **BY_TARIFF)
    await imported(site)
    await site.run(2)
    assert min(left_out(site)) > 0

    await site.set("tariff_cycle", "weekly")

    due = bill(meter.profile.entries, lambda e: RATES[tariff_of(e, "weekly")])
    assert await amounts(site) == due
    assert left_out(site) == (0, 0)


async def test_a_map_that_the_meter_soon_contradicts_is_taken_back(site):
    meter, entries = await household(site, 4)
    await site.action("set_prices", **BY_TARIFF, export_price=0.05)
    assert await amounts(site) == bill(entries, by_tariff)

    meter.set_load(SteadyLoad())
    meter.pinned_tariff = 2
    await site.run(42 * 60)

    assert not await amounts(site)
    assert not await booked(site, "energy_import_t3")
    hours = await booked(site)
    assert hours == true_hours(entries)
    sold = bill(entries, 0.05, "energy_export")
    assert await amounts(site, "energy_export_cost") == sold
    count = sum(e.imported > 0 and hour_of(e) in hours for e in entries)
    assert left_out(site) == (count, count)


async def upgraded(site, hours, remembered):
    """Add a meter of which the first release has imported more than it remembers."""
    meter = emi(hours, columns=(9,))
    entries = list(meter.profile.entries)
    import_as_first_release(site.hass, f"{METER}_energy_import", true_hours(entries))
    meter.profile.entries = deque(entries, maxlen=4 * remembered)
    await start(site, meter)
    return meter, entries


async def test_hours_of_the_first_release_are_priced_as_far_as_is_known(site):
    meter, entries = await upgraded(site, 60, remembered=30)
    await imported(site)
    await site.action("set_prices", **BY_TARIFF)

    forgotten = [e for e in entries if hour_of(e) <= hour_of(meter.profile.entries[0])]
    tariffs = {}
    for entry in forgotten:
        tariffs.setdefault(hour_of(entry), set()).add(tariff_of(entry))
    mixed = {hour for hour in tariffs if len(tariffs[hour]) > 1}
    assert await amounts(site) == bill(
        entries, lambda e: None if hour_of(e) in mixed else by_tariff(e)
    )
    hours = await booked(site)
    count = sum(hours[hour] > 0 for hour in mixed)
    assert left_out(site) == (count, count) != (0, 0)

    # On a bi-horário contract, those hours have two tariffs but one price.
    await site.action("set_prices", **BY_TARIFF | {"import_price_t3": RATES[2]})
    assert await amounts(site) == bill(entries, lambda e: RATES[min(tariff_of(e), 2)])
    assert left_out(site) == (count, 0)

    meter.requests.clear()
    await site.reload()
    await imported(site)
    assert len(profile_requests(meter)) < 6


async def test_new_hours_do_not_wait_for_old_intervals(site, warp):
    warp.move_to(datetime(2025, 6, 1, 12, 58, tzinfo=UTC))
    meter, _ = await upgraded(site, 12 * 24, remembered=12 * 24)
    meter.answer_time = 1.4
    await until(site, lambda: progress(site)["imported_until"] is not None)
    await until(site, lambda: progress(site)["imported_until"].hour == 13, limit=600)
    assert site.state("history_progress") == "99"

    await imported(site)
    await site.action("set_prices", **BY_TARIFF)
    await site.run(2)
    assert left_out(site) == (0, 0)


async def test_an_adjusted_hour_is_priced_as_adjusted(site):
    await household(site, 14)
    await site.action("set_prices", import_price=0.2)
    before = await amounts(site)
    hour = min(before) + HOUR
    get_instance(site.hass).async_adjust_statistics(
        statistic_id(site, "energy_import"), datetime.fromtimestamp(hour, UTC), 3, "kWh"
    )
    await site.reload()

    assert await amounts(site) == pytest.approx(before | {hour: before[hour] + 0.6})


async def test_a_meter_that_is_added_again_keeps_its_costs(site):
    meter, entries = await household(site)
    await site.action("set_prices", **BY_TARIFF)
    await site.run(2)
    site.hass.config_entries.async_remove_subentry(
        site.entry, site.subentry().subentry_id
    )
    await site.run(2)
    known = list(entries)
    entries.clear()

    await site.add_meter(meter.unit_id)
    await imported(site)
    assert await amounts(site) == bill(known, by_tariff)

    await site.action("set_prices", **BY_TARIFF | {"import_price_t2": 0.5})
    assert await amounts(site) == bill(
        known, lambda e: (RATES | {2: 0.5})[tariff_of(e)]
    )


async def test_the_kept_intervals_go_with_the_hub(site, hass_storage):
    await household(site)
    prefix = f"modbus_meters.{site.entry.entry_id}"
    assert {f"{prefix}.{METER}.2025-{n}" for n in ("05", "06")} < {*hass_storage}

    await site.hass.config_entries.async_remove(site.entry.entry_id)

    assert not [key for key in hass_storage if key.startswith(prefix)]
