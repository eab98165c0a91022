"""A Home Assistant with its database on disk, to restart, crash and restore."""

import asyncio
from contextlib import AsyncExitStack, closing
from copy import deepcopy
from datetime import timedelta
from itertools import pairwise
import sqlite3
import time
from typing import NamedTuple

from homeassistant import loader
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.core import CoreState
from homeassistant.helpers import (
    area_registry as ar,
    category_registry as cr,
    device_registry as dr,
    entity_registry as er,
    floor_registry as fr,
    frame,
    issue_registry as ir,
    label_registry as lr,
    recorder,
    restore_state,
)
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_test_home_assistant

from custom_components.modbus_meters.const import DOMAIN
from simulator.counters import Flow
from tests.reliability.conftest import mend, repairs
from tests.rig import Rig

TOTAL, EXPORT, PARTIAL = "energy_import", "energy_export", "energy_import_partial"
PRICE, EXPORT_PRICE = "sensor.price", 0.05
OPTIONS = {"scan_interval": 60, "energy_interval": 60}
HOUR, DAY = 3600, 86_400


def near(*amounts):
    return pytest.approx(amounts, abs=1e-3, rel=0)


class Backup(NamedTuple):
    files: dict
    database: bytes


class Home(Rig):
    """One meter, which is always called the same."""

    def __init__(self, ports, warp, files, folder):
        super().__init__(None, ports)
        self.warp = warp
        self.files = files
        self.price = 0.2
        self._folder = folder
        self._database = folder / "recorder.db"
        self._running = AsyncExitStack()

    @property
    def meter(self):
        return self.line.meters[0]

    async def boot(self):
        hass = self.hass = await self._running.enter_async_context(
            async_test_home_assistant(
                load_registries=False,
                config_dir=str(self._folder),
                initial_state=CoreState.not_running,
            )
        )
        self._running.push_async_callback(self._shut_down)
        await hass.config.async_set_time_zone("Europe/Lisbon")
        frame.async_setup(hass)
        hass.data.pop(loader.DATA_CUSTOM_COMPONENTS)
        dr.async_setup(hass)
        for registry in (ar, cr, fr, lr, dr, er, ir, restore_state):
            await registry.async_load(hass)
        await hass.config_entries.async_initialize()
        recorder.async_initialize_recorder(hass)
        # One day is what a start has to compile after a long stop.
        options = {"db_url": f"sqlite:///{self._database}", "purge_keep_days": 1}
        config = {"recorder": options | {"auto_purge": False}}
        self.set_price(self.price)
        for domain in ("recorder", "sensor", "energy", DOMAIN):
            assert await async_setup_component(hass, domain, config)
        if self.entry:
            self.entry = hass.config_entries.async_get_entry(self.entry.entry_id)
        await hass.async_start()
        await get_instance(hass).async_block_till_done()

    async def halt(self):
        await self._running.aclose()

    async def _shut_down(self):
        await self.hass.async_stop()
        # The process would end here, so what unloading writes does not count.
        files = deepcopy(self.files)
        await self.unload()
        self._put_files(files)

    async def restart(self, down=20, *, backup=None, meanwhile=lambda: None):
        await self.halt()
        if backup:
            self._put_files(backup.files)
            for leftover in self._folder.glob("recorder.db*"):
                leftover.unlink()
            self._database.write_bytes(backup.database)
        self.skip(down)
        meanwhile()
        await self.boot()

    async def crash(self, down=20, **arguments):
        """Lose all that has not been written by now."""
        await self.restart(down, backup=self.backup(), **arguments)

    def backup(self):
        with closing(sqlite3.connect(self._database)) as database:
            return Backup(deepcopy(self.files), database.serialize())

    def with_own_files_of(self, backup):
        own = {key: file for key, file in backup.files.items() if DOMAIN in key}
        others = {key: file for key, file in self.files.items() if DOMAIN not in key}
        return Backup(deepcopy(others | own), self.backup().database)

    def _put_files(self, files):
        self.files.clear()
        self.files.update(deepcopy(files))

    def skip(self, seconds):
        """Let time pass in which nothing happens."""
        self.warp.move_to(dt_util.utcnow() + timedelta(seconds=seconds))
        self.meter.now = time.time()

    async def install(self, meter):
        """Add a hub if there is none, and a meter in place of any that it had."""
        if not self.entry:
            await self.add_hub(meter, tcp={})
            await self.set_options(**OPTIONS)
        self.line.meters[:] = [meter]
        result = await self.add_meter(meter.unit_id, name="Meter")
        assert result["type"] == "create_entry", result
        await self.run(10)

    async def delete_meter(self):
        self.hass.config_entries.async_remove_subentry(
            self.entry, self.subentry().subentry_id
        )
        await self.run(1)

    async def delete_hub(self):
        await self.hass.config_entries.async_remove(self.entry.entry_id)
        self.entry = None

    async def update_entity(self, key, **changes):
        er.async_get(self.hass).async_update_entity(self.entity_id(key), **changes)
        await self.run(1)

    async def set_unit(self, key, unit):
        er.async_get(self.hass).async_update_entity_options(
            self.entity_id(key), "sensor", {"unit_of_measurement": unit}
        )
        await self.run(1)

    async def count(self, kwh, flow=Flow.IMPORT):
        """Add energy, and wait until even an impossible rise is believed."""
        self.meter.add_energy(1000 * kwh, flow)
        await self.run(65 if kwh < 0.5 else 185)

    async def fall(self, kwh, exported=0):
        """Lower the totals, and accept that in the repair."""
        self.meter.lifetime.clear()
        self.meter.lifetime.add(Flow.IMPORT, 1000 * kwh, 1, 0)
        self.meter.lifetime.add(Flow.EXPORT, 1000 * exported, 1, 0)
        await self.run(245)
        await mend(self, "counter_lower")

    async def accept_any_fall(self):
        await self.run(245)
        if "counter_lower" in repairs(self):
            await mend(self, "counter_lower")

    def set_price(self, price):
        self.price = price
        state = "unavailable" if price is None else 1000 * price
        self.hass.states.async_set(PRICE, state, {"unit_of_measurement": "EUR/MWh"})

    async def set_dashboard(self, imported, exported=None, partial=None):
        """Price some entities, as the user does in the Energy dashboard."""
        grids = [
            {
                "type": "grid",
                "stat_energy_from": source,
                "stat_energy_to": sink,
                "stat_cost": None,
                "stat_compensation": None,
                "entity_energy_price": PRICE,
                "number_energy_price": None,
                "entity_energy_price_export": None,
                "number_energy_price_export": EXPORT_PRICE if sink else None,
                "cost_adjustment_day": 0,
            }
            for source, sink in ((imported, exported), (partial, None))
            if source
        ]
        manager = await async_get_manager(self.hass)
        await manager.async_update({"energy_sources": grids})
        await self.run(1)

    def cost_id(self, entity_id):
        return self.hass.data["energy"]["cost_sensors"][entity_id]

    async def keep_cost_id(self, entity_id, cost_id):
        """Do as the manual says, when the dashboard has made a new cost sensor."""
        if (new := self.cost_id(entity_id)) != cost_id:
            registry = er.async_get(self.hass)
            registry.async_remove(cost_id)
            await self.hass.async_block_till_done()
            registry.async_update_entity(new, new_entity_id=cost_id)
            await self.run(1)

    async def compile(self, period=300):
        """Run until the present five minutes, or hour, are compiled and checked."""
        await self.run(period - time.time() % period + 15)

    async def purge(self, keep_days=1):
        await self.hass.services.async_call(
            "recorder", "purge", {"keep_days": keep_days}, blocking=True
        )
        await self.run(2)

    async def adjust(self, statistic_id, start, amount, unit="kWh"):
        get_instance(self.hass).async_adjust_statistics(
            statistic_id, dt_util.utc_from_timestamp(start), amount, unit
        )
        await asyncio.sleep(2)

    async def rows(self, statistic_id, period="5minute"):
        found = await get_instance(self.hass).async_add_executor_job(
            statistics_during_period,
            self.hass,
            dt_util.utc_from_timestamp(0),
            None,
            {statistic_id},
            period,
            {"energy": "kWh"},
            {"sum"},
        )
        return found.get(statistic_id, [])

    async def sum(self, statistic_id, *, signed=False):
        """Return the latest sum, having seen that no row takes anything back."""
        rows = await self.rows(statistic_id, "hour") + await self.rows(statistic_id)
        sums = [row["sum"] for row in sorted(rows, key=lambda row: row["end"])]
        assert signed or all(b > a - 1e-4 for a, b in pairwise(sums)), statistic_id
        return sums[-1] if sums else 0

    async def sums(self, entity_id):
        """Return the latest sums of an energy and of its cost."""
        return await self.sum(entity_id), await self.sum(self.cost_id(entity_id))
