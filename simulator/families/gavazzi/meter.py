"""A Carlo Gavazzi EM300 or ET300 on the line."""

from collections.abc import Iterable, Sequence
from datetime import UTC, tzinfo
from statistics import fmean
from typing import Literal, Unpack, override

from simulator.counters import (
    REACTIVE_EXPORT,
    REACTIVE_IMPORT,
    WHOLE_METER,
    Counters,
    Flow,
    whole,
)
from simulator.load import Sample
from simulator.meter import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    MeterOptions,
    RefusalError,
)
from simulator.words import WordMeter, largest, table, text_words

from . import layout
from .em341 import Em341
from .logger import DayLogger, LogFormat
from .models import AV6, FOREIGN, FOREIGN_CODES, MODELS
from .outputs import ALARM
from .readings import as_measured, beyond_range, live_values, register_value
from .settings import (
    EVEN_PARITY,
    PARAMETER_WORDS,
    PARAMETERS,
    PHASES_OF_SYSTEM,
    THREE_WIRE,
    UNIT_RATIO,
    Rule,
    Settings,
)

IDENTIFICATION = 0x000B
VERSION = 0x0302
REVISION = 0x0303
WIRING_STATUS = 0x1105
TARIFF = 0x1201
ADDRESS = 0x2000
READ_LIMIT = 0x2004
RESET_PARTIALS = 0x4000
RESET_TOTALS = 0x4001
RESET_HOURS = 0x4002
SERIAL = 0x5000
SERIAL_WORDS = 7
EM341_TABLES = 0x6000
DIAGNOSTIC = 8


class Gavazzi(WordMeter):
    """A meter of the 300 series, chosen by its identification code."""

    functions = frozenset({3, 4, 6})
    pause = 0.04

    def __init__(
        self,
        model: int = 341,
        *,
        serial: str = "241560W",
        letters_per_word: Literal[1, 2] = 1,
        fine_counters: bool | None = None,
        read_limit: int = 50,
        refuses_phase_export: bool = False,
        mid: Literal["A", "B"] | None = None,
        overflowing: Iterable[str] = (),
        wiring_faults: int = 0,
        time_zone: tzinfo = UTC,
        log_format: LogFormat | None = None,
        **options: Unpack[MeterOptions],
    ) -> None:
        super().__init__(**options)
        self.code = model
        self.model = FOREIGN if model in FOREIGN_CODES else MODELS[model]
        if len(serial) > (SERIAL_WORDS if letters_per_word == 1 else 13):
            raise ValueError(f"The serial number {serial} does not fit its registers")
        self.serial = serial
        self.letters_per_word = letters_per_word
        self.version = 1
        self.revision = 4
        self.fine_counters = (
            self.model.fine_counters if fine_counters is None else fine_counters
        )
        self.read_limit = read_limit
        self.refuses_phase_export = refuses_phase_export
        self.refuses_read_only = True
        """False acknowledges a write to a read-only parameter, and ignores it."""
        self.lowers_ratio = True
        """False takes the default for a ratio that makes the product too high."""
        self.mid = mid
        self.overflowing = set(overflowing)
        """The quantities that read as the overflow marker."""
        if unknown := self.overflowing - layout.QUANTITIES:
            raise ValueError(f"No such quantity: {', '.join(sorted(unknown))}")
        self.wiring_faults = wiring_faults
        self.phase_sequence = 0
        self.thd_current = (12.5, 8.25, 20.75)
        self.thd_voltage = (1.5, 2.1, 1.8)
        self.hours = 0.0
        self.demand = 0.0
        self.peak_demand = 0.0
        self.tariffs = Counters()
        self.settings = Settings(bidirectional=int(mid != "A"))
        if self.model.transformer_input:
            self.settings.ct_ratio = 20 * UNIT_RATIO
        if self.model.transformer_input is AV6:
            self.settings.vt_ratio = 2 * UNIT_RATIO
        self.fitted_ct_ratio = self.settings.ct_ratio
        """The real transformer, in tenths. A setting that differs scales readings."""
        self.fitted_vt_ratio = self.settings.vt_ratio
        self.em341 = Em341(
            lambda: self.now,
            time_zone,
            DayLogger(log_format or LogFormat(), self._energies),
        )
        """Has no effect on other models."""
        self._demand_seconds = 0.0
        self._demand_joules = 0.0

    @property
    @override
    def sample(self) -> Sample:
        sample, settings = super().sample, self.settings
        wired = sample.phases[: PHASES_OF_SYSTEM[settings.measuring_system]]
        current_gain = settings.ct_ratio / self.fitted_ct_ratio
        voltage_gain = settings.vt_ratio / self.fitted_vt_ratio
        both_ways = bool(settings.bidirectional)
        return Sample(
            tuple(
                as_measured(phase, current_gain, voltage_gain, bidirectional=both_ways)
                for phase in wired
            ),
            sample.frequency,
        )

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        self._follow_calendar()
        super().measure(sample, seconds)
        start_current = self.settings.start_current / 1000
        if any(phase.current >= start_current for phase in sample.phases):
            self.hours += seconds / 3600
        self._average_demand(max(sample.total.active, 0), seconds)
        for output in self.em341.outputs:
            if output.function == ALARM:
                output.watch(live_values(sample) | {"demand": self.demand}, seconds)

    @override
    def count(self, flow: Flow, amount: float, phase: int) -> None:
        if flow in REACTIVE_EXPORT and not self.settings.bidirectional:
            return
        super().count(flow, amount, phase)
        if phase != WHOLE_METER:
            return
        logger = self.em341.logger
        if flow is Flow.EXPORT:
            logger.add("energy_export", amount)
        elif flow is Flow.IMPORT:
            logger.add("energy_import", amount)
            if self.settings.tariffs_enabled:
                self.tariffs.add(flow, amount, self.tariff, phase)
                logger.add(f"energy_import_t{self.tariff}", amount)

    @override
    def add_energy(self, amount: float, flow: Flow = Flow.IMPORT) -> None:
        self.advance()
        self._follow_calendar()
        super().add_energy(amount, flow)

    @override
    def reset_from_keypad(self) -> None:
        super().reset_from_keypad()
        self.tariffs.clear()
        self.demand = self.peak_demand = 0.0
        self._demand_seconds = self._demand_joules = 0.0

    @override
    def power_off(self) -> None:
        super().power_off()
        self.em341.drop_sequence()

    @override
    def respond(self, request: bytes) -> bytes | None:
        if request[0] == DIAGNOSTIC:
            if len(request) < 3 or len(request) % 2 == 0:
                raise RefusalError(ILLEGAL_VALUE)
            if any(request[1:3]):
                raise RefusalError(ILLEGAL_FUNCTION)
            return request
        self._follow_calendar()
        return super().respond(request)

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        alone = {
            IDENTIFICATION: self.code,
            VERSION: self.version,
            REVISION: self.revision,
        }
        if count == 1 and address in alone:
            return alone
        if address < VERSION:
            return self._measurement_words(address)
        if address < min(PARAMETERS):
            return self._fine_words() if self.fine_counters else {}
        if address < EM341_TABLES:
            return self._parameter_words()
        return self.em341.words() if self.model.has_calendar else {}

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        (value,) = words
        if address >= EM341_TABLES and self.model.has_calendar:
            self.em341.write(address, value)
            self._follow_calendar()
            return
        self.em341.drop_sequence()
        selectable = self.settings.tariff_via_serial and not self.model.has_calendar
        if address in PARAMETER_WORDS:
            self._write_parameter(address, value)
        elif address == TARIFF and selectable:
            self.tariff = Rule((1, 2), 1)(value)
        elif address == ADDRESS:
            self.unit_id = Rule(range(1, 248), 1)(value)
        elif RESET_PARTIALS <= address <= RESET_HOURS:
            if value == 1:
                self._reset(address)
        elif self.refuses_read_only or address not in self._parameter_words():
            raise RefusalError(ILLEGAL_ADDRESS)

    def _follow_calendar(self) -> None:
        if self.model.has_calendar:
            self.tariff = self.em341.follow_clock().tariff

    def _average_demand(self, power: float, seconds: float) -> None:
        self._demand_joules += power * seconds
        self._demand_seconds += seconds
        if self._demand_seconds >= self.settings.demand_minutes * 60:
            self.demand = self._demand_joules / self._demand_seconds
            self.peak_demand = max(self.peak_demand, self.demand)
            self._demand_seconds = self._demand_joules = 0.0

    def _energies(self) -> dict[str, float]:
        total, partial = self.lifetime.total, self.partial.total
        values = {
            "energy_import": total(Flow.IMPORT),
            "energy_export": total(Flow.EXPORT),
            "reactive_energy_import": total(*REACTIVE_IMPORT),
            "reactive_energy_export": total(*REACTIVE_EXPORT),
            "energy_import_partial": partial(Flow.IMPORT),
            "reactive_energy_import_partial": partial(*REACTIVE_IMPORT),
        }
        for phase in (1, 2, 3):
            values[f"energy_import_l{phase}"] = total(Flow.IMPORT, phase=phase)
            if self.model.is_transducer:
                values[f"energy_export_l{phase}"] = total(Flow.EXPORT, phase=phase)
        for tariff in (1, 2, 3, 4):
            values[f"energy_import_t{tariff}"] = self.tariffs.total(
                Flow.IMPORT, tariff=tariff
            )
        return values

    def _values(self) -> dict[str, float]:
        """Return every quantity that this meter has; the others read zero."""
        sample = self.sample
        values = live_values(sample) | {
            "phase_sequence": self.phase_sequence,
            "demand": self.demand,
            "peak_demand": self.peak_demand,
        }
        if self.model.measures_neutral and self.settings.measuring_system != THREE_WIRE:
            values["current_n"] = sample.neutral_current
        if self.model.is_transducer:
            values["hours"] = self.hours
        if self.model.is_transducer and self.settings.thd_enabled:
            wired = len(sample.phases)
            values["thd_voltage"] = fmean(self.thd_voltage[:wired])
            for index, phase in enumerate(layout.PHASES[:wired]):
                values[f"thd_current_{phase}"] = self.thd_current[index]
                values[f"thd_voltage_{phase}"] = self.thd_voltage[index]
        return values if self.counters_blank else values | self._energies()

    def _measurement_words(self, address: int) -> dict[int, int]:
        if self.model is FOREIGN:
            rows = layout.FOREIGN_MAP
        else:
            rows = layout.BY_TYPE if address < min(layout.BY_PHASE) else layout.BY_PHASE
        values = self._values()
        overflowing = set(self.overflowing)
        if limits := self.model.transformer_input:
            ct, vt = self.settings.ct_ratio, self.settings.vt_ratio
            overflowing.update(
                beyond_range(values, limits, ct / UNIT_RATIO, vt / UNIT_RATIO)
            )

        def encode(name: str, size: int) -> list[int]:
            if name in overflowing:
                return self._overflow(size)
            return self.model.words(register_value(name, values.get(name, 0)), size)

        words: dict[int, int] = {}
        for start, run in rows.items():
            words |= table(start, *(encode(name, size) for name, size in run))
        if self.refuses_phase_export:
            for refused in layout.PHASE_EXPORT:
                words.pop(refused, None)
        return words

    def _fine_words(self) -> dict[int, int]:
        values = self._values()
        wide = self.model.transformer_input is not None
        counters = layout.WIDE_COUNTERS if wide else layout.SPLIT_COUNTERS
        size = 4 if wide else 2
        words: dict[int, int] = {}
        for start, name in counters.items():
            energy = whole(values.get(name, 0))
            parts = (energy,) if wide else divmod(energy, 1000)
            if name in self.overflowing:
                words |= table(start, self._overflow(size) * len(parts))
            else:
                words |= table(start, *(self.model.words(part, size) for part in parts))
        return words

    def _overflow(self, size: int) -> list[int]:
        return self.model.words(largest(size, signed=True), size)

    def _parameter_words(self) -> dict[int, int]:
        words = {
            WIRING_STATUS: 0 if self.settings.wiring_check_off else self.wiring_faults,
            TARIFF: self.tariff - 1 if self.model.has_calendar else self.tariff,
            ADDRESS: self.unit_id,
            # The edition that allows only 20 words gives 50 here all the same.
            READ_LIMIT: 50,
        }
        for start, parameter in PARAMETERS.items():
            value = getattr(self.settings, parameter.name)
            words |= table(start, self.model.words(value, parameter.size))
        serial = self.serial
        if self.letters_per_word == 1:
            serial = "".join(f"\0{letter}" for letter in serial)
        words |= table(SERIAL, text_words(serial, SERIAL_WORDS))
        return words | table(RESET_PARTIALS, (0, 0, 0))

    def _write_parameter(self, address: int, word: int) -> None:
        parameter, index = PARAMETER_WORDS[address]
        settings, name = self.settings, parameter.name
        if self._is_fixed(name):
            return
        old = getattr(settings, name)
        shift = 16 * (
            parameter.size - 1 - index if self.model.high_word_first else index
        )
        new = parameter.rule(old & ~(0xFFFF << shift) | word << shift)
        if (limits := self.model.transformer_input) and name.endswith("_ratio"):
            other = settings.vt_ratio if name == "ct_ratio" else settings.ct_ratio
            if new > (highest := int(limits.max_ratio_product * UNIT_RATIO**2 / other)):
                new = highest if self.lowers_ratio else UNIT_RATIO
        setattr(settings, name, new)
        if settings.parity == EVEN_PARITY:
            settings.stop_bits = 1
        if name == "response_delay":
            self.answer_time += (new - old) / 1000
        elif name == "measuring_system" and new != old:
            self._reset(RESET_PARTIALS)
            self._reset(RESET_TOTALS)

    def _is_fixed(self, name: str) -> bool:
        if name in ("password", "home_page"):
            return self.model.is_transducer
        if name in ("ct_ratio", "vt_ratio"):
            return self.model.transformer_input is None
        return name == "bidirectional" and self.mid is not None

    def _reset(self, command: int) -> None:
        if command == RESET_PARTIALS:
            self.reset_from_keypad()
        elif command == RESET_TOTALS and self.mid is None:
            self.lifetime.clear()
        elif command == RESET_HOURS:
            self.hours = 0.0
