"""Identifies a Countis, and describes what it was found to have."""

from dataclasses import replace
from datetime import tzinfo
import re
from typing import override

from ...bus.planner import ReadRules
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import octets, text
from ..errors import UnsupportedModelError
from ..fields import Field, Kind
from ..meter import Features, Identity, Meter, Profile, having, usable_serial
from ..registers import Registers
from . import controls, probing, readings
from .tables import ADDRESS, CLOCK, TABLES, U16

MANUFACTURER = "Socomec"
MODEL_NAME = re.compile(r"countis\s*(e[0-4]\d)(?!\d)", re.IGNORECASE)
MAX_POWERS = {0: 11, 1: 22, 2: 66, 3: 83, 4: 6000}
"""The kW of each series. The E0x and E1x have one phase, the E4x transformers."""
# A meter without the overflow table may wrap with its display or its register.
POSSIBLE_WRAPS = (1e5, 1e6, 1e7, 2**32 / 100)


class Socomec(Meter):
    """A Countis of the series E0x to E4x."""

    family = "socomec"
    pacing = Pacing(timeout=0.8, answer_time=0.04)
    factory_lines = (LineFormat(baudrate=38400), LineFormat(baudrate=9600))
    factory_unit_id = 5
    serial_number = octets(0xC358, 10).map(lambda d: usable_serial(d.hex().upper()))
    private_addresses = (
        range(0x7200, 0x720A),
        range(0x7601, 0x761A),
        range(0xC358, 0xC35D),
    )
    rules = ReadRules(tables=TABLES)

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        if await registers.get(text(0xC350, 4)) != "SOCO":
            return None
        model = await _read_model(registers)
        version = await registers.find(U16.whole(0xC357))
        levels = await registers.find(octets(0xC362, 4))
        return Identity(
            family=cls.family,
            manufacturer=MANUFACTURER,
            model=model,
            serial_number=await registers.find(cls.serial_number),
            firmware=None if version is None else f"{version / 100:.2f}",
            hardware=_product_version(levels),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        tariffs = await probing.count_tariffs(registers)
        overflow = None
        # The E0x keeps its port settings where the others count overflows.
        if _series(identity) > 0:
            overflow = await registers.find(readings.overflow_value())
        rows = await probing.best_rows(registers, _rows(identity, tariffs, overflow))
        return {
            "tariffs": tariffs,
            "overflow": overflow,
            "rows": sorted(set(map(_address, rows))),
            "clock": await registers.has(CLOCK, 7),
            "address": bool(await registers.find(U16(ADDRESS))),
        }

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        identity, features = profile.identity, profile.features
        rows = [
            row
            for row in _rows(identity, features["tariffs"], features["overflow"])
            if _address(row) in features["rows"]
        ]
        keys = {row.quantity.key for row in rows}
        self.readings = [self._past_overflows(row, keys) for row in rows]
        self.max_power = MAX_POWERS[_series(identity)]
        self.settings = [controls.tariff_select(row) for row in having(rows, q.TARIFF)]
        self.resets = tuple(
            controls.resets(self.readings, selective=_series(identity) > 0)
        )
        self.store_and_restart = controls.store_and_restart
        if features["clock"]:
            self.clock = controls.clock(zone)
        if features["address"]:
            self.write_address = controls.write_address

    def _past_overflows(self, field: Field, keys: set[str]) -> Field:
        # A partial counter that starts again is taken for one that was reset.
        if field.quantity.kind is not Kind.LIFETIME:
            return field
        overflow = self.profile.features["overflow"]
        if q.overflows(field.quantity).key in keys:
            field = replace(field, source=readings.continued(field))
        return replace(field, wraps_at=(overflow,) if overflow else POSSIBLE_WRAPS)


async def _read_model(registers: Registers) -> str:
    """Return the model from the extended name, or else from the product name."""
    names = []
    for address in (0xC38A, 0xC382):
        if name := await registers.find(text(address, 8)):
            if known := MODEL_NAME.match(name):
                return f"Countis {known[1].upper()}"
            names.append(name)
    product = names[0] if names else str(await registers.get(U16(0xC355)))
    raise UnsupportedModelError(MANUFACTURER, product)


def _product_version(levels: bytes | None) -> str | None:
    if not levels or levels.startswith(b"\xff"):
        return None
    return f"{int.from_bytes(levels[:2])}.{int.from_bytes(levels[2:])}"


def _series(identity: Identity) -> int:
    return int(identity.model[-2])


def _rows(identity: Identity, tariffs: int, overflow: float | None) -> list[Field]:
    return readings.rows(
        three_phase=_series(identity) >= 2, tariffs=tariffs, overflows=bool(overflow)
    )


def _address(row: Field) -> int:
    return row.source.spans[0].address
