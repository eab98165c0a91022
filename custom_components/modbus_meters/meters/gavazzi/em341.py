"""The EM341's clock, outputs and alarms."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
import struct

from ...bus.errors import NoReplyError
from .. import quantities as q
from ..codecs import WORD, Span, bit, octets, wall_time
from ..controls import Clock, Limits, Setting, SettingTable, clock_drift
from ..errors import InvalidRequestError
from ..fields import PHASE_PAIRS, PHASES, Field, Kind, Pace, Quantity, option_field
from ..registers import Registers
from .readings import DEMAND, LINE_VOLTAGE_MEAN, VOLTAGE_MEAN
from .settings import PULSE_WIDTHS, write_words

TABLES = (range(0x6500, 0x6506), range(0x6507, 0x650C), range(0x6510, 0x6520))
WALL_TIME = octets(0x6500, 12).map(lambda data: wall_time(*struct.unpack(">6H", data)))
DAY_TYPE = WORD.whole(0x650A)

_GROUP_ATTEMPTS = 3
_SLOWEST_PULSE_RATES = (10, 100)
_FASTEST_PULSE_RATES = {0: 1500, 1: 500}
_ALARM_QUANTITIES = (
    q.POWER,
    LINE_VOLTAGE_MEAN,
    VOLTAGE_MEAN,
    q.POWER_FACTOR,
    q.FREQUENCY,
    q.REACTIVE_POWER,
    q.APPARENT_POWER,
    DEMAND,
    *(
        quantity.phase(n)
        for quantity in (q.APPARENT_POWER, q.REACTIVE_POWER, q.POWER_FACTOR, q.VOLTAGE)
        for n in PHASES
    ),
    *map(q.VOLTAGE.of, PHASE_PAIRS),
    *(quantity.phase(n) for quantity in (q.CURRENT, q.POWER) for n in PHASES),
)


def status() -> Iterator[Field]:
    """Yield the state of the outputs and of the calendar."""
    bits = WORD.whole(0x6508)
    for i in (0, 1):
        alarm = Quantity("alarm", Kind.PROBLEM, pace=Pace.ENERGY).of(i + 1)
        yield Field(alarm, bit(bits, 2 * i))
        yield option_field(
            alarm.but(name="alarm_event", kind=Kind.ALARM),
            bit(bits, 2 * i).map(int),
            {1: "raised", 0: "cleared"},
        )
        yield Field(_state("output_closed", Kind.FLAG).of(i + 1), bit(bits, 2 * i + 1))
    seasons = dict(enumerate(("spring", "summer", "autumn", "winter")))
    yield option_field(_state("season"), WORD.whole(0x6509), seasons)
    day_types = {1: "working_day", 2: "holiday", 3: "holiday_eve"}
    yield option_field(_state("day_type"), DAY_TYPE, day_types)
    slots = WORD.whole(0x650B).map(lambda slot: slot + 1 if slot < 6 else None)
    yield Field(_state("time_slot", Kind.FACT), slots)


def settings() -> Iterator[Setting]:
    """Yield the settings of the clock, the outputs and the alarms."""
    yield SettingTable(write_words).toggle("daylight_saving", 0x6507)
    watched = dict(enumerate(quantity.key for quantity in _ALARM_QUANTITIES))
    for i, n in enumerate((1, 2)):
        functions = {0: "import", 1: "export", 2: f"import_l{n}", 3: "alarm"}
        yield _group(0x6510, 2).choice(
            q.setting("output_function").of(n), 0x6510 + i, functions
        )

        at = 0x6512 + 2 * i
        pulse = _group(at, 2, _check_pulse)
        yield pulse.choice(q.PULSE_WIDTH.of(n), at, PULSE_WIDTHS)
        rates = Limits(_SLOWEST_PULSE_RATES[i], max(_FASTEST_PULSE_RATES.values()))
        yield pulse.number(q.setting("pulse_rate").of(n), at + 1, rates)

        at = 0x6516 + 5 * i
        alarm = _group(at, 5)
        points = Limits(0, 999.9, 0.1)
        yield alarm.choice(q.setting("alarm_quantity").of(n), at, watched)
        yield alarm.number(q.setting("alarm_on_point").of(n), at + 1, points)
        yield alarm.number(q.setting("alarm_off_point").of(n), at + 2, points)
        delay = q.setting("alarm_delay", unit="s").of(n)
        yield alarm.number(delay, at + 3, Limits(1, 255))
        states = {0: "de_energised", 1: "energised"}
        yield alarm.choice(q.setting("alarm_rest_state").of(n), at + 4, states)


def clock(zone: tzinfo) -> Clock:
    """Return the clock."""
    return Clock(clock_drift(WALL_TIME, zone), _write_clock)


async def _write_clock(registers: Registers, now: datetime) -> None:
    await _write_group(registers, 0x6503, (now.hour, now.minute, now.second))
    await _write_group(registers, 0x6500, (now.year, now.month, now.day))


async def _write_group(registers: Registers, start: int, words: Sequence[int]) -> None:
    """Write words in order. A repeated word is out of turn, so a loss starts over."""
    for _ in range(_GROUP_ATTEMPTS):
        with suppress(NoReplyError):
            for address, word in enumerate(words, start):
                await registers.command(address, word)
            return


def _group(
    start: int, length: int, check: Callable[[list[int]], None] | None = None
) -> SettingTable:
    """Return settings that only apply once all their words are written in order."""

    async def write(registers: Registers, address: int, data: bytes) -> None:
        present = await registers.read(Span(start, length, 2 * length))
        words = list(struct.unpack(f">{length}H", present))
        words[address - start] = int.from_bytes(data)
        if check:
            check(words)
        await _write_group(registers, start, words)

    return SettingTable(write)


def _check_pulse(words: list[int]) -> None:
    width, rate = words
    if rate > (fastest := _FASTEST_PULSE_RATES.get(width, rate)):
        raise InvalidRequestError("pulse_rate_too_high", maximum=fastest)


def _state(name: str, kind: Kind = Kind.OPTION) -> Quantity:
    return q.diagnostic(name, kind, pace=Pace.ENERGY)
