"""The rows that hold what the meter has measured and logged.

An index or a maximum takes zeros only. Each zero clears the word that it is
written to, so function 6 needs a write for every word that is set.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from simulator.counters import (
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
    WHOLE_METER,
    Counters,
    Flow,
)
from simulator.words import largest, to_words

from .alarms import EVENT_LOG_LENGTH
from .extremes import PEAK_MONTHS, POWER_FACTOR_UNSET
from .readings import CURRENTS, LINE_VOLTAGES, POWERS, VOLTAGES, Quantity, Readings
from .rows import Group, Row, Words, Writer, number
from .settings import UserRight
from .state import CT_LOG_LENGTH, NerisState
from .tariffs import TARIFFS

INDEX_WRAP = 10**11
_VOLTS_AND_AMPS = (*VOLTAGES, *LINE_VOLTAGES, *CURRENTS)


def measurement_rows(meter: NerisState) -> Iterator[Row]:
    """Yield the rows of indexes, live values, extremes, logs and load curves."""
    yield from _indexes(meter)
    yield from _live_values(meter)
    yield from _maxima(meter)
    yield from _peaks(meter)
    yield from _logs(meter)
    for index, ring in enumerate(meter.rings):
        yield from _ring(meter, index, ring.layout.pointer_address, ring.layout.size)


def _rounded(value: float, size: int = 1) -> list[int]:
    return to_words(min(round(value), largest(size)), size)


def _reset(
    meter: NerisState, right: UserRight, store: Callable[[int], None]
) -> Writer[int]:
    return Writer(
        number, lambda _: meter.settings.grants(right), store, zeros_only=True
    )


def _indexes(meter: NerisState) -> Iterator[Row]:
    def read(
        bank: Counters, flows: Sequence[Flow], tariff: int | None, size: int
    ) -> Words:
        # Steps add up in floating point, which can end a hair under a whole Wh.
        # These indexes grow too large for `FLOAT_ERROR` to cover that.
        total = int(round(bank.total(*flows, tariff=tariff), 4))
        value = total % INDEX_WRAP if size == 3 else min(total, largest(size))
        return to_words(0 if meter.counters_blank else value, size)

    def lifetime(
        address: int, flows: Sequence[Flow], tariff: int | None, *groups: Group
    ) -> Row:
        return Row(address, 3, partial(read, meter.lifetime, flows, tariff, 3), groups)

    def resettable(
        address: int, size: int, bank: Counters, flow: Flow, tariff: int, group: Group
    ) -> Row:
        def store(left: int) -> None:
            bank.clear(flow, tariff=tariff)
            bank.add(flow, left, tariff, WHOLE_METER)

        writer = _reset(meter, UserRight.RESET_INDEXES, store)
        return Row(
            address, size, partial(read, bank, [flow], tariff, size), (group,), writer
        )

    for column, flow in enumerate(POWERS):
        yield lifetime(0x035C + 3 * column, [flow], None, Group.TOTALS)
        for line, tariff in enumerate(TARIFFS):
            offset = 24 * line + 3 * column
            yield lifetime(0x01C1 + offset, [flow], tariff)
            yield resettable(
                0x0221 + offset, 3, meter.partial, flow, tariff, Group.PARTIAL
            )
    for start, bank in ((0x0281, meter.this_month), (0x02C1, meter.last_month)):
        for line, tariff in enumerate(TARIFFS):
            for column, flow in enumerate((Flow.IMPORT, Flow.EXPORT)):
                address = start + 16 * line + 2 * column
                yield resettable(address, 2, bank, flow, tariff, Group.MONTHLY)
    for start, flows in ((0x0393, REACTIVE_IMPORT), (0x03A2, REACTIVE_EXPORT)):
        for line, part in enumerate((None, *TARIFFS)):
            yield lifetime(start + 3 * line, flows, part, Group.REACTIVE_SUMS)


def _whole_units(readings: Readings) -> Words:
    sizes = (
        dict.fromkeys(_VOLTS_AND_AMPS, 1)
        | dict.fromkeys(POWERS.values(), 2)
        | dict.fromkeys((Quantity.COS_PHI, Quantity.FREQUENCY, Quantity.ANGLE), 1)
    )
    return [
        word
        for quantity, size in sizes.items()
        for word in _rounded(readings[quantity], size)
    ]


def _tenths(values: Sequence[float]) -> Words:
    return [word for value in values for word in _rounded(10 * value)]


def _live_values(meter: NerisState) -> Iterator[Row]:
    def fine(readings: Readings) -> Words:
        return _tenths(
            [readings[key] for key in (*_VOLTS_AND_AMPS, Quantity.FREQUENCY)]
        )

    def phase_status() -> Words:
        threshold = meter.settings.phase_loss_voltage
        present = [phase.voltage >= threshold for phase in meter.sample.phases]
        return [*present, meter.rotation_reversed]

    averages = meter.averages
    yield Row(0x0320, 28, lambda: _whole_units(meter.readings))
    yield Row(0x033C, 28, lambda: _whole_units(averages.last), (Group.AVERAGES,))
    yield Row(0x0358, 4, phase_status, (Group.PHASE_STATUS,))
    yield Row(0x0374, 10, lambda: fine(meter.readings), (Group.TENTHS,))
    yield Row(0x037E, 10, lambda: fine(averages.last), (Group.TENTHS, Group.AVERAGES))


def _maxima(meter: NerisState) -> Iterator[Row]:
    maxima = meter.maxima

    def maximum(start: int, size: int, values: list[float], index: int) -> Row:
        return Row(
            start + size * index,
            size,
            lambda: _rounded(values[index], size),
            (Group.MAXIMA,),
            _reset(meter, UserRight.RESET_MAXIMA, partial(values.__setitem__, index)),
        )

    def power_factors() -> Words:
        lowest, highest = maxima.power_factor
        return [round(lowest) << 8 | round(highest)]

    def parse_factor_reset(words: Words) -> tuple[float, float]:
        if words[0] not in (0, 0x6400):
            raise ValueError(words)
        return POWER_FACTOR_UNSET

    for start, size, values in (
        (0x0301, 1, maxima.voltages),
        (0x0304, 1, maxima.currents),
        (0x030C, 2, maxima.powers),
    ):
        for index in range(len(values)):
            yield maximum(start, size, values, index)
    factor_reset = Writer(
        parse_factor_reset,
        lambda _: meter.settings.grants(UserRight.RESET_MAXIMA),
        partial(setattr, maxima, "power_factor"),
    )
    yield Row(0x031C, 1, power_factors, (Group.MAXIMA,), factor_reset)
    yield Row(
        0x0388,
        11,
        lambda: _tenths(maxima.voltages + maxima.currents),
        (Group.TENTHS, Group.MAXIMA),
    )


def _peaks(meter: NerisState) -> Iterator[Row]:
    peaks = meter.peaks

    def dated() -> Words:
        return [
            word
            for months in peaks.months.values()
            for power, date in months
            for word in (*to_words(power, 2), *to_words(date, 2))
        ]

    groups = (Group.PEAKS,)
    yield Row(0x03E9, 2, lambda: _rounded(peaks.reactive, 2), groups)
    yield Row(0x0400, 4 * PEAK_MONTHS * len(peaks.months), dated, groups)
    yield Row(0x0568, 2, lambda: _rounded(peaks.yearly_sum, 2), groups)


def _log_row(
    address: int, size: int, group: Group, entries: Callable[[], list[Words]]
) -> Row:
    """Return a log whose newest entry is last, with zeros in its unused places."""

    def read() -> Words:
        words = [word for entry in entries() for word in entry]
        return [0] * (size - len(words)) + words

    return Row(address, size, read, (group,))


def _logs(meter: NerisState) -> Iterator[Row]:
    yield _log_row(
        0x00B9,
        4 * CT_LOG_LENGTH,
        Group.CT_LOG,
        lambda: [
            [*to_words(change.date, 2), change.secondary, change.primary]
            for change in meter.ct_log
        ],
    )
    yield _log_row(
        0x0178,
        3 * EVENT_LOG_LENGTH,
        Group.EVENTS,
        lambda: [[event, *to_words(date, 2)] for event, date in meter.events],
    )


def _ring(meter: NerisState, index: int, address: int, size: int) -> Iterator[Row]:
    groups = (Group.CURVES,)
    yield Row(address, 1, lambda: [meter.rings[index].pointer], groups)
    yield Row(address + 1, size, lambda: meter.rings[index].memory, groups)
