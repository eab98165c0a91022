"""The demo's house, whose meters agree with each other."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path

from simulator.load import HouseholdLoad, Load, Phase, Sample
from simulator.masters import MASTERS, Master
from simulator.site import MAIN_LINE, MeterSpec, Site

from .client import Json

HISTORY_DAYS = 21

UTILITY = MeterSpec("eredes", "Kaifa", 1)
GRID = MeterSpec("neris", "MDVH5381-M", 4)
SOLAR = MeterSpec("neris", "MDVH5381-M", 5)
HEAT_PUMP = MeterSpec("gavazzi", "EM340", 1)
KITCHEN = MeterSpec("hager", "ECR380D", 2)
WORKSHOP = MeterSpec("socomec", "E23", 3)
GARAGE = MeterSpec("gavazzi", "EM340", 6)
"""A wallbox polls it, so Home Assistant only listens."""

NAMES = {
    HEAT_PUMP: "Heat pump",
    KITCHEN: "Kitchen",
    WORKSHOP: "Workshop",
    GRID: "Grid",
    SOLAR: "Solar panels",
    UTILITY: "Utility meter",
    GARAGE: "Garage",
}
HUB_NAMES = {
    HEAT_PUMP: "Distribution board",
    UTILITY: "HAN port",
    GRID: "Grid gateway",
    SOLAR: "Solar gateway",
    GARAGE: "Wallbox line",
}
"""Each under one of its meters."""
PRICES = {"import_price": 0.21, "export_price": 0.06}
CIRCUITS = {
    HEAT_PUMP: HouseholdLoad(seed=1, scale=0.35),
    KITCHEN: HouseholdLoad(seed=2, scale=0.25),
    WORKSHOP: HouseholdLoad(seed=3, scale=0.1),
}
GARAGE_LOAD = HouseholdLoad(seed=4, scale=0.3)
_PANELS = HouseholdLoad(seed=5, scale=0, solar_peak=900)
_WAKING_POWER = 30.0
_STANDBY_POWER = 8.0


def inverter(now: float) -> Sample:
    """Return what the inverter feeds in; asleep, it draws a little.

    A NERIS curve is imported only once it has been checked against some power.
    """
    sample = _PANELS(now)
    sun = -sample.phases[0].active
    power = sun if sun >= _WAKING_POWER else -_STANDBY_POWER
    return Sample(
        tuple(Phase(phase.voltage, power) for phase in sample.phases), sample.frequency
    )


def grid(now: float) -> Sample:
    """Return what the house takes from the grid."""
    fed = inverter(now)
    used = [load(now).phases for load in (*CIRCUITS.values(), GARAGE_LOAD)]
    phases = tuple(
        Phase(
            source.voltage,
            sum(part.active for part in parts) - source.active,
            sum(part.reactive for part in parts),
        )
        for source, *parts in zip(fed.phases, *used, strict=True)
    )
    return Sample(phases, fed.frequency)


class House:
    """Three serial lines and two gateways, with some weeks in the meters' memory."""

    def __init__(self) -> None:
        loads: dict[MeterSpec, Load] = {
            **CIRCUITS,
            UTILITY: grid,
            GRID: grid,
            SOLAR: inverter,
        }
        site = partial(Site, loads=loads, history_days=HISTORY_DAYS)
        self._wired = site([*CIRCUITS, UTILITY])
        # With a fast line each, the dashboard's two meters are read out at once.
        self._remote = [site([spec], baudrate=38400) for spec in (GRID, SOLAR)]
        self._polled = Site([GARAGE], loads={GARAGE: GARAGE_LOAD})

    @asynccontextmanager
    async def serve(self, folder: Path) -> AsyncIterator[list[Json]]:
        """Open the lines, with the ptys' links in a folder; yield how to connect."""
        async with AsyncExitStack() as stack:
            servers = [site.serve(folder=folder, tcp_port=0) for site in self._remote]
            endpoints = []
            for server in (self._wired.serve(folder=folder), *servers):
                endpoints += await stack.enter_async_context(server)
            [polled] = await stack.enter_async_context(self._polled.serve())
            line = self._polled.lines[MAIN_LINE]
            wallbox = Master(line, MASTERS["wallbox"], unit_id=GARAGE.unit_id)
            await stack.enter_async_context(wallbox)
            yield [*endpoints, polled | {"listen_only": True}]
