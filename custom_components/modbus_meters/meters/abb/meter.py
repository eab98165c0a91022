"""Identifies an ABB meter, and puts its description together."""

from collections.abc import Mapping
from datetime import tzinfo
import re
from typing import override

from ...bus.planner import ReadRules
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import U16, U32, Source, combine, octets, printable
from ..controls import SettingTable, condition
from ..counters import HIGHEST_POWER
from ..errors import UnsupportedModelError
from ..fields import Field, tariff_codes
from ..meter import KW_PER_AMPERE, Features, Identity, Meter, Profile, read_serial
from ..probing import find_lacking
from ..registers import Registers
from .readings import TARIFF, readings

MAX_POWERS: dict[str, float | Source[float]] = {
    "B21": 65 * KW_PER_AMPERE,
    **dict.fromkeys(("B23", "A43"), 3 * 80 * KW_PER_AMPERE),
    "B24": combine(
        lambda over, under: 3 * 6 * KW_PER_AMPERE * over / under if under else None,
        U32(0x8C04),
        U32(0x8C08),
    ),
    # It may have voltage transformers too, and no source says where their ratio is.
    "A44": HIGHEST_POWER,
}
"""Its keys are the models."""
_IS_OURS = condition("abb_tariff_source", U16(0x8C90).equals(1))
# No driver has been seen to select tariffs 3 and 4.
TARIFF_SELECT = SettingTable(Registers.write_bytes, (_IS_OURS,)).choice(
    q.TARIFF_SELECT, TARIFF, tariff_codes(2), U16
)


def _text(address: int, words: int) -> Source[str]:
    return octets(address, 2 * words).map(lambda data: printable(data.split(b"\0")[0]))


DESIGNATION = _text(0x8960, 6)


class Abb(Meter):
    """A meter of the A or B series, which answers nearly every address."""

    family = "abb"
    manufacturer = "ABB"
    pacing = Pacing(timeout=0.8, answer_time=0.04)
    factory_lines = (LineFormat(baudrate=19200),)
    mark = DESIGNATION.spans[0]
    needs_own_knock = False
    serial_numbers = (U32(0x8900).map(str),)
    private_addresses = (range(0x8900, 0x8902),)
    rules = ReadRules(tables=(range(0x1000, 0x8F00),))

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        designation = await registers.get(DESIGNATION) or ""
        if (model := designation.split(" ")[0]) not in MAX_POWERS:
            if re.fullmatch(r"[A-D]\d\d \d{3}-\d{3}", designation):
                raise UnsupportedModelError(cls.manufacturer, designation)
            return None
        return cls.identity_of(
            model,
            model_id=designation,
            serial_number=await read_serial(registers, cls.serial_numbers),
            firmware=await registers.find(_text(0x8908, 8)),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        lacking = await find_lacking(registers, _rows(identity), cls.rules)
        return {"lacking": sorted(field.quantity.key for field in lacking)}

    @classmethod
    @override
    def assumed_profiles(cls) -> Mapping[str, Profile]:
        return {name: Profile(cls.identity_of(name)) for name in MAX_POWERS}

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        lacking = profile.features.get("lacking", ())
        rows = _rows(profile.identity)
        self.readings = [row for row in rows if row.quantity.key not in lacking]
        self.max_power = MAX_POWERS[profile.identity.model]
        if {q.TARIFF.key, q.ENERGY_IMPORT.tariff(2).key}.isdisjoint(lacking):
            self.settings = (TARIFF_SELECT,)


def _rows(identity: Identity) -> list[Field]:
    return list(readings(three_phase=identity.model != "B21"))
