"""Works out a bill from the simulator's truth, in decimals and without the product."""

from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from itertools import accumulate

from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.statistics import (
    async_add_external_statistics,
)
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eredes.cycles import tariff_at

from .books import HOUR, LISBON, changes, progress

RATES = {1: 0.1072, 2: 0.2917, 3: 0.1741}
BY_TARIFF = {f"import_price_t{tariff}": price for tariff, price in RATES.items()}
ENERGIES = {
    "energy_import": lambda e: e.imported,
    "energy_export": lambda e: e.exported,
    "energy_import_net": lambda e: max(e.imported - e.exported, 0),
    "energy_export_net": lambda e: max(e.exported - e.imported, 0),
}


def tariff_of(entry, cycle="daily"):
    return tariff_at(datetime.fromtimestamp(entry.end - 1, LISBON), cycle)


def by_tariff(entry):
    return RATES[tariff_of(entry)]


def hour_of(entry):
    return int((entry.end - 1) // HOUR * HOUR)


def bill(entries, price, key="energy_import"):
    """Return each whole hour's money. A price of None leaves an entry out."""
    whole = Counter(map(hour_of, entries))
    del whole[hour_of(entries[0])]
    hours = Counter()
    for entry in entries:
        rate = price(entry) if callable(price) else price
        if whole[hour_of(entry)] == 4 and rate is not None:
            hours[hour_of(entry)] += ENERGIES[key](entry) * Decimal(str(rate)) / 1000
    return exactly(hours)


def exactly(hours):
    return pytest.approx({hour: float(due) for hour, due in hours.items()}, abs=1e-9)


async def amounts(rig, key="energy_import_cost"):
    return await changes(rig, key)


def left_out(rig):
    shown = progress(rig)
    return shown["intervals_without_tariff"], shown["intervals_without_price"]


def import_as_first_release(hass, name, hours):
    """Write the Wh of some hours, and nothing else."""
    metadata = {
        "statistic_id": f"{DOMAIN}:{name}",
        "source": DOMAIN,
        "name": name,
        "has_sum": True,
        "mean_type": StatisticMeanType.NONE,
        "unit_class": "energy",
        "unit_of_measurement": "kWh",
    }
    rows = [
        {
            "start": datetime.fromtimestamp(hour, UTC),
            "state": wh / 1e3,
            "sum": sum_ / 1e3,
        }
        for (hour, wh), sum_ in zip(
            hours.items(), accumulate(hours.values()), strict=True
        )
    ]
    async_add_external_statistics(hass, metadata, rows)
