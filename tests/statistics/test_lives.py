"""Random lives of a meter, in which the sums must change by just what was counted.

`LIVES=70 pytest tests/statistics/test_lives.py` lives more of them. A failure prints
the life's story, and its seed is in the test's name.
"""

from collections import Counter
import os
import random

from homeassistant.helpers import entity_registry as er
import pytest

from simulator.counters import Flow
from simulator.families.gavazzi import Gavazzi
from simulator.families.socomec import Socomec
from tests.reliability.conftest import repairs, used

from .home import DAY, EXPORT, EXPORT_PRICE, HOUR, PARTIAL, TOTAL

LIVES = int(os.environ.get("LIVES", "8"))
EVENTS_IN_A_LIFE = 12
KEYS = (TOTAL, EXPORT, PARTIAL)
SOCOMEC_END = 1_000_000
TOLERANCE = 0.002


class Life:
    """Does things to a home, and knows what it has counted since the last check."""

    def __init__(self, home, seed):
        self.home = home
        self.random = random.Random(seed)
        self.family = (Gavazzi, Socomec)[seed % 2]
        self.serial = 100_000
        self.owed = Counter()
        self.may_miss = Counter()
        """How much of that nobody can know."""
        self.sums = dict.fromkeys(KEYS, (0, 0))
        self.cost_ids = {}

    async def begin(self):
        await self.home.install(self.new_meter())
        await self.home.enable(KEYS)
        await self.home.run(10)
        await self.set_dashboard()
        await self.check()

    def new_meter(self, kwh=None):
        self.serial += 1
        kwh = kwh or self.random.choice([12, 5000, 123_456]) + self.random.randrange(99)
        meter = used(self.family, kwh, serial=str(self.serial), unit_id=1)
        meter.add_energy(1000 * self.random.randrange(3000), Flow.EXPORT)
        return meter

    async def set_dashboard(self):
        await self.home.set_dashboard(*map(self.home.entity_id, KEYS))
        await self.keep_cost_ids()

    async def keep_cost_ids(self):
        for key in KEYS:
            entity_id = self.home.entity_id(key)
            cost_id = self.cost_ids.setdefault(key, self.home.cost_id(entity_id))
            await self.home.keep_cost_id(entity_id, cost_id)

    def flow(self, most=0.4):
        """Let the meter count, whether or not anybody reads it."""
        for flow, keys in ((Flow.IMPORT, (TOTAL, PARTIAL)), (Flow.EXPORT, (EXPORT,))):
            kwh = self.random.randint(1, round(10 * most)) / 10
            self.home.meter.add_energy(1000 * kwh, flow)
            self.owed.update(dict.fromkeys(keys, kwh))

    async def count(self, most=0.4):
        self.flow(most)
        await self.home.run(65 if most < 1 else 185)

    async def read_sums(self):
        home = self.home
        return {
            key: (await home.sum(home.entity_id(key)), await home.sum(cost_id))
            for key, cost_id in self.cost_ids.items()
        }

    async def check(self):
        await self.home.compile()
        sums = await self.read_sums()
        for key in KEYS:
            kwh, money = (a - b for a, b in zip(sums[key], self.sums[key], strict=True))
            least = self.owed[key] - self.may_miss[key]
            assert least - TOLERANCE <= kwh <= self.owed[key] + TOLERANCE, key
            price = EXPORT_PRICE if key == EXPORT else self.home.price
            assert money == pytest.approx(price * kwh, abs=TOLERANCE), key
        assert not repairs(self.home)
        self.sums = sums
        self.owed.clear()
        self.may_miss.clear()

    # What follows are the events.

    async def outage(self):
        home, seconds = self.home, self.random.choice([200, 900, 2 * DAY, 200 * DAY])
        home.meter.power_off()
        if seconds > DAY:
            await home.compile(HOUR)
            home.skip(seconds)
            await home.compile()
            await home.purge()
        else:
            await home.run(seconds)
        self.flow(seconds / 1000 if seconds < DAY else 900)
        home.meter.power_on()
        await home.run(125)

    async def disabled(self):
        home, key = self.home, self.random.choice(KEYS)
        await home.update_entity(key, disabled_by=er.RegistryEntryDisabler.USER)
        await home.compile(HOUR)
        home.skip(self.random.randint(1, 60) * DAY)
        await home.compile()
        await home.purge()
        await self.count(300)
        await home.enable([key])
        await home.run(10)

    async def purge(self):
        await self.home.purge(0)

    async def restart(self):
        stop = self.random.choice([self.home.restart, self.home.crash])
        await stop(self.random.choice([20, 400, 2 * HOUR]), meanwhile=self.flow)
        await self.keep_cost_ids()
        await self.home.run(65)

    async def reset(self):
        await self.count()
        if self.random.random() < 0.5:
            await self.home.press("reset_partial")
        else:
            self.home.meter.reset_from_keypad()
            await self.home.run(245)

    async def fall(self):
        meter = self.home.meter
        totals = [meter.lifetime.total(f) / 1000 for f in (Flow.IMPORT, Flow.EXPORT)]
        share = self.random.choice([0, 0.5, 0.97])
        await self.home.fall(*(int(share * t) if t > 2000 else 0 for t in totals))
        # After zero, energy that appears at once passes for counters being loaded.
        await self.home.run(65)

    async def roll_over(self):
        await self.swap(SOCOMEC_END - 0.1 if self.family is Socomec else None)
        # A partial counter that starts again is taken for one that was reset.
        self.may_miss[PARTIAL] += 0.1 * (self.family is Socomec)
        for _ in range(3):
            await self.count()
        await self.home.run(185)

    async def swap(self, kwh=None):
        await self._add_again(self.new_meter(kwh))

    async def add_again(self):
        await self._add_again(self.home.meter, self.flow)

    async def _add_again(self, meter, meanwhile=lambda: None):
        home = self.home
        ids = {key: home.entity_id(key) for key in KEYS}
        if self.random.random() < 0.5:
            await home.delete_meter()
        else:
            # The hub's books go with it.
            await self.check()
            await home.delete_hub()
        await home.run(self.random.choice([1, 400]))
        meanwhile()
        await home.install(meter)
        await home.enable(KEYS)
        for key, entity_id in ids.items():
            if home.entity_id(key) != entity_id:
                await home.update_entity(key, new_entity_id=entity_id)
        await home.run(10)

    async def rename(self):
        home, key = self.home, self.random.choice(KEYS)
        entity_id = home.entity_id(key)
        await self.check()
        await home.update_entity(
            key, new_entity_id=f"sensor.x{self.random.getrandbits(30)}"
        )
        if self.random.random() < 0.5:
            await self.count()
            await home.run(self.random.choice([1, 400]))
            await home.update_entity(key, new_entity_id=entity_id)
        else:
            await home.set_dashboard(None)
            await self.set_dashboard()

    async def unit(self):
        unit = self.random.choice(["Wh", "kWh", "MWh"])
        await self.home.set_unit(self.random.choice(KEYS), unit)

    async def price(self):
        await self.check()
        self.home.set_price(self.random.randint(5, 40) / 100)

    async def adjust(self):
        home, key = self.home, self.random.choice(KEYS)
        await self.check()
        start = self.random.choice((await home.rows(home.entity_id(key)))[-3:])["start"]
        await home.adjust(home.entity_id(key), start, 50)
        self.sums[key] = (self.sums[key][0] + 50, self.sums[key][1])
        # Until its hour is compiled, a full purge would take the adjustment along.
        await home.compile(HOUR)

    async def restore(self):
        """Live on, then go back to an earlier database, files of ours, or both."""
        home = self.home
        await self.count()
        await self.check()
        backup, sums = home.backup(), self.sums
        event = self.random.choice([self.count, self.reset, self.fall])
        await event()
        await self.count()
        since = self.owed.copy()
        await self.check()
        what = self.random.choice(["files", "database", "both"])
        print("  of", what, "after", event.__name__)
        if what == "files":
            backup = home.with_own_files_of(backup)
        else:
            self.sums, self.owed = sums, since
            if what == "database":
                backup = home.backup()._replace(database=backup.database)
            elif event != self.count:
                self.may_miss = since.copy()
        await home.restart(backup=backup)
        await self.keep_cost_ids()
        await home.accept_any_fall()


EVENTS = (
    *(Life.outage, Life.disabled, Life.purge, Life.restart, Life.restart, Life.restore),
    *(Life.reset, Life.fall, Life.roll_over, Life.swap, Life.add_again),
    *(Life.rename, Life.unit, Life.price, Life.adjust),
)


@pytest.mark.parametrize("seed", range(LIVES))
async def test_the_sums_change_only_by_what_was_counted(home, seed):
    life = Life(home, seed)
    await life.begin()
    for event in life.random.sample(EVENTS, EVENTS_IN_A_LIFE):
        print(event.__name__)
        await life.count()
        await home.run(life.random.randrange(60))
        await event(life)
        if life.random.random() < 0.5:
            await life.check()
    await life.count()
    await life.check()
