"""What every family provides, and what a meter may offer beyond its readings."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import tzinfo
from functools import cached_property
import re
from typing import Any, ClassVar, Self

from ..bus.errors import RefusedError
from ..bus.planner import ReadRules
from ..bus.scheduler import Pacing, Scheduler
from ..bus.settings import LineFormat
from ..bus.unit import Unit
from . import quantities as q
from .codecs import Source, Span
from .controls import Clock, LineControl, Reset, Setting, Write
from .cycles.maps import Cycles
from .fields import Field, Kind, Quantity
from .history import History
from .registers import Registers
from .schedule import TariffCalendar

type Features = Mapping[str, Any]
"""What a family found by probing, as JSON. It is stored, so its keys are kept."""

MAX_POWER = Quantity("max_power", Kind.FACT, "kW")
KW_PER_AMPERE = 0.276
"""On one phase, at a fifth over 230 V."""
SERIAL_READINGS = 4


@dataclass(frozen=True, slots=True, kw_only=True)
class Identity:
    """What a meter says of itself."""

    family: str
    manufacturer: str
    model: str
    """Empty if the meter cannot tell, until its owner has named it."""
    model_id: str | None = None
    serial_number: str | None = None
    firmware: str | None = None
    hardware: str | None = None
    trait: str | None = None
    """Something lasting in which models without a code differ."""

    @property
    def needs_model(self) -> bool:
        """Return whether only the make is known."""
        return not self.model

    @property
    def title(self) -> str:
        """Return what to call the meter until the user names it."""
        return f"{self.manufacturer} {self.model}".strip()

    @property
    def meter_id(self) -> str | None:
        """Return the id that follows from the serial number, if that is usable."""
        serial = re.sub("[^a-z0-9]", "", (self.serial_number or "").lower())
        return f"{self.family}_{serial}" if serial else None

    @property
    def has_serial(self) -> bool:
        """Return whether the serial number tells this meter from all others."""
        return bool(usable_serial(self.serial_number))

    def is_same_meter(self, other: Identity) -> bool:
        """Compare serial numbers, or models where either lacks a usable one."""
        if self.has_serial and other.has_serial:
            return self.meter_id == other.meter_id
        # The first release stored serial numbers that had come cut short.
        ours, theirs = self.serial_number or "", other.serial_number or ""
        return self.is_same_model(other) and ours[: len(theirs)] == theirs[: len(ours)]

    def is_same_model(self, other: Identity) -> bool:
        """Return whether only their serial numbers could tell two meters apart."""
        codes = {self.model_id, other.model_id} - {None}
        traits = {self.trait, other.trait} - {None}
        if self.family != other.family or len(codes) > 1 or len(traits) > 1:
            return False
        is_untold = not codes and (self.needs_model or other.needs_model)
        return is_untold or self.model == other.model

    def completed_by(self, earlier: Identity) -> Self:
        """Return this identity with what the meter has told before, but not now."""
        told = {name: value for name, value in asdict(self).items() if value}
        if not self.model_id and earlier.model_id:
            # The names may follow from the code.
            told |= {"manufacturer": earlier.manufacturer, "model": earlier.model}
        return replace(self, **asdict(earlier) | told)


@dataclass(frozen=True, slots=True)
class Profile:
    """All that detection learns, and all that is needed to describe a meter."""

    identity: Identity
    features: Features = field(default_factory=dict)

    def named(self, model: str) -> Self:
        """Return this profile under the model that the meter's owner has named."""
        return replace(self, identity=replace(self.identity, model=model))


def usable_serial(serial: str | None) -> str | None:
    """Return a serial number, unless many meters would share it."""
    if serial and len(serial) > 1 and re.search("[1-9A-EG-Za-eg-z]", serial):
        return serial
    return None


async def read_serial(
    registers: Registers, sources: Iterable[Source[str]], expected: str | None = None
) -> str | None:
    """Return the first serial number that is set, or None if there is none to be had.

    One that is not expected has to repeat, since some meters cut a reply short.
    """
    with suppress(RefusedError):
        for source in sources:
            last = expected
            for _ in range(SERIAL_READINGS):
                serial = usable_serial(await registers.get(source))
                if serial and serial in (last, expected):
                    return serial
                last = serial
    return None


class Meter(ABC):
    """A family, and as an instance the description of one of its meters.

    An instance is built from a stored profile alone, so that entities exist while
    the meter is silent. A capability that the meter lacks stays empty or None.
    """

    family: ClassVar[str]
    manufacturer: ClassVar[str]
    pacing: Pacing
    """The family's suits all its meters. One of them may allow more."""
    read_function: ClassVar[int] = 0x03
    twin_function: ClassVar[int | None] = None
    """Another function that reads the same registers."""
    factory_lines: ClassVar[tuple[LineFormat, ...]]
    factory_unit_id: ClassVar[int] = 1
    mark: ClassVar[Span]
    """A short read that `identify` cannot do without. Silence to it means no meter."""
    needs_own_knock: ClassVar[bool] = True
    """Whether a search has to send it, since the meter may ignore the other marks."""
    models_to_name: ClassVar[tuple[str, ...]] = ()
    """What the owner chooses from where `identify` finds the make, but no model."""
    serial_numbers: Sequence[Source[str]] = ()
    """A later one stands in where the first is blank."""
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
    has_own_supply = False
    """Whether it goes on answering while the circuit that it measures is dead."""
    channels: Sequence[int] = ()
    everyday_keys: frozenset[str] = q.EVERYDAY_KEYS
    settings: Sequence[Setting] = ()
    resets: Sequence[Reset] = ()
    clock: Clock | None = None
    records: Mapping[str, Field] = {}
    """Tuples of `LogEntry` that are fetched on request, by name."""
    calendar: TariffCalendar | None = None
    cycles: Cycles | None = None
    """In place of a calendar that can be read."""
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
    def identity_of(cls, model: str, **details: str | None) -> Identity:
        """Return who a meter of this family is."""
        return Identity(
            family=cls.family, manufacturer=cls.manufacturer, model=model, **details
        )

    @classmethod
    @abstractmethod
    async def identify(cls, registers: Registers) -> Identity | None:
        """Return who answers; None or `RefusedError` if not one of this family."""

    @classmethod
    @abstractmethod
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        """Find out, by reading only, what an identified meter has.

        Here and in `identify`, a request that the meter ignores counts as refused.
        """

    @classmethod
    def assumed_profiles(cls) -> Mapping[str, Profile]:
        """Return, by model name, what to assume of a meter that cannot be asked."""
        return {}

    @classmethod
    def locate(cls, function: int, address: int) -> int:
        """Return the address in the family's tables that a read on the wire means."""
        return address

    async def is_misnamed(self, registers: Registers) -> bool:
        """Return whether the meter shows signs of another model than the named one."""
        return False

    async def identify_again(self, registers: Registers) -> Identity | None:
        """Return who answers now, sparing the meter what it is known to refuse."""
        return await self.identify(registers)

    @property
    def heartbeat(self) -> Span:
        """Return a read, other than the serial number's, that shows it is there."""
        return self.mark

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
        first = best.setdefault(ref := candidate.quantity.ref, candidate)
        if first is not candidate:
            best[ref] = replace(first, copies=(*first.copies, candidate.source))
    return list(best.values())
