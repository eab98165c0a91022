"""A Hager meter's state, its address map and its writes."""

from collections.abc import Callable, Sequence
from typing import Unpack, override

from simulator.counters import WHOLE_METER, Counters, Flow, flows
from simulator.load import Sample
from simulator.meter import ILLEGAL_ADDRESS, ILLEGAL_VALUE, MeterOptions, RefusalError
from simulator.words import WordMeter, table

from . import measures
from .energies import Energies
from .identity import Identity, Version
from .measures import NOT_AVAILABLE
from .models import MODELS

DEVICE_IDENTIFICATION = 0x2B
SET_TARIFF = 0xB0B4
RESET = 0xC020
ADDRESS = 0xC040
LINE_SETTINGS = 0xC041
BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400)
FRAMINGS = (("N", 1), ("N", 2), ("O", 1), ("O", 2), ("E", 1), ("E", 2))


class Hager(WordMeter):
    """Any of `MODELS`. A triple meter's channels are the load's three phases."""

    def __init__(
        self,
        model: str = "ECR380D",
        *,
        serial: str = "3419340021",
        reference: str | None = None,
        firmware: Version = (2, 0, 0),
        wh_registers: bool = True,
        hardware_tariff: bool = False,
        ct_primary: int = 100,
        ct_secondary: int = 5,
        **options: Unpack[MeterOptions],
    ) -> None:
        """Make a meter that works as `model` and may claim another `reference`."""
        super().__init__(**options)
        self.model = MODELS[model]
        self.build = self.model.build
        self.phase_count = self.build.inputs
        self.nets_phases = self.model.vectorial
        self.identity = Identity(
            reference or model,
            self.build.product_name,
            self.model.name,
            serial,
            firmware,
        )
        self.wh_registers = wh_registers
        """Whether 0xB06C to 0xB077 exist. A triple meter never has them."""
        self.ct_primary = ct_primary
        self.ct_secondary = ct_secondary
        self.baudrate = 19200
        self.parity = "E"
        self.stopbits = 1
        self.switch_ons = 1
        self.button_pushes = 1
        self.netted = Counters()
        """The ARN totals, in which one phase's export cancels another's import."""
        self.overrides: dict[int, int] = {}
        """Words that replace the meter's own, by address."""
        self._tariff_input = 1
        self._hardware_tariff = hardware_tariff and self.model.has_tariff_input

    @property
    def serial(self) -> str:
        """Return the serial number."""
        return self.identity.serial

    @serial.setter
    def serial(self, serial: str) -> None:
        self.identity.serial = serial

    @property
    def ct_ratio(self) -> float:
        """Return the CTs' ratio, or 1 on a directly connected meter."""
        return self.ct_primary / self.ct_secondary if self.build.has_cts else 1

    @property
    def hardware_tariff(self) -> bool:
        """Return whether the input chooses the tariff; never without an input."""
        return self._hardware_tariff

    @hardware_tariff.setter
    def hardware_tariff(self, enabled: bool) -> None:
        self._hardware_tariff = enabled and self.model.has_tariff_input
        self._follow_input()

    @property
    def tariff_input(self) -> int:
        """Return the tariff, 1 or 2, that the physical input asks for."""
        return self._tariff_input

    @tariff_input.setter
    def tariff_input(self, tariff: int) -> None:
        self._tariff_input = tariff
        self._follow_input()

    @override
    def measure(self, sample: Sample, seconds: float) -> None:
        super().measure(sample, seconds)
        for flow, power in flows(sample.total):
            self.netted.add(flow, power * seconds / 3600, self.tariff, WHOLE_METER)

    @override
    def add_energy(self, amount: float, flow: Flow = Flow.IMPORT) -> None:
        super().add_energy(amount, flow)
        self.netted.add(flow, amount, self.tariff, WHOLE_METER)

    @override
    def reset_from_keypad(self) -> None:
        super().reset_from_keypad()
        self.button_pushes += 1

    @override
    def power_on(self, *, counters_blank_for: float = 0.0) -> None:
        if not self.powered:
            self.switch_ons += 1
        super().power_on(counters_blank_for=counters_blank_for)

    @override
    def respond(self, request: bytes) -> bytes | None:
        if request[0] == DEVICE_IDENTIFICATION:
            return self.identity.respond(request)
        return super().respond(request)

    @override
    def words(self, address: int, count: int) -> dict[int, int]:
        tables = self._tables()
        start = max((start for start in tables if start <= address), default=None)
        if start is None:
            return {}
        words = table(start, tables[start]())
        return {at: self.overrides.get(at, word) for at, word in words.items()}

    @override
    def write(self, address: int, words: Sequence[int]) -> None:
        (value,) = words
        if address == SET_TARIFF:
            _require(value in self.build.tariffs)
            if not self.hardware_tariff:
                self.tariff = value
        elif address - RESET in self._reset_targets:
            _require(value < 1 << len(self.build.tariffs))
            for tariff in self.build.tariffs:
                if value >> (tariff - 1) & 1:
                    self.partial.clear(tariff=tariff, phase=address - RESET or None)
        elif address == ADDRESS:
            _require(1 <= value <= 247)
            self.unit_id = value
        elif address == LINE_SETTINGS:
            speed, framing = divmod(value, 256)
            _require(speed < len(BAUD_RATES) and framing < len(FRAMINGS))
            self.baudrate = BAUD_RATES[speed]
            self.parity, self.stopbits = FRAMINGS[framing]
        else:
            raise RefusalError(ILLEGAL_ADDRESS)

    @property
    def _reset_targets(self) -> range:
        """Return 0 for the whole meter, then the channels that reset by themselves."""
        return range(4 if self.build.triple else self.build.has_partials)

    def _follow_input(self) -> None:
        self.advance()
        if self.hardware_tariff:
            self.tariff = self.tariff_input

    def _energies(self, *, secondary: bool) -> Energies:
        lifetime, partial, netted = (
            Counters() if self.counters_blank else bank
            for bank in (self.lifetime, self.partial, self.netted)
        )
        return Energies(self.build, lifetime, partial, netted, self.ct_ratio, secondary)

    def _tables(self) -> dict[int, Callable[[], list[int]]]:
        primary = self._energies(secondary=False)
        secondary = self._energies(secondary=True)
        return {
            0x1000: self.identity.words,
            0xB000: lambda: measures.primary(self.build, self.sample),
            0xB060: lambda: primary.totals(wh_registers=self.wh_registers),
            0xB080: primary.channel_totals,
            0xB0B0: self._tariff_control,
            0xB0C0: primary.by_tariff,
            0xB140: primary.partials_by_tariff,
            0xB180: primary.by_phase,
            0xB1B0: lambda: primary.channels_by_tariff(primary.lifetime),
            0xB210: lambda: primary.channels_by_tariff(primary.partial),
            0xB270: lambda: measures.secondary(self.build, self.sample, self.ct_ratio),
            0xB2B0: secondary.totals,
            0xB2D0: secondary.by_tariff,
            0xB350: secondary.partials_by_tariff,
            0xB390: secondary.by_phase,
            0xC000: self._network,
            0xC010: primary.overflows,
            0xC020: self._resets,
            0xC030: lambda: [min(self.switch_ons, 999), min(self.button_pushes, 9999)],
            0xC040: self._modbus_settings,
        }

    def _tariff_control(self) -> list[int]:
        return [
            len(self.build.tariffs),
            self.tariff,
            self.tariff_input if self.model.has_tariff_input else NOT_AVAILABLE,
            0 if self.hardware_tariff else 1,
            0,
        ]

    def _network(self) -> list[int]:
        return [
            4 if self.build.three_phase else 1,
            self.ct_secondary if self.build.has_cts else NOT_AVAILABLE,
            self.ct_primary if self.build.has_cts else NOT_AVAILABLE,
            0 if self.build.triple else 1,
        ]

    def _resets(self) -> list[int]:
        return [0 if n in self._reset_targets else NOT_AVAILABLE for n in range(4)]

    def _modbus_settings(self) -> list[int]:
        speed = BAUD_RATES.index(self.baudrate)
        return [self.unit_id, speed << 8 | FRAMINGS.index((self.parity, self.stopbits))]


def _require(valid: bool) -> None:
    if not valid:
        raise RefusalError(ILLEGAL_VALUE)
