"""Seeded random schedules, written over each other and judged by the simulator."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from random import Random

from homeassistant.util.yaml import dump, parse_yaml
import pytest

from .meters import QUIET, changes, clock, em341, neris, period, tariff_at

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# A Monday in each.
SEASONS = {
    "spring": ({"from": "1 Mar", "to": "31 May"}, datetime(2027, 4, 5, tzinfo=UTC)),
    "autumn": ({"from": "1 Jun", "to": "15 Nov"}, datetime(2027, 9, 6, tzinfo=UTC)),
    "winter": ({"from": "16 Nov", "to": "29 Feb"}, datetime(2027, 1, 4, tzinfo=UTC)),
}


def random_day(random, most):
    cuts = sorted(random.sample(range(1, 1439), random.randrange(most)))
    return [
        (start, stop, random.choice([None, 1, 2, 3, 4]))
        for start, stop in pairwise([0, *cuts, 1440])
    ]


def random_schedule(random, seasons, kinds, most):
    """Return periods, and the tariff at the first and last minute of each."""
    kind_of = [random.randrange(kinds) for _ in WEEKDAYS]
    periods, expected = [], {}
    for season in seasons or [None]:
        days = [random_day(random, most) for _ in range(kinds)]
        for index, name in enumerate(WEEKDAYS):
            midnight = SEASONS[season or "spring"][1] + timedelta(days=index)
            for start, stop, tariff in days[kind_of[index]]:
                for minute in (start, stop - 1):
                    expected[midnight + timedelta(minutes=minute)] = tariff
                if tariff:
                    times = clock(start), clock(stop)
                    periods.append(period(name, *times, tariff, season=season))
    random.shuffle(periods)
    return periods, expected


@pytest.mark.parametrize(
    ("build", "season_names", "kinds", "most"),
    [(neris, [], 7, 4), (em341, list(SEASONS), 3, 6)],
)
async def test_round_trip(rig, build, season_names, kinds, most):
    meter = build()
    await rig.start(meter, options=QUIET, settle=5)
    for seed in range(8):
        random = Random(seed)
        names = random.sample(season_names, random.randint(0, len(season_names)))
        periods, expected = random_schedule(random, names, kinds, most)
        await rig.action(
            "set_tariff_schedule",
            periods=periods,
            seasons={name: SEASONS[name][0] for name in names},
            default_tariff="none",
        )
        assert {wall: tariff_at(meter, wall) for wall in expected} == expected, seed

        meter.writes.clear()
        found = await rig.action("get_tariff_schedule")
        await rig.action("set_tariff_schedule", **parse_yaml(dump(found)))
        assert not changes(meter), seed
        assert await rig.action("get_tariff_schedule") == found, seed
