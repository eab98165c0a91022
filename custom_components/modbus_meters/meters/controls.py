"""What a meter lets its owner change. `commands` carries these out."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field as attribute
from datetime import UTC, datetime, tzinfo
import math
from typing import Any, ClassVar, NamedTuple

from ..bus.settings import LineFormat
from . import quantities as q
from .codecs import WORD, Integer, Source
from .errors import InvalidRequestError
from .fields import Field, Kind, Quantity, option_field
from .registers import Registers

type Write = Callable[[Registers], Awaitable[None]]
type WriteBytes = Callable[[Registers, int, bytes], Awaitable[None]]
"""How a family writes some bytes at an address."""
type Values = Mapping[Field, Any]


def condition(reason: str, source: Source[bool]) -> Field:
    """Return something that a write needs; `reason` names the error without it."""
    return Field(Quantity(reason, Kind.FLAG), source)


class Limits(NamedTuple):
    """The numbers that a setting takes."""

    minimum: float
    maximum: float
    step: float = 1

    def check(self, value: float) -> None:
        """Raise `InvalidRequestError` for any other number."""
        if not (
            self.minimum <= value <= self.maximum
            and math.isclose(value, round(value / self.step) * self.step)
        ):
            raise InvalidRequestError("out_of_range", value=value, **self._asdict())


@dataclass(frozen=True, eq=False)
class Setting:
    """A field that can be written: an option, a flag or a number."""

    field: Field
    write: Callable[[Registers, Any], Awaitable[None]]
    _: KW_ONLY
    limits: Limits | None = None
    keeps: tuple[Source[Any], ...] = ()
    """What shares its row or its range, and has to stay as it is."""
    store: WriteBytes = Registers.write_bytes
    """How old bytes are put back, its own and those of what it keeps."""
    requires: tuple[Field, ...] = ()
    """Conditions without which nothing is written."""
    suspects: tuple[Field, ...] = ()
    """Conditions that are only trusted to explain a write that failed."""
    failure: str = "not_applied"
    """The error when no condition explains it."""

    def check(self, value: Any) -> None:
        """Raise `InvalidRequestError` for a value that the meter does not take."""
        options = self.field.quantity.options
        if self.limits:
            self.limits.check(value)
        elif options and value not in options:
            raise InvalidRequestError(
                "invalid_option", value=value, options=", ".join(options)
            )


def tariff_select(tariff: Field, address: int, **options: Any) -> Setting:
    """Return the choice of the tariff that a field shows, by writing its number."""
    return Setting(
        Field(q.TARIFF_SELECT.but(options=tariff.quantity.options), tariff.source),
        lambda registers, option: registers.write(address, int(option[1:])),
        **options,
    )


@dataclass(frozen=True)
class SettingTable:
    """Builds the settings that are read where they are written."""

    write: WriteBytes
    suspects: tuple[Field, ...] = ()

    def number(
        self, quantity: Quantity, address: int, limits: Limits, codec: Integer = WORD
    ) -> Setting:
        """Return a number that is stored in units of its step."""
        return self._setting(
            Field(quantity, codec(address, limits.step)),
            lambda value: codec.encode(round(value / limits.step)),
            limits,
        )

    def choice(
        self,
        quantity: Quantity,
        address: int,
        meanings: Mapping[int, str],
        codec: Integer = WORD,
    ) -> Setting:
        """Return an option that is stored as a code."""
        codes = {option: code for code, option in meanings.items()}
        return self._setting(
            option_field(
                quantity.but(kind=Kind.OPTION), codec.whole(address), meanings
            ),
            lambda option: codec.encode(codes[option]),
        )

    def toggle(self, name: str, address: int, *, on: int = 1) -> Setting:
        """Return a flag that is stored as 0 or 1."""
        source = WORD.whole(address).choose({on: True, 1 - on: False})
        return self._setting(
            Field(q.setting(name, Kind.FLAG), source),
            lambda value: WORD.encode(on if value else 1 - on),
        )

    def _setting(
        self, field: Field, encode: Callable[[Any], bytes], limits: Limits | None = None
    ) -> Setting:
        span = field.source.spans[0]
        return Setting(
            field,
            lambda registers, value: self.write(registers, span.address, encode(value)),
            limits=limits,
            store=self.write,
            suspects=self.suspects,
        )


@dataclass(frozen=True, eq=False)
class Reset:
    """A command that clears some values."""

    quantity: Quantity
    writes: tuple[Write, ...]
    """Each is sent once, and again only if the values show that it was lost."""
    clears: tuple[Field, ...]
    _: KW_ONLY
    lowers: tuple[Field, ...] = ()
    """Counters that fall with it, but not to zero."""
    parts: Mapping[Write, Sequence[Field]] = attribute(default_factory=dict)
    """What each of several writes clears, so that only the lost ones are repeated."""
    is_done: Callable[[Values, Values], bool] | None = None
    """Judges the values before and after, where they do not stay at zero."""
    unlock: Write | None = None
    """What some meters need first. It is only sent once the reset has failed."""
    suspects: tuple[Field, ...] = ()
    failure: str = "not_applied"


def command(address: int, value: int) -> Write:
    """Return the write of a word that must not be repeated blindly."""
    return lambda registers: registers.command(address, value)


@dataclass(frozen=True)
class Clock:
    """A clock that can be set to the site's wall time."""

    quantity: ClassVar[Quantity] = q.SYNC_CLOCK
    drift: Field
    write: Callable[[Registers, datetime], Awaitable[None]]
    suspects: tuple[Field, ...] = ()
    may_be_filler: bool = False
    """Whether only a possible time shows that its registers are a clock at all."""


def clock_drift(wall_time: Source[datetime], zone: tzinfo) -> Field:
    """Return the seconds by which a clock is ahead of the site's."""

    def drift(shown: datetime) -> int:
        now = datetime.now(UTC)
        # In the repeated hour of autumn the nearer reading is meant.
        moments = (shown.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        # The clock shows whole seconds, so on average it is half a second further.
        return round(min(((m - now).total_seconds() for m in moments), key=abs) + 0.5)

    return Field(q.CLOCK_DRIFT, wall_time.map(drift))


@dataclass(frozen=True)
class LineControl:
    """How a meter's speed and character format are changed."""

    formats: tuple[LineFormat, ...]
    present: Source[LineFormat]
    write: Callable[[Registers, LineFormat], Awaitable[None]]
