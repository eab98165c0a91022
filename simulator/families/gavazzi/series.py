"""What the series other than the 300 have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, Unpack, override

from simulator.counters import (
    APPARENT,
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
    Counters,
    Flow,
    whole,
)
from simulator.demand import Demand
from simulator.load import Sample
from simulator.meter import MeterOptions
from simulator.words import WordMeter, largest, table, to_words

from .layout import Row
from .readings import as_measured, live_values, register_value

IDENTIFICATION = 0x000B
FIRST_SETTING = 0x1000
WIDE = 4

_ENERGIES = {
    "energy_import": (Flow.IMPORT,),
    "energy_export": (Flow.EXPORT,),
    "reactive_energy_import": REACTIVE_IMPORT,
    "reactive_energy_export": REACTIVE_EXPORT,
    "apparent_energy": APPARENT,
}


class SeriesOptions(MeterOptions, total=False):
    """The arguments that every series passes on to `Series`."""

    read_limit: int
    overflowing: Iterable[str]


class Series(WordMeter):
    """Integers with the low word first, and a code that shows only when read alone."""

    functions = frozenset({3, 4, 6})
    names: ClassVar[Mapping[int, str]]
    """The product that each identification code stands for."""
    layout: Mapping[int, Sequence[Row]]
    """Runs of quantities. One of four words is a counter in Wh."""
    signed_current = False
    high_word_first = False

    def __init__(
        self,
        model: int,
        serial: str | None,
        *,
        read_limit: int | None = None,
        overflowing: Iterable[str] = (),
        **options: Unpack[MeterOptions],
    ) -> None:
        super().__init__(**options)
        self.code = model
        self.name = self.names[model]
        self.serial = serial
        self.read_limit = read_limit or self.read_limit
        self.overflowing = set(overflowing)
        """The quantities that read as the overflow marker."""
        self.phase_sequence = 0
        self.hours = 0.0
        self.demand = Demand()
        self.tariffs = Counters()
        self.tariffs_enabled = 1

    @property
    @abstractmethod
    def bidirectional(self) -> bool:
        """Return whether export is told from import."""

    @property
    def wired_phases(self) -> int:
        """Return how many phases the measuring system has."""
        return self.phase_count

    @abstractmethod
    def lone_words(self) -> dict[int, int]:
        """Return the words, but for the code, that only a read of one word gives."""

    @abstractmethod
    def setting_words(self) -> dict[int, int]:
        """Return the words from 0x1000 on."""

    @property
    @override
    def sample(self) -> Sample:
        sample = super().sample
        phases = (
            as_measured(phase, 1, 1, bidirectional=self.bidirectional)
            for phase in sample.phases[: self.wired_phases]
        )
        return Sample(tuple(phases), sample.frequency)

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        super().measure(sample, seconds)
        self.demand.add(sample.total.active, seconds)
        self.count_hours(sample, seconds / 3600)

    def count_hours(self, sample: Sample, hours: float) -> None:
        """Run the hour counter while a current flows."""
        if any(phase.current for phase in sample.phases):
            self.hours += hours

    @override
    def count(self, flow: Flow, amount: float, phase: int) -> None:
        super().count(flow, amount, phase)
        if self.tariffs_enabled:
            self.tariffs.add(flow, amount, self.tariff, phase)

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        alone = {IDENTIFICATION: self.code} | self.lone_words()
        if count == 1 and address in alone:
            return alone
        if address >= FIRST_SETTING:
            return self.setting_words()
        return self.measured_words(self.values())

    def values(self) -> dict[str, float]:
        """Return every quantity; one that is missing reads zero."""
        values = live_values(self.sample) | {
            "phase_sequence": self.phase_sequence,
            "demand": self.demand.last,
            "peak_demand": self.demand.peak,
            "hours": self.hours,
        }
        if not self.signed_current:
            values |= {n: abs(v) for n, v in values.items() if n.startswith("current")}
        if self.counters_blank:
            return values
        for name, flows in _ENERGIES.items():
            values[name] = self.lifetime.total(*flows)
            values[f"{name}_partial"] = self.partial.total(*flows)
            for tariff in (1, 2, 3, 4):
                values[f"{name}_t{tariff}"] = self.tariffs.total(*flows, tariff=tariff)
            for phase in (1, 2, 3):
                values[f"{name}_l{phase}"] = self.lifetime.total(*flows, phase=phase)
        return values

    def measured_words(self, values: Mapping[str, float]) -> dict[int, int]:
        """Lay the quantities out."""
        words: dict[int, int] = {}
        for start, run in self.layout.items():
            address = start
            for name, size in run:
                value = values.get(name, 0)
                raw = whole(value) if size == WIDE else register_value(name, value)
                words |= table(address, self.encode(raw, size, name))
                address += size
        return words

    def encode(self, number: int, size: int, name: str = "") -> list[int]:
        """Return a number's words, or the overflow marker of its quantity."""
        if name in self.overflowing:
            number = largest(size, signed=True)
        return to_words(number, size)[:: 1 if self.high_word_first else -1]
