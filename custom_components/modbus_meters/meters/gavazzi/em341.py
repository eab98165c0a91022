"""The EM341's clock, outputs and alarms."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from functools import partial

from ...bus.errors import NoReplyError
from .. import quantities as q
from ..codecs import U16, WORD, Source, bit, octets, unpack_words, wall_time
from ..controls import Clock, Limits, Setting, SettingTable, clock_drift
from ..errors import InvalidRequestError
from ..fields import PHASE_PAIRS, PHASES, Field, Kind, Pace, Quantity, option_field
from ..readback import read_surely
from ..registers import Registers
from ..schedule.model import SEASON_NAMES
from .em300_settings import PULSE_WIDTHS
from .readings import LINE_VOLTAGE_MEAN, VOLTAGE_MEAN
from .words import SETTINGS

TABLES = (range(0x6500, 0x6506), range(0x6507, 0x650C), range(0x6510, 0x6520))
WALL_TIME = octets(0x6500, 12).map(lambda data: wall_time(*unpack_words(data)))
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
    q.DEMAND,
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
    bits = U16.whole(0x6508)
    for i in (0, 1):
        alarm = Quantity("alarm", Kind.PROBLEM, pace=Pace.ENERGY).of(i + 1)
        yield Field(alarm, bit(bits, 2 * i))
        yield option_field(
            alarm.but(name="alarm_event", kind=Kind.ALARM),
            bit(bits, 2 * i).map(int),
            {1: "raised", 0: "cleared"},
        )
        yield Field(_state("output_closed", Kind.FLAG).of(i + 1), bit(bits, 2 * i + 1))
    seasons = dict(enumerate(SEASON_NAMES))
    yield option_field(_state("season"), WORD.whole(0x6509), seasons)
    day_types = {1: "working_day", 2: "holiday", 3: "holiday_eve"}
    yield option_field(_state("day_type"), DAY_TYPE, day_types)
    slots = WORD.whole(0x650B).map(lambda slot: slot + 1 if slot < 6 else None)
    yield Field(_state("time_slot", Kind.FACT), slots)


def settings() -> Iterator[Setting]:
    """Yield the settings of the clock, the outputs and the alarms."""
    yield SETTINGS.toggle("daylight_saving", 0x6507)
    watched = dict(enumerate(quantity.key for quantity in _ALARM_QUANTITIES))
    for i, n in enumerate((1, 2)):
        functions = {0: "import", 1: "export", 2: f"import_l{n}", 3: "alarm"}
        output = _Group(0x6510, 2)
        yield output.choice(q.setting("output_function").of(n), i, functions)

        pulse = _Group(0x6512 + 2 * i, 2, _check_pulse)
        yield pulse.choice(q.PULSE_WIDTH.of(n), 0, PULSE_WIDTHS)
        rates = Limits(_SLOWEST_PULSE_RATES[i], max(_FASTEST_PULSE_RATES.values()))
        yield pulse.number(q.setting("pulse_rate").of(n), 1, rates)

        alarm = _Group(0x6516 + 5 * i, 5)
        points = Limits(0, 999.9, 0.1)
        yield alarm.choice(q.setting("alarm_quantity").of(n), 0, watched)
        yield alarm.number(q.setting("alarm_on_point").of(n), 1, points)
        yield alarm.number(q.setting("alarm_off_point").of(n), 2, points)
        yield alarm.number(q.setting("alarm_delay", unit="s").of(n), 3, Limits(1, 255))
        states = {0: "de_energised", 1: "energised"}
        yield alarm.choice(q.setting("alarm_rest_state").of(n), 4, states)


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


@dataclass(frozen=True, slots=True)
class _Group:
    """Settings that only apply once all their words are written in order."""

    start: int
    length: int
    check: Callable[[Sequence[int]], None] | None = None

    def number(self, quantity: Quantity, index: int, limits: Limits) -> Setting:
        table = SettingTable(self._write)
        return self._among(table.number(quantity, self.start + index, limits), index)

    def choice(
        self, quantity: Quantity, index: int, meanings: Mapping[int, str]
    ) -> Setting:
        table = SettingTable(self._write)
        return self._among(table.choice(quantity, self.start + index, meanings), index)

    def _among(self, setting: Setting, index: int) -> Setting:
        others = self._words.map(lambda words: words[:index] + words[index + 1 :])
        put_back = partial(self._write, checked=False)
        return replace(setting, keeps=(others,), store=put_back)

    @property
    def _words(self) -> Source[tuple[int, ...]]:
        return octets(self.start, 2 * self.length).map(unpack_words)

    async def _write(
        self, registers: Registers, address: int, data: bytes, *, checked: bool = True
    ) -> None:
        (span,) = self._words.spans
        words = list(unpack_words((await read_surely(registers, [span]))[span]))
        index = address - self.start
        words[index : index + len(data) // 2] = unpack_words(data)
        if self.check and checked:
            self.check(words)
        await _write_group(registers, self.start, words)


def _check_pulse(words: Sequence[int]) -> None:
    width, rate = words
    if rate > (fastest := _FASTEST_PULSE_RATES.get(width, rate)):
        raise InvalidRequestError("pulse_rate_too_high", maximum=fastest)


def _state(name: str, kind: Kind = Kind.OPTION) -> Quantity:
    return q.diagnostic(name, kind, pace=Pace.ENERGY)
