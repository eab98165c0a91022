"""Identifies a Countis, and describes what it was found to have."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
import re
from typing import override

from ...bus.errors import RefusedError
from ...bus.planner import ReadRules
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import Span, octets, text
from ..errors import ImplausibleError, UnsupportedModelError
from ..fields import COUNTER_KINDS, Field
from ..meter import (
    Features,
    Identity,
    Meter,
    Profile,
    first_of_each,
    having,
    usable_serial,
)
from ..registers import Registers
from . import controls, readings
from .tables import ADDRESS, CLOCK, OVERFLOW, TABLES, U16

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
        version = await registers.get(U16.whole(0xC357))
        name = await registers.find(text(0xC38A, 8))
        serial_number = await registers.get(cls.serial_number)
        name = name or await registers.find(text(0xC382, 8))
        if not (known := MODEL_NAME.match(name or "")):
            product = name or str(await registers.get(U16(0xC355)))
            raise UnsupportedModelError(MANUFACTURER, product)
        levels = await registers.find(octets(0xC362, 4))
        return Identity(
            family=cls.family,
            manufacturer=MANUFACTURER,
            model=f"Countis {known[1].upper()}",
            serial_number=serial_number,
            firmware=None if version is None else f"{version / 100:.2f}",
            hardware=_product_version(levels),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        contents: dict[range, bytes] = {}
        for table in TABLES:
            # The E0x keeps its port settings where the others count overflows.
            if table.start != OVERFLOW or _series(identity):
                with suppress(RefusedError):
                    span = Span(table.start, len(table), 2 * len(table))
                    contents[table] = await registers.read(span)
        raw = _Contents(contents)
        tables = [table.start for table in contents]
        overflow = readings.OVERFLOW_VALUE.decode(raw) if OVERFLOW in tables else None
        if OVERFLOW in tables and (overflow or 0) < min(POSSIBLE_WRAPS) / 10:
            tables.remove(OVERFLOW)
        return {
            "tables": tables,
            "overflow": overflow if OVERFLOW in tables else None,
            "unavailable": sorted(
                {
                    field.source.spans[0].address
                    for field in _candidates(identity, tables)
                    if _is_marked_unavailable(field, raw)
                }
            ),
        }

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        tables = profile.features["tables"]
        fields = first_of_each(
            field
            for field in _candidates(profile.identity, tables)
            if field.source.spans[0].address not in profile.features["unavailable"]
        )
        keys = {field.quantity.key for field in fields}
        self.readings = [self._past_overflows(field, keys) for field in fields]
        self.max_power = MAX_POWERS[_series(profile.identity)]
        self.settings = [
            controls.tariff_select(field) for field in having(self.readings, q.TARIFF)
        ]
        self.resets = tuple(
            controls.resets(self.readings, selective=_series(profile.identity) > 0)
        )
        self.store_and_restart = controls.store_and_restart
        if CLOCK in tables:
            self.clock = controls.clock(zone)
        if ADDRESS in tables:
            self.write_address = controls.write_address

    def _past_overflows(self, field: Field, keys: set[str]) -> Field:
        if field.quantity.kind not in COUNTER_KINDS or field.quantity.unit == "h":
            return field
        overflow = self.profile.features["overflow"]
        if q.overflows(field.quantity).key in keys:
            field = replace(field, source=readings.continued(field))
        return replace(field, wraps_at=(overflow,) if overflow else POSSIBLE_WRAPS)


class _Contents(dict[Span, bytes]):
    """Gives any span out of whole tables."""

    def __init__(self, tables: dict[range, bytes]) -> None:
        super().__init__()
        self._tables = tables

    def __missing__(self, span: Span) -> bytes:
        table = next(table for table in self._tables if span.address in table)
        return self._tables[table][2 * (span.address - table.start) :][: span.size]


def _series(identity: Identity) -> int:
    return int(identity.model[-2])


def _product_version(levels: bytes | None) -> str | None:
    if not levels or levels.startswith(b"\xff"):
        return None
    return f"{int.from_bytes(levels[:2])}.{int.from_bytes(levels[2:])}"


def _candidates(identity: Identity, tables: list[int]) -> Iterator[Field]:
    present = [table for table in TABLES if table.start in tables]
    for field in (
        *readings.measurements(three_phase=_series(identity) >= 2),
        *readings.counters(),
        *readings.facts(),
    ):
        if any(field.source.spans[0].address in table for table in present):
            yield field


def _is_marked_unavailable(field: Field, raw: _Contents) -> bool:
    # A power factor may be unavailable just while nothing flows, and text be empty.
    if field.quantity.unit == q.RATIO or field.quantity.name == "time_server":
        return False
    with suppress(ImplausibleError):
        return field.source.decode(raw) is None
    return False
