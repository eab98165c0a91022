"""Identifies a Countis, and describes what it was found to have."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, tzinfo
import re
from typing import override

from ...bus.planner import ReadRules
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..alternatives import refined
from ..codecs import U16, Span, octets, text
from ..errors import UnsupportedModelError
from ..fields import COUNTER_KINDS, Field, Kind
from ..meter import Features, Identity, Meter, Profile, read_serial
from ..registers import Registers
from . import controls, probing, readings
from .tables import ADDRESS, TABLES

MODEL_NAME = re.compile(r"(?:countis[\W_]*)?(e[\W_]?[0-4]\d)(?!\d)", re.IGNORECASE)
MAX_POWERS = {0: 11, 1: 22, 2: 66, 3: 83, 4: 6000}
"""The kW of each series. The E0x and E1x have one phase, the E4x transformers."""
# A meter without the overflow table may wrap with its display or its register.
POSSIBLE_WRAPS = (1e5, 1e6, 1e7, 2**32 / 100)


class Socomec(Meter):
    """A Countis of the series E0x to E4x."""

    family = "socomec"
    manufacturer = "Socomec"
    pacing = Pacing(timeout=0.8, answer_time=0.04)
    factory_lines = (LineFormat(baudrate=38400), LineFormat(baudrate=9600))
    factory_unit_id = 5
    mark = Span.of_words(0xC350, 4)
    serial_numbers = (octets(0xC358, 10).map(lambda data: data.hex().upper()),)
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
        return cls.identity_of(
            model,
            serial_number=await read_serial(registers, cls.serial_numbers),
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
        rows = _rows(identity, tariffs, overflow)
        values = await probing.read_values(registers, rows)
        # Either may be a filler, and writing to that could do anything.
        clock = await registers.find(controls.clock(UTC).drift.source)
        address = await registers.find(U16(ADDRESS))
        return {
            "tariffs": tariffs,
            "overflow": overflow,
            "rows": sorted(set(map(_address, probing.best_rows(values)))),
            "lacking": sorted({_address(row) for row in rows if row not in values}),
            "clock": clock is not None,
            "address": address == registers.unit.unit_id,
        }

    @classmethod
    @override
    def assumed_profiles(cls) -> Mapping[str, Profile]:
        profiles, tariffs = {}, probing.DOCUMENTED_TARIFFS
        for name in (f"Countis E{n}{kind}" for n in MAX_POWERS for kind in "3478"):
            identity = cls.identity_of(name)
            rows = sorted(set(map(_address, _rows(identity, tariffs, None))))
            features = {"tariffs": tariffs, "overflow": None, "rows": rows}
            profiles[name] = Profile(
                identity, features | {"clock": False, "address": False}
            )
        return profiles

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        identity, features = profile.identity, profile.features
        rows = _chosen(
            _rows(identity, features["tariffs"], features["overflow"]), features
        )
        keys = {row.quantity.key for row in rows}
        self.readings = [self._past_overflows(row, keys) for row in rows]
        self.max_power = MAX_POWERS[_series(identity)]
        self.settings = tuple(controls.settings(rows))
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
    """Return the model, which may be in either name, or spread over both."""
    extended = await registers.find(text(0xC38A, 8)) or ""
    known = MODEL_NAME.match(extended)
    product = ""
    if not (known and "countis" in extended.lower()):
        product = await registers.find(text(0xC382, 8)) or ""
        known = MODEL_NAME.match(f"{product} {extended}".strip())
    if known:
        return f"Countis E{known[1][-2:]}"
    name = extended or product or str(await registers.find(U16(0xC355)))
    raise UnsupportedModelError(Socomec.manufacturer, name)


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


def _chosen(rows: Iterable[Field], features: Features) -> list[Field]:
    """Return the best row of each key; a counter's is checked against the next."""
    best: dict[str, Field] = {}
    checked = set()
    for row in rows:
        key = row.quantity.key
        if key not in best:
            if _address(row) in features["rows"]:
                best[key] = row
        elif (
            row.quantity.kind in COUNTER_KINDS
            and key not in checked
            and _address(row) not in features.get("lacking", ())
        ):
            checked.add(key)
            best[key] = replace(row, source=refined(best[key].source, row.source))
    return list(best.values())


def _address(row: Field) -> int:
    return row.source.spans[0].address
