"""Many households, each with its own change of map, outages, glitches and clock."""

from datetime import datetime, timedelta
import json
import random

import pytest

from custom_components.modbus_meters.meters.cycles.gaps import clues_of
from custom_components.modbus_meters.meters.cycles.inquiry import Inquiry
from custom_components.modbus_meters.meters.cycles.maps import Agreement
from custom_components.modbus_meters.meters.cycles.profile import MOST_INTERVALS
from custom_components.modbus_meters.meters.eredes import readings
from custom_components.modbus_meters.meters.eredes.cycles import cycles
from custom_components.modbus_meters.meters.history.source import WH, Entry
from custom_components.modbus_meters.meters.schedule.timeline import Rule, only_tariff
from simulator.families.eredes.cycles import NAMES, tariff_at

from .meters import LISBON

CYCLES = cycles(readings.counters(), ())
POLL, QUARTER, DAY = 300, 900, 86400


class Household:
    """Feeds an inquiry as a meter with a profile would."""

    def __init__(self, seed, tariff_of, start):
        self.random = random.Random(seed)
        self.tariff_of = tariff_of
        self.now = start
        self.lead = self.random.choice((0, 0, POLL, -POLL))
        self.counters = [self.random.randrange(10**6, 10**7) for _ in range(3)]
        self.inquiry = Inquiry(CYCLES, {})
        self.name_at = lambda moment: None
        self.has_misfitted = False
        self._running, self._unread = 0, []

    def live(self, seconds, *, is_on=True):
        for _ in range(seconds // POLL):
            shown = self.now + self.lead
            energy = self.random.randrange(5, 120)
            self.counters[self.tariff_of(shown) - 1] += energy
            self._running += energy
            self.now, shown = self.now + POLL, shown + POLL
            if shown % QUARTER == 0:
                energies = {"energy_import": self._running * WH}
                self._unread.append(Entry(shown - QUARTER, shown, energies))
                self._running = 0
            if is_on:
                self._poll(shown)
        self.inquiry = Inquiry(CYCLES, json.loads(json.dumps(self.inquiry.as_json())))

    def split(self, start):
        """Return the true and the believed tariff of each quarter hour."""
        rules = [
            Rule(at, "", Agreement(maps).tariffs_on, LISBON) if maps else Rule(at)
            for at, maps in self.inquiry.beliefs
        ]
        return {
            datetime.fromtimestamp(at, LISBON): (
                self.tariff_of(at),
                only_tariff(rules, at, at + QUARTER),
            )
            for at in range(start, self.now - QUARTER, QUARTER)
        }

    def _poll(self, shown):
        inquiry = self.inquiry
        if (name := self.name_at(shown)) != inquiry.name:
            inquiry.learn_name(name)
        is_glitch = self.now // POLL % 97 == 0
        tariff = self.random.randint(1, 6) if is_glitch else self.tariff_of(shown)
        inquiry.observe(self.now, tariff, [*self.counters])
        if self._unread:
            for entry in self._unread:
                inquiry.entry_read(entry, is_oldest=True)
            inquiry.reading_ended(self._unread[-1].end)
            self._unread = []
        while ripe := inquiry.ripe_gap():
            inquiry.close(ripe[0], clues_of(CYCLES, *ripe))
        self.has_misfitted |= inquiry.is_misfit


@pytest.mark.parametrize("seed", range(12))
def test_no_quarter_hour_is_split_wrongly(seed):
    dice = random.Random(seed)
    old, new = dice.sample(sorted(NAMES), 2)
    if seed % 2:
        old = old.removesuffix("_2027")
        new = f"{old}_2027"
    first = datetime(2027, 7, 1, tzinfo=LISBON) + timedelta(dice.randrange(175))
    start = int(first.timestamp())
    change = (first + timedelta(dice.randint(2, 5))).timestamp()

    def cycle_at(moment):
        return old if moment < change else new

    home = Household(
        seed,
        lambda at: tariff_at(datetime.fromtimestamp(at, LISBON), cycle_at(at)),
        start,
    )
    home.name_at = dice.choice(
        (lambda at: None, lambda at: NAMES[old], lambda at: NAMES[cycle_at(at)])
    )
    home.live(DAY + dice.randrange(DAY))
    home.live(dice.randrange(4 * DAY), is_on=False)
    home.live(int(max(change - home.now, 0)) + 2 * DAY)

    split = home.split(start)
    assert not {
        at: pair for at, pair in split.items() if pair[1] not in (pair[0], None)
    }
    assert not home.has_misfitted
    # Two days of change may explain the counters equally well.
    assert len({at.date() for at, pair in split.items() if not pair[1]}) <= 1
    assert len(home.inquiry.as_json()["clues"]) < 40


@pytest.mark.parametrize("minutes", [-60, 15, 30, 120])
def test_hours_of_no_known_map_are_never_believed_for_long(minutes):
    start = int(datetime(2027, 1, 7, tzinfo=LISBON).timestamp())
    home = Household(
        minutes,
        lambda at: tariff_at(datetime.fromtimestamp(at + 60 * minutes, LISBON)),
        start,
    )
    home.name_at = lambda at: NAMES["daily"]
    home.live(DAY)
    for _ in range(12):
        assert home.inquiry.is_misfit
        assert len(home.inquiry.as_json()["clues"]) < 40
        home.live(DAY // 2)

    assert not any(believed for _, believed in home.split(start - 7 * DAY).values())


def new_meter(days, change):
    """Return an inquiry that has yet to read the profile of a meter's whole life."""
    start = int(datetime(2027, 7, 5, tzinfo=LISBON).timestamp())
    dice, counters, rows = random.Random(0), [0, 0, 0], []
    for at in range(start, start + days * DAY, QUARTER):
        cycle = "daily" if at < start + change * DAY else "daily_2027"
        rows.append([at, at + QUARTER, wh := dice.randrange(15, 360)])
        counters[tariff_at(datetime.fromtimestamp(at, LISBON), cycle) - 1] += wh
    inquiry = Inquiry(CYCLES, {})
    inquiry.observe(rows[-1][1], None, counters)
    return inquiry, rows


def read(inquiry, rows):
    for start, end, wh in rows:
        entry = Entry(start, end, {"energy_import": wh * WH})
        inquiry.entry_read(entry, is_oldest=True)


@pytest.mark.parametrize("form", ["packed", "rows"])
def test_a_profile_that_is_half_read_outlasts_a_restart(form):
    inquiry, rows = new_meter(days=6, change=2)
    if form == "packed":
        read(inquiry, rows[:300])
    stored = inquiry.as_json()
    if form == "rows":
        del stored["days"]
        stored["profile"] = rows[:300]

    inquiry = Inquiry(CYCLES, json.loads(json.dumps(stored)))
    read(inquiry, rows[295:])
    inquiry.reading_ended(rows[-1][1])
    gap, intervals = inquiry.ripe_gap()
    inquiry.close(gap, clues_of(CYCLES, gap, intervals))

    believed = [(at, CYCLES.keys(maps)) for at, maps in inquiry.beliefs]
    assert believed == [(0, ["daily"]), (rows[2 * 96][0], ["daily_2027"])]
    assert len(inquiry.as_json()["days"]) <= 1


def test_a_profile_of_any_length_takes_little_room():
    inquiry, rows = new_meter(days=250, change=0)
    read(inquiry, rows[: 70 * 96])
    assert len(json.dumps(inquiry.as_json())) < 50_000

    read(inquiry, rows[70 * 96 :])
    inquiry.reading_ended(rows[-1][1])
    assert len([*inquiry.ripe_gap()[1]]) == MOST_INTERVALS
