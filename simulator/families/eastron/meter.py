"""An Eastron SDM on the line."""

from collections.abc import Sequence
from typing import Literal, Unpack, override

from simulator.counters import REACTIVE_EXPORT, REACTIVE_IMPORT, Flow
from simulator.demand import Demand
from simulator.load import Phase, Sample
from simulator.meter import ILLEGAL_ADDRESS, ILLEGAL_VALUE, MeterOptions, RefusalError
from simulator.words import (
    READ_INPUTS,
    WRITE_MANY,
    WordMeter,
    float_words,
    table,
    to_words,
)

from .models import MODELS

PASSWORD = 0x000E
PARITY = 0x0012
ADDRESS = 0x0014
BAUD_RATE = 0x001C
CLEAR_TOTALS = 0x00D8
RESET = 0xF010
TOTAL_MODE = 0xF920
SERIAL = 0xFC00
CODE = 0xFC02
FIRMWARE = 0xFC03
SOLAX_MARK = {0x000B: 168}

RESET_DEMAND = 0
RESET_PARTIALS = 3
ONE_PHASE, THREE_WIRES, FOUR_WIRES = 1, 2, 3
BAUD_RATES = (2400, 4800, 9600, 19200, 38400, 1200)
EXPORT_IN_TOTAL = {1: 0, 2: 1, 3: -1}
"""The weight of export in 0x0156, for each value of `TOTAL_MODE`."""


class Eastron(WordMeter):
    """An SDM: floats in two spaces, and zeros where it has nothing."""

    functions = frozenset({3, 4, 16})
    answer_time = 0.06
    pause = 0.06
    silence_before = 0.06

    def __init__(
        self,
        model: str = "SDM630",
        *,
        serial: str = "21034567",
        code: int | None = None,
        one_word: int | Literal["code"] = 0,
        read_limit: int | None = None,
        refuses_unmapped: bool = False,
        wiring: int = FOUR_WIRES,
        reset_reply: Literal["normal", "address_0", "none"] = "address_0",
        needs_password: bool = False,
        edition_2: bool = False,
        solax: bool = False,
        **options: Unpack[MeterOptions],
    ) -> None:
        super().__init__(**options)
        self.model = MODELS[model]
        self.serial = serial
        self.code = self.model.code if code is None else code
        self.firmware = 0x0204 if model == "SDM120" else 0
        self.one_word = self.code if one_word == "code" else one_word
        """What any read of a single word gives, but for the code and the firmware."""
        self.read_limit = read_limit or self.model.read_limit
        self.refuses_unmapped = refuses_unmapped
        self.wiring = wiring
        self.phase_count = 1 if wiring == ONE_PHASE else self.model.phases
        self.reset_reply = reset_reply if self.model.is_sdm72 else "normal"
        self.needs_password = needs_password
        """Whether a reset is ignored until the password has been written."""
        self.edition_2 = edition_2
        """The SDM630 of Eastron Europe's edition 2.0, which has the next two."""
        self.low_word_first = False
        self.megawatt_hours = False
        self.solax = solax
        """The SDM230 that SolaX sells, which lacks Eastron's holding registers."""
        self.total_mode = 2
        self.forced: dict[int, float] = {}
        """Floats that input registers give whatever is measured, such as NaN."""
        self.thd_voltage = (1.5, 2.1, 1.8)
        self.thd_current = (12.5, 8.25, 20.75)
        self.demand = Demand()

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        super().measure(sample, seconds)
        self.demand.add(sample.total.active, seconds)

    @override
    def respond(self, request: bytes) -> bytes | None:
        reply = super().respond(request)
        return None if _is_reset(request) and self.reset_reply == "none" else reply

    @override
    def reply_address(self, asked: int, request: bytes) -> int:
        return 0 if _is_reset(request) and self.reset_reply == "address_0" else asked

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        inputs = self.function == READ_INPUTS
        zeros = dict.fromkeys(range(address, address + count), 0)
        if self.solax and not inputs:
            return zeros | SOLAX_MARK
        if count == 1:
            named = {} if inputs else {CODE: self.code, FIRMWARE: self.firmware}
            return {address: self.one_word} | named
        if address % 2 or count % 2:
            raise RefusalError(ILLEGAL_ADDRESS)
        words = {} if self.refuses_unmapped else zeros
        for start, value in (self._inputs() if inputs else self._settings()).items():
            if start in zeros:
                words |= table(start, self._float(value))
        if self.model.has_serial and not inputs:
            words |= table(SERIAL, to_words(int(self.serial), 2))
        return words

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        if address == RESET and len(words) == 1:
            self._reset(words[0])
        elif address == PASSWORD and len(words) == 2:
            self.needs_password &= list(words) != float_words(1000)
        elif address == CLEAR_TOTALS and self.edition_2:
            if list(words) in ([1], self._float(1)):
                self.lifetime.clear()
        else:
            raise RefusalError(ILLEGAL_ADDRESS)

    def _reset(self, command: int) -> None:
        if command != (RESET_PARTIALS if self.model.is_sdm72 else RESET_DEMAND):
            raise RefusalError(ILLEGAL_VALUE)
        if self.needs_password:
            return
        if command == RESET_PARTIALS:
            self.partial.clear()
        else:
            self.demand.peak = 0.0

    def _float(self, value: float) -> list[int]:
        return float_words(value)[:: -1 if self.low_word_first else 1]

    def _settings(self) -> dict[int, float]:
        values: dict[int, float] = {
            PARITY: 0,
            ADDRESS: self.unit_id,
            BAUD_RATE: BAUD_RATES.index(self.model.baudrate),
        }
        if self.model.has_wiring:
            values[0x0008 if self.edition_2 else 0x000A] = self.wiring
        if self.edition_2:
            values |= {0x001E: self.megawatt_hours, 0x0028: self.low_word_first}
        if self.model.phases == 1:
            values[TOTAL_MODE] = self.total_mode
        return values

    def _inputs(self) -> dict[int, float]:
        values = self._live_values()
        if not self.counters_blank:
            unit = 1e6 if self.megawatt_hours else 1e3
            values |= {at: energy / unit for at, energy in self._energies().items()}
        return {at: values.get(at, 0.0) for at in self.model.rows} | self.forced

    def _live_values(self) -> dict[int, float]:
        sample = self.sample
        total = sample.total
        values = {
            0x0034: total.active,
            0x0038: total.apparent,
            0x003C: total.reactive,
            0x003E: self._power_factor(total),
            0x0046: sample.frequency,
            0x0054: self.demand.last,
            0x0056: self.demand.peak,
            0x0500: sum(max(phase.active, 0) for phase in sample.phases),
            0x0502: sum(max(-phase.active, 0) for phase in sample.phases),
        }
        for index, phase in enumerate(sample.phases):
            rows = {0x0006: phase.current, 0x00F0: self.thd_current[index]}
            if self.wiring != THREE_WIRES:
                rows |= {
                    0x0000: phase.voltage,
                    0x000C: phase.active,
                    0x0012: phase.apparent,
                    0x0018: phase.reactive,
                    0x001E: self._power_factor(phase),
                    0x00EA: self.thd_voltage[index],
                }
            if self.wiring != ONE_PHASE:
                rows[0x00C8] = sample.line_voltages[index]
            values |= {first + 2 * index: value for first, value in rows.items()}
        if self.wiring == FOUR_WIRES:
            values[0x00E0] = sample.neutral_current
        return values

    def _power_factor(self, phase: Phase) -> float:
        negative = phase.reactive > 0 if self.edition_2 else phase.active < 0
        return -phase.power_factor if negative else phase.power_factor

    def _energies(self) -> dict[int, float]:
        total, partial = self.lifetime.total, self.partial.total
        imported, exported = total(Flow.IMPORT), total(Flow.EXPORT)
        values = {
            0x0048: imported,
            0x004A: exported,
            0x004C: total(*REACTIVE_IMPORT),
            0x004E: total(*REACTIVE_EXPORT),
            0x0156: imported + EXPORT_IN_TOTAL[self.total_mode] * exported,
            0x0180: partial(Flow.IMPORT, Flow.EXPORT),
            0x0182: partial(*REACTIVE_IMPORT, *REACTIVE_EXPORT),
            0x0184: partial(Flow.IMPORT),
            0x0186: partial(Flow.EXPORT),
            0x018C: imported - exported,
        }
        if self.wiring != THREE_WIRES:
            for index in range(self.phase_count):
                values[0x015A + 2 * index] = total(Flow.IMPORT, phase=index + 1)
                values[0x0160 + 2 * index] = total(Flow.EXPORT, phase=index + 1)
        return values


def _is_reset(request: bytes) -> bool:
    return request[0] == WRITE_MANY and int.from_bytes(request[1:3]) == RESET
