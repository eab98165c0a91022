"""Turns the bytes at some addresses into values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
import math
from operator import itemgetter
import struct
from typing import Any, NamedTuple, Self

from .errors import ImplausibleError

HOLDING = 0x10000
"""Added to a holding register's address, where a meter's values are input registers."""
LARGEST_FLOAT = 1e9
"""No meter measures or counts as much, in any of our units."""
SMALLEST_FLOAT = 2.0**-126
"""Below this a float is denormal, as are the bits of most whole numbers."""
FLOAT_BITS = 24


class Span(NamedTuple):
    """Some addresses, and the number of bytes that they hold."""

    address: int
    length: int
    size: int

    @classmethod
    def of_words(cls, address: int, length: int) -> Self:
        """Return a span whose addresses hold two bytes each."""
        return cls(address, length, 2 * length)

    @property
    def addresses(self) -> range:
        """Return the addresses as a range."""
        return range(self.address, self.address + self.length)


type Raw = Mapping[Span, bytes]


class Coarse(float):
    """A reading with larger steps than its source's: a stand-in, or a large float."""

    step: float

    def __new__(cls, value: float, step: float) -> Self:
        """Return the value, marked with its resolution."""
        reading = super().__new__(cls, value)
        reading.step = step
        return reading


# A meter has hundreds of these two, and a closure takes ten times their memory.
@dataclass(frozen=True, slots=True, eq=False)
class _Converted[T, U]:
    decode: Callable[[Raw], T | None]
    convert: Callable[[T], U | None]

    def __call__(self, raw: Raw) -> U | None:
        return None if (value := self.decode(raw)) is None else self.convert(value)


@dataclass(frozen=True, slots=True, eq=False)
class _Combined[T]:
    parts: tuple[Callable[[Raw], Any], ...]
    compute: Callable[..., T | None]

    def __call__(self, raw: Raw) -> T | None:
        values = [decode(raw) for decode in self.parts]
        return None if None in values else self.compute(*values)


@dataclass(frozen=True, slots=True)
class Source[T]:
    """Where a value is, and how to decode it. None means not available."""

    spans: tuple[Span, ...]
    decode: Callable[[Raw], T | None]
    runs: tuple[range, ...]
    """Addresses that have to come from a single read."""
    step: float = 1
    """The resolution of a number."""
    steady_runs: tuple[range, ...] = ()
    """Like `runs`, but a live value may reuse them from the last counter poll."""

    def map[U](self, convert: Callable[[T], U | None]) -> Source[U]:
        """Return a source of converted values."""
        decode = _Converted(self.decode, convert)
        return Source(self.spans, decode, self.runs, self.step, self.steady_runs)

    def choose[U](self, meanings: Mapping[T, U]) -> Source[U]:
        """Return a source of what the codes mean; another code is not available."""
        return self.map(meanings.get)

    def equals(self, code: T) -> Source[bool]:
        """Return a source of whether this one holds a code."""
        return self.map(lambda value: value == code)

    def steady(self) -> Source[T]:
        """Return this source as a part that seldom changes."""
        return replace(self, runs=(), steady_runs=self.runs + self.steady_runs)


def combine[T](
    compute: Callable[..., T | None], *parts: Source[Any], together: bool = False
) -> Source[T]:
    """Return a source computed from others, and available when all of them are.

    Parts that are read `together` cannot tear.
    """
    runs = tuple(run for part in parts for run in part.runs)
    if together:
        runs = (range(min(r.start for r in runs), max(r.stop for r in runs)),)
    return Source(
        tuple(span for part in parts for span in part.spans),
        _Combined(tuple(part.decode for part in parts), compute),
        runs,
        min(part.step for part in parts),
        tuple(run for part in parts for run in part.steady_runs),
    )


def total(*parts: Source[float], together: bool = True) -> Source[float]:
    """Return the sum of some numbers."""
    digits = decimals(min(part.step for part in parts))
    return combine(lambda *terms: round(sum(terms), digits), *parts, together=together)


def difference(plus: Source[float], minus: Source[float]) -> Source[float]:
    """Return a signed number from two unsigned ones."""
    return total(plus, minus.map(lambda value: -value))


@lru_cache
def decimals(step: float) -> int:
    """Return the decimal places that multiples of a step need."""
    return max(-int(Decimal(str(step)).normalize().as_tuple().exponent), 0)


def scaled(source: Source[int], scale: float) -> Source[float]:
    """Return a whole number times a scale, free of binary rounding noise."""
    return replace(source.map(_scaling(scale)), step=scale)


# Typed, because a scale of 1 keeps whole numbers and one of 1.0 does not.
@lru_cache(typed=True)
def _scaling(scale: float) -> Callable[[int], float]:
    if isinstance(scale, int):
        return lambda number: number * scale
    # Dividing whole numbers gives the float that is nearest to the decimal.
    times, over = Decimal(str(scale)).as_integer_ratio()
    return lambda number: number * times / over


@lru_cache(maxsize=4096)
def octets(address: int, size: int, length: int | None = None) -> Source[bytes]:
    """Return a source of undecoded bytes, by default two to an address."""
    span = Span(address, length or size // 2, size)
    return Source((span,), itemgetter(span), (span.addresses,))


@dataclass(frozen=True, slots=True)
class Integer:
    """A way to store whole numbers."""

    size: int
    signed: bool = False
    low_word_first: bool = False
    missing: int | None = None
    """The number that stands for overflow or not available."""
    length: int | None = None
    """The addresses that it takes, if not one for each word."""

    def __call__(self, address: int, scale: float = 1) -> Source[float]:
        """Return the number at an address, multiplied by a scale."""
        return _shared_number(self, address, scale)

    def whole(self, address: int) -> Source[int]:
        """Return the unscaled number at an address."""
        return octets(address, self.size, self.length).map(self.decode)

    def decode(self, data: bytes) -> int | None:
        """Return the number in some bytes."""
        number = int.from_bytes(self._reorder(data), signed=self.signed)
        return None if number == self.missing else number

    def encode(self, number: int) -> bytes:
        """Return the bytes of a number."""
        return self._reorder(number.to_bytes(self.size, signed=self.signed))

    def _reorder(self, data: bytes) -> bytes:
        return _reverse_words(data) if self.low_word_first else data


def unpack_words(data: bytes) -> tuple[int, ...]:
    """Return the words in some bytes."""
    return struct.unpack(f">{len(data) // 2}H", data)


def _reverse_words(data: bytes) -> bytes:
    return memoryview(data).cast("H")[::-1].tobytes()


@lru_cache(maxsize=4096, typed=True)
def _shared_number(integer: Integer, address: int, scale: float) -> Source[float]:
    """Keep one source for all the meters of a kind."""
    return scaled(integer.whole(address), scale)


WORD = Integer(2)
# Most makers send the largest number for "not available".
U16, U32, U64 = (Integer(n, missing=256**n - 1) for n in (2, 4, 8))
S16, S32, S64 = (Integer(n, signed=True, missing=256**n // 2 - 1) for n in (2, 4, 8))


@dataclass(frozen=True, slots=True)
class Float:
    """A way to store floats of two words. NaN and infinities are not available."""

    low_word_first: bool = False

    def __call__(self, address: int, step: float = 1) -> Source[float]:
        """Return the number at an address, to as many decimals as a step has."""
        return _shared_float(self, address, step)

    def counter(self, address: int, step: float, scale: float = 1) -> Source[float]:
        """Return a counter times a scale, whose steps grow with its reading."""
        return _shared_float_counter(self, address, step, scale)

    def exact(self, address: int) -> Source[float]:
        """Return the unrounded number at an address."""
        return octets(address, 4).map(self.decode)

    def decode(self, data: bytes) -> float | None:
        """Return the number in some bytes."""
        ordered = _reverse_words(data) if self.low_word_first else data
        number: float = struct.unpack(">f", ordered)[0]
        return number if math.isfinite(number) else None

    def encode(self, number: float) -> bytes:
        """Return the bytes of a number."""
        data = struct.pack(">f", number)
        return _reverse_words(data) if self.low_word_first else data


@lru_cache(maxsize=1024)
def _shared_float(codec: Float, address: int, step: float) -> Source[float]:
    return replace(codec.exact(address).map(lambda n: _rounded(n, step)), step=step)


@lru_cache(maxsize=1024)
def _shared_float_counter(
    codec: Float, address: int, step: float, scale: float
) -> Source[float]:
    def count(number: float) -> float:
        if 0 < abs(number) < SMALLEST_FLOAT:
            # Rounded to zero, it would pass for a reset.
            raise ImplausibleError(f"no counter reads {number}")
        value = _rounded(number * scale, step)
        spacing = math.ldexp(scale, math.frexp(number)[1] - FLOAT_BITS)
        return Coarse(value, spacing) if number and spacing > step else value

    return replace(codec.exact(address).map(count), step=step)


def _rounded(number: float, step: float) -> float:
    if abs(number) > LARGEST_FLOAT:
        raise ImplausibleError(f"no meter reads {number}")
    # Adding zero takes the sign off a negative zero.
    return round(number, decimals(step)) + 0.0


def bit(source: Source[int], number: int) -> Source[bool]:
    """Return one bit of a number, counted from the lowest."""
    return source.map(lambda bits: bool(bits >> number & 1))


def printable(data: bytes) -> str | None:
    """Return the visible ASCII in some bytes, without any padding."""
    return "".join(chr(byte) for byte in data if 0x20 <= byte < 0x7F).strip() or None


def text(address: int, words: int) -> Source[str]:
    """Return the text in some words."""
    return octets(address, 2 * words).map(printable)


def from_bcd(number: int) -> int:
    """Return the number whose decimal digits are another's hexadecimal ones."""
    digits = f"{number:x}"
    if not digits.isdecimal():
        raise ImplausibleError(f"{number:#x} is not BCD")
    return int(digits)


def to_bcd(number: int) -> int:
    """Return a number in binary-coded decimal."""
    return int(str(number), 16)


def wall_time(
    year: int, month: int, day: int, hour: int, minute: int, second: int
) -> datetime:
    """Return what a meter's clock shows, which names no time zone."""
    try:
        return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
    except (ValueError, OverflowError) as error:
        raise ImplausibleError(str(error)) from error
