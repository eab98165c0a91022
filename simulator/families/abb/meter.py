"""An ABB B21, B23, B24, A43 or A44 on the line."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Unpack, override

from simulator.counters import FLOAT_ERROR, REACTIVE_EXPORT, REACTIVE_IMPORT, Flow
from simulator.load import Phase
from simulator.meter import ILLEGAL_ADDRESS, ILLEGAL_VALUE, MeterOptions, RefusalError
from simulator.words import WordMeter, largest, table, text_words, to_words

READABLE = range(0x1000, 0x8F00)
COUNTERS = range(0x5000, 0x5B00)
LIVE_VALUES = range(0x5B00, 0x5B42)
TARIFF = 0x8A07
TARIFF_SOURCE = 0x8C90
BY_COMMUNICATION = 1
UNUSED = 0xFFFF


class Model(NamedTuple):
    """One product."""

    phases: int
    tariffs: int
    ct_ratio: tuple[int, int] = (1, 1)


MODELS = {
    "B21": Model(1, 2),
    "B23": Model(3, 2),
    "B24": Model(3, 2, (100, 5)),
    "A43": Model(3, 4),
    "A44": Model(3, 4, (100, 5)),
}


class Row(NamedTuple):
    """A number in its register's unit, or None if the meter lacks it."""

    address: int
    value: float | None
    size: int
    signed: bool = False

    def words(self) -> list[int]:
        """Return the number, or else the largest one, which means invalid."""
        invalid = largest(self.size, signed=self.signed)
        return to_words(invalid if self.value is None else round(self.value), self.size)


class Abb(WordMeter):
    """Answers nearly every address, and marks what it lacks as invalid."""

    functions = frozenset({3, 6, 16})

    def __init__(
        self,
        model: str = "B23",
        *,
        serial: str = "1234567",
        steel: bool = False,
        invalid: Iterable[int] = (),
        tariff_source: int = BY_COMMUNICATION,
        **options: Unpack[MeterOptions],
    ) -> None:
        super().__init__(**options)
        self.model = MODELS[model]
        self.phase_count = self.model.phases
        self.serial = serial
        self.type_text = f"{model} {1 if steel else 3}12-100"
        self.firmware = "1.0.0"
        self.steel = steel
        """The cheapest grade, which counts nothing but active import."""
        self.tariff_count = 0 if steel else self.model.tariffs
        self.invalid = set(invalid)
        """The first addresses of further values that read as invalid."""
        self.tariff_source = tariff_source
        """With any but `BY_COMMUNICATION`, a choice is acknowledged and ignored."""
        self.power_failures = 0

    @override
    def power_off(self) -> None:
        super().power_off()
        self.power_failures += 1

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        asked = range(address, address + count)
        words = {at: UNUSED for at in asked if at in READABLE}
        words |= table(0x8908, text_words(self.firmware, 8))
        words |= table(0x8960, text_words(self.type_text, 6))
        rows = [*self._settings()]
        if asked[0] in COUNTERS or asked[-1] in COUNTERS:
            rows += self._counters()
        if asked.start < LIVE_VALUES.stop and asked.stop > LIVE_VALUES.start:
            rows += self._live_values()
        for row in rows:
            shown = row._replace(value=None) if row.address in self.invalid else row
            words |= table(row.address, shown.words())
        return words

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        if len(words) != 1 or address not in (TARIFF, TARIFF_SOURCE):
            raise RefusalError(ILLEGAL_ADDRESS)
        if address == TARIFF_SOURCE:
            self.tariff_source = words[0]
        elif not 1 <= words[0] <= self.tariff_count:
            raise RefusalError(ILLEGAL_VALUE)
        elif self.tariff_source == BY_COMMUNICATION:
            self.tariff = words[0]

    def _settings(self) -> Iterator[Row]:
        yield Row(0x8900, int(self.serial), 2)
        yield Row(0x8910, 0x0100, 1)
        yield Row(TARIFF, self.tariff if self.tariff_count else None, 1)
        yield Row(0x8A2F, self.power_failures, 1)
        yield Row(0x8C04, self.model.ct_ratio[0], 2)
        yield Row(0x8C08, self.model.ct_ratio[1], 2)
        yield Row(TARIFF_SOURCE, self.tariff_source if self.tariff_count else None, 1)
        yield Row(0x8CE5, self.phase_count, 1)

    def _live_values(self) -> Iterator[Row]:
        sample = self.sample
        three = self.phase_count == 3
        for index, phase in enumerate(sample.phases):
            yield Row(0x5B00 + 2 * index, 10 * phase.voltage, 2)
            yield Row(0x5B0C + 2 * index, 100 * phase.current, 2)
            if three:
                yield Row(0x5B06 + 2 * index, 10 * sample.line_voltages[index], 2)
                yield from _powers(index + 1, phase, phase.apparent)
        for place in () if three else (1, 2, 3):
            yield from (row._replace(value=None) for row in _powers(place, Phase(), 0))
        # In the maker's example the total is the phases' sum, not a vector's length.
        yield from _powers(0, sample.total, sample.apparent_sum)
        yield Row(0x5B12, 100 * sample.neutral_current if three else None, 2)
        yield Row(0x5B2C, 100 * sample.frequency, 1)

    def _counters(self) -> Iterator[Row]:
        total = self.lifetime.total
        kinds = (Flow.IMPORT,), (Flow.EXPORT,), REACTIVE_IMPORT, REACTIVE_EXPORT
        for flows, lifetime, tariffs, phases, resettable in zip(
            kinds,
            (0x5000, 0x5004, 0x500C, 0x5010),
            (0x5170, 0x5190, 0x51B0, 0x51D0),
            (0x5460, 0x546C, 0x5484, 0x5490),
            (0x552C, 0x5530, 0x5534, 0x5538),
            strict=True,
        ):
            if self.steel and flows != (Flow.IMPORT,):
                continue
            yield self._counter(lifetime, total(*flows))
            for index in range(self.tariff_count):
                yield self._counter(
                    tariffs + 4 * index, total(*flows, tariff=index + 1)
                )
            for index in range(3 if self.phase_count == 3 else 0):
                yield self._counter(phases + 4 * index, total(*flows, phase=index + 1))
            if not self.steel:
                yield self._counter(resettable, self.partial.total(*flows))
        for address, energy in (
            (0x5008, total(Flow.IMPORT) - total(Flow.EXPORT)),
            (0x5014, total(*REACTIVE_IMPORT) - total(*REACTIVE_EXPORT)),
        ):
            net = self._counter(address, energy)._replace(signed=True)
            yield net._replace(value=None) if self.steel else net
        if not self.steel:
            yield self._counter(0x5018, total(Flow.APPARENT_IMPORT))
            yield self._counter(0x501C, total(Flow.APPARENT_EXPORT))

    def _counter(self, address: int, energy: float) -> Row:
        """Return the completed hundredths of a kWh; a balance is rounded down too."""
        hundredths = (energy + FLOAT_ERROR) // 10
        return Row(address, 0 if self.counters_blank else hundredths, 4)


def _powers(place: int, phase: Phase, apparent: float) -> Iterator[Row]:
    """Lay out the total, whose place is 0, or one phase."""
    exports = phase.active < 0
    quadrant = (1 + exports) if phase.reactive >= 0 else (4 - exports)
    yield Row(0x5B14 + 2 * place, 100 * phase.active, 2, signed=True)
    yield Row(0x5B1C + 2 * place, 100 * phase.reactive, 2, signed=True)
    yield Row(0x5B24 + 2 * place, 100 * apparent, 2, signed=True)
    yield Row(0x5B3A + place, 1000 * phase.signed_power_factor, 1, signed=True)
    yield Row(0x5B3E + place, quadrant, 1)
