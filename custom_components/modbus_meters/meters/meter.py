"""What every family provides, and what a meter may offer beyond its readings."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
import re
from typing import TYPE_CHECKING, Any, ClassVar

from ..bus.planner import ReadRules
from ..bus.scheduler import Pacing, Scheduler
from ..bus.settings import LineFormat
from ..bus.unit import Unit
from . import quantities as q
from .codecs import Source
from .controls import Clock, LineControl, Reset, Setting, Write
from .fields import Field, Kind, Quantity
from .registers import Registers

if TYPE_CHECKING:
    from .history import History
    from .schedule import TariffCalendar

type Features = Mapping[str, Any]
"""What a family found by probing, as JSON. It is stored, so its keys are kept."""

MAX_POWER = Quantity("max_power", Kind.FACT, "kW")


@dataclass(frozen=True, slots=True, kw_only=True)
class Identity:
    """What a meter says of itself."""

    family: str
    manufacturer: str
    model: str
    model_id: str | None = None
    serial_number: str | None = None
    firmware: str | None = None
    hardware: str | None = None

    @property
    def title(self) -> str:
        """Return what to call the meter until the user names it."""
        return f"{self.manufacturer} {self.model}"

    @property
    def meter_id(self) -> str | None:
        """Return the id that follows from the serial number, if that is usable."""
        serial = re.sub("[^a-z0-9]", "", (self.serial_number or "").lower())
        return f"{self.family}_{serial}" if serial else None

    def is_same_meter(self, other: Identity) -> bool:
        """Compare serial numbers, or models if this meter had none at set-up."""
        if self.meter_id:
            return self.meter_id == other.meter_id
        return (self.family, self.model) == (other.family, other.model)


@dataclass(frozen=True, slots=True)
class Profile:
    """All that detection learns, and all that is needed to describe a meter."""

    identity: Identity
    features: Features = field(default_factory=dict)


def usable_serial(serial: str | None) -> str | None:
    """Return a serial number, unless it is a filler that many meters would share."""
    return serial if serial and re.search("[1-9A-EG-Za-eg-z]", serial) else None


class Meter(ABC):
    """A family, and as an instance the description of one of its meters.

    An instance is built from a stored profile alone, so that entities exist while
    the meter is silent. A capability that the meter lacks stays empty or None.
    """

    family: ClassVar[str]
    pacing: ClassVar[Pacing]
    read_function: ClassVar[int] = 0x03
    factory_lines: ClassVar[tuple[LineFormat, ...]]
    factory_unit_id: ClassVar[int] = 1
    serial_number: ClassVar[Source[str]]
    private_addresses: ClassVar[tuple[range, ...]]
    """Serial numbers, hosts and passwords, which diagnostics leave out."""
    denial_code: ClassVar[int | None] = None
    """The exception with which the meter's operator withholds a register."""
    needs_own_link: ClassVar[bool] = False
    """Whether its replies are too odd for Home Assistant's shared connection."""

    rules: ReadRules
    readings: Sequence[Field]
    max_power: float | Source[float]
    """The kW that it can measure, or where to read that."""
    channels: Sequence[int] = ()
    everyday_keys: frozenset[str] = q.EVERYDAY_KEYS
    settings: Sequence[Setting] = ()
    resets: Sequence[Reset] = ()
    clock: Clock | None = None
    records: Mapping[str, Field] = {}
    """Tuples of `LogEntry` that are fetched on request, by name."""
    calendar: TariffCalendar | None = None
    history: History | None = None
    hints: Sequence[str] = ()
    """The names of texts about how it is set, which its owner is shown at set-up."""

    # These destroy data or cut the connection, so they never become entities.
    reset_totals: Reset | None = None
    reset_hour_counter: Reset | None = None
    measuring_system: Setting | None = None
    store_and_restart: Write | None = None
    write_address: Callable[[Registers, int], Awaitable[None]] | None = None
    line_control: LineControl | None = None

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        self.profile = profile
        self.zone = zone

    @classmethod
    def registers(cls, scheduler: Scheduler, unit_id: int) -> Registers:
        """Return the way to a meter of this family at an address."""
        return Registers(Unit(scheduler, unit_id, cls.pacing), cls.read_function)

    @classmethod
    @abstractmethod
    async def identify(cls, registers: Registers) -> Identity | None:
        """Return who answers; None or `RefusedError` if not one of this family."""

    @classmethod
    @abstractmethod
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        """Find out, by reading only, what an identified meter has."""

    async def identify_again(self, registers: Registers) -> Identity | None:
        """Return who answers now, sparing the meter what it is known to refuse."""
        return await self.identify(registers)

    @property
    def fields(self) -> Sequence[Field]:
        """Return all that is shown, but cannot be changed through its entity."""
        return [*self.readings, self.clock.drift] if self.clock else self.readings

    @cached_property
    def max_power_field(self) -> Field | None:
        """Return the field to poll where the range depends on transformers."""
        if isinstance(self.max_power, Source):
            return Field(MAX_POWER, self.max_power)
        return None

    def is_everyday(self, quantity: Quantity) -> bool:
        """Return whether a quantity's entity is enabled from the start."""
        return quantity.key in self.everyday_keys


def having(fields: Iterable[Field], *quantities: Quantity) -> tuple[Field, ...]:
    """Return the fields of some quantities, in any scope."""
    names = {quantity.name for quantity in quantities}
    return tuple(field for field in fields if field.quantity.name in names)


def first_of_each(fields: Iterable[Field]) -> list[Field]:
    """Return one field for each key, from a table that lists the better first."""
    best: dict[str, Field] = {}
    for candidate in fields:
        best.setdefault(candidate.quantity.ref, candidate)
    return list(best.values())
