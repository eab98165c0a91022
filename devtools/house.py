"""The demo's house, whose meters agree with each other."""

from dataclasses import dataclass

from simulator.load import HouseholdLoad, Load, Phase, Sample
from simulator.site import MeterSpec, Site

HISTORY_DAYS = 21
BAUDRATE = 38400
"""The fastest that all the meters on the main line have, for a short import."""

UTILITY = MeterSpec("eredes", "Kaifa", 1)
GRID = MeterSpec("neris", "MDVH5381-M", 4)
SOLAR = MeterSpec("neris", "MDVH5381-M", 5)
HEAT_PUMP = MeterSpec("gavazzi", "EM340", 1)
KITCHEN = MeterSpec("hager", "ECR380D", 2)
WORKSHOP = MeterSpec("socomec", "E23", 3)

NAMES = {
    HEAT_PUMP: "Heat pump",
    KITCHEN: "Kitchen",
    WORKSHOP: "Workshop",
    GRID: "Grid",
    SOLAR: "Solar panels",
    UTILITY: "Utility meter",
}
CIRCUITS = {
    HEAT_PUMP: HouseholdLoad(seed=1, scale=0.35),
    KITCHEN: HouseholdLoad(seed=2, scale=0.25),
    WORKSHOP: HouseholdLoad(seed=3, scale=0.1),
}
CONSUMERS = (*CIRCUITS.values(), HouseholdLoad(seed=4, scale=0.3))
"""The circuits, and the rest of the house, which has no meter of its own."""
_PANELS = HouseholdLoad(seed=5, scale=0, solar_peak=900)


@dataclass(frozen=True, slots=True)
class _Junction:
    """Loads behind one meter, which may face the other way."""

    loads: tuple[Load, ...]
    direction: int = 1

    def __call__(self, now: float) -> Sample:
        samples = [load(now) for load in self.loads]
        phases = tuple(
            Phase(
                parts[0].voltage,
                self.direction * sum(part.active for part in parts),
                self.direction * sum(part.reactive for part in parts),
            )
            for parts in zip(*(sample.phases for sample in samples), strict=True)
        )
        return Sample(phases, samples[0].frequency)


def build_house() -> Site:
    """Return the meters, with some weeks in their memory."""
    everything = _Junction((*CONSUMERS, _PANELS))
    loads: dict[MeterSpec, Load] = {
        **CIRCUITS,
        GRID: everything,
        UTILITY: everything,
        SOLAR: _Junction((_PANELS,), direction=-1),
    }
    return Site(list(NAMES), loads=loads, history_days=HISTORY_DAYS, baudrate=BAUDRATE)
