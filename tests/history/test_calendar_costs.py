"""Costs and tariffs of the meters that have a calendar of their own."""

from collections import Counter
from datetime import datetime

import pytest

from simulator.families.neris import Quantity
from tests.schedule.meters import neris, period

from .bills import amounts, exactly, hour_of, import_as_first_release, left_out
from .books import (
    DAY,
    HOUR,
    LISBON,
    SOLAR_HOME,
    booked,
    em341,
    imported,
    skip,
    start,
    starting,
)

PRICES = {"import_price_t1": 0.3, "import_price_t2": 0.1}
FRIDAY_NIGHT = starting("2025-10-24T22:56:00")
"""Sunday has 25 hours."""


@starting("2025-06-10T17:21:00")
async def test_a_neris_is_split_for_the_time_in_which_its_calendar_ruled(site):
    meter = neris(load=SOLAR_HOME)
    meter.run_history(3 * HOUR)
    await start(site, meter)
    await site.action(
        "set_tariff_schedule",
        periods=[period("daily", "07:00", "19:30", "t1")],
        default_tariff="t2",
    )
    await site.action("set_prices", **PRICES)
    await site.run(102 * 60)

    seven = datetime(2025, 6, 10, 19, tzinfo=LISBON).timestamp()
    kwh = Counter()
    for point in meter.rings[0].stored_points:
        if hour_of(point) == seven and point.quantity is Quantity.P_IMPORT:
            tariff = 1 if point.end <= seven + 1800 else 2
            kwh[tariff] += point.value * (point.end - point.start) / 3.6e6
    assert len(kwh) == 2
    for tariff, energy in kwh.items():
        share = await amounts(site, f"energy_import_t{tariff}")
        assert share[seven] == pytest.approx(energy)
    costs = await amounts(site)
    assert costs[seven] == pytest.approx(0.3 * kwh[1] + 0.1 * kwh[2])
    assert min(costs) == seven - HOUR
    assert not await amounts(site, "energy_import_t3")
    assert min(left_out(site)) > 0

    await site.action("set_prices", import_price=0.2)
    energy = await amounts(site, "energy_import")
    assert await amounts(site) == exactly({h: 0.2 * e for h, e in energy.items()})
    assert left_out(site)[1] == 0


async def weekend(site, warp):
    """Return an EM341 on Tuesday, and the Wh of its Saturday, Sunday and Monday."""
    meter = em341(2, unit_wh=1, cumulative=True)
    await start(site, meter, enable=["logger_content"])
    await site.action(
        "set_tariff_schedule",
        periods=[period("weekdays", "07:00", "22:00", "t1")],
        default_tariff="t2",
    )
    await site.action("set_prices", **PRICES)
    await site.run(10 * 60)
    await skip(site, warp, 3 * DAY + 3 * HOUR)
    await site.run(60)
    await imported(site)
    return meter, [*(await booked(site)).items()][-3:]


@FRIDAY_NIGHT
async def test_an_em341s_day_is_priced_only_if_it_had_one_price(site, warp):
    _, (saturday, sunday, monday) = await weekend(site, warp)

    assert await booked(site, "energy_import_t2") == dict([saturday, sunday])
    assert await amounts(site) == exactly({h: wh / 1e4 for h, wh in (saturday, sunday)})
    days = len(await booked(site))
    assert left_out(site) == (days - 2, days - 2)

    await site.action("set_prices", import_price=0.2)
    await site.action("set_prices", import_price=0.5, valid_from="2025-10-26 12:00")
    costs = await amounts(site)
    assert sunday[0] not in costs
    assert costs[monday[0]] == pytest.approx(monday[1] / 2000)
    assert left_out(site)[1] == 1


@FRIDAY_NIGHT
async def test_a_tariff_that_an_em341_logs_itself_is_not_worked_out(site, warp):
    meter, _ = await weekend(site, warp)
    await site.set("logger_content", "energy_import_t2")
    await skip(site, warp, DAY - datetime.now(LISBON).timestamp() % DAY - 240)
    await site.run(15 * 60)

    await site.action("set_prices", import_price=0.2)
    await site.reload()
    days = await booked(site, "energy_import_t2")
    logged = [day.energy.get("energy_import_t2") for day in meter.em341.logger.days][
        -4:
    ]
    assert [*days.values()][-4:] == pytest.approx(logged, abs=1)


@FRIDAY_NIGHT
async def test_an_em341s_row_of_the_first_release_stands_for_its_day(site):
    await start(site, em341(0))
    monday, tuesday = (
        datetime(2025, 6, day, 23, tzinfo=LISBON).timestamp() for day in (2, 3)
    )
    name = f"{site.subentry().unique_id}_energy_import"
    import_as_first_release(site.hass, name, {monday: 9000, tuesday: 7000})

    await site.action("set_prices", import_price=0.2, valid_from="2025-06-02 12:00")

    assert await amounts(site) == exactly({tuesday: 1.4})
    assert left_out(site) == (2, 1)
