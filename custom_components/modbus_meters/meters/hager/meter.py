"""Identifies a Hager meter, and puts its description together."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import override

from ...bus.planner import ReadRules
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import U16, Source, Span, octets, text
from ..errors import UnsupportedModelError
from ..fields import PHASES
from ..meter import KW_PER_AMPERE, Features, Identity, Meter, Profile, read_serial
from ..registers import Registers, is_blank
from . import controls, counters, measurements
from .models import MODELS, Wiring

CT_OVERLOAD = 1.2
# By start and length. No read may cross from one into the next.
TABLES = {
    0x1000: 120,
    0xB000: 49,
    0xB060: 24,
    0xB080: 24,
    0xB0B0: 5,
    0xB0C0: 64,
    0xB140: 32,
    0xB180: 24,
    0xB1B0: 48,
    0xB210: 48,
    0xB270: 31,
    0xB2B0: 12,
    0xB2D0: 64,
    0xB350: 32,
    0xB390: 24,
    0xC000: 4,
    0xC010: 6,
    0xC030: 2,
}


def _version(address: int) -> Source[str]:
    return octets(address, 4).map(
        lambda levels: None if is_blank(levels) else ".".join(map(str, levels[:3]))
    )


class Hager(Meter):
    """An ECR with screw terminals, or an ECA with an RJ45 socket."""

    family = "hager"
    manufacturer = "Hager"
    pacing = Pacing(timeout=0.8, answer_time=0.04)
    factory_lines = (LineFormat(baudrate=19200, parity="E"),)
    mark = Span.of_words(0x1000, 3)
    serial_numbers = (text(0x1064, 16),)
    private_addresses = (range(0x1052, 0x1062), range(0x1064, 0x1074))
    rules = ReadRules(
        tables=tuple(range(start, start + length) for start, length in TABLES.items())
    )

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        vendor = await registers.get(text(0x1000, 16))
        if not vendor or not vendor.casefold().startswith("hager"):
            return None
        reference = await registers.get(text(0x1010, 16)) or "?"
        if reference not in MODELS:
            raise UnsupportedModelError(cls.manufacturer, reference)
        return cls.identity_of(
            reference,
            firmware=await registers.find(_version(0x1020)),
            serial_number=await read_serial(registers, cls.serial_numbers),
            hardware=await registers.find(_version(0x1062)),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        model = MODELS[identity.model]
        tariff_input = await registers.find(U16(measurements.TARIFF_INPUT))
        return {
            **await counters.probe(registers, model),
            "tariff_input": tariff_input is not None,
        }

    @classmethod
    @override
    def assumed_profiles(cls) -> Mapping[str, Profile]:
        return {
            name: Profile(
                cls.identity_of(name),
                {
                    **dict.fromkeys(("overflow_counts", "arn", "tariff_input"), False),
                    "overflow": model.overflow,
                    "wh_registers": model.wiring is not Wiring.TRIPLE,
                    "reactive": model.wiring is not Wiring.TRIPLE,
                },
            )
            for name, model in MODELS.items()
        }

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        model = MODELS[profile.identity.model]
        self.readings = [
            *measurements.measurements(model),
            *counters.counters(model, profile.features),
            *measurements.facts(model, has_input=profile.features["tariff_input"]),
        ]
        self.settings = tuple(controls.settings(model))
        self.resets = tuple(controls.resets(model, self.readings))
        self.write_address = controls.write_address
        self.line_control = controls.LINE_CONTROL
        per_ampere = KW_PER_AMPERE * (3 if model.wiring is Wiring.THREE_PHASE else 1)
        self.max_power = (
            per_ampere * model.max_current
            if model.max_current
            else U16(measurements.CT_PRIMARY).map(
                lambda amperes: per_ampere * amperes * CT_OVERLOAD
            )
        )
        if model.wiring is Wiring.TRIPLE:
            self.channels = PHASES
            # Three meters share the allowance of one.
            self.everyday_keys = frozenset(
                quantity.key
                for quantity in (
                    q.VOLTAGE,
                    q.CURRENT,
                    q.POWER,
                    q.ENERGY_IMPORT,
                    q.ENERGY_EXPORT,
                    q.partial(q.ENERGY_IMPORT),
                    q.TARIFF,
                    q.TARIFF_SELECT,
                    q.RESET_PARTIAL,
                )
            )
