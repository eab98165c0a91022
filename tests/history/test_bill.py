"""A month's bill of a solar household, from the meter's frames to the cent."""

from collections import Counter
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import pytest

from simulator.counters import Flow
from simulator.families.eredes import Eredes
from simulator.families.eredes.interval import whole

from .bills import ENERGIES, amounts, left_out
from .books import HOUR, LISBON, SOLAR_HOME, imported, repairs, start, starting

FIRST_DAY, NEW_MAP, NEW_PRICES, LAST_DAY = (
    date(2027, 10, 10),
    date(2027, 10, 21),
    date(2027, 11, 1),
    date(2027, 11, 9),
)
"""The clocks go back on 31 October."""
FIELDS = ("import_price_t1", "import_price_t2", "import_price_t3", "export_price")
OLD, NEW = (
    ("0.1072", "0.2917", "0.1741", "0.0451"),
    ("0.0989", "0.3105", "0.18", "0.03"),
)


def midnight(day):
    return datetime.combine(day, time(), LISBON)


class WatchedMeter(Eredes):
    """Notes under which tariff it has counted each entry, and its counters each day."""

    def __init__(self, **options):
        super().__init__(**options)
        self.tariffs, self.counters = {}, {}

    def on_minute(self):
        self.tariffs[self.now] = self.tariff
        if self.now % HOUR == 0:
            self.counters[self.now] = {
                n: whole(self.lifetime, Flow.IMPORT, tariff=n) for n in (1, 2, 3)
            }
        super().on_minute()


@starting("2027-10-12T05:50:00")
@pytest.mark.parametrize("cycle", ["daily", "weekly"])
async def test_a_month_across_a_change_of_clock_map_and_price(site, warp, cycle):
    meter = WatchedMeter(
        load=SOLAR_HOME,
        columns=(9, 10),
        capacity=17 * 96,
        cycle=cycle,
        cycle_changes={NEW_MAP: f"{cycle}_2027"},
    )
    meter.run_history(60 * HOUR)
    entries = {}
    await start(site, meter, options={"scan_interval": 300, "energy_interval": 300})
    await site.action("set_prices", **dict(zip(FIELDS, OLD, strict=True)))
    # Home Assistant runs for some hours at a time, and misses the change of map.
    for day in (date(2027, 10, 25), LAST_DAY + timedelta(1)):
        await site.run(HOUR)
        entries |= {entry.end: entry for entry in meter.profile.entries}
        await site.unload()
        warp.move_to(midnight(day) + timedelta(hours=7))
        meter.advance()
        await site.hass.config_entries.async_setup(site.entry.entry_id)
    await site.run(HOUR)
    await imported(site)
    entries |= {entry.end: entry for entry in meter.profile.entries}
    await site.action(
        "set_prices", **dict(zip(FIELDS, NEW, strict=True)), valid_from=str(NEW_PRICES)
    )

    since, until = (
        midnight(d).timestamp() for d in (FIRST_DAY, LAST_DAY + timedelta(1))
    )
    month = [entry for end, entry in entries.items() if since < end <= until]
    assert len(month) == 31 * 96 + 4

    async def total(key):
        hours = await amounts(site, key)
        return sum(amount for hour, amount in hours.items() if since <= hour < until)

    for tariff, reading in meter.counters[until].items():
        counted = reading - meter.counters[since][tariff]
        assert round(1000 * await total(f"energy_import_t{tariff}"), 3) == counted > 0
    for key, energy in ENERGIES.items():
        lines = Counter()
        for entry in month:
            prices = NEW if entry.end > midnight(NEW_PRICES).timestamp() else OLD
            line = meter.tariffs[entry.end] - 1 if "import" in key else -1
            lines[Decimal(prices[line])] += energy(entry)
        due = sum(price * wh for price, wh in lines.items()) / 1000
        assert f"{await total(f'{key}_cost'):.2f}" == f"{due:.2f}" != "0.00", key
    for tariff in (1, 2, 3):
        netted = (e for e in month if meter.tariffs[e.end] == tariff)
        assert round(1000 * await total(f"energy_import_net_t{tariff}"), 3) == sum(
            map(ENERGIES["energy_import_net"], netted)
        )
    assert left_out(site) == (0, 0)
    assert not repairs(site)
